"""Displacement's matrices G and derivatives from refits alone, by central differences."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, warn
from casewise._contract.data import Array, Data, ones
from casewise._contract.measures import Distance, Measure, PerRow
from casewise._engine import extrapolation
from casewise._engine.study import Study

# In standard deviations of the column. What fails the tolerance tries the next step: smaller
# ones for a sharp bend, then a large one for a loosely converged fit.
_STEPS = (2.0**-11, 2.0**-15, 2.0**-19, 2.0**-6)
# Multiples of the step: there and back, then twice as far.
_NODES = (1, -1, 2, -2)


@dataclass(frozen=True)
class _Move:
    """One row, or several, to be shifted by `length` along a unit `direction` each."""

    row: int | Array
    direction: Array
    length: float

    def apply(self, data: Data, times: int) -> Data:
        X = data.X.copy()
        X[self.row] += times * self.length * self.direction
        return data.replace(X)


def by_refits(
    study: Study, measures: Sequence[Measure], basis: Array, rows: Array | None = None
) -> dict[Measure, Array]:
    """G in a basis of q unit directions, (q, features).

    That is (n, q, q) for every row on its own, or (1, l q, l q) for l `rows` together. The
    basis may have a first axis, with one for each row of the data.
    """
    if not measures:
        return {}
    sets = np.arange(study.data.n)[:, None] if rows is None else rows[None]
    order = sets.shape[1] * basis.shape[-2]
    reach = np.broadcast_to(_reach(study.data, basis), (study.data.n, basis.shape[-2]))
    basis = np.broadcast_to(basis, (*reach.shape, study.data.p))

    def estimate(step: float, pending: Array) -> list[extrapolation.Outcome]:
        work = functools.partial(_estimates, measures, basis, step * reach, rows is not None)
        if rows is None:
            return study.map(work, sets[pending].tolist(), "displacement")
        return [work(study, rows.tolist())]

    shapes = dict.fromkeys(measures, (len(sets), order, order))
    rounding = functools.partial(_rounding, study, _STEPS[0] * reach.min())
    found = extrapolation.refine("Displacement", shapes, _STEPS, estimate, rounding)
    return _reported(study, found, sets)


def rates_by_refits(
    study: Study, measures: Sequence[Measure], directions: Array, sets: Array
) -> dict[Measure, Array]:
    """(sets, ...): each measure's derivative as the rows of a set move along their directions.

    `sets` holds positions, (sets, l), and `directions` is (sets, l, features). A per-row measure
    is read at the rows' new places, and has all rows on its second axis.
    """
    if not measures:
        return {}
    reach = _reach(study.data, directions).min(axis=1)

    def estimate(step: float, pending: Array) -> list[extrapolation.Outcome]:
        moves = [_Move(sets[at], directions[at], step * reach[at]) for at in pending]
        return study.map(functools.partial(_rates, measures), moves, "displacement")

    def rounding(measure: Measure) -> float:
        return _rounding(study, _STEPS[0] * reach.min(), measure) ** 0.5

    every = (study.data.n,)
    shapes = {m: (len(sets), *every * isinstance(m, PerRow), *study.shape(m)) for m in measures}
    found = extrapolation.refine("Displacement", shapes, _STEPS, estimate, rounding)
    return _reported(study, found, sets)


def _rates(measures: Sequence[Measure], study: Study, move: _Move) -> extrapolation.Outcome:
    try:
        refits = _refits(study, move)
        ends = [[_read(study, m, refits[at], move, at) for at in _NODES] for m in measures]
    except CasewiseError as error:
        return str(error)
    pairs = [((a - b) / (2 * move.length), (c - d) / (4 * move.length)) for a, b, c, d in ends]
    return [((4 * fine - coarse) / 3, np.abs(fine - coarse) / 3) for fine, coarse in pairs]


def _read(study: Study, measure: Measure, fit: Any, move: _Move, times: int) -> Array:
    if not isinstance(measure, PerRow):
        return study.value(measure, fit)
    moved = move.apply(study.data, times)
    state = fit if measure.prepare is None else measure.prepare(fit, moved, **measure.options)
    return np.asarray(measure.value(state, moved.block(slice(None)), **measure.options), float)


def _reported(
    study: Study, found: dict[Measure, tuple[Array, Array]], sets: Array
) -> dict[Measure, Array]:
    for measure, (_, rough) in found.items():
        if rough.size:
            warn(
                f"{measure.name!r} has no steady derivative when row "
                f"{study.data.name(sets[rough].ravel())} moves, so the effect there is NaN. A tie, "
                "a jump or a loosely converged fit does this; deletion is not affected."
            )
    return {measure: values for measure, (values, _) in found.items()}


def _reach(data: Data, basis: Array) -> Array:
    """How far to go along each direction before some column has moved by its own spread.

    It is a power of two, so that a step adds exactly even to a value with a large offset.
    """
    spread = (data.X - data.X[0]).std(axis=0)
    varying = spread[spread > 0]
    spread[spread == 0] = np.median(varying) if varying.size else 1.0
    return 2.0 ** np.round(-np.log2((np.abs(basis) / spread).max(axis=-1)))


def _rounding(study: Study, step: float, measure: Measure) -> float:
    """The error that rounding explains. A measure that is undefined already needs no warning."""
    value = study.value(measure)
    size = 1.0 if isinstance(measure, Distance) else extrapolation.largest(value)
    return (extrapolation.ROUNDING * size / step) ** 2 if np.isfinite(value).all() else np.inf


def _estimates(
    measures: Sequence[Measure],
    basis: Array,
    lengths: Array,
    spread_out: bool,
    study: Study,
    rows: list[int],
) -> extrapolation.Outcome:
    """Each measure's G for one set of rows with its estimated error, or why a refit failed."""
    moves = [_Move(at, *way) for at in rows for way in zip(basis[at], lengths[at], strict=True)]
    try:
        if spread_out:
            refits = study.map(_refits, moves, "displacement")
        else:
            refits = [_refits(study, move) for move in moves]
        pairs = [[_gram(study, m, moves, refits, times) for times in (1, 2)] for m in measures]
    except CasewiseError as error:
        return str(error)
    # The error of a central difference is of second order, so twice the step has four times it.
    return [((4 * fine - coarse) / 3, np.abs(fine - coarse).max() / 3) for fine, coarse in pairs]


def _refits(study: Study, move: _Move) -> dict[int, Any]:
    weights = ones(study.data.n)
    return {times: study.refit(weights, move.apply(study.data, times)) for times in _NODES}


def _gram(
    study: Study, measure: Measure, moves: list[_Move], refits: list[dict[int, Any]], times: int
) -> Array:
    """G from the refits at ± `times` the step."""
    widths = 2 * times * np.array([move.length for move in moves])
    if not isinstance(measure, Distance):
        ends = [[study.value(measure, at[sign * times]) for at in refits] for sign in (1, -1)]
        slopes = np.subtract(ends[0], ends[1]).reshape(len(moves), -1) / widths[:, None]
        return slopes @ slopes.T
    apart = _distances(study, measure, moves, refits)
    gram = np.diag([apart(a, times, a, -times) for a in range(len(moves))])
    for a, b in itertools.combinations(range(len(moves)), 2):
        # A squared distance is a squared length to second order, so this is the inner product.
        opposed = apart(a, times, b, -times) + apart(a, -times, b, times)
        alike = apart(a, times, b, times) + apart(a, -times, b, -times)
        gram[a, b] = gram[b, a] = (opposed - alike) / 2
    return gram / np.outer(widths, widths)


def _distances(
    study: Study, measure: Distance, moves: list[_Move], refits: list[dict[int, Any]]
) -> Callable[[int, int, int, int], float]:
    """The distance between two refits, each given by its move and its multiple of the step."""

    def apart(a: int, times_a: int, b: int, times_b: int) -> float:
        fits = refits[a][times_a], refits[b][times_b]
        if measure.moved is None:
            return float(np.asarray(measure.value(*fits, study._original, **measure.options)))
        both = moves[a].apply(study.data, times_a), moves[b].apply(study.data, times_b)
        return float(np.asarray(measure.moved(*fits, *both, **measure.options)))

    return apart
