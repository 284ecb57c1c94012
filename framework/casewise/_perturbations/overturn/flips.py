"""The smallest set found that overturns one conclusion, confirmed by a real refit."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array
from casewise._engine.refits import quietly
from casewise._engine.study import Study
from casewise._perturbations.overturn.conclusions import Inference, Reading
from casewise._perturbations.worst_deletion.objective import Objective, Rows
from casewise._perturbations.worst_deletion.search import fewest
from casewise._perturbations.worst_deletion.starts import Starts

# The most points on the way from the full fit to the fit without a set.
STEPS = 21


@dataclass(frozen=True)
class Flip:
    """A set of cases, the most telling first, and the term in the refit without them."""

    cases: Array
    after: Reading


@dataclass(frozen=True)
class Term:
    """One term of a fitted model, and the searches against it."""

    study: Study
    inference: Inference
    position: int
    starts: Starts

    @property
    def before(self) -> Reading:
        return self._read(self.study.fit)

    def sign_flip(self, least: int) -> Flip | None:
        """A set without which the estimate has the other sign. None is smaller than `least`."""
        aims = self.inference.against_sign(self.study, self.position)
        sign = np.sign(self.before.estimate)
        return self._confirmed(self._search(aims, least), lambda now: now.estimate * sign < 0)

    def significance_flip(self, level: float) -> Flip | None:
        """A set without which the p value is on the other side of `level`."""
        significant = self.before.p_value < level

        def crossed(now: Reading) -> bool:
            return now.p_value >= level if significant else now.p_value < level

        cases = self._search(self.inference.against_significance(self.study, self.position, level))
        flip = self._confirmed(cases, crossed)
        if flip is None and len(cases) and significant:
            aim = self.inference.towards_no_effect(self.study, self.position, level)
            return self._confirmed(self._search([aim], len(cases)), crossed)
        return flip

    def path(self, flip: Flip, level: float) -> Array:
        """(4, `STEPS`): cases removed, the estimate, and its interval. NaN fills a short path."""
        sizes = np.unique(np.linspace(0, len(flip.cases), STEPS).round().astype(int))
        with quietly():
            fits = self.study.fits_without([flip.cases[:size] for size in sizes[1:-1]])
            middle = [None if isinstance(fit, CasewiseError) else self._read(fit) for fit in fits]
        path = np.full((4, STEPS), np.nan)
        for at, now in enumerate([self.before, *middle, flip.after]):
            path[0, at] = sizes[at]
            if now is not None:
                path[1:, at] = now.estimate + now.margin(level) * np.array([0, -1, 1])
        return path

    def _search(self, aims: Iterable[tuple[Objective, float]], least: int = 1) -> Array:
        """The smallest set that reaches one of the goals, in order; empty if none does."""
        best, limit = np.empty(0, np.intp), self.study.data.n - 1
        for objective, goal in aims:
            rows: Rows = fewest(objective, self.starts, goal, limit, least=least)
            if rows and objective(rows) >= goal:
                best, limit = objective.ranked(rows), len(rows) - 1
        return best

    def _confirmed(self, cases: Array, holds: Callable[[Reading], bool]) -> Flip | None:
        if not len(cases):
            return None
        try:
            with quietly():
                after = self._read(self.study.refit_without(cases))
        except CasewiseError:
            return None
        return Flip(cases, after) if holds(after) else None

    def _read(self, fit: object) -> Reading:
        return self.inference.read(self.position, fit, self.study.data._of_rows)
