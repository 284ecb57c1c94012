"""Contamination: what does a little extra mass here do?"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, warn
from casewise._base.threads import serial
from casewise._contract.data import Array, Data
from casewise._contract.measures import Distance, Measure
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine import extrapolation
from casewise._engine.evaluation import over_rows, unanswered
from casewise._engine.study import Study
from casewise._inputs.points import new_points

# The steps are in rows of added weight, nε. A row that fails the tolerance tries the next.
_STEPS = (2.0**-7, 2.0**-11, 2.0**-15, 2.0**-19)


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
        then ``T_if``, along ``point``. A model's roles are read from its columns, and on
        weighted data a point has the rows' mean weight.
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
        how = {measure: study._how(self.name, measure) for measure in measures}
        now = {m.name: values[m] for m in values if points or (how[m] and not study.data.lazy)}
        with serial() if any(how.values()) else nullcontext():
            computed = over_rows(now, points or study.data) if now else {}
        values |= {m: computed[m.name] for m in values if m.name in computed}
        for measure in (m for m in values if how[m] and m.name in computed):
            if (rows := np.flatnonzero(unanswered(values[measure]))).size:
                values[measure][rows] = _by_refits(study, [measure], points, rows)[measure]
        left = [measure for measure in measures if forms[measure] is None]
        values |= _by_refits(study, left, points, np.arange((points or study.data).n * bool(left)))
        for measure in measures:
            method = "refit" if forms[measure] is None else "closed_form"
            answer = functools.partial(study.variable, measure, method=method, attrs=how[measure])
            if points is None:
                yield answer("eif", values[measure], "empirical influence on")
            else:
                where: dict[str, Any] = {
                    "dims": ("point", ...),
                    "coords": {"point": points._names.obs},
                }
                yield answer("if", values[measure], "influence of a new point on", **where)


def _by_refits(
    study: Study, measures: Sequence[Measure], points: Data | None, cases: Array
) -> dict[Measure, Array]:
    if not measures:
        return {}
    where = points or study.data

    def estimate(step: float, rows: Array) -> list[extrapolation.Outcome]:
        work = functools.partial(_limits, measures, points, step)
        return study.map(work, cases[rows].tolist(), "contamination")

    shapes = {measure: (len(cases), *study.shape(measure)) for measure in measures}
    rounding = functools.partial(_rounding, study)
    found = extrapolation.refine("Contamination", shapes, _STEPS, estimate, rounding)
    for measure, (_, rough) in found.items():
        if rough.size:
            warn(
                f"{measure.name!r} has no steady derivative at {where._noun} "
                f"{where.name(cases[rough])}, so its influence there is NaN. A tie, a jump or a "
                "loosely converged fit does this; deletion is not affected."
            )
    return {measure: values for measure, (values, _) in found.items()}


def _rounding(study: Study, measure: Measure) -> Array:
    """The error that rounding explains. An entry that is undefined already needs no warning."""
    value, noise = study.value(measure), extrapolation.ROUNDING * study.data.n / _STEPS[0]
    size = noise if isinstance(measure, Distance) else extrapolation.largest(value)
    return np.where(np.isfinite(value), noise * size, np.inf)


def _limits(
    measures: Sequence[Measure], points: Data | None, step: float, study: Study, row: int
) -> extrapolation.Outcome:
    data, sample, stencil = study.data, np.ones(study.data.n), extrapolation.CENTRAL
    if points is not None:
        data, sample, row = data._extended(points.block([row])), np.append(sample, 0.0), data.n
        # A point outside the sample has no weight to lose.
        stencil = extrapolation.FORWARD
    shrinking = sample * (data.y == data.y[row]) if study.grouped else sample
    size = shrinking.sum()
    direction = -shrinking / size
    direction[row] += 1
    try:
        refits = [study.refit(sample + node * step * direction, data) for node in stencil.nodes]
        return [stencil.limit(study, measure, refits, step / size) for measure in measures]
    except CasewiseError as error:
        return str(error)
