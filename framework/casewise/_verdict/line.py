"""A linear fit that outlying responses cannot bend: least trimmed squares (Rousseeuw, 1984)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from casewise._contract.data import Array
from casewise._verdict.limits import KEPT, beyond, bonferroni, grown, least_gaps, nearest, quantiles

_STARTS, _START_ROWS, _START_TERMS = 60, 300, 25
_MOST_TERMS = 300
_CONCENTRATIONS = 3
# In squared standard deviations past the Bonferroni limit.
_WELL_OUTSIDE = 6.0
# The median of a squared standard normal.
_MEDIAN_SQUARE = 0.455


@dataclass(frozen=True, eq=False)
class Line:
    """The least-squares fit to a clean core of the rows.

    Attributes
    ----------
    axes
        They turn a row of the design into a vector whose squared length is its leverage.
    entry, limit
        The squared studentised residuals within which a row joins the core, and past which it
        is outlying.
    """

    centre: Array
    scale: Array
    coefficients: Array
    axes: Array
    variance: float
    entry: float
    limit: float

    def fitted(self, X: Array) -> Array:
        """A gap takes the typical value."""
        found = (X - self.centre) @ (self.coefficients[1:] / self.scale) + self.coefficients[0]
        if (gaps := np.isnan(found)).any():
            found[gaps] = _design(X[gaps], self.centre, self.scale) @ self.coefficients
        return found

    def far(self, X: Array, residuals: Array) -> Array:
        """Which rows the fit misses, by more than its own uncertainty there explains."""
        far = residuals**2 > self.limit * self.variance
        if far.any():
            leverage = _squares(_design(X[far], self.centre, self.scale) @ self.axes)
            far[far] = residuals[far] ** 2 > self.limit * self.variance * (1 + leverage)
        return far


def residual_limit(residuals: Array, total: int) -> float:
    """The squared size past which a residual that is about standard normal is outlying."""
    squares = residuals[np.isfinite(residuals)] ** 2
    if len(squares) < 2:
        return math.inf
    # Counts are often more dispersed than their model says.
    spread = max(np.median(squares) / _MEDIAN_SQUARE, 1)
    return _limits(squares / spread, len(squares), total)[1] * spread


def _limits(squares: Array, freedom: int, total: int) -> tuple[float, float]:
    entry = bonferroni(1, freedom, total)
    return entry, max(entry + _WELL_OUTSIDE, beyond(squares, 3.5))


def find_line(X: Array, y: Array, remoteness: Array, total: int) -> Line | None:
    """That of a sample from `total` rows. Those of least `remoteness` are one place to start."""
    n, terms = len(y), X.shape[1] + 1
    if n < 2 * terms + 4 or terms > _MOST_TERMS:
        return None
    centre = np.nan_to_num(np.nanmedian(X, axis=0) if np.isnan(X).any() else quantiles(X, 0.5)[0])
    typical, most = quantiles(np.nan_to_num(np.abs(X - centre)), 0.75, 1)
    scale = np.where(typical > 0, typical, np.where(most > 0, most, 1))
    design, count = _design(X, centre, scale), max(math.ceil(KEPT * n), (n + terms + 1) // 2)
    level = float(np.median(y))
    y = np.clip(y - level, -1e100, 1e100)
    blur = least_gaps(y[:, None])[0] ** 2 / 12 + (1e-9 * np.median(np.abs(y))) ** 2 + 1e-300

    def judged(inside: Array) -> tuple[Line, Array]:
        left, sizes, right = np.linalg.svd(design[inside], full_matrices=False)
        known = sizes > 1e-10 * sizes[0]
        # What the core cannot tell, as for a level that it lacks, it does not hold against a row.
        axes = right.T / np.where(known, sizes, 1e-10 * sizes[0])
        coefficients = axes @ (y[inside] @ left * known)
        residuals, freedom = y - design @ coefficients, int(inside.sum() - known.sum())
        variance = float(residuals[inside] @ residuals[inside] / freedom + blur)
        squares = residuals**2 / variance / (1 + ~inside * _squares(design @ axes))
        coefficients[0] += level
        line = Line(centre, scale, coefficients, axes, variance, *_limits(squares, freedom, total))
        return line, squares

    def excess(inside: Array) -> tuple[Array, Array]:
        line, squares = judged(inside)
        return squares / line.entry, squares > line.limit

    few = slice(None, None, math.ceil(n / max(_START_ROWS, 10 * terms)))
    start = _best_start(design[few], y[few], remoteness[few], count / n)
    return judged(grown(nearest((y - design @ start) ** 2, count), excess))[0]


def _best_start(design: Array, y: Array, remoteness: Array, share: float) -> Array:
    """The coefficients with the least trimmed sum of squares, from several sets of rows."""
    n, terms = design.shape
    count = min(math.ceil(share * n), n)
    subsets = [np.ones(n, bool), nearest(remoteness, count), nearest(np.abs(y), count)]
    if terms <= _START_TERMS:
        subsets += [*nearest(np.random.default_rng(0).random((_STARTS, n)), terms + 1)]
    inside = np.array(subsets)
    for _ in range(1 + _CONCENTRATIONS):
        weighted = design.T * inside[:, None]
        products = weighted @ design
        products += (1e-12 * np.einsum("sii->si", products) + 1e-12)[:, None] * np.eye(terms)
        coefficients = np.linalg.solve(products, (weighted @ y)[..., None])[..., 0]
        squares = np.nan_to_num((y - coefficients @ design.T) ** 2, nan=np.inf)
        inside = nearest(squares, count)
    return coefficients[np.partition(squares, count - 1)[:, :count].sum(axis=1).argmin()]


def _design(X: Array, centre: Array, scale: Array) -> Array:
    rows = np.clip(np.nan_to_num((X - centre) / scale), -1e50, 1e50)
    return np.column_stack([np.ones(len(X)), rows])


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)
