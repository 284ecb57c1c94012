"""Gathering the rows into the units that the user named."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, listed
from casewise._base.labels import distinct
from casewise._contract.data import Array, Data
from casewise._contract.row_labels import RowNames
from casewise._contract.units import Units
from casewise._inputs import targets
from casewise._inputs.side_columns import Side


def of(rows: Data, unit: Side, kept: Array | slice) -> tuple[Units, dict[str, Any], Array | None]:
    """The units, the result's coordinates, and which units have a complete row."""
    assert unit.labels is not None
    used, members = np.unique(unit.values[kept].astype(np.intp), return_inverse=True)
    if len(used) < 2:
        raise CasewiseError(
            f"All rows are in the one unit {listed(unit.labels[used])}, so nothing is left without "
            "it. Name a column with two or more values, or leave out `unit`."
        )
    obs = distinct(unit.labels)
    units = Units(rows, members, RowNames(pd.Index(obs), kept=used, noun="unit"))
    sizes, groups = np.zeros(len(obs), np.int64), np.full(len(obs), -1)
    sizes[used], groups[used] = units.sizes, units.y
    coords = {"obs": obs, "unit_rows": sizes}
    if units.nested and rows.layout.groups is not None:
        coords["target"] = targets.shown(groups, rows.layout.groups)
    return units, coords, None if len(used) == len(obs) else sizes > 0
