"""Closed forms for contamination, which moves weight to a row and keeps the total."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block, Data
from casewise_regression._derivatives import Gradients, gradients
from casewise_regression._fit import RegressionFit, Rows, two_sided


@dataclass(frozen=True, eq=False)
class Prepared:
    """The fit, the number of rows, and for a GLM how its sums move with the parameters."""

    fit: RegressionFit
    n: int
    glm: Gradients | None = None


def prepare(fit: RegressionFit, data: Data) -> Prepared:
    """The coefficients need no pass over the data."""
    return Prepared(fit, data.n)


def prepare_classical(fit: RegressionFit, data: Data) -> Prepared | None:
    """The formulas for standard errors hold for the classical ones alone."""
    if fit._robust is not None:
        return None
    return Prepared(fit, data.n, None if fit._family.linear else gradients(fit, data))


class _Rates:
    """Derivatives in ε, with the rows on the last axis."""

    def __init__(self, state: Prepared, block: Block) -> None:
        self.state, self.fit, self.rows = state, state.fit, block.shared(Rows, state.fit)
        self.amount = self._of_weighted(self.rows.score)

    def _of_weighted(self, values: Array) -> Array:
        """n times a row's term. One without weight has none, though its mean be impossible."""
        return self.state.n * np.where(self.rows.own > 0, values, 0.0)

    @functools.cached_property
    def df(self) -> Array:
        return self.state.n * (self.rows.own > 0) - (self.fit.df_residual + len(self.fit.terms))

    def coefficients(self) -> Array:
        fit, rows = self.fit, self.rows
        found = rows.pull if fit._curvature is None else fit._loadings @ rows.direction
        return found * self.amount

    def log_std_errors(self) -> Array:
        fit, rows, glm = self.fit, self.rows, self.state.glm
        rates = np.square(rows.pull)
        rates *= -self._of_weighted(rows.weight)
        if glm is not None:
            rates += glm.variances @ rows.direction * self.amount
        rates *= 0.5 / fit._variances[:, None]
        rates += (1 + self._log_dispersion()) / 2
        return rates

    def _log_dispersion(self) -> Array | float:
        fit, rows, glm = self.fit, self.rows, self.state.glm
        if not fit._family.dispersed:
            return 0.0
        gain = self._of_weighted(rows.own * rows.terms.pearson)
        if glm is not None:
            gain += glm.pearson @ rows.direction * self.amount
        return gain / (fit.dispersion * fit.df_residual) - 1 - self.df / fit.df_residual

    def t_values(self) -> Array:
        rates = self.log_std_errors()
        rates *= -self.fit.coefficients[:, None]
        rates += self.coefficients()
        rates *= 1 / np.where(self.fit.std_errors > 0, self.fit.std_errors, np.nan)[:, None]
        return rates


def coefficient(state: Prepared, block: Block) -> Array:
    return block.shared(_Rates, state).coefficients().T


def std_error(state: Prepared, block: Block) -> Array:
    return block.shared(_Rates, state).log_std_errors().T * state.fit.std_errors


def t_value(state: Prepared, block: Block) -> Array:
    return block.shared(_Rates, state).t_values().T


def p_value(state: Prepared, block: Block) -> Array:
    rates, t, df = block.shared(_Rates, state), state.fit.t_values, state.fit._df_test
    found = rates.t_values().T * (-2 * np.sign(t) * _density(t, df))
    if np.isfinite(df):
        # Rows without weight do not count, so moving weight can change the degrees of freedom.
        slope = (two_sided(t, df * (1 + 1e-6)) - two_sided(t, df * (1 - 1e-6))) / (2e-6 * df)
        found += rates.df[:, None] * slope
    return found


def _density(t: Array, df: float) -> Array:
    from scipy import special

    if np.isinf(df):
        return np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
    return np.exp(-(df + 1) / 2 * np.log1p(t * t / df) - special.betaln(df / 2, 0.5)) / np.sqrt(df)
