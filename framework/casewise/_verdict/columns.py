"""The columns as a core can judge them: on a common scale, and without those that barely vary."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from casewise._contract.data import Array
from casewise._verdict.limits import quantiles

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
        spread, logs, lumpy = [], [], []
        for at in (at for at in range(X.shape[1]) if at not in text):
            column = X[~np.isnan(X[:, at]), at]
            if not len(column):
                continue
            least, middle, upper = quantiles(column, 0, 0.5, 0.75)
            gaps = np.abs(column - middle)
            gaps = gaps[gaps > 0]
            if 2 * len(gaps) <= len(column) or (column == least).sum() + 1 >= len(column) / 2:
                reach = (
                    _ODD * quantiles(gaps, 0.75 if len(gaps) > 7 else 0)[0] if len(gaps) else np.inf
                )
                lumpy.append((at, middle, reach))
                continue
            if least >= 0 and upper > _SKEWED * middle and len(column) >= _FEWEST_SKEWED:
                logs.append((len(spread), middle / 2))
                column = np.arcsinh(column / (middle / 2))
                middle = np.arcsinh(2.0)
            spread.append((at, middle, quantiles(np.abs(column - middle), 0.75)[0]))
        return cls(*_fields(spread, 3), *_fields(logs, 2), *_fields(lumpy, 3))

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


def _fields(records: list[tuple[float, ...]] | list[tuple[int, float]], width: int) -> list[Array]:
    positions, *others = np.reshape(np.array(records, float), (-1, width)).T
    return [positions.astype(np.intp), *others]
