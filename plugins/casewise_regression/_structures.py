"""The regressions as sums and as equations, so that sets, units and any measure need no refits.

Both work along the first fit's axes, where the information is the identity in any units.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, EquationModel, Layout, MomentModel
from casewise_regression._deletion import LEAST_LEFT
from casewise_regression._design import Solution, inverse
from casewise_regression._fit import RegressionFit, Rows
from casewise_regression._least_squares import refitted
from casewise_regression._likelihood import Sums, finished, summed


def structure_of(fit: RegressionFit) -> MomentModel | EquationModel | None:
    """None with robust errors: they need each row's residual anew, and not only sums."""
    if fit._robust is not None:
        return None
    return CrossProducts(fit) if fit._family.linear else Scores(fit)


@dataclass(frozen=True, eq=False)
class CrossProducts(MomentModel):
    """Least squares, as a regression of the first fit's residuals."""

    first: RegressionFit

    def moments(self, block: Block) -> tuple[Any, ...]:
        rows = Rows(self.first, block)
        z, weights, residual = rows.whitened, block.weights * rows.own, rows.y - rows.eta
        pull = weights * residual
        return (z * weights) @ z.T, z @ pull, pull @ residual, block.weights @ (rows.own > 0)

    def solve(self, moments: Any, *, start: Any) -> RegressionFit:
        information, score, squares, count = moments
        turn = inverse(np.linalg.cholesky(information).T)
        step = turn.T @ score
        left = squares - step @ step if self.first.deviance else 0.0
        if (turn**2).sum() > len(turn) / LEAST_LEFT or left < LEAST_LEFT * self.first.deviance:
            raise CasewiseError("Too little is left of the sums to give the fit accurately.")
        axes = self.first._axes @ turn
        return refitted(self.first, Solution(axes @ step, axes, axes[:, :0], left**0.5), count)


@dataclass(frozen=True, eq=False)
class Scores(EquationModel):
    """A GLM's likelihood equations. The parameters are a step from the first fit."""

    first: RegressionFit

    def initial(self, data: Data) -> Array:
        return np.zeros(len(self.first.terms))

    def _at(self, step: Array) -> RegressionFit:
        first = self.first
        return dataclasses.replace(first, _parameters=first._parameters + first._axes @ step)

    def equations(self, parameters: Array, block: Block) -> Array:
        rows = Rows(self._at(parameters), block)
        return (rows.whitened * np.where(rows.own > 0, rows.score, 0.0)).T

    def jacobian(self, parameters: Array, block: Block) -> Array:
        return -summed(self._at(parameters), block).curvature

    def sums(self, parameters: Array, block: Block) -> tuple[Any, ...]:
        found = summed(self._at(parameters), block)
        matrices = (found.information, found.curvature)[: 2 - self.first._family.canonical]
        return found.deviance, found.pearson, found.count, *matrices

    def finish(self, parameters: Array, sums: Any, *, layout: Layout, start: Any) -> RegressionFit:
        deviance, pearson, count, *matrices = sums
        still = np.zeros_like(parameters)
        found = Sums(deviance, pearson, count, still, matrices[0], matrices[-1], self.first._reach)
        return finished(self._at(parameters), found, still)
