"""Influence functions: Prendergast and Smith's Theorems 1 and 2, with the first corrected."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda._fit import Discriminants
from casewise_lda._rows import geometry, in_features

_ZERO = 1e-18


def _ratio_change(fit: Discriminants, block: Block) -> Array:
    """IF(λ_j) = z_j² − (1 + λ_j) z̄_j², as (rows, components)."""
    rows, q = block.shared(geometry, fit), fit.components
    return (rows.total[:q] ** 2 - (1 + fit._ratios[:q, None]) * rows.within[:q] ** 2).T


def _turn(fit: Discriminants, block: Block, axis: int) -> Array:
    """(components, rows): how fast each e_j turns towards one axis of the row's basis."""
    rows, q = block.shared(geometry, fit), fit.components
    ratios = fit._ratios[:q, None]
    pull = (1 + ratios) * rows.within[:q]
    if axis == len(fit._ratios):
        return np.sqrt(rows.remainder_sq) * (rows.total[:q] - pull) / np.maximum(ratios, _ZERO)
    coupling = rows.total[axis] * rows.total[:q] - rows.within[axis] * pull
    return coupling / (ratios - fit._ratios[axis])


def eigenvalue(fit: Discriminants, block: Block) -> Array:
    """Theorem 1 for LDA, and Lemma 2 for SIR."""
    ratios = fit._ratios[: fit.components]
    # Tied eigenvalues have a kink, except at zero, which they leave at second order.
    slope = np.where(fit._tied() & (ratios > _ZERO), np.nan, fit._secant(ratios, 0.0))
    return _ratio_change(fit, block) * slope * fit.downdate(block).mass[:, None]


def direction(fit: Discriminants, block: Block) -> Array:
    """Theorem 1 with 2(1 + λ) in its first denominator, and equation 18 for SIR."""
    rows, q = block.shared(geometry, fit), fit.components
    turns = np.stack([_turn(fit, block, axis) for axis in range(len(fit._ratios) + 1)])
    rescaling = _ratio_change(fit, block) * fit._stretch_slope(fit._ratios[:q])
    turns[range(q), range(q)] = (1 - rows.within[:q] ** 2) / 2 + rescaling.T
    return in_features(fit, block, turns * fit.downdate(block).mass) * fit._scales()


def span(fit: Discriminants, block: Block) -> Array:
    """Theorem 2, with the turn towards any discriminants that were not kept (equation 19)."""
    q = fit.components
    if fit._ties[q - 1]:
        return np.full(len(block), np.nan)
    variances = np.append(1 + fit._ratios, 1)
    leaving = sum(variances[i] * _turn(fit, block, i) ** 2 for i in range(q, len(variances)))
    return (1 / (q * variances[:q])) @ leaving * fit.downdate(block).mass ** 2
