"""The number that the search for the worst rows raises, and the rows that would raise it."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, recorded
from casewise._contract.data import Array
from casewise._contract.measures import Distance, Measure
from casewise._engine.refits import quietly
from casewise._engine.study import Study
from casewise._perturbations.contamination import Contamination
from casewise._perturbations.deletion import Deletion
from casewise._perturbations.influences import Influences, first_order

# A set of rows: their positions, in order.
Rows = tuple[int, ...]
# Where a formula only ranks the rows, this many of the best are refitted.
_SHORTLIST = 24


def joined(rows: Rows, more: Iterable[Any]) -> Rows:
    """A set with more rows in it."""
    return tuple(sorted((*rows, *map(int, more))))


class Objective:
    """One number of a measure without a set of rows, signed so that more is better.

    Calling it gives the value from a real refit: −∞ where there is no fit, or no number.

    Attributes
    ----------
    refits
        About how many fits it takes to rank the rows once.
    """

    def __init__(self, study: Study, measure: Measure, index: tuple[int, ...], sign: int) -> None:
        self.study, self.measure, self.sign = study, measure, sign
        self._index = index
        self._refit = functools.partial(_value, measure, index, sign)
        self._values: dict[Rows, float] = {(): sign * float(study.value(measure)[index])}
        guides = (p for p in (Deletion(), Contamination()) if study.formula(p.name, measure))
        self._guide = next(guides, None)
        # A distance's SIF is from the latest fit, and says nothing of the way back to the first.
        self._exact = isinstance(self._guide, Deletion) and not isinstance(measure, Distance)
        self._shortlist = _SHORTLIST if self._guide else study.data.n
        self.refits = 3 + (0 if self._exact else self._shortlist)

    def __call__(self, rows: Rows) -> float:
        return float(self.of([rows])[0])

    def of(self, sets: Sequence[Rows]) -> Array:
        """The values of several sets. No set is refitted twice."""
        new = [rows for rows in dict.fromkeys(sets) if rows not in self._values]
        self._values.update(zip(new, self.study.map(self._refit, new, "refits"), strict=True))
        return np.array([self._values[rows] for rows in sets])

    def first_order(self, size: int) -> Rows:
        """The rows that the unperturbed fit's influence ranks first."""
        return joined((), self._first_ranking[:size])

    @functools.cached_property
    def _first_ranking(self) -> Array:
        with recorded(show=False):
            gains = self._gains(self.study, first_order(self.study, self.measure)[0])
        return np.argsort(-gains, kind="stable")

    def additions(self, rows: Rows, count: int) -> tuple[Array, Array]:
        """The `count` best rows to add to a set, in order, with the value that each would give.

        Influence is recomputed without the set. Rows that would leave no fit are left out.
        """
        others = np.delete(np.arange(self.study.data.n), np.array(rows, np.intp))
        values = np.zeros(len(others))
        if self._guide is not None:
            with quietly():
                rest = self.study.without(rows) if rows else self.study
                values = self(rows) + self._gains(rest, Influences(rest, self._guide, self.measure))
        order = _best(values, max(count, self._shortlist))
        others, values = others[order], values[order]
        if not self._exact:
            tried = min(self._shortlist, len(others))
            values[:tried] = self.of([joined(rows, [row]) for row in others[:tried]])
            order = np.append(_best(values[:tried], tried), np.arange(tried, len(others)))
            others, values = others[order], values[order]
        return others[:count], values[:count]

    def _gains(self, study: Study, influences: Influences) -> Array:
        """What deleting each row adds."""
        influence = influences.part(functools.partial(_entry, self._index))[:, 0]
        others = np.maximum(study.sizes(study.data.y) - 1.0, 1)
        distance = isinstance(self.measure, Distance)
        gains = self.sign * influence / (others**2 if distance else -others)
        return np.where(np.isfinite(gains), gains, -np.inf)


def _best(values: Array, count: int) -> Array:
    """The positions of the largest values above −∞, largest first. Ties keep their order."""
    least = np.partition(values, -count)[-count] if 0 < count < len(values) else -np.inf
    found = np.flatnonzero((values >= least) & (values > -np.inf))
    return found[np.argsort(-values[found], kind="stable")[:count]]


def _entry(index: tuple[int, ...], values: Array, y: Array) -> Array:
    return np.moveaxis(values, 0, -1)[index][:, None]


def _value(measure: Measure, index: tuple[int, ...], sign: int, study: Study, rows: Rows) -> float:
    try:
        value = sign * float(study.value(measure, study.refit_without(rows))[index])
    except CasewiseError:
        return -math.inf
    return value if math.isfinite(value) else -math.inf
