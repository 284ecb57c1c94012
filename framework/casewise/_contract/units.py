"""Data whose cases are units: sites, firms or subjects, each of one row or more."""

from __future__ import annotations

import functools
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array, Block, Data, read_only
from casewise._contract.row_labels import RowNames


def _needs_rows() -> NoReturn:
    raise CasewiseError(
        "This request reads the values of single rows, so it does not apply to units. Leave out "
        "`unit`, or use a perturbation of the weights, such as deletion."
    )


class _UnitBlock(Block):
    """Some units. They have positions and groups, and no values of their own."""

    X = property(lambda self: _needs_rows(), lambda self, unused: None)

    def __len__(self) -> int:
        return len(self.rows)


class Units(Data):
    """The units as a perturbation sees them: n cases, each with a label and a weight to vary.

    So whatever works through `Study.refit` serves units as it serves rows.

    Attributes
    ----------
    members
        Each row's unit, as a number from 0.
    nested
        Whether every unit lies within one group. `y` is then that group, and otherwise 0.
    """

    _noun = "unit"

    def __init__(self, rows: Data, members: Array, names: RowNames) -> None:
        count = int(members.max()) + 1
        groups = np.zeros(count, np.intp)
        if rows.layout.groups is not None:
            groups[members] = rows.y
        self.nested = rows.layout.groups is not None and np.array_equal(groups[members], rows.y)
        super().__init__(np.empty((count, 0)), groups if self.nested else None, rows.layout)
        self.p, self.members = rows.p, read_only(members)
        self._rows, self._names = rows, names

    @property
    def X(self) -> NoReturn:
        _needs_rows()

    @property
    def _of_rows(self) -> Data:
        return self._rows

    @functools.cached_property
    def sizes(self) -> Array:
        """The number of rows in each unit."""
        return np.bincount(self.members, minlength=self.n)

    def rows_of(self, units: ArrayLike) -> Array:
        """The positions of some units' rows, unit by unit."""
        chosen = np.atleast_1d(units)
        return np.concatenate([np.empty(0, np.intp), *(self._by_unit[unit] for unit in chosen)])

    @functools.cached_property
    def _by_unit(self) -> list[Array]:
        return np.split(np.argsort(self.members, kind="stable"), np.cumsum(self.sizes)[:-1])

    def block(self, rows: slice | ArrayLike, weights: Array | None = None) -> Block:
        found = super().block(rows, weights)
        return _UnitBlock(found.X, found.y, found.weights, found.rows)

    def replace(self, X: Array, y: Array | None = None) -> NoReturn:
        _needs_rows()

    def take(self, rows: Array) -> Data:
        kept = np.arange(self.n)[rows]
        renumbered = np.full(self.n, -1)
        renumbered[kept] = np.arange(len(kept))
        members = renumbered[self.members]
        return Units(self._rows.take(members >= 0), members[members >= 0], self._names.take(kept))

    def _weighing(self, weights: Array) -> tuple[Data, Array]:
        return self._rows._weighing(weights[self.members])
