"""The two reasons that a row's own values give: it is outlying, or it is mislabelled."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._contract.data import Array, Block, Data
from casewise._verdict.columns import Columns
from casewise._verdict.core import find_core
from casewise._verdict.findings import Cell
from casewise._verdict.limits import quantiles
from casewise._verdict.line import find_line, residual_limit

# A class of fewer rows cannot say what is usual for it.
FEWEST = 5
_ENOUGH, _SMALL_CLASS = 2500, 100
_FIRM = 0.01
# Of the limit on the squared distance.
_GROSS = 100
_EXPECTED_BY_CHANCE = 3


@dataclass(frozen=True, eq=False)
class RowMarks:
    """For each row of a block. `looks_like` is a class's number, or −1. `gross` is very remote."""

    remote: Array
    gross: Array
    missed: Array
    looks_like: Array
    fitted: Array | None
    nearest: Array


def counts(block: Block) -> Array:
    """Which rows have any weight."""
    return np.asarray(block.weights * block.roles.get("weights", 1.0) > 0)


def _chosen(sample: Block, *, classed: bool) -> Array:
    """Enough rows for a core, and all of a small class: the same in any order of the rows."""
    order = np.lexsort([*np.atleast_2d(sample.y.T), *sample.X.T[:8]])
    order = order[counts(sample)[order]]
    kept = np.arange(len(order)) % math.ceil(len(order) / max(_ENOUGH, 30 * sample.X.shape[1])) == 0
    if classed:
        kept |= np.bincount(sample.y)[sample.y[order]] < _SMALL_CLASS
    return order[kept]


class RowScreens:
    """Made from a sample of the rows, and then applied to all.

    `given` holds what the model knows of those rows: ``posterior``, ``residual`` and ``fitted``.
    `clusters` numbers them, for data without classes.
    """

    def __init__(
        self, data: Data, given: Mapping[str, Array], clusters: Callable[[Block], Any] | None = None
    ) -> None:
        sample, layout, total = data._sample, data.layout, data.n
        order = _chosen(sample, classed=layout.groups is not None)
        sample, given = sample.take(order), {name: v[order] for name, v in given.items()}
        self._layout, self.labels, self._two = layout, layout.groups, None
        measured = data.supervised and layout.groups is None
        if measured and sample.y.ndim == 1 and len(two := np.unique(data._sample.y)) == 2:
            self._two, measured = two, False
            self.labels = two.astype(int) if (two % 1 == 0).all() else two
        linear = measured and sample.y.ndim == 1 and len(sample) >= 2 * sample.X.shape[1] + 6
        self._with_target = measured and not linear and "residual" not in given
        self._columns = Columns.of(self._values(sample), layout.levels)
        rows, group = self._columns.standard(self._values(sample)), self._classes(sample)
        if self.labels is None and clusters is not None:
            group = np.asarray(clusters(sample))
        sizes = np.bincount(group)
        # A few far rows may have a class or a cluster to themselves.
        self._known = np.flatnonzero(sizes >= min(FEWEST, sizes.max()))
        used = np.isin(group, self._known)
        self._core = find_core(rows[used], np.searchsorted(self._known, group[used]), total)
        self._line, self._residual_limit = None, np.inf
        if "residual" in given:
            self._residual_limit = residual_limit(given["residual"], total)
        elif linear:
            remoteness = self._squares(sample).min(axis=1)
            self._line = find_line(self._numbers(sample.X), sample.y, remoteness, total)
        self._firm = min(_FIRM, _EXPECTED_BY_CHANCE / total)
        if "posterior" in given:
            # With few rows for each column, fitted probabilities are too near 0 and 1.
            self._firm **= 1 + min(data.p / total, 1)
        if self.labels is not None:
            own = self._own(self._posterior(self._squares(sample), given), group)[used]
            # A classifier that is often sure and wrong must be surer still.
            self._firm = min(self._firm, quantiles(np.nan_to_num(own, nan=1), 0.15)[0] ** 3)

    def _values(self, block: Block) -> Array:
        return np.column_stack([block.X, block.y]) if self._with_target else block.X

    def _numbers(self, X: Array) -> Array:
        return np.delete(X, list(self._layout.levels), axis=1) if self._layout.levels else X

    def _classes(self, block: Block) -> Array:
        if self._two is not None:
            return (block.y == self._two[1]).astype(np.intp)
        return block.y if self.labels is not None else np.zeros(len(block), np.intp)

    def _squares(self, block: Block) -> Array:
        if self._core is None:
            return np.zeros((len(block), len(self._known)))
        return self._core.squares(self._columns.standard(self._values(block)))

    def _posterior(self, squares: Array, given: Mapping[str, Array]) -> Array:
        assert self.labels is not None
        if "posterior" in given:
            return given["posterior"]
        found = np.zeros((len(squares), len(self.labels)))
        found[:, self._known] = 1.0 if self._core is None else self._core.posterior(squares)
        return found

    @staticmethod
    def _own(posterior: Array, group: Array) -> Array:
        return posterior[np.arange(len(group)), group] / (posterior @ np.ones(posterior.shape[1]))

    def marks(self, block: Block, given: Mapping[str, Array]) -> RowMarks:
        """The screens on one block."""
        squares, group, used = self._squares(block), self._classes(block), counts(block)
        nearest = squares.argmin(axis=1)
        excess = squares[np.arange(len(block)), nearest] / (self._core.limit if self._core else 1)
        odd = self._columns.odd(self._values(block)).any(axis=1)
        judged = np.isin(group, self._known) if self.labels is not None else True
        # A tiny class may well lie apart from the others, but not grossly.
        gross = excess > _GROSS
        remote = ((excess > 1) & judged) | gross | odd
        missed, fitted = np.zeros(len(block), bool), given.get("fitted")
        if "residual" in given:
            missed = given["residual"] ** 2 > self._residual_limit
        elif self._line is not None:
            fitted = self._line.fitted(X := self._numbers(block.X))
            missed = self._line.far(X, block.y - fitted)
        looks_like = np.full(len(block), -1)
        if self.labels is not None:
            posterior = self._posterior(squares, given)
            wrong = (self._own(posterior, group) < self._firm) & judged & ~remote & used
            looks_like[wrong] = posterior[wrong].argmax(axis=1)
            nearest = np.where(judged, np.searchsorted(self._known, group), nearest)
        return RowMarks(remote & used, gross & used, missed & used, looks_like, fitted, nearest)

    def grounds(self, marks: RowMarks, at: int) -> list[str]:
        """Phrases that complete "Row 12 …"."""
        kind = "cluster" if self.labels is None else "class"
        rest = "the other rows" if len(self._known) == 1 else f"every {kind}"
        remote, missed = bool(marks.remote[at]), bool(marks.missed[at])
        return [f"lies far from {rest}"] * remote + ["does not follow the others' trend"] * missed

    def cells(self, block: Block, marks: RowMarks, at: int) -> list[Cell]:
        """The cells most to blame in one row."""
        targets = self._layout.targets or ("y",)
        if not marks.remote[at]:
            if not marks.missed[at] or marks.fitted is None:
                return []
            return [Cell(targets[0], float(block.y[at]), float(marks.fitted[at]))]
        row, columns = self._values(block.take(slice(at, at + 1))), self._columns
        names = [*self._layout.features.tolist(), *targets]
        odd = columns.odd(row)[0]
        found = [*zip(columns.lumpy[odd], columns.usual[odd], strict=True)][:3]
        if not found and self._core is not None:
            chosen, expected = self._core.blame(columns.standard(row)[0], marks.nearest[at])
            pairs = zip(chosen, expected, strict=True)
            found = [(columns.spread[j], columns.original(j, value)) for j, value in pairs]
        return [Cell(names[j], float(row[0, j]), float(expected)) for j, expected in found]
