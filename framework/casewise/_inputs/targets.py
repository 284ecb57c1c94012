"""The target: paired with the rows, and read as groups or as numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed, warn
from casewise._base.labels import distinct
from casewise._contract.data import Array
from casewise._contract.normalised import FullModel
from casewise._inputs.frames import factorize, from_arrow, is_name, numbers, position, rows_first
from casewise._registry.discovery import registry

_FLOATS = (float, np.floating)
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal")
_MANY_CLASSES, _MANY_ALONE = 30, 8


def column(
    frame: pd.DataFrame, given: Any, labelled: bool, what: str = "y"
) -> tuple[pd.Series, int | None]:
    """A column from its name or its values, and its position if the table holds it."""
    if isinstance(given, str) and "~" in given and given not in frame.columns and what == "y":
        raise CasewiseError(f"There is no column {given!r}. If it is a formula, pass formula=.")
    if is_name(given):
        at = position(frame.columns, given)
        return frame.iloc[:, at], at
    series = paired(given, frame.index, labelled=labelled, what=what)
    for at, name in enumerate(frame.columns):
        if series.name is not None and name == series.name and frame.iloc[:, at].equals(series):
            return series, at
    return series, None


def split(y: Any, rows: int, model: FullModel) -> list[Any]:
    """Each of the target's columns: a name or its values. Most targets have one."""
    parts = [y]
    if isinstance(y, list | tuple | pd.Index) and len(y) > 0 and all(map(is_name, y)):
        text = all(isinstance(name, str) for name in y)
        names = len(y) != rows and (text or model.several_targets)
        # A short list of labels with repeats is a target of the wrong length.
        parts = list(y) if names and len(set(y)) == len(y) else parts
    elif isinstance(y, list) and y and all(isinstance(part, xr.DataArray) for part in y):
        parts = y
    elif isinstance(y, xr.DataArray) and y.ndim == 2:
        y = rows_first(y)
        across = y.indexes.get(y.dims[1], [None] * y.shape[1])
        parts = [y[:, at].reset_coords(drop=True).rename(name) for at, name in enumerate(across)]
    elif isinstance(y, pd.DataFrame):
        parts = [values for _, values in y.items()]
    elif hasattr(y, "to_pandas") and hasattr(y, "columns"):
        parts = (
            [y.select([name]) for name in y.schema.names]
            if hasattr(y, "num_rows")
            else y.get_columns()
        )
    elif len(getattr(y, "shape", ())) == 2 and model.several_targets:
        parts = [y[:, at] for at in range(y.shape[1])]
    require_count(len(parts), model)
    return parts


def require_count(columns: int, model: FullModel) -> None:
    """Only some models take a target of several columns."""
    if columns != 1 and not (columns and model.several_targets):
        raise CasewiseError(
            f"y must hold one target for each row, or be the name of a column: the model "
            f"{model.name!r} does not take {columns} columns."
        )


def paired(y: Any, rows: pd.Index, *, labelled: bool, what: str = "y") -> pd.Series:
    """`y` in the order of the rows: by label where both sides have labels."""
    if isinstance(y, xr.DataArray) and y.ndim == 1:
        y = y.to_series() if y.dims[0] in y.indexes else _unindexed(y, rows)
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    series = y if isinstance(y, pd.Series) else _series(y, what)
    if len(series) != len(rows):
        raise CasewiseError(f"X has {len(rows):,} rows, but {what} has {len(series):,}.")
    if series is y and not series.index.equals(rows):
        same = rows.is_unique and series.index.is_unique and rows.isin(series.index).all()
        if labelled and not same:
            raise CasewiseError(
                f"The index of {what} does not match that of X, so they cannot be paired by label. "
                "Give both the same index, or use .to_numpy() to pair them by position."
            )
        if labelled:
            return series.reindex(rows)
        if same:
            warn(f"X has no row labels, so {what} is paired with it by position, not by its index.")
    return series.set_axis(rows)


def _unindexed(y: xr.DataArray, rows: pd.Index) -> Any:
    values = y.to_numpy()
    return pd.Series(values, rows, name=y.name) if len(values) == len(rows) else values


def _series(y: Any, what: str) -> pd.Series:
    one = "target" if what == "y" else "value"
    if hasattr(y, "to_pandas") and not isinstance(y, xr.DataArray | xr.Dataset):
        y = pd.DataFrame(from_arrow(y)).squeeze(axis=1)
        y = y.rename(y.name or None) if y.ndim == 1 else y
    if getattr(y, "ndim", 1) == 2 and y.shape[1] == 1:
        y = np.asarray(y)[:, 0]
    if getattr(y, "ndim", 1) != 1 or not hasattr(y, "__len__") or isinstance(y, set | dict):
        raise CasewiseError(f"{what} must hold one {one} for each row, or be the name of a column.")
    series = pd.Series(y if isinstance(y, list | tuple) or hasattr(y, "dtype") else list(y))
    if len(series) and isinstance(series.iloc[0], list | np.ndarray):
        raise CasewiseError(f"{what} must hold one {one} for each row, not a list for each.")
    return series


def encode(target: pd.Series, kind: str) -> tuple[Array, Array | None, Array]:
    """The target as numbers, the labels that they index if it is groups, and where it is absent."""
    values = None
    labels = pd.api.types.infer_dtype(target, skipna=True) in ("string", "boolean")
    if kind == "numbers" or (kind == "any" and not labels):
        values = numbers(target, "The target")
    if values is not None:
        _require_finite(target.index[np.isinf(values)])
        return values, None, np.isnan(values)
    if kind == "numbers":
        raise CasewiseError(
            f"This model needs a numeric target, not labels such as {listed(target.iloc[:1])}."
        )
    codes, groups = factorize(target)
    infinite = [at for at, g in enumerate(groups) if isinstance(g, _FLOATS) and np.isinf(g)]
    if infinite:
        _require_finite(target.index[np.isin(codes, infinite)])
    return codes, groups, codes < 0


def _require_finite(infinite_rows: pd.Index) -> None:
    if len(infinite_rows):
        raise CasewiseError(
            f"The target is infinite in row {listed(infinite_rows)}. Correct it, or make it NaN "
            "to leave the row out."
        )


def check_groups(groups: Array, counts: Array) -> None:
    """Refuse a measurement given as classes, and warn of labels that look like slips."""
    if pd.api.types.infer_dtype(groups) in _NUMERIC:
        _check_measured(groups.astype(float), counts)
    seen: dict[str, list[str]] = {}
    for label in groups if groups.dtype == object else ():
        if isinstance(label, str):
            seen.setdefault(label.strip().casefold(), []).append(label)
    for alike in (labels for labels in seen.values() if len(labels) > 1):
        warn(
            f"The class labels {listed(alike)} differ only in case or outer spaces, and are "
            "taken as different groups. Make them alike if they mean one group."
        )


def is_measurement(counts: Array, fractions: bool) -> bool:
    """Whether numbers cannot be classes, given how often each occurs and if some are not whole."""
    alone = int((counts == 1).sum())
    # Rounding makes a measurement repeat in a long table, but nobody codes many classes as 1.37.
    many = fractions and len(counts) > _MANY_CLASSES
    return bool(many or (alone >= _MANY_ALONE and alone > len(counts) / 2))


def _check_measured(values: Array, counts: Array) -> None:
    alone, measured = int((counts == 1).sum()), is_measurement(counts, (values % 1 != 0).any())
    if alone < _MANY_ALONE and not measured:
        return
    models = registry().parts["models"]
    names = [n for n in models if getattr(models[n], "target", None) not in ("groups", "none")]
    message = (
        f"The target looks like a measurement, not classes: it has {len(values):,} different "
        f"numbers{f', and {alone:,} of them occur in one row only' if alone else ''}. Use a model "
        f"for numbers ({listed(sorted(names), 12)} or a scikit-learn regressor), or cut the target "
        "into a few classes. If the numbers do name classes, give them as text."
    )
    if measured:
        raise CasewiseError(message)
    warn(message)


def shown(codes: Array, groups: Array) -> Array:
    """Group numbers as the result's ``target``: NaN or an empty string where there is none."""
    labels = distinct(groups)
    if codes.size and codes.min() < 0:
        blank = {"O": "", "M": np.datetime64("NaT", "ns")}.get(labels.dtype.kind, np.nan)
        labels = np.append(labels, np.array([blank], dtype=object if blank == "" else None))
    return labels[codes]
