"""Closed forms that a route gives any measure. A case that it cannot serve is wholly NaN."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise._contract.data import Array, Block
from casewise._contract.measures import Distance, Measure
from casewise._contract.structures import EquationModel, MomentModel
from casewise._engine.extrapolation import largest
from casewise._engine.refits import quietly
from casewise._engine.routes.derivatives import GOOD, Derivative, Span
from casewise._engine.routes.equations import EquationRoute
from casewise._engine.routes.moments import MomentRoute
from casewise._engine.routes.route import FIRST_CASES, NO_FIT, Route

if TYPE_CHECKING:
    from casewise._engine.study import Study

_WIDEST_SPAN = 1000


def route_of(study: Study) -> Route | None:
    """The route of the study's model, if it has a structure and that gives a fit."""
    structure = study._model.structure_for(study.data._of_rows, study._start)
    route: Route
    try:
        with quietly(), np.errstate(all="ignore"):
            if isinstance(structure, MomentModel):
                route = MomentRoute(study, structure)
            elif isinstance(structure, EquationModel):
                route = EquationRoute(study, structure)
            else:
                return None
            route.anchor()
    except NO_FIT:
        return None
    return route


class Formula:
    """The state of a closed form. Calling it answers for a block, once."""

    def __init__(self, route: Route, measure: Measure) -> None:
        self.route, self.measure, self.value = route, measure, route.value(measure)

    def __call__(self, cases: Block, **options: Any) -> Array:
        return cases.shared(Formula._whole, self)

    def _whole(self, cases: Block) -> Array:
        parts = self.route.in_parts(cases, len(self.route.state))
        with np.errstate(all="ignore"):
            return np.concatenate([self._answer(part) for part in parts])

    def _answer(self, cases: Block) -> Array:
        raise NotImplementedError


class SampleInfluence(Formula):
    """For `Deletion`."""

    def _answer(self, cases: Block) -> Array:
        route, others = self.route, self.route.sizes[self.route.samples(cases)] - 1.0
        without = route.read(self.measure, route.without_each(cases))
        if isinstance(self.measure, Distance):
            return others**2 * without
        return ((self.value - without).T * others).T


class EmpiricalInfluence(Formula):
    """For `Contamination`. A statistic's is linear in the case's push, so a gradient serves."""

    def __init__(self, route: Route, measure: Measure, span: Callable[[], Span]) -> None:
        super().__init__(route, measure)
        order, width = 1 + isinstance(measure, Distance), len(route.state)
        first = self._rates(route.data.block(slice(0, FIRST_CASES)))
        self._derivative = Derivative(self._read, self.value, order).scaled_by(first)
        self._span = None
        if order == 1 and width <= min(_WIDEST_SPAN, route.data.n / 2):
            self._span = span()
            self._gradient, self._errors = self._derivative.along(self._span.lines)

    def _read(self, changes: Array) -> Array:
        return self.route.read(self.measure, self.route.state + changes)

    def _rates(self, cases: Block) -> Array:
        route, samples = self.route, self.route.samples(cases)
        return route.pushes(cases) * route.sizes[samples, None] - route.totals[samples]

    def _answer(self, cases: Block) -> Array:
        rates, derivative = self._rates(cases), self._derivative
        found, doubtful = np.empty((len(cases), self.value.size)), np.ones(len(cases), bool)
        if self._span is not None:
            multiples = rates @ self._span.inverse
            found = multiples @ self._gradient
            size = np.fmax.reduce(np.abs(found), axis=1, initial=derivative.scale)
            allowed = 10 * GOOD * size + 1e-11 * largest(self.value)
            sound = np.sqrt(multiples**2 @ self._errors**2) <= allowed
            doubtful = ~(sound & self._span.holds(rates))
        if doubtful.any():
            found[doubtful] = derivative.along(rates[doubtful])[0] / derivative.order
        return found.reshape(len(cases), *self.value.shape)


class Curvature(Formula):
    """For `CaseWeights`: the factors are each case's share, along the lines that span them all."""

    def __init__(self, route: Route, measure: Measure, span: Span) -> None:
        super().__init__(route, measure)
        lines, self._inverse = span.lines, span.inverse
        first = Derivative(self._read, self.value, 1).scaled_by(lines[:FIRST_CASES])
        slopes = (
            np.zeros((len(lines), 1)) if isinstance(measure, Distance) else first.along(lines)[0]
        )
        self.gradient = slopes.T.reshape(*self.value.shape, len(lines))
        second = Derivative(self._read, self.value, 2).scaled_by(lines[:FIRST_CASES])
        own = second.along(lines)[0]
        self._hessian = np.eye(len(lines))[..., None] * own
        for at in range(1, len(lines)):
            mixed = (second.along(lines[:at] + lines[at])[0] - own[:at] - own[at]) / 2
            self._hessian[at, :at] = self._hessian[:at, at] = mixed
        defined = np.isfinite(self.value).ravel()
        self.settled = np.isfinite(self._hessian + slopes)[..., defined].all()

    def _read(self, changes: Array) -> Array:
        return self.route.read(self.measure, self.route.moved(changes))

    def hessian(self, index: tuple[int, ...]) -> Array:
        """For one entry of the measure."""
        entries = np.moveaxis(self._hessian, 2, 0)
        return entries.reshape(self.value.shape + entries.shape[1:])[index]

    def _answer(self, cases: Block) -> Array:
        return self.route.shares(cases) @ self._inverse


class Formulas:
    """Makes a route's closed forms, each once, and shares their spans."""

    perturbations = ("deletion", "contamination", "case_weights")

    def __init__(self, route: Route) -> None:
        self.route = route
        self.made: dict[tuple[str, Measure], Formula | None] = {}

    def get(self, study: Study, perturbation: str, measure: Measure) -> Formula | None:
        """None where the structure does not serve."""
        if (key := (perturbation, measure)) not in self.made:
            with quietly(), np.errstate(all="ignore"):
                self.made[key] = self._make(*key) if self.route.serves(study, measure) else None
        return self.made[key]

    def _make(self, perturbation: str, measure: Measure) -> Formula | None:
        if perturbation == "deletion":
            return SampleInfluence(self.route, measure)
        if perturbation == "contamination":
            return EmpiricalInfluence(self.route, measure, lambda: self._of_pushes)
        span = self._of_shares
        # Refits would take some forty for each case.
        if span is None or 3 * len(span.lines) ** 2 > 400 * self.route.data.n:
            return None
        found = Curvature(self.route, measure, span)
        return found if found.settled else None

    @functools.cached_property
    def _of_pushes(self) -> Span:
        return Span(self.route, self.route.pushes, len(self.route.state))

    @functools.cached_property
    def _of_shares(self) -> Span | None:
        width = self.route.shares(self.route.data.block(slice(0, 1))).shape[1]
        return Span(self.route, self.route.shares, width) if width <= _WIDEST_SPAN else None
