"""Hypothesis strategies for the data that models are checked on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from casewise._contract.data import Array
from casewise._contract.sample import Sample, Table
from casewise.testing._samples import is_groups, shapes, table

__all__ = ["labels", "relabelled", "tables", "weights"]

_ODD_TEXT = (
    *("", " ", " a ", "A", "a", "007", "1", "nan", "NA", "None", "a/b", "a\nb", 'a"b', "a,b"),
    *("é", "e\u0301", "名前", "🍷", "\u202eabc", "\ufeff", "a\x00b", "\ud800", "long " * 60),
)
_ZONES = (None, "UTC", "Europe/Berlin", "America/St_Johns")


def tables(
    target: str = "groups",
    *,
    features: int | Sequence[int] = (1, 2, 3, 4),
    groups: int | Sequence[int] = (2, 3, 4),
    rows: int | None = None,
    clusters: int = 1,
) -> st.SearchStrategy[Table]:
    """Small, well-conditioned tables as ``(X, y)``. The arguments are those of `Sample`.

    X is a DataFrame with rows labelled from 1, and y a Series or None. They shrink towards
    fewer features, groups and rows.
    """
    sample = Sample(target=target, features=features, groups=groups, rows=rows, clusters=clusters)
    kinds = st.sampled_from(shapes(sample, [target]))
    return st.builds(table, kinds, st.integers(0, 6), st.integers(0, 2**16))


def weights(n: int) -> st.SearchStrategy[Array]:
    """Frequency weights for `n` rows: whole numbers from 0 to 3, which shrink towards ones."""
    each = st.sampled_from([1.0, 2.0, 0.0, 3.0])
    return st.lists(each, min_size=n, max_size=n).filter(any).map(np.array)


@st.composite
def labels(draw: st.DrawFn, n: int, *, distinct: bool = False) -> pd.Index:
    """An index of `n` labels of the kinds that files lose.

    They are text with odd Unicode and empty strings, huge integers, floats, mixed types,
    times with and without a zone, categories, nullable types or a MultiIndex. Unless they are
    to be `distinct`, some may be repeated or missing.
    """
    index = draw(st.sampled_from(_KINDS))(draw, n)
    if distinct or n < 2:
        return index
    flaw = draw(st.sampled_from(["none", "repeated", "missing"]))
    at = draw(st.integers(1, n - 1))
    if flaw == "repeated":
        return index.take(np.where(np.arange(n) == at, 0, np.arange(n)))
    if flaw == "missing" and not isinstance(index, pd.MultiIndex):
        return index.where(np.arange(n) != at)
    return index


@st.composite
def relabelled(
    draw: st.DrawFn, X: pd.DataFrame, y: pd.Series | pd.DataFrame | None = None
) -> Table:
    """The same numbers under awkward `labels` for the rows, the features and any groups."""
    rows = draw(labels(len(X)))
    X = X.set_axis(rows).set_axis(draw(labels(X.shape[1], distinct=True)), axis=1)
    if y is None:
        return X, None
    if not is_groups(y):
        return X, y.set_axis(rows)
    codes, groups = pd.factorize(y)
    # One to spare, since an empty string would mean that a row has no group.
    names = draw(labels(len(groups) + 1, distinct=True))
    names = names.to_flat_index()[[label != "" for label in names]]
    # Numbers are a response to a model that takes either, unless they are categories.
    names = pd.CategoricalIndex(names) if _numeric(names) else names
    return X, pd.Series(names.take(codes), rows, name="y")


def _numeric(names: pd.Index) -> bool:
    return bool(pd.to_numeric(pd.Series(names.map(ascii).str.strip("'")), "coerce").notna().any())


def _filled(draw: st.DrawFn, n: int, odd: st.SearchStrategy[Any], plain: Iterable[Any]) -> Any:
    """A few odd labels among plain ones, which keeps examples quick to draw and to read."""
    first = draw(st.lists(odd, min_size=1, max_size=min(n, 6), unique=True)) if n else []
    return np.fromiter([*first, *(label for label in plain if label not in first)][:n], object, n)


def _text(draw: st.DrawFn, n: int) -> pd.Index:
    odd = st.sampled_from(_ODD_TEXT) | st.text(max_size=5)
    return pd.Index(_filled(draw, n, odd, [f"r{i}" for i in range(n)]), dtype=object)


def _integers(draw: st.DrawFn, n: int) -> pd.Index:
    odd = st.sampled_from([-1, 2**31, 2**53 + 1, 2**63 - 1, -(2**63) + 2, 2**64 - 1, 10**30])
    return pd.Index(list(_filled(draw, n, odd, range(n))))


def _floats(draw: st.DrawFn, n: int) -> pd.Index:
    odd = st.sampled_from([0.1, -0.0, 1e-300, 1e300, 1 / 3, 9.969209968386869e36])
    return pd.Index(_filled(draw, n, odd, np.arange(n) + 0.5), dtype=float)


def _mixed(draw: st.DrawFn, n: int) -> pd.Index:
    odd = st.sampled_from([1, "1", 2.5, "2.5", (1, "a"), b"x", False, pd.Timestamp("2024-01-01")])
    plain = [f"r{i}" if i % 2 else i + 10 for i in range(n)]
    return pd.Index(_filled(draw, n, odd, plain), dtype=object, tupleize_cols=False)


def _times(draw: st.DrawFn, n: int) -> pd.Index:
    # The clocks go back in Berlin that night, so two labels differ only in their offset.
    step, zone = draw(st.sampled_from(["h", "D", "ns"])), draw(st.sampled_from(_ZONES))
    return pd.date_range("2024-10-27", periods=n, freq=step, tz="UTC", unit="ns").tz_convert(zone)


def _spans(draw: st.DrawFn, n: int) -> pd.Index:
    months = pd.period_range("2024-01", periods=n, freq="M")
    days = pd.timedelta_range(0, periods=n)
    return draw(st.sampled_from([months, days, pd.interval_range(0, periods=n)]))


def _categories(draw: st.DrawFn, n: int) -> pd.Index:
    values = draw(st.sampled_from([_text, _integers]))(draw, n)
    return pd.CategoricalIndex(values, categories=values[::-1], ordered=draw(st.booleans()))


def _nullable(draw: st.DrawFn, n: int) -> pd.Index:
    dtype = draw(st.sampled_from(["Int64", "UInt16", "Float64", "string"]))
    return pd.Index(np.arange(n)).astype(dtype)


def _levels(draw: st.DrawFn, n: int) -> pd.Index:
    inner = draw(st.sampled_from([_text, _times]))(draw, n)
    return pd.MultiIndex.from_arrays([np.arange(n) // 2, inner], names=["site", None])


_KINDS = (_text, _integers, _floats, _mixed, _times, _spans, _categories, _nullable, _levels)
