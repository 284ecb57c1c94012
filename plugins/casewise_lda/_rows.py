"""Where each row lies in the whitened space: the work that all formulas share.

There W = I and B = diag(λ). A row's offsets from its group's mean and from the grand mean differ
only along the s discriminants, so s numbers for each and one remainder describe it fully.
Arrays here have the rows on their last axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda._fit import Discriminants, squared_lengths


@dataclass(frozen=True, eq=False)
class Geometry:
    """One block of rows, in the notation of Prendergast and Smith."""

    group: Array
    within: Array  # z̄, (s, rows)
    total: Array  # z, (s, rows)
    remainder_sq: Array  # the squared length of x − μ_k off the discriminants


def geometry(fit: Discriminants, block: Block) -> Geometry:
    """Use it through ``block.shared``."""
    group, within = fit._members(block), fit.whitened(block).T[: len(fit._ratios)]
    total = within + fit.centroids.T.take(group, axis=1)
    return Geometry(group, within, total, block.shared(squared_lengths, fit)[1])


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
