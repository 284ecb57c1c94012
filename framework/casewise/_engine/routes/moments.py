"""The route of a `MomentModel`, whose state is its sums."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise._contract.data import Array, Block
from casewise._contract.structures import MomentModel
from casewise._engine.routes.route import Packing, Route, by_sample, flat

if TYPE_CHECKING:
    from casewise._engine.study import Study

# What is left of a sum keeps ten digits down to this share of what was taken out.
_LEAST_LEFT = 1e-6


class MomentRoute(Route):
    """A case moves the sums by its own share of them."""

    via = "moments"

    def __init__(self, study: Study, structure: MomentModel) -> None:
        super().__init__(study)
        rows, self._structure = study.data._of_rows, structure
        self._unpack = Packing(structure.moments(rows.block(slice(0, 1))))
        share = functools.partial(_share, structure)
        self.totals = rows.reduce(functools.partial(by_sample, share, len(self.sizes)))
        self.state = self.totals.sum(axis=0)

    def fit_at(self, state: Array) -> Any:
        return self._structure.solve(self._unpack(state.copy()), start=self.start)

    def pushes(self, cases: Block) -> Array:
        return cases.shared(MomentRoute._pushes, self)

    def _pushes(self, cases: Block) -> Array:
        return np.array([_share(self._structure, rows) for rows in self.rows_of_each(cases)])

    def without_each(self, cases: Block) -> Array:
        return self._less(self.pushes(cases))

    def without_sets(self, sets: Sequence[Block]) -> Array:
        return self._less(np.array([_share(self._structure, rows) for rows in sets]))

    def _less(self, shares: Array) -> Array:
        left = self.state - shares
        return np.where(np.abs(left) < _LEAST_LEFT * np.abs(shares), np.nan, left)


def _share(structure: MomentModel, rows: Block) -> Array:
    return flat(structure.moments(rows))
