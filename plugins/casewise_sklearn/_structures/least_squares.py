"""`LinearRegression` and `Ridge`: a function of the rows' sums of squares and products."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, MomentModel
from casewise_sklearn._parts import is_a
from casewise_sklearn._structures.frame import LEAST_LEFT, Frame, derived, require_digits

if TYPE_CHECKING:
    from casewise_sklearn._fit import EstimatorFit

# How closely the real fit must be reproduced, as a share of the target's size.
_AGREEMENT = 1e-8


def _ridge(estimator: Any) -> float | None:
    """The penalty of a covered estimator."""
    if not is_a(estimator, ["LinearRegression", "Ridge"]) or estimator.positive:
        return None
    if is_a(estimator, ["LinearRegression"]):
        return 0.0 if estimator.rank_ == estimator.n_features_in_ else None
    direct = estimator.solver in ("auto", "cholesky", "svd")
    return float(estimator.alpha) if direct and np.ndim(estimator.alpha) == 0 else None


@dataclass(frozen=True, eq=False)
class LeastSquares(MomentModel):
    """Solves for the step from the first fit, from sums of z and that fit's residuals.

    Attributes
    ----------
    origin, total
        The first fit's parameters, and its rows' weight.
    ridge
        The penalty, as a quadratic form.
    cut
        `LinearRegression` drops a singular value below this share of the largest.
    """

    frame: Frame
    origin: Array
    total: float
    ridge: Array
    stand_ins: Array
    cut: float

    @classmethod
    def of(cls, estimator: Any, data: Data) -> LeastSquares | None:
        """The structure of a fitted estimator, if it is this one."""
        if (alpha := _ridge(estimator)) is None:
            return None
        total = float(data.weights.sum())
        frame = Frame.of(data, intercept=estimator.fit_intercept, ridge=alpha / total)
        cut = max(getattr(estimator, "tol", 0), data.n * np.finfo(float).eps)
        origin, ridge = _parameters(frame, estimator), alpha * frame.penalty()
        found = cls(frame, origin, total, ridge, frame.stand_ins(data), cut)
        step = np.linalg.norm(found.step(data.reduce(found.moments)))
        if step > _AGREEMENT * data.y.std() + 1e-14 * np.abs(data.y).max():
            return None
        return found

    def residuals(self, block: Block) -> tuple[Array, Array]:
        """z, and the first fit's residuals."""
        z = self.frame.design(block.X)
        return z, block.y - z @ self.origin

    def moments(self, block: Block) -> tuple[Array, Array]:
        z, residuals = self.residuals(block)
        weighted = z.T * block.weights
        return weighted @ z, weighted @ residuals

    def step(self, moments: tuple[Array, Array]) -> Array:
        """From the first fit's parameters to those of these sums."""
        return np.linalg.solve(moments[0] + self.ridge, moments[1] - self.ridge @ self.origin)

    def solve(self, moments: tuple[Array, Array], *, start: EstimatorFit) -> EstimatorFit:
        require_digits(moments[0] + self.ridge, self.total)
        step, first = self.step(moments)[:, None], start.estimator
        changed = {
            "coef_": first.coef_ + self.frame.slopes(step)[:, 0],
            "intercept_": first.intercept_ + self.frame.intercepts(step)[0],
        }
        if hasattr(first, "singular_"):
            changed["singular_"] = values = self._singular_values(moments[0])
            if values[-1] < 2 * self.cut * values[0]:
                raise CasewiseError("The rank may be cut.")
        return derived(start, **changed)

    def _singular_values(self, square: Array) -> Array:
        # The 1 comes first, so the rest of the factor is that of the centred columns.
        first = int(self.frame.intercept)
        root = np.linalg.cholesky(square).T[first:, first:]
        return np.linalg.svd(root @ self.frame.root, compute_uv=False)

    def outputs(self, estimator: Any) -> Array:
        """The predictions at the stand-ins for the rows."""
        return self.stand_ins @ _parameters(self.frame, estimator)[:, None]


def _parameters(frame: Frame, estimator: Any) -> Array:
    return frame.parameters(estimator.coef_[:, None], np.atleast_1d(estimator.intercept_))[:, 0]


@dataclass(frozen=True, eq=False)
class Rows:
    """Single rows' influence on the parameters of a fit to n rows, a block at a time.

    With A the penalised sum of squares, a row of weight w and residual e pulls by w e A⁻¹z.
    Its SIF is (n − 1)/(1 − h) times that, where h is its leverage (Belsley, Kuh and Welsch,
    1980). Its EIF is n times that, less the sum of all the pulls, which balances the penalty.

    Attributes
    ----------
    step
        From the first fit's parameters to this fit's.
    least_left
        A row is refitted if 1 − h is below this.
    """

    structure: LeastSquares
    n: int
    inverse: Array
    step: Array
    least_left: float
    rounding: float

    @classmethod
    def of(cls, structure: LeastSquares, fit: EstimatorFit, data: Data) -> Rows:
        """For the first fit, or for a refit with the rows that it has left."""
        moments = data.reduce(structure.moments)
        require_digits(moments[0] + structure.ridge, structure.total)
        least = LEAST_LEFT
        if (values := getattr(fit.estimator, "singular_", None)) is not None:
            # Without a row, the smallest shrinks by a factor of √(1 − h) at the most.
            least = max(least, (structure.cut * values[0] / values[-1]) ** 2 * 1.01)
        inverse = np.linalg.inv(moments[0] + structure.ridge)
        rounding = (fit._first or fit)._rounding
        return cls(structure, data.n, inverse, structure.step(moments), least, rounding)

    def _pulls(self, block: Block) -> tuple[Array, Array]:
        """Each row's pull, and its 1 − h."""
        z, residuals = self.structure.residuals(block)
        residuals -= z @ self.step
        residuals[np.abs(residuals) < self.rounding] = 0
        reach = z @ self.inverse * block.weights[:, None]
        return reach * residuals[:, None], 1 - np.einsum("ij,ij->i", reach, z)

    def fragile(self, block: Block) -> Array:
        """Which rows must be refitted."""
        return block.shared(Rows._pulls, self)[1] < self.least_left

    def deletion(self, block: Block) -> Array:
        """The SIF."""
        pulls, left = block.shared(Rows._pulls, self)
        return pulls * ((self.n - 1) / left)[:, None]

    def contamination(self, block: Block) -> Array:
        """The EIF."""
        balance = self.inverse @ self.structure.ridge @ (self.structure.origin + self.step)
        return self.n * block.shared(Rows._pulls, self)[0] - balance
