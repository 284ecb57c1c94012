"""The route of an `EquationModel`, whose state is a step from the root and the sums there."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise._contract.data import Array, Block
from casewise._contract.equations import System, in_use, of_rows
from casewise._contract.measures import Measure
from casewise._contract.roots import find_root, tangent
from casewise._contract.structures import EquationModel, parameters_of
from casewise._engine.routes.route import Packing, Route, by_sample, flat
from casewise._engine.routes.series import STEP, Series, gradient, solve_each

if TYPE_CHECKING:
    from casewise._engine.study import Study

# Of the largest change that one case makes in any combination of the parameters.
_TOLERANCE = 1e-6
_AT_ROOT, _ROUNDING = 1e-9, 2e-15
# A case with more leverage may be all that determines a parameter.
_MOST_LEVERAGE = 0.5


class EquationRoute(Route):
    """Steps are in the jackknife's standard errors, so that one tolerance suits every direction.

    The equations are scaled to match: at the root, their value is the Newton step.
    """

    via = "equations"

    def __init__(self, study: Study, structure: EquationModel) -> None:
        super().__init__(study)
        rows, self._structure = study.data._of_rows, structure
        system, root = self._system, parameters_of(structure, rows, study.fit)
        near, total = tangent(system, root), system.totals(root[None])[0]
        if (np.abs(total) > _AT_ROOT * near.size).any():
            root = find_root(system, root)
            near, total = tangent(system, root, near.steps), system.totals(root[None])[0]
        newton = -np.linalg.inv(near.slope / near.size[:, None]) / near.size
        self._root, self._k = root + near.steps @ newton @ total, len(root)
        self._steps, self._newton = near.steps, newton
        self._enough = _TOLERANCE / np.sqrt(study.data.n)
        spread = study.data.reduce(self._spread)
        noise = _ROUNDING * (np.abs(newton) @ near.size) / self._enough
        lower = np.linalg.cholesky(spread + np.diag(1e-6 * np.diag(spread) + noise**2))
        self._axes, self._scaled = near.steps @ lower, np.linalg.solve(lower, newton)
        sums = system.sums(self._root)
        self._unpack, self.state = Packing(sums), np.append(np.zeros(self._k), flat(sums))
        self._slope = -np.eye(self._k, len(self.state))
        if len(self.state) > self._k:
            self._slope[:, self._k :] = gradient(self._all_sums, self._k)
        share = functools.partial(self._share, np.zeros(self._k))
        totals = rows.reduce(functools.partial(by_sample, share, len(self.sizes)))
        self.totals = self._first_order(totals)

    @property
    def _system(self) -> System:
        rows = self.data._of_rows
        return System(self._structure, rows, rows.weights)

    def _spread(self, cases: Block) -> Array:
        steps = self._equations(self._root, cases) @ self._newton.T
        return steps.T @ steps

    def _parameters(self, steps: Array) -> Array:
        return self._root + steps @ self._axes.T

    def _equations(self, parameters: Array, cases: Block) -> Array:
        """(cases, equations), weighted."""
        units = self._units
        rows = units._of_rows.block(units.rows_of(cases.rows)) if units else cases
        with np.errstate(all="ignore"):
            found = of_rows(self._structure, parameters, rows)
            if (rows.weights != 1).any():
                found = np.where(rows.weights[:, None] > 0, found * rows.weights[:, None], 0.0)
        if not units:
            return found
        sizes = units.sizes[cases.rows]
        return np.add.reduceat(found, np.cumsum(sizes) - sizes)

    def _share(self, step: Array, rows: Block) -> Array:
        """Some rows' scaled equations and sums."""
        parameters, rows = self._parameters(step), in_use(rows)
        equations = self._scaled @ (rows.weights @ of_rows(self._structure, parameters, rows))
        return np.append(equations, flat(self._structure.sums(parameters, rows)))

    def _each_share(self, step: Array, cases: Block) -> Array:
        found = self._equations(self._parameters(step), cases) @ self._scaled.T
        if len(self.state) == self._k:
            return found
        steps = np.broadcast_to(step, found.shape)
        return np.hstack([found, self._own_sums(steps, [*self.rows_of_each(cases)])])

    def _own_equations(self, steps: Array, sets: Sequence[Block]) -> Array:
        """Each set's scaled equations, at a step of its own."""
        equations, found = self._structure.equations, np.empty(steps.shape)
        for at, (parameters, rows) in enumerate(zip(self._parameters(steps), sets, strict=True)):
            found[at] = rows.weights @ equations(parameters, rows)
        return found @ self._scaled.T

    def _own_sums(self, steps: Array, sets: Sequence[Block]) -> Array:
        pairs = zip(self._parameters(steps), sets, strict=True)
        sums = [flat(self._structure.sums(parameters, in_use(rows))) for parameters, rows in pairs]
        return np.reshape(sums, (len(steps), len(self.state) - self._k))

    def _all_equations(self, steps: Array) -> Array:
        return self._system.totals(self._parameters(steps)) @ self._scaled.T

    def _all_sums(self, steps: Array) -> Array:
        if len(self.state) == self._k:
            return np.empty((len(steps), 0))
        return self._system.over_rows(_sums_at, self._parameters(steps))

    def _first_order(self, shares: Array) -> Array:
        steps = shares[:, : self._k]
        return np.hstack([steps, shares[:, self._k :] + steps @ self._slope[:, self._k :]])

    @functools.cached_property
    def _series(self) -> Series:
        def both(steps: Array) -> Array:
            return np.hstack([self._all_equations(steps), self._all_sums(steps)])

        typical = np.sqrt(self._k / self.data.n)
        return Series.of(both, self.state, self._slope, typical, self._enough / 2)

    def fit_at(self, state: Array) -> Any:
        parameters, sums = self._parameters(state[: self._k]), self._unpack(state[self._k :].copy())
        return self._structure.finish(parameters, sums, layout=self.data.layout, start=self.start)

    def read(self, measure: Measure, states: Array) -> Array:
        if measure.stacked is None:
            return super().read(measure, states)
        reader, known = self._reader, np.isfinite(states).all(axis=1)
        found = np.full((len(states), *reader.shape(measure)), np.nan)
        if known.any():
            steps, sums = np.split(states[known], [self._k], axis=1)
            given = reader.fit, self._parameters(steps), self._unpack(sums), reader._original
            found[known] = measure.stacked(*given, **measure.options)
        return found

    def pushes(self, cases: Block) -> Array:
        return self._first_order(self._each_share(np.zeros(self._k), cases))

    def shares(self, cases: Block) -> Array:
        at = functools.partial(self._each_share, cases=cases)
        slopes = [(at(step) - at(-step)) / (2 * STEP) for step in STEP * np.eye(self._k)]
        return np.hstack([at(np.zeros(self._k)), *slopes])

    def moved(self, changes: Array) -> Array:
        changes = changes.reshape(len(changes), 1 + self._k, -1)
        steps = changes[:, 0, : self._k]
        second = np.einsum("ca,cam->cm", steps, changes[:, 1:]) + self._series.bend(steps)
        return self.state + self._first_order(changes[:, 0] + second)

    def without_each(self, cases: Block) -> Array:
        return cases.shared(EquationRoute._by_series, self)

    def _by_series(self, cases: Block) -> Array:
        # The series takes k² passes, which few cases do not repay.
        if self.data.n < self._k**2:
            return np.full((len(cases), len(self.state)), np.nan)
        series, k = self._series, self._k
        start = -self._equations(self._root, cases) @ self._scaled.T
        found = self._solved(
            [*self.rows_of_each(cases)],
            start,
            self._leverage(functools.partial(self._equations, cases=cases)),
            functools.partial(series, part=slice(k)),
            functools.partial(series, part=slice(k, None)),
        )
        found[~(series.error(found[:, :k]) < self._enough)] = np.nan
        return found

    def without_sets(self, sets: Sequence[Block]) -> Array:
        sets = [in_use(rows) for rows in sets]

        def equations(parameters: Array) -> Array:
            return np.array([r.weights @ of_rows(self._structure, parameters, r) for r in sets])

        start, leverage = -equations(self._root) @ self._scaled.T, self._leverage(equations)
        return self._solved(sets, start, leverage, self._all_equations, self._all_sums)

    def _leverage(self, equations: Callable[[Array], Array]) -> Array:
        """The trace of each case's share of the Jacobian."""
        here = equations(self._root)
        pairs = zip(self._steps.T, self._newton, strict=True)
        return np.abs(sum((equations(self._root + step) - here) @ row for step, row in pairs))

    def _solved(
        self,
        sets: Sequence[Block],
        start: Array,
        leverage: Array,
        equations: Callable[[Array], Array],
        sums: Callable[[Array], Array],
    ) -> Array:
        """The states without each set, given the equations and the sums of all the rows."""

        def others(steps: Array, among: Array) -> Array:
            return equations(steps) - self._own_equations(steps, [sets[at] for at in among])

        start[~(leverage < _MOST_LEVERAGE)] = np.nan
        found = np.full((len(sets), len(self.state)), np.nan)
        # Another case may pass a corner on the way, which changes the Jacobian by its leverage.
        doubt = leverage + 4 * self._k / self.data.n
        found[:, : self._k] = steps = solve_each(others, start, doubt, self._enough)
        known = np.flatnonzero(np.isfinite(steps[:, 0]))
        if len(self.state) > self._k and len(known):
            own = self._own_sums(steps[known], [sets[at] for at in known.tolist()])
            found[known, self._k :] = sums(steps[known]) - own
        return found


def _sums_at(model: EquationModel, points: Array, rows: Block) -> Array:
    return np.array([flat(model.sums(point, rows)) for point in points])
