"""Points from outside the sample, read in the layout of the fitted data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from casewise import _frames, _targets
from casewise._data import Array, Data, Layout
from casewise._errors import CasewiseError, listed, unknown
from casewise._labels import storable


def new_rows(layout: Layout, X: Any) -> tuple[Array, pd.Index]:
    """The rows as a finite matrix, and their labels. A flat sequence is one row."""
    frame = _as_rows(layout, X)
    if layout.named and not pd.api.types.is_integer_dtype(frame.columns):
        frame = frame.iloc[:, _frames.choose(frame.columns, layout.features, None)]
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


def _as_rows(layout: Layout, X: Any) -> pd.DataFrame:
    frame, _ = _frames.as_frame(X)
    one_row = frame.shape[1] == 1 and np.ndim(X) == 1 and len(layout.features) > 1
    return frame.T if one_row else frame


def _column(layout: Layout, at: int, cells: pd.Series) -> Array:
    if at in layout.levels:
        codes = pd.Index(layout.levels[at]).get_indexer(cells)
        return np.where(codes < 0, np.nan, codes)
    values = _frames.numbers(
        cells, f"Column {listed([layout.features[at]])} of the new rows", asked_for=True
    )
    return np.full(len(cells), np.nan) if values is None else values


def new_points(data: Data, at: Any, y: Any) -> Data:
    """Points with their targets, as data in the same layout."""
    values, labels = new_rows(data.layout, at)
    if len(values) == 0:
        raise CasewiseError("There are no new points in `at`.")
    target = _point_targets(data, at, y, labels) if data.supervised else None
    unique = pd.Index(storable(labels)).is_unique
    return Data(values, target, data.layout, labels if unique else None)


def _point_targets(data: Data, at: Any, y: Any, labels: pd.Index) -> Array:
    if y is None:
        raise CasewiseError("The model has a target, so the new points need one too: give y.")
    frame = _as_rows(data.layout, at)
    if isinstance(y, str) and y in frame.columns:
        y = frame[y]
    elif _frames.is_name(y):
        y = [y] * len(labels)
    target = _targets.paired(y, labels, labelled=isinstance(at, pd.DataFrame))
    if data.layout.groups is None:
        values, _, absent = _targets.encode(target, "numbers")
        if absent.any():
            raise CasewiseError(f"New point {listed(labels[absent])} has no target.")
        return values
    codes = pd.Index(data.layout.groups, tupleize_cols=False).get_indexer(target)
    if (codes < 0).any():
        raise unknown("group", target[codes < 0].iloc[0], data.layout.groups)
    return codes
