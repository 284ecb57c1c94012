"""The target: paired with the rows, and read as groups or as numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed, warn
from casewise._base.labels import distinct
from casewise._contract.data import Array
from casewise._inputs.frames import factorize, numbers

_FLOATS = (float, np.floating)


def paired(y: Any, rows: pd.Index, *, labelled: bool) -> pd.Series:
    """`y` in the order of the rows: by label where both sides have labels."""
    if isinstance(y, xr.DataArray) and y.ndim == 1:
        y = y.to_series() if y.dims[0] in y.indexes else y.to_numpy()
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    series = y if isinstance(y, pd.Series) else _series(y)
    if len(series) != len(rows):
        raise CasewiseError(f"X has {len(rows):,} rows, but y has {len(series):,}.")
    if series is y and not series.index.equals(rows):
        same = rows.is_unique and series.index.is_unique and rows.isin(series.index).all()
        if labelled and not same:
            raise CasewiseError(
                "The index of y does not match that of X, so they cannot be paired by label. "
                "Give both the same index, or pass y.to_numpy() to pair them by position."
            )
        if labelled:
            return series.reindex(rows)
        if same:
            warn("X has no row labels, so y is paired with it by position, not by its index.")
    return series.set_axis(rows)


def _series(y: Any) -> pd.Series:
    if getattr(y, "ndim", 1) == 2 and y.shape[1] == 1:
        y = np.asarray(y)[:, 0]
    if getattr(y, "ndim", 1) != 1 or not hasattr(y, "__len__") or isinstance(y, set | dict):
        raise CasewiseError("y must hold one target for each row, or be the name of a column.")
    series = pd.Series(y if isinstance(y, list | tuple) or hasattr(y, "dtype") else list(y))
    if len(series) and isinstance(series.iloc[0], list | np.ndarray):
        raise CasewiseError("y must hold one target for each row, not a list for each.")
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


def check_groups(groups: Array) -> None:
    """Warn of labels that look like slips for one another."""
    seen: dict[str, list[str]] = {}
    for label in groups if groups.dtype == object else ():
        if isinstance(label, str):
            seen.setdefault(label.strip().casefold(), []).append(label)
    for alike in (labels for labels in seen.values() if len(labels) > 1):
        warn(
            f"The class labels {listed(alike)} differ only in case or outer spaces, and are "
            "taken as different groups. Make them alike if they mean one group."
        )


def shown(codes: Array, groups: Array) -> Array:
    """Group numbers as the result's ``target``: NaN or an empty string where there is none."""
    labels = distinct(groups)
    if codes.size and codes.min() < 0:
        blank = {"O": "", "M": np.datetime64("NaT", "ns")}.get(labels.dtype.kind, np.nan)
        labels = np.append(labels, np.array([blank], dtype=object if blank == "" else None))
    return labels[codes]
