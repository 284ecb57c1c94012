"""Logistic, Poisson, gamma and Tweedie regression: the root of penalised score equations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise.protocol import Array, Block, Data, EquationModel, Layout
from casewise_sklearn._parts import GLMS, is_a, is_unpenalised
from casewise_sklearn._structures.families import Binary, Family, LogLink, Multinomial
from casewise_sklearn._structures.frame import Frame, derived

if TYPE_CHECKING:
    from casewise_sklearn._fit import EstimatorFit

# The most that a Newton step from the real fit may move a row's linear predictor.
_AGREEMENT = 1e-7
_MOST_PARAMETERS = 150


def _described(estimator: Any) -> tuple[Family, float, float] | None:
    """A covered estimator's family, and its penalty on the whole and for each unit of weight."""
    if not is_a(estimator, GLMS) or estimator.solver not in ("newton-cholesky", "newton-cg"):
        return None
    if not is_a(estimator, ["LogisticRegression"]):
        power = getattr(estimator, "power", 1 if is_a(estimator, ["PoissonRegressor"]) else 2)
        link = getattr(estimator, "link", "log")
        logarithmic = link == "log" or (link == "auto" and power > 0)
        return (LogLink(power), 0.0, estimator.alpha) if logarithmic else None
    plain = getattr(estimator, "multi_class", "auto") in ("auto", "deprecated")
    if not plain or estimator.class_weight is not None:
        return None
    # Newton's solvers take no penalty but the sum of squares.
    classes = len(estimator.classes_)
    family = Binary() if classes == 2 else Multinomial.of(classes)
    return family, 0.0 if is_unpenalised(estimator) else 1 / estimator.C, 0.0


@dataclass(frozen=True, eq=False)
class Likelihood(EquationModel):
    """The parameters are a matrix (entries of z, linear predictors), flattened.

    Attributes
    ----------
    origin
        The first fit's parameters.
    fixed, per_weight
        The penalty as quadratic forms. `LogisticRegression` sets it against the sum over the
        rows, and the regressors against their mean.
    """

    frame: Frame
    family: Family
    origin: Array
    fixed: Array
    per_weight: Array

    @classmethod
    def of(cls, estimator: Any, data: Data) -> Likelihood | None:
        """The structure of a fitted estimator, if it is this one."""
        described = _described(estimator)
        if described is None or np.size(estimator.coef_) > _MOST_PARAMETERS:
            return None
        family, fixed, per_weight = described
        ridge = fixed / data.weights.sum() + per_weight
        frame = Frame.of(data, intercept=estimator.fit_intercept, ridge=ridge)
        form = np.kron(frame.penalty(), np.eye(family.contrasts.shape[1]))
        origin = _parameters(frame, family, estimator)
        found = cls(frame, family, origin, fixed * form, per_weight * form)
        return found if found._is_at_root(data) else None

    def _is_at_root(self, data: Data) -> bool:
        """It is not where the solver failed, or where classes separate and there is no root."""
        rows = data.block(slice(None))
        value = rows.weights @ self.equations(self.origin, rows) + self.penalty(self.origin)
        step = np.linalg.solve(self.jacobian(self.origin, rows) - self.fixed, value)
        return bool(np.abs(self._predictors(step, rows)[1]).max() < _AGREEMENT)

    def parameters(self, estimator: Any) -> Array:
        """Those of a fitted estimator."""
        return _parameters(self.frame, self.family, estimator)

    def _predictors(self, parameters: Array, block: Block) -> tuple[Array, Array]:
        z = block.shared(_design, self.frame)
        return z, z @ parameters.reshape(z.shape[1], -1)

    def initial(self, data: Data) -> Array:
        return self.origin

    def equations(self, parameters: Array, block: Block) -> Array:
        z, eta = self._predictors(parameters, block)
        scores = z[:, :, None] * self.family.score(eta, block.y)[:, None]
        found = scores.reshape(len(z), len(parameters))
        found -= self.per_weight @ parameters
        return found

    def jacobian(self, parameters: Array, block: Block) -> Array:
        z, eta = self._predictors(parameters, block)
        information = self.family.information(eta, block.y) * block.weights[:, None, None]
        return -row_sum(information, z) - block.weights.sum() * self.per_weight

    def penalty(self, parameters: Array) -> Array:
        return -self.fixed @ parameters

    def by_function(self, parameters: Array) -> Array:
        """(…, entries of z, scikit-learn's own linear functions)."""
        contrasts = self.family.contrasts
        matrices = parameters.reshape(*parameters.shape[:-1], -1, contrasts.shape[1])
        return np.tensordot(matrices, contrasts, (-1, 1))

    def changes(self, parameters: Array) -> tuple[Array, Array]:
        """From the first fit, in the slopes (…, features, functions) and the intercepts."""
        step = self.by_function(parameters - self.origin)
        return self.frame.slopes(step), self.frame.intercepts(step)

    def finish(
        self, parameters: Array, sums: Any, *, layout: Layout, start: EstimatorFit
    ) -> EstimatorFit:
        first, (slopes, intercepts) = start.estimator, self.changes(parameters)
        return derived(
            start,
            coef_=first.coef_ + slopes.T.reshape(first.coef_.shape),
            intercept_=first.intercept_ + intercepts.reshape(np.shape(first.intercept_)),
        )


def _design(frame: Frame, block: Block) -> Array:
    return frame.design(block.X)


def _parameters(frame: Frame, family: Family, estimator: Any) -> Array:
    slopes, intercepts = np.atleast_2d(estimator.coef_).T, np.atleast_1d(estimator.intercept_)
    return (frame.parameters(slopes, intercepts) @ family.contrasts).ravel()


def row_sum(forms: Array, z: Array) -> Array:
    """The sum over the rows of a quadratic form in η, (rows, m, m), as one in the parameters."""
    (rows, m, _), d = forms.shape, z.shape[1]
    sums = z.T @ (forms[:, :, None, :] * z[:, None, :, None]).reshape(rows, m * d * m)
    return sums.reshape(d * m, d * m)
