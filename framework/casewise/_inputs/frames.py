"""Any table as a DataFrame, and its columns by name, as numbers or as labels."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed
from casewise._contract.data import Array
from casewise._inputs.reading.columns import match_column
from casewise._inputs.reading.netcdf import dataset_frame

_SAMPLED_CELLS = 1000


def as_frame(X: Any) -> tuple[pd.DataFrame, bool]:
    """`X` as a DataFrame that shares its memory, and whether its rows came with labels."""
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if isinstance(X, pd.DataFrame):
        return X, True
    if isinstance(X, xr.DataArray):
        X = rows_first(X)
        rows, columns = (X.indexes.get(dim) for dim in X.dims)
        return pd.DataFrame(X.to_numpy(), rows, columns, copy=False), rows is not None
    if isinstance(X, xr.Dataset):
        frame = dataset_frame(X)
        return frame, any(name in X.indexes for name in frame.index.names)
    if isinstance(X, str | os.PathLike):
        raise CasewiseError("X must be a table, not a file's name. Use casewise.read_table(path).")
    if hasattr(X, "toarray"):
        raise CasewiseError("X is a sparse matrix, and casewise needs a dense one: X.toarray().")
    if hasattr(type(X), "collect"):
        raise CasewiseError(
            f"X is a {type(X).__name__}, which holds no rows yet. Pass X.collect()."
        )
    try:
        return _unlabelled(X), False
    except (TypeError, ValueError) as error:
        raise CasewiseError(f"X is not a table of rows and columns: {error}") from error


def _unlabelled(X: Any) -> pd.DataFrame:
    if hasattr(X, "to_pandas"):
        return pd.DataFrame(from_arrow(X))
    if isinstance(X, Mapping | np.ma.MaskedArray):
        return pd.DataFrame(X)
    array = np.asarray(X)
    if array.ndim not in (1, 2):
        raise ValueError(f"it has {array.ndim} dimensions, and needs 2.")
    return pd.DataFrame(array.astype(array.dtype.newbyteorder("="), copy=False), copy=False)


def from_arrow(given: Any) -> pd.DataFrame | pd.Series:
    """A table or a column of polars or pyarrow."""
    try:
        return given.to_pandas()
    except ImportError:  # polars converts text through pyarrow.
        if hasattr(given, "get_columns"):
            return pd.DataFrame({column.name: column.to_numpy() for column in given.get_columns()})
        return pd.Series(given.to_numpy(), name=given.name)


def rows_first(X: xr.DataArray, y: Any = None) -> xr.DataArray:
    """Two dimensions, the rows' first: that of the target, or ``obs``, or else the first."""
    if X.ndim == 1:
        return X.expand_dims({"column": [0 if X.name is None else X.name]}, axis=1)
    if X.ndim != 2:
        raise CasewiseError(f"X has the dimensions {listed(X.dims)}, and needs 2. Stack them.")
    hints = [*y.dims, "obs"] if isinstance(y, xr.DataArray) else ["obs"]
    return X.transpose(next((dim for dim in hints if dim in X.dims), X.dims[0]), ...)


def is_name(y: Any) -> bool:
    """Whether `y` names a column, and is not the targets themselves."""
    return y is not None and pd.api.types.is_scalar(y)


def position(columns: pd.Index, name: Any) -> int:
    """Where the column of this name is, despite spaces or letter case."""
    return list(columns).index(match_column(name, columns))


def choose(columns: pd.Index, features: Any, taken: Mapping[int | None, str]) -> list[int]:
    """The positions of the feature columns: those named, or all that have no other use.

    `taken` says, by position, what the other use of a column is.
    """
    if features is None:
        return [at for at in range(len(columns)) if at not in taken]
    names = [features] if is_name(features) else list(features)
    chosen = [position(columns, name) for name in names]
    for at in (at for at in chosen if at in taken):
        raise CasewiseError(f"{taken[at]} {listed([columns[at]])} cannot be a feature too.")
    return chosen


def require_distinct(columns: pd.Index) -> None:
    """The features label an axis of the result, so each needs a name of its own."""
    if len(columns) == 0:
        raise CasewiseError("There is no numeric column to use as a feature.")
    if not columns.is_unique:
        raise CasewiseError(
            f"More than one feature is called {listed(columns[columns.duplicated()].unique())}. "
            "Give each a name of its own."
        )


def numbers(column: pd.Series, what: str, *, asked_for: bool = False) -> Array | None:
    """A column as float64; None if it is text, or codes such as 007 that were not asked for.

    One stray text cell among numbers is an error.
    """
    kind = column.dtype.kind
    if kind == "c":
        raise CasewiseError(f"{what} holds complex numbers. Split it into two real columns.")
    if isinstance(column.dtype, pd.CategoricalDtype) or kind in "mM":
        return None
    if kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = column.astype(object)
    filled = (cells.notna() & (cells != "")).to_numpy()
    sample = cells[filled].iloc[:: max(1, filled.sum() // _SAMPLED_CELLS)]
    codes = not asked_for and sample.astype(str).str.match(r"0\d+$").any()
    if codes or 2 * np.isnan(_parsed(sample)).sum() > len(sample):
        return None
    values = _parsed(cells)
    if (stray := np.flatnonzero(filled & np.isnan(values))).size:
        raise CasewiseError(
            f"{what} holds numbers, but row {listed(column.index[stray[:1]])} has "
            f"{listed(cells.iloc[stray[:1]])}. Correct or empty that cell"
            + (f" and {stray.size - 1} more like it" if stray.size > 1 else "")
            + ", or leave the column out with `features`."
        )
    return values


def _parsed(cells: pd.Series) -> Array:
    def number(cell: Any) -> float:
        try:
            return np.nan if isinstance(cell, str) and "_" in cell else float(cell)
        except (TypeError, ValueError):
            return np.nan

    return np.fromiter(map(number, cells), float, len(cells))


def factorize(column: pd.Series) -> tuple[Array, Array]:
    """Numbers from 0 that index the sorted distinct labels; −1 for a missing or empty one."""
    codes, found = pd.factorize(column)
    labels = np.asarray(found)
    labels = labels if labels.dtype.kind in "biuf" else np.asarray(found, dtype=object)
    kept = [at for at, label in enumerate(labels) if not (isinstance(label, str) and label == "")]
    try:
        order = sorted(kept, key=lambda at: labels[at])
    except TypeError:
        order = sorted(kept, key=lambda at: (type(labels[at]).__name__, str(labels[at])))
    rank = np.full(len(labels) + 1, -1, dtype=np.intp)
    rank[order] = np.arange(len(order))
    return rank[codes], labels[order]
