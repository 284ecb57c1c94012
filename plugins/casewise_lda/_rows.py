"""Where each row lies in the whitened space: the work that all formulas share.

There W = I and B = diag(λ). A row's offsets from its group's mean and from the grand mean differ
only along the s discriminants, so s numbers for each and one remainder describe it fully.
Arrays here have the rows on their last axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda._fit import Discriminants

# Deleting a row scales one within-group variance by `retained`, and the formulas divide by it.
_FRAGILE = 1e-4


@dataclass(frozen=True, eq=False)
class Geometry:
    """One block of rows, in the notation of Prendergast and Smith."""

    group: Array
    count: Array  # n_k
    within: Array  # z̄, (s, rows)
    total: Array  # z, (s, rows)
    remainder_sq: Array  # the squared length of x − μ_k off the discriminants
    length_sq: Array  # the squared length of all of x − μ_k
    downdate: Array  # a = n_k/((n_k − 1) n): without the row, W ∝ I − a rrᵀ. 0 if fragile.
    fragile: Array


def geometry(fit: Discriminants, block: Block) -> Geometry:
    """Use it through ``block.shared``."""
    whitened = fit.whitened(block).T
    group = fit._members(block)
    within, rest = np.split(whitened, [len(fit._ratios)])
    remainder_sq = np.einsum("in,in->n", rest, rest)
    length_sq = remainder_sq + np.einsum("in,in->n", within, within)
    count = fit.counts[group]
    downdate = count / (np.maximum(count - 1, _FRAGILE) * fit.n)
    retained = 1 - downdate * length_sq
    fragile = (count <= 1) | (retained < _FRAGILE)
    downdate[fragile] = 0
    total = within + fit.centroids.T.take(group, axis=1)
    return Geometry(group, count, within, total, remainder_sq, length_sq, downdate, fragile)


def in_features(fit: Discriminants, block: Block, vectors: Array) -> Array:
    """(rows, features, components), from (s + 1, components, rows) in each row's own basis.

    That basis is the discriminants, then the unit vector along the row's remainder.
    """
    s = len(fit._ratios)
    length = np.sqrt(block.shared(geometry, fit).remainder_sq)
    remainder = fit.whitened(block)[:, s:] @ fit.whitener[:, s:].T
    remainder /= np.where(length > 0, length, 1)[:, None]
    inside = fit.whitener[:, :s] @ vectors[:s].transpose(2, 0, 1)
    return inside + remainder[:, :, None] * vectors[s].T[:, None, :]
