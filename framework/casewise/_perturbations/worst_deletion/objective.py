"""The number that the search for the worst rows raises, and the rows that would raise it."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from casewise._base.errors import CasewiseError, recorded
from casewise._contract.data import Array
from casewise._contract.measures import Distance, Measure
from casewise._engine.evaluation import FRAGILE, formulas_of, over_rows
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


class Number(NamedTuple):
    """One entry of a measure, signed so that more is better."""

    measure: Measure
    entry: tuple[int, ...]
    sign: int

    def of(self, study: Study, fit: Any = None) -> float:
        """Its value in a refit, or else in the study's own fit."""
        return self.sign * float(study.value(self.measure, fit)[self.entry])


class Objective:
    """A number without a set of cases: −∞ where there is no fit, or no number.

    Parameters
    ----------
    guide
        A number whose influence is quicker to get, and ranks the cases in its place.
    in_step
        Whether the guide ranks all sets of one size as the number itself does.

    Attributes
    ----------
    refits
        About how many fits it takes to rank the cases once.
    """

    def __init__(
        self, study: Study, number: Number, guide: Number | None = None, *, in_step: bool = False
    ) -> None:
        self.study, self.number, self._guide = study, number, guide or number
        self._read = functools.partial(_value, number)
        self._values: dict[Rows, float] = {(): number.of(study)}
        measure = self._guide.measure
        routes = (p for p in (Deletion(), Contamination()) if study.formula(p.name, measure))
        self._route = next(routes, None)
        # A distance's SIF is from the latest fit, and says nothing of the way back to the first.
        self._exact = isinstance(self._route, Deletion) and not isinstance(measure, Distance)
        self._exact &= in_step or guide is None
        self._shortlist = _SHORTLIST if self._route else study.data.n
        self.refits = 3 + (0 if self._exact else self._shortlist)
        if self._route and study._how(self._route.name, measure):
            self.refits += study.data.n
        elif isinstance(self._route, Deletion):
            # The formula leaves these to refits.
            self.refits += int(over_rows(formulas_of(study, []), study.data)[FRAGILE].sum())

    def __call__(self, rows: Rows) -> float:
        return float(self.of([rows])[0])

    def of(self, sets: Sequence[Rows]) -> Array:
        """The values of several sets. No set is refitted twice."""
        new = [rows for rows in dict.fromkeys(sets) if rows not in self._values]
        self._values.update(zip(new, self.study._without_each(self._read, new), strict=True))
        return np.array([self._values[rows] for rows in sets])

    def first_order(self, size: int) -> Rows:
        """The rows that the unperturbed fit's influence ranks first."""
        return joined((), self._first_ranking[:size])

    def ranked(self, rows: Rows) -> Array:
        """A set's members, in that same order."""
        return self._first_ranking[np.isin(self._first_ranking, rows)]

    @functools.cached_property
    def _first_ranking(self) -> Array:
        with recorded(show=False):
            gains = self._gains(self.study, first_order(self.study, self._guide.measure)[0])
        return np.argsort(-gains, kind="stable")

    def additions(self, rows: Rows, count: int) -> tuple[Array, Array]:
        """The `count` best rows to add to a set, in order, with a score that compares across sets.

        Influence is recomputed without the set. Rows that would leave no fit are left out.
        """
        others = np.delete(np.arange(self.study.data.n), np.array(rows, np.intp))
        values = np.zeros(len(others))
        if self._route is not None:
            values = self._promises(self._route, rows)
        order = _best(values, max(count, self._shortlist))
        others, values = others[order], values[order]
        if not self._exact:
            tried = min(self._shortlist, len(others))
            values[:tried] = self.of([joined(rows, [row]) for row in others[:tried]])
            order = np.append(_best(values[:tried], tried), np.arange(tried, len(others)))
            others, values = others[order], values[order]
        return others[:count], values[:count]

    def _promises(self, route: Deletion | Contamination, rows: Rows) -> Array:
        """What the formula says of each other row. At a dead end, no row can follow."""
        try:
            with quietly():
                rest = self.study.without(rows) if rows else self.study
                gains = self._gains(rest, Influences(rest, route, self._guide.measure))
                return gains + (self._guide.of(rest) if self._exact else 0)
        except CasewiseError:
            if not rows:
                raise
            return np.full(self.study.data.n - len(rows), -np.inf)

    def _gains(self, study: Study, influences: Influences) -> Array:
        """What deleting each row adds."""
        measure, entry, sign = self._guide
        influence = influences.part(functools.partial(_entry, entry))[:, 0]
        if influences.empirical and study.grouped:
            # In one sample, D is the same for every row and changes no rank.
            y = study.data.y
            influence = influence + _entry(entry, study.size_effect(measure, y), y)[:, 0]
        others = np.maximum(study.sizes(study.data.y) - 1.0, 1)
        distance = isinstance(measure, Distance)
        gains = sign * influence / (others**2 if distance else -others)
        return np.where(np.isfinite(gains), gains, -np.inf)


def _best(values: Array, count: int) -> Array:
    """The positions of the largest values above −∞, largest first. Ties keep their order."""
    least = np.partition(values, -count)[-count] if 0 < count < len(values) else -np.inf
    found = np.flatnonzero((values >= least) & (values > -np.inf))
    return found[np.argsort(-values[found], kind="stable")[:count]]


def _entry(index: tuple[int, ...], values: Array, y: Array) -> Array:
    return np.moveaxis(values, 0, -1)[index][:, None]


def _value(number: Number, study: Study, fit: Any, rows: Rows) -> float:
    try:
        value = math.nan if isinstance(fit, CasewiseError) else number.of(study, fit)
    except CasewiseError:
        return -math.inf
    return value if math.isfinite(value) else -math.inf
