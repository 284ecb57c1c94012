"""Points from outside the sample, read in the layout of the fitted data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, listed, unknown
from casewise._base.labels import storable
from casewise._contract.data import Array, Block, Data
from casewise._inputs import frames, targets
from casewise._inputs.features import as_rows, describe


def new_points(data: Data, at: Any, y: Any) -> Data:
    """Points with their targets, as data in the same layout."""
    if data is not data._of_rows:
        raise CasewiseError(
            "A new point is a row, not a unit. Leave out `at`, or leave out `unit`."
        )
    values, labels = data.layout._labelled(at)
    if len(values) == 0:
        raise CasewiseError("There are no new points in `at`.")
    target = _point_targets(data, at, y, labels) if data.supervised else None
    unique = pd.Index(storable(labels)).is_unique
    frame = as_rows(data.layout, at)
    roles = {name: _point_role(data, frame, name) for name in data.layout._role_columns}
    weights = np.full(len(values), data.reduce(_weight) / data.n) if data.weighted else None
    names = labels if unique else None
    return Data(values, target, data.layout, names, weights=weights, roles=roles)


def _weight(block: Block) -> float:
    return float(block.roles.get("weights", block.weights).sum())


def _point_role(data: Data, frame: pd.DataFrame, role: str) -> Array:
    """From the column that has the role's name, or that held it in the data."""
    names = [name for name in (data.layout._role_columns[role], role) if name in frame.columns]
    if not names and role == "weights":
        return np.full(len(frame), data.reduce(_weight) / data.n)
    if not names:
        raise CasewiseError(f"The new points need the role {role!r}: give `at` a column so named.")
    if role in data.layout.roles:
        return _codes(frame[names[0]], data.layout.roles[role], f"label of the role {role!r}")
    return _numbers(frame[names[0]], f"value for the role {role!r}")


def _point_targets(data: Data, at: Any, y: Any, labels: pd.Index) -> Array:
    if y is None:
        raise CasewiseError("The model has a target, so the new points need one too: give y.")
    frame = as_rows(data.layout, at)
    if len(data.layout.targets) > 1:
        named = isinstance(y, list | tuple) and all(isinstance(name, str) for name in y)
        block = frame.iloc[:, frames.choose(frame.columns, y, {})] if named else y
        values = describe(pd.Index(data.layout.targets), [], {}).read(block)
        if len(values) != len(labels):
            raise CasewiseError(f"There are {len(labels):,} new points, but y has {len(values):,}.")
        return values
    if isinstance(y, str) and y in frame.columns:
        y = frame[y]
    elif frames.is_name(y):
        y = [y] * len(labels)
    target = targets.paired(y, labels, labelled=isinstance(at, pd.DataFrame))
    if data.layout.groups is None:
        return _numbers(target, "target")
    return _codes(target, data.layout.groups, "group")


def _numbers(column: pd.Series, what: str) -> Array:
    values, _, absent = targets.encode(column, "numbers")
    if absent.any():
        raise CasewiseError(f"New point {listed(column.index[absent])} has no {what}.")
    return values


def _codes(column: pd.Series, labels: Array, what: str) -> Array:
    codes = pd.Index(labels, tupleize_cols=False).get_indexer(column)
    if (codes < 0).any():
        raise unknown(what, column[codes < 0].iloc[0], labels)
    return codes
