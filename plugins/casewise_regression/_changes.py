"""What deleting each row of a block does to the fit. Every deletion measure reads this."""

from __future__ import annotations

import functools

import numpy as np

from casewise.protocol import Array, Block
from casewise_regression._fit import RegressionFit, Rows


class Changes:
    """The fits without each row of a block. Matrices have the rows on their last axis.

    Attributes
    ----------
    coefficients
        (terms, rows): the full fit's, less those without the row.
    variances
        (terms, rows): the classical variances without the row, at a dispersion of 1.
    predictor
        The row's own linear predictor in the full fit, less that without it.
    distance
        The squared length of the change, in the full fit's information.
    deviance
        The full fit's deviance, less that without the row.
    dispersion
        Without the row.
    volume
        The determinant of the covariance without the row over the full fit's, at a dispersion of 1.
    """

    coefficients: Array
    variances: Array
    predictor: Array
    distance: Array
    deviance: Array
    dispersion: Array
    volume: Array

    def __init__(self, rows: Rows) -> None:
        self.rows, self.fit = rows, rows.fit

    @functools.cached_property
    def df(self) -> Array:
        return self.fit.df_residual - (self.rows.own > 0)

    @functools.cached_property
    def scale(self) -> Array:
        """The square root of the dispersion, as a divisor."""
        return np.sqrt(np.where(self.dispersion > 0, self.dispersion, np.nan))

    def times_coefficients(self, factor: Array | float) -> Array:
        """`coefficients` times a factor for each row, in a new array."""
        return self.coefficients * factor

    def _new_variances(self) -> Array:
        return self.variances.copy()

    def t_values(self) -> Array:
        """(terms, rows): with classical errors, without the row, in a new array."""
        errors, values = self._new_variances(), self.times_coefficients(1.0)
        np.subtract(self.fit.coefficients[:, None], values, out=values)
        values /= np.sqrt(errors, out=errors)
        values *= 1 / self.scale
        return values

    def _dispersion(self, pearson: Array) -> Array:
        """The dispersion, given the other rows' sum of squared Pearson residuals."""
        if not self.fit._family.dispersed:
            return np.ones(len(pearson))
        return np.where(self.df > 0, np.maximum(pearson, 0) / self.df, np.nan)


class LinearChanges(Changes):
    """Least squares, by the Sherman–Morrison formula (Belsley, Kuh and Welsch, 1980, chapter 2)."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._stretch = self.volume = 1 / (1 - rows.leverage)
        self._amount = rows.score * self._stretch
        self.predictor = rows.remoteness * self._amount
        self.distance = self.predictor * self._amount
        self.deviance = self._amount * rows.terms.score
        self.dispersion = self._dispersion(self.fit.deviance - self.deviance)

    @functools.cached_property
    def coefficients(self) -> Array:  # type: ignore[override]
        return self.times_coefficients(1.0)

    @functools.cached_property
    def variances(self) -> Array:  # type: ignore[override]
        return self._new_variances()

    # The defaults keep neither of those, since each array that is kept crowds the cache.
    def times_coefficients(self, factor: Array | float) -> Array:
        return self.rows.pull * (self._amount * factor)

    def _new_variances(self) -> Array:
        values = np.square(self.rows.pull)
        values *= self.rows.weight * self._stretch
        values += self.fit._variances[:, None]
        return values


class RefitChanges(Changes):
    """One row's, read off a real refit."""

    def __init__(self, fit: RegressionFit, refit: RegressionFit, block: Block) -> None:
        super().__init__(Rows(fit, block))
        change = fit._parameters - refit._parameters
        whole = 1.0 if refit._blind is None else np.nan
        self.coefficients = np.where(refit._lost, np.nan, fit._design.to_terms @ change)[:, None]
        self.variances = refit._variances[:, None]
        self.predictor = whole * change @ fit._design.rows(block.X)
        self.distance = np.array([whole * (np.linalg.solve(fit._axes, change) ** 2).sum()])
        self.deviance = np.array([whole * (fit.deviance - refit.deviance)])
        self.dispersion = np.array([refit.dispersion])
        ratio = np.linalg.solve(fit._axes, refit._axes)
        self.volume = np.array([whole * np.linalg.det(ratio.T @ ratio)])
