"""The discriminant function βᵀx + intercept, and what one row does to it.

In the whitened space, every change in β is a multiple of the gap between the means plus a
multiple of the row's own offset δ.
"""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block, Data
from casewise_lda import LDAFit
from casewise_two_group._plane import gap, offsets, pooling


def coefficient(fit: LDAFit, data: Data | None = None) -> Array:
    """β = S⁻¹(x̄₁ − x̄₂). A feature left out of the fit has 0."""
    return pooling(fit) * gap(fit) * fit.whitener[:, 0]


def intercept(fit: LDAFit, data: Data) -> float:
    """−βᵀ(x̄₁ + x̄₂)/2, which puts the function's zero midway between the means."""
    return float(-coefficient(fit) @ fit.means.mean(axis=0))


def _deleted(fit: LDAFit, block: Block) -> tuple[float, Array]:
    """β less β without the row, by the Sherman–Morrison formula: the two multiples."""
    without = fit.downdate(block)
    pull = (1 - 2 * block.y) * without.receding
    pull -= without.shrinking * gap(fit) * offsets(fit, block).along
    return gap(fit) / fit.n, (1 - 3 / fit.n) * pull * (1 + without.gain * without.length_sq)


def _contaminated(fit: LDAFit, block: Block) -> tuple[float, Array]:
    """dβ/dε: the two multiples."""
    pull = (1 - 2 * block.y) * fit.n / fit.counts[block.y] - gap(fit) * offsets(fit, block).along
    return pooling(fit) * gap(fit), pooling(fit) * pull


def _in_features(fit: LDAFit, block: Block, first: float, own: Array) -> Array:
    return first * fit.whitener[:, 0] + own[:, None] * (fit.whitened(block) @ fit.whitener.T)


def _at_midpoint(fit: LDAFit, block: Block, first: float, own: Array) -> Array:
    midpoint = fit.means.mean(axis=0) @ fit.whitener
    return first * midpoint[0] + own * (fit.whitened(block) @ midpoint)


def coefficient_sif(fit: LDAFit, block: Block) -> Array:
    """(n − 1)(β − β without the row)."""
    return (fit.n - 1) * _in_features(fit, block, *block.shared(_deleted, fit))


def coefficient_eif(fit: LDAFit, block: Block) -> Array:
    """Campbell's (1978) influence function of β."""
    return _in_features(fit, block, *_contaminated(fit, block))


def intercept_sif(fit: LDAFit, block: Block) -> Array:
    """Without the row β changes, and the midpoint recedes by δ/(2(n_k − 1))."""
    rows, (first, own) = offsets(fit, block), block.shared(_deleted, fit)
    score = (pooling(fit) * gap(fit) - first) * rows.along - own * rows.length_sq
    receding = score * fit.downdate(block).receding / 2
    return (1 - fit.n) * (_at_midpoint(fit, block, first, own) + receding)


def intercept_eif(fit: LDAFit, block: Block) -> Array:
    """With more mass at the row β changes, and the midpoint moves by nδ/(2n_k)."""
    score = pooling(fit) * gap(fit) * offsets(fit, block).along
    moving = score * fit.n / (2 * fit.counts[block.y])
    return -(_at_midpoint(fit, block, *_contaminated(fit, block)) + moving)


def cooks_distance(fit: LDAFit, block: Block) -> Array:
    """(β₍ᵢ₎ − β)ᵀS(β₍ᵢ₎ − β), exactly. The paper's closed form is not."""
    rows, (first, own) = offsets(fit, block), block.shared(_deleted, fit)
    return ((first + own * rows.along) ** 2 + own**2 * rows.across_sq) / pooling(fit)


def cooks_distance_by_refit(fit: LDAFit, refit: LDAFit, block: Block) -> Array:
    """The same, straight from its definition."""
    scale = np.abs(fit.whitener).max(axis=1)
    used = scale > 0
    change = (coefficient(refit) - coefficient(fit))[used] / scale[used]
    whitened = np.linalg.solve(fit.whitener[used] / scale[used, None], change)
    return np.array([whitened @ whitened / pooling(fit)])
