"""A fitted regression."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise.protocol import Array, Block
from casewise_regression._design import Design, offsets, precisions
from casewise_regression._families import LINKS, Family, Terms

# What has less than this share of its standard error in a lost direction keeps its meaning.
_ESTIMABLE = 1e-7


@dataclass(frozen=True)
class Errors:
    """How standard errors and p-values are found. The defaults are those of R.

    Attributes
    ----------
    kind
        "classical", "HC0" to "HC3", or "cluster".
    observed
        Whether the information is the observed one, and not the expected.
    student
        Whether p-values are from Student's t. By default, where the dispersion is estimated.
    corrected
        Whether cluster errors have their small-sample factors.
    """

    kind: str = "classical"
    observed: bool = False
    student: bool | None = None
    corrected: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionFit:
    """The fit of ``ols`` or ``glm``.

    In a refit that has lost a factor's level, the terms without a meaning are NaN.

    Attributes
    ----------
    terms
        The names, with "Intercept" first. Aliased terms are left out.
    coefficients, std_errors, t_values, p_values
        One number a term.
    covariance
        Of the coefficients, by the model's `errors`.
    dispersion
        The residual variance; 1 for the binomial and Poisson families.
    deviance
        For ``ols``, the weighted residual sum of squares.
    df_residual
        The rows that have any weight, less the number of terms.

    Examples
    --------
    >>> import casewise as cw
    >>> fit = cw.fit("ols", [[1.0], [2.0], [3.0], [4.0]], [3.0, 5.0, 8.0, 8.0])
    >>> fit.coefficients.round(2).tolist(), fit.predict([[5.0]]).round(2).tolist()
    ([1.5, 1.8], [10.5])
    """

    dispersion: float
    deviance: float
    df_residual: float
    _design: Design
    _family: Family
    _errors: Errors
    # The linear predictor is _level + _parameters · the design's rows.
    _parameters: Array
    _level: float = 0.0
    # The length of the residuals that rounding alone would leave.
    _floor: float = 0.0
    # (terms, rank): a basis in which the information, at a dispersion of 1, is the identity.
    _axes: Array
    # In a refit of lower rank: the directions that it cannot see, of unit length along the first
    # fit's axes, and those axes.
    _blind: tuple[Array, Array] | None = None
    # The two values of a binomial response that is not 0 and 1.
    _outcomes: tuple[float, float] | None = None
    # A GLM's mean response.
    _mean: float = np.nan
    # The most that a unit step along the axes changes any row's terms, relative to their size.
    _reach: float = 0.0
    # For a link that is not canonical: the observed information along the axes.
    _curvature: Array | None = None
    _robust: Array | None = None
    _clusters: int | None = None

    @property
    def terms(self) -> Array:
        return self._design.terms

    @functools.cached_property
    def coefficients(self) -> Array:
        found = self._design.to_terms @ self._parameters
        found[0] += self._level
        return np.where(self._lost, np.nan, found)

    @property
    def covariance(self) -> Array:
        if self._robust is not None:
            return self._robust
        return self.dispersion * self._loadings @ self._loadings.T

    @functools.cached_property
    def std_errors(self) -> Array:
        if self._robust is not None:
            return np.sqrt(np.diag(self._robust))
        return np.sqrt(self.dispersion * self._variances)

    @functools.cached_property
    def t_values(self) -> Array:
        return self.coefficients / np.where(self.std_errors > 0, self.std_errors, np.nan)

    @property
    def p_values(self) -> Array:
        return two_sided(self.t_values, self._df_test)

    def predict(self, X: Any, *, offset: Any = 0.0) -> Array:
        """The mean response of new rows: for the binomial family, the probability."""
        rows = self._design.rows(self._design.layout.read(X))
        eta = self._level + self._parameters @ rows + np.asarray(offset, dtype=float)
        return LINKS[self._family.link].mean(np.where(self._undefined(rows), np.nan, eta))

    def _undefined(self, rows: Array) -> Array:
        """Which linear functions of the parameters, one a column, this fit cannot estimate."""
        if self._blind is None:
            return np.zeros(rows.shape[1], dtype=bool)
        blind, first_axes = self._blind
        scale = np.linalg.norm(first_axes.T @ rows, axis=0)
        return np.linalg.norm(blind.T @ rows, axis=0) > _ESTIMABLE * scale

    @functools.cached_property
    def _lost(self) -> Array:
        return self._undefined(self._design.to_terms.T)

    @functools.cached_property
    def _loadings(self) -> Array:
        """(terms, rank): how a step along the axes changes the coefficients."""
        return np.where(self._lost[:, None], np.nan, self._design.to_terms @ self._axes)

    @functools.cached_property
    def _variances(self) -> Array:
        """The coefficients' classical variances at a dispersion of 1."""
        return np.einsum("ij,ij->i", self._loadings, self._loadings)

    @property
    def _one_matrix(self) -> bool:
        """Whether the covariance inverts the observed information."""
        return self._family.canonical or self._errors.observed

    @property
    def _df_test(self) -> float:
        student = self._family.dispersed if self._errors.student is None else self._errors.student
        if not student:
            return np.inf
        return self.df_residual if self._clusters is None else self._clusters - 1


def two_sided(t: Array, df: Array | float) -> Array:
    """The p-value of a t value. With infinite degrees of freedom, it is a normal one."""
    from scipy import special

    return 2 * (special.ndtr(-np.abs(t)) if np.all(df == np.inf) else special.stdtr(df, -np.abs(t)))


def response(outcomes: tuple[float, float] | None, block: Block) -> Array:
    """The response as numbers. Of two `outcomes`, the second is a success."""
    y = np.asarray(block.y, dtype=float)
    return y if outcomes is None else (y - outcomes[0]) / (outcomes[1] - outcomes[0])


class Rows:
    """A block's rows as a fit sees them. Matrices have the rows on their last axis.

    Attributes
    ----------
    whitened
        (rank, rows): the terms along the fit's axes.
    own
        The user's weights.
    """

    def __init__(self, fit: RegressionFit, block: Block) -> None:
        rows = fit._design.rows(block.X)
        self.fit, self.own, self.whitened = fit, precisions(block), fit._axes.T @ rows
        # Both less the level, which would cost the residual its digits.
        self.y = response(fit._outcomes, block) - fit._level
        self.eta = fit._parameters @ rows + offsets(block)
        self.terms: Terms = fit._family.at(self.y, self.eta)

    @functools.cached_property
    def remoteness(self) -> Array:
        """The variance of the linear predictor, at a dispersion of 1."""
        return np.einsum("ij,ij->j", self.whitened, self.whitened)

    @functools.cached_property
    def weight(self) -> Array:
        """The weight in the covariance."""
        return self.own * self.terms.weight(self.fit._errors.observed)

    @functools.cached_property
    def score(self) -> Array:
        """The weighted score: for least squares, the weight times the residual."""
        return self.own * self.terms.score

    @functools.cached_property
    def leverage(self) -> Array:
        return self.weight * self.remoteness

    @functools.cached_property
    def direction(self) -> Array:
        """(rank, rows): the step along the axes that a unit score would make."""
        curvature = self.fit._curvature
        return self.whitened if curvature is None else np.linalg.inv(curvature) @ self.whitened

    @functools.cached_property
    def pull(self) -> Array:
        """(terms, rows): the covariance of the coefficients with the linear predictor."""
        return self.fit._loadings @ self.whitened

    @functools.cached_property
    def squared_pull(self) -> Array:
        return self.pull**2
