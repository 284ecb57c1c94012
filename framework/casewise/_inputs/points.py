"""Points from outside the sample, read in the layout of the fitted data."""

from __future__ import annotations

from typing import Any

import pandas as pd

from casewise._base.errors import CasewiseError, listed, unknown
from casewise._base.labels import storable
from casewise._contract.data import Array, Data
from casewise._inputs import frames, targets
from casewise._inputs.features import as_rows


def new_points(data: Data, at: Any, y: Any) -> Data:
    """Points with their targets, as data in the same layout."""
    values, labels = data.layout._labelled(at)
    if len(values) == 0:
        raise CasewiseError("There are no new points in `at`.")
    target = _point_targets(data, at, y, labels) if data.supervised else None
    unique = pd.Index(storable(labels)).is_unique
    return Data(values, target, data.layout, labels if unique else None)


def _point_targets(data: Data, at: Any, y: Any, labels: pd.Index) -> Array:
    if y is None:
        raise CasewiseError("The model has a target, so the new points need one too: give y.")
    frame = as_rows(data.layout, at)
    if isinstance(y, str) and y in frame.columns:
        y = frame[y]
    elif frames.is_name(y):
        y = [y] * len(labels)
    target = targets.paired(y, labels, labelled=isinstance(at, pd.DataFrame))
    if data.layout.groups is None:
        values, _, absent = targets.encode(target, "numbers")
        if absent.any():
            raise CasewiseError(f"New point {listed(labels[absent])} has no target.")
        return values
    codes = pd.Index(data.layout.groups, tupleize_cols=False).get_indexer(target)
    if (codes < 0).any():
        raise unknown("group", target[codes < 0].iloc[0], data.layout.groups)
    return codes
