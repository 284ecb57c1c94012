"""A table's columns as a float64 matrix, and new rows in the same layout."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, Notice, listed, warn
from casewise._contract.data import Array, Layout
from casewise._inputs.frames import as_frame, choose, factorize, numbers, require_distinct


def matrix(
    frame: pd.DataFrame, chosen: Sequence[int], *, asked_for: bool, takes_text: bool
) -> tuple[Array, Layout]:
    """The chosen columns as one matrix. Text is left out, unless the model takes it."""
    if list(chosen) != list(range(frame.shape[1])):
        frame = frame.iloc[:, list(chosen)]
    levels: dict[int, Array] = {}
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes):
        values = frame.to_numpy(dtype=float)
    else:
        columns = [
            numbers(cells, f"Column {listed([name])}", asked_for=asked_for and not takes_text)
            for name, cells in frame.items()
        ]
        text = [at for at, column in enumerate(columns) if column is None]
        for at in text if takes_text else ():
            codes, levels[at] = factorize(frame.iloc[:, at])
            columns[at] = np.where(codes < 0, np.nan, codes)
        if text and not takes_text:
            leave_out(frame.columns[text], asked_for=asked_for)
            frame = frame.iloc[:, [at for at in range(len(columns)) if at not in text]]
        require_distinct(frame.columns)
        values = np.stack([column for column in columns if column is not None]).T
    require_distinct(frame.columns)
    return values, describe(frame.columns, list(frame.dtypes), levels)


def describe(columns: pd.Index, dtypes: Sequence[Any], levels: Mapping[int, Array]) -> Layout:
    """The layout of some columns."""
    named = not pd.api.types.is_integer_dtype(columns)
    coarse = [dtype if dtype in (np.float16, np.float32) else np.float64 for dtype in dtypes]
    resolution = np.array([np.finfo(dtype).eps for dtype in coarse], dtype=float)
    return Layout(
        columns.to_numpy(),
        named=named,
        levels=levels,
        dtypes=tuple(dtypes),
        resolution=resolution,
        _reader=new_rows,
    )


def leave_out(names: pd.Index, *, asked_for: bool) -> None:
    """Warn that text columns are not used, or refuse them if they were named as features."""
    name = str(names[0])
    term = name if name.isidentifier() else f"`{name}`"
    advice = f"To use one as a factor, give a formula such as 'y ~ x + C({term})'."
    if asked_for:
        raise CasewiseError(
            f"The feature {listed(names)} does not hold numbers. {advice} Free text and dates "
            "must be turned into numbers first, or left out."
        )
    warn(Notice(f"Left out the columns that are not numbers: {listed(names)}. {advice}"))


def new_rows(layout: Layout, X: Any) -> tuple[Array, pd.Index]:
    """The rows as a finite matrix, and their labels. A flat sequence is one row."""
    frame = as_rows(layout, X)
    if layout.named and not pd.api.types.is_integer_dtype(frame.columns):
        frame = frame.iloc[:, choose(frame.columns, layout.features, {})]
    elif frame.shape[1] != len(layout.features):
        raise CasewiseError(
            f"The new rows have {frame.shape[1]} columns, but the model was fitted to "
            f"{len(layout.features)} features: {listed(layout.features)}."
        )
    columns = [_column(layout, at, frame.iloc[:, at]) for at in range(frame.shape[1])]
    values = np.stack(columns, axis=1)
    if (bad := np.argwhere(~np.isfinite(values))).size:
        raise CasewiseError(
            f"New row {listed([frame.index[bad[0, 0]]])} has no usable value for "
            f"{listed([layout.features[bad[0, 1]]])}. Fill it in, or leave the row out."
        )
    return values, frame.index


def as_rows(layout: Layout, X: Any) -> pd.DataFrame:
    frame, _ = as_frame(X)
    one_row = frame.shape[1] == 1 and np.ndim(X) == 1 and len(layout.features) > 1
    return frame.T if one_row else frame


def _column(layout: Layout, at: int, cells: pd.Series) -> Array:
    if at in layout.levels:
        codes = pd.Index(layout.levels[at]).get_indexer(cells)
        return np.where(codes < 0, np.nan, codes)
    values = numbers(
        cells, f"Column {listed([layout.features[at]])} of the new rows", asked_for=True
    )
    return np.full(len(cells), np.nan) if values is None else values
