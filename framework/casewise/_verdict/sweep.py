"""How the screens reach the cases: first a sample of them, and then all."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.threads import in_order, spans
from casewise._contract.data import Array, Block
from casewise._inputs.table import Table

Columns = Mapping[str, xr.Variable]
# From a block and its columns to values for each case, and notes that add up.
Look = Callable[[Block, Mapping[str, Array]], tuple[dict[str, Array], Any]]


def spread(values: Array, present: Array | None) -> Array:
    """Values of the complete rows, placed among all rows: NaN or False for the others."""
    if present is None:
        return values
    blank = False if values.dtype == bool else np.nan
    whole = np.full((len(present), *values.shape[1:]), blank, bool if blank is False else float)
    whole[present] = values
    return whole


class Sweep:
    """For data in memory."""

    def __init__(self, table: Table) -> None:
        self.data, self._present = table.data, table.present

    def among_all(self, cases: Array) -> Array:
        """The places in the result of cases at these positions in the data."""
        return cases if self._present is None else np.flatnonzero(self._present)[cases]

    def sample(
        self, result: xr.Dataset, columns: Columns, again: Callable[[xr.Dataset], Columns]
    ) -> dict[str, Array]:
        """The columns at the data's sample. `again` would make them from part of the result."""
        places = self.among_all(self.data._sample.rows)
        return {name: column.to_numpy()[places] for name, column in columns.items()}

    def over_cases(self, look: Look, columns: Columns) -> tuple[dict[str, Any], Any]:
        """The values among all the result's cases, and the sum of the notes."""
        arrays = {name: column.to_numpy() for name, column in columns.items()}
        return over_cases(look, self.data, self._present, arrays)


def over_cases(
    look: Look, data: Any, present: Array | None, arrays: Mapping[str, Array]
) -> tuple[dict[str, Array], Any]:
    """The same for any data in memory, such as one chunk."""
    places = None if present is None else np.flatnonzero(present)

    def one(part: slice) -> tuple[dict[str, Array], Any]:
        own = part if places is None else places[part]
        return look(data.block(part), {name: values[own] for name, values in arrays.items()})

    width = data.p + sum(values[0].size for values in arrays.values())
    marks, notes = zip(*in_order(one, spans(data.n, width)), strict=True)
    whole = {name: spread(np.concatenate([m[name] for m in marks]), present) for name in marks[0]}
    return whole, functools.reduce(operator.add, notes)
