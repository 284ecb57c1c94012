"""Contamination: what does a little extra mass here do?"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._data import Array, Data
from casewise._engine import over_rows
from casewise._errors import CasewiseError, warn
from casewise._measures import Distance, Measure
from casewise._points import new_points
from casewise._protocols import Perturbation, Variable
from casewise._study import Study

# The steps are in rows of added weight, nε. A row that fails the tolerance tries the next.
_STEPS = (2.0**-7, 2.0**-11, 2.0**-15, 2.0**-19)
_TOLERANCE = 1e-5
_GIVE_UP = 1e-2
_ROUNDING = 1e-13
# Multiples of the step, with the weights that extrapolate a cubic through all four to zero,
# and those of a quadratic through three. A point outside the sample has no weight to lose.
_CENTRAL = ((-2, -1, 1, 2), (-1 / 6, 2 / 3, 2 / 3, -1 / 6), (-1 / 3, 1, 1 / 3, 0))
_FORWARD = ((1, 2, 3, 4), (4, -6, 4, -1), (3, -3, 1, 0))


@dataclass(frozen=True, eq=False)
class Contamination(Perturbation):
    """The effect of a little extra mass at each row: the empirical influence function.

    The sample F becomes (1 − ε)F + εδ, where δ is the row. ``T_eif`` is dT/dε at 0 for a
    statistic, and the limit of d/ε² for a distance. For a model sampled group by group, F is
    the row's group.

    Without a closed form the limit is extrapolated from four refits a row, at nε = ±1/128 and
    ±2/128. A row whose estimated error passes 1e-5 of the variable's largest value is tried
    again with steps 16 times smaller, up to three times. What does not settle is NaN, with a
    warning. A closed form returns the limit for each row of the block.

    Parameters
    ----------
    at
        Points to use in place of the sample's rows, with its features. The variables are
        then ``T_if``, along ``point``.
    y
        The points' targets: one for all, one each, or the name of a column of `at`.
    """

    at: Any = None
    y: Any = None

    name = "contamination"

    def __post_init__(self) -> None:
        if self.at is None and self.y is not None:
            raise CasewiseError("Contamination's y belongs to new points: give them as at=.")

    def footprint(self, study: Study, measure: Measure) -> float:
        if self.at is None:
            return Perturbation.footprint(self, study, measure)
        return len(np.atleast_1d(self.at)) * math.prod(study.shape(measure))

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        points = None if self.at is None else new_points(study.data, self.at, self.y)
        forms = {measure: study.formula(self.name, measure) for measure in measures}
        values: dict[Measure, Any] = {m: form for m, form in forms.items() if form is not None}
        if points is not None:
            computed = over_rows({m.name: form for m, form in values.items()}, points)
            values = {measure: computed[measure.name] for measure in values}
        values |= _by_refits(study, [m for m in measures if forms[m] is None], points)
        for measure in measures:
            method = "refit" if forms[measure] is None else "closed_form"
            answer = functools.partial(study.variable, measure, method=method)
            if points is None:
                yield answer("eif", values[measure], "empirical influence on")
            else:
                where: dict[str, Any] = {
                    "dims": ("point", ...),
                    "coords": {"point": points._labels},
                }
                yield answer("if", values[measure], "influence of a new point on", **where)


def _by_refits(
    study: Study, measures: Sequence[Measure], points: Data | None
) -> dict[Measure, Array]:
    if not measures:
        return {}
    where = points or study.data
    best = {m: np.full((where.n, *study.shape(m)), np.nan) for m in measures}
    error = {m: np.full_like(best[m], np.inf) for m in measures}
    rows = np.arange(where.n)
    for step in _STEPS:
        work = functools.partial(_limit, measures, points, step)
        outcomes = study.map(work, rows.tolist(), "contamination")
        if step == _STEPS[0] and all(isinstance(outcome, str) for outcome in outcomes):
            raise CasewiseError(f"Contamination is not possible here. {outcomes[0]}")
        for row, outcome in zip(rows, outcomes, strict=True):
            if isinstance(outcome, str):
                continue
            for m, (estimate, doubt) in zip(measures, outcome, strict=True):
                better = doubt < error[m][row]
                best[m][row] = np.where(better, estimate, best[m][row])
                error[m][row] = np.where(better, doubt, error[m][row])
        unsettled = [_beyond(study, m, best[m], error[m], _TOLERANCE) for m in measures]
        rows = np.flatnonzero(sum(mask.reshape(where.n, -1).any(axis=1) for mask in unsettled))
    for m in measures:
        if (rough := _beyond(study, m, best[m], error[m], _GIVE_UP)).any():
            best[m][rough] = np.nan
            warn(
                f"{m.name!r} has no steady derivative at row "
                f"{where.name(np.unique(np.nonzero(rough)[0]))}, so its influence there is NaN. "
                "A tie, a jump or a loosely converged fit does this; deletion is not affected."
            )
    return best


def _beyond(study: Study, measure: Measure, best: Array, error: Array, share: float) -> Array:
    """Where the error passes a share of the largest value, and rounding does not explain it."""
    value = np.abs(study.value(measure))
    largest = np.max(np.abs(best), initial=0.0, where=np.isfinite(best))
    gain = study.data.n / _STEPS[0]
    if isinstance(measure, Distance):
        rounding = (_ROUNDING * gain) ** 2
    else:
        rounding = _ROUNDING * gain * np.max(value, initial=0.0, where=np.isfinite(value))
    return (error > share * largest + rounding) & np.isfinite(value)


def _limit(
    measures: Sequence[Measure], points: Data | None, step: float, study: Study, row: int
) -> list[tuple[Array, Array]] | str:
    """Each measure's limit at one row with its estimated error, or why a refit failed."""
    data = study.data
    sample = np.ones(data.n)
    if points is not None:
        joined = np.vstack([data.X, points.X[row]]), np.append(data.y, points.y[row])
        data, sample, row = data.replace(*joined), np.append(sample, 0.0), data.n
    shrinking = sample * (data.y == data.y[row]) if study.grouped else sample
    size = shrinking.sum()
    nodes, cubic, quadratic = _CENTRAL if points is None else _FORWARD
    quotients = []
    for added in step * np.array(nodes):
        weights = sample - shrinking * (added / size)
        weights[row] += added
        try:
            refit = study.refit(weights, data)
            quotients.append([_quotient(study, m, refit, added / size) for m in measures])
        except CasewiseError as error:
            return str(error)
    stacks = [np.stack(column, axis=-1) for column in zip(*quotients, strict=True)]
    return [(q @ cubic, np.abs(q @ np.subtract(cubic, quadratic))) for q in stacks]


def _quotient(study: Study, measure: Measure, refit: Any, epsilon: float) -> Array:
    if isinstance(measure, Distance):
        return study.value(measure, refit) / epsilon**2
    return (study.value(measure, refit) - study.value(measure)) / epsilon
