"""Cutting a continuous response into slices, and how many directions those reveal."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block, Data, warn
from casewise_lda._fit import SIRFit

_USUAL_SLICES = 10
_ROWS_PER_SLICE = 10
_LEVEL = 0.01


def edges(data: Data, weights: Array, slices: int | None) -> Array:
    """The top response of each slice but the last: about equal counts, with ties kept whole."""
    values, masses, rows = map(np.concatenate, data.reduce(_tally, weights))
    values, index = np.unique(values, return_inverse=True)
    reached: Array = np.cumsum(np.bincount(index, masses))
    # Weights that average less than 1 cannot be counts, so only their ratios matter.
    reached = np.round(reached * max(1.0, rows.sum() / reached[-1]), 6)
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


def _tally(block: Block) -> tuple[list[Array], ...]:
    used = block.weights > 0
    values, index = np.unique(block.y[used], return_inverse=True)
    return [values], [np.bincount(index, block.weights[used])], [used.sum(keepdims=True)]


def warn_of_noise(fit: SIRFit) -> None:
    """Warn if later directions fail Li's (1991) χ² test that their eigenvalues are zero."""
    from scipy.special import chdtrc

    kept = np.arange(fit.components)
    rest = fit.effective_n * np.cumsum(fit.eigenvalues[::-1])[::-1]
    freedom = (fit.whitener.shape[1] - kept) * (len(fit.counts) - 1 - kept)
    real = int(np.cumprod(chdtrc(freedom, rest) < _LEVEL).sum())
    if max(real, 1) < fit.components:
        warn(
            f"SIR keeps all {fit.components} directions, but a χ² test tells "
            f"{f'only {real}' if real else 'none'} of them from noise, so noise may decide which "
            f"rows rank first. Set components to the number that you would use, such as "
            f"components={max(real, 1)}."
        )
