"""Cutting a continuous response into slices."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block, Data

_USUAL_SLICES = 10
_ROWS_PER_SLICE = 10


def edges(data: Data, weights: Array, slices: int | None) -> Array:
    """The top response of each slice but the last: about equal counts, with ties kept whole."""
    values, masses = map(np.concatenate, data.reduce(_tally, weights))
    values, index = np.unique(values, return_inverse=True)
    reached = np.cumsum(np.bincount(index, masses))
    if slices is None:
        slices = int(np.clip(reached[-1] // _ROWS_PER_SLICE, 2, _USUAL_SLICES))
    cuts: list[int] = []
    for left in range(slices, 1, -1):
        used = reached[cuts[-1]] if cuts else 0.0
        # A slice of one row would make that row essential.
        first = int(np.searchsorted(reached, used + 2))
        last = int(np.searchsorted(reached, reached[-1] - 2, side="right"))
        if first >= last:
            break
        few_values = len(values) - (cuts[-1] + 1 if cuts else 0) <= left
        goal = used if few_values else used + (reached[-1] - used) / left
        cuts.append(first + int(np.abs(reached[first:last] - goal).argmin()))
    return values[cuts]


def _tally(block: Block) -> tuple[list[Array], list[Array]]:
    used = block.weights > 0
    values, index = np.unique(block.y[used], return_inverse=True)
    return [values], [np.bincount(index, block.weights[used])]
