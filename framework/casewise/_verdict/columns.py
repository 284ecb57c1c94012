"""The columns as a core can judge them: on a common scale, and without those that barely vary."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from casewise._contract.data import Array

# A column of amounts is judged by its logarithm if its upper quartile is this many medians.
_SKEWED, _FEWEST_SKEWED = 1.8, 20
# In a column that mostly holds one value, an odd one is this many times further than the others.
_ODD = 10


@dataclass(frozen=True, eq=False)
class Columns:
    """Which columns are which, by position.

    Attributes
    ----------
    spread, centre, scale
        Those that vary freely, and what standardises them.
    logged, offsets
        Those of `spread` that are first replaced by asinh(x/offset).
    lumpy, usual, reach
        Indicators and the like, their commonest values, and how far from that is still ordinary.
    """

    spread: Array
    centre: Array
    scale: Array
    logged: Array
    offsets: Array
    lumpy: Array
    usual: Array
    reach: Array

    @classmethod
    def of(cls, X: Array, text: Collection[int]) -> Columns:
        """From a sample. Columns of text are not judged."""
        known = (~np.isnan(X)).sum(axis=0)
        judged = (known > 0) & ~np.isin(np.arange(X.shape[1]), list(text))
        least, middle, upper = _quantiles(X, known, 0, 0.5, 0.75)
        gaps = np.abs(X - middle)
        others = (gaps > 0).sum(axis=0)
        lumpy = (2 * others <= known) | (2 * ((least == X).sum(axis=0) + 1) >= known)
        nearest, typical = _quantiles(np.where(gaps > 0, gaps, np.nan), others, 0, 0.75)
        reach = np.nan_to_num(_ODD * np.where(others > 7, typical, nearest), nan=np.inf)
        skewed = (least >= 0) & (upper > _SKEWED * middle) & (known >= _FEWEST_SKEWED)
        spread, lumpy = np.flatnonzero(judged & ~lumpy), np.flatnonzero(judged & lumpy)
        logged, free, centre = np.flatnonzero(skewed[spread]), X[:, spread], middle[spread]
        offsets = centre[logged] / 2
        free[:, logged], centre[logged] = np.arcsinh(free[:, logged] / offsets), np.arcsinh(2.0)
        (scale,) = _quantiles(np.abs(free - centre), known[spread], 0.75)
        return cls(spread, centre, scale, logged, offsets, lumpy, middle[lumpy], reach[lumpy])

    def standard(self, X: Array) -> Array:
        """The columns that vary freely. A gap takes the typical value."""
        rows = X if len(self.spread) == X.shape[1] else X[:, self.spread]
        if len(self.logged):
            rows = np.array(rows)
            rows[:, self.logged] = np.arcsinh(rows[:, self.logged] / self.offsets)
        rows = rows - self.centre
        rows *= 1 / self.scale
        return np.nan_to_num(rows, copy=False) if np.isnan(rows.sum()) else rows

    def original(self, at: int, value: float) -> float:
        """A standardised value of one of those columns, in its own units."""
        value = value * self.scale[at] + self.centre[at]
        for offset in self.offsets[self.logged == at]:
            return float(max(np.sinh(value) * offset, 0))
        return float(value)

    def odd(self, X: Array) -> Array:
        """(rows, lumpy): which cells are out of their column's reach."""
        return np.asarray(np.abs(X[:, self.lumpy] - self.usual) > self.reach)


def _quantiles(X: Array, known: Array, *shares: float) -> Array:
    """Of each column's `known` values, which sort before its NaN."""
    places = np.rint(np.outer(shares, np.maximum(known - 1, 0))).astype(np.intp)
    return np.take_along_axis(np.sort(X, axis=0), places, 0)
