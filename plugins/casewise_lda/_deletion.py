"""The exact sample influence on eigenvalues, directions and span, with no refit."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda._deleted import Deleted
from casewise_lda._fit import Discriminants
from casewise_lda._rows import geometry, in_features


def eigenvalue(fit: Discriminants, block: Block) -> Array:
    """(n − 1)(λ − λ without the row), or the same of α."""
    change = block.shared(Deleted, fit).change.T
    return -fit.downdate(block).others * change * fit._secant(fit._ratios[: fit.components], change)


def direction(fit: Discriminants, block: Block) -> Array:
    """(n − 1)(e − e without the row), or the same of v."""
    deleted, q = block.shared(Deleted, fit), fit.components
    vectors = deleted.vectors() * -fit._stretch(fit._ratios[:q, None] + deleted.change)
    vectors[range(q), range(q)] += fit._scales()[:, None]
    return fit.downdate(block).others * in_features(fit, block, vectors)


def span(fit: Discriminants, block: Block) -> Array:
    """(n − 1)² (1 − r̄²)."""
    q = fit.components
    if fit._ties[q - 1]:
        return np.full(len(block), np.nan)
    if q == fit.whitener.shape[1]:
        return np.zeros(len(block))
    sines_sq = _one_angle if q == len(fit._ratios) else _all_angles
    return fit.downdate(block).others ** 2 / q * sines_sq(fit, block)


def _one_angle(fit: Discriminants, block: Block) -> Array:
    """With all s components, both spans are hyperplanes in s + 1 dimensions: compare normals."""
    rows = block.shared(geometry, fit)
    dual = (fit.centroids / fit._ratios).T.take(rows.group, axis=1)
    shrinking = fit.downdate(block).shrinking
    tilt = shrinking**2 * rows.remainder_sq * ((1 / (1 + fit._ratios)) @ (dual - rows.within) ** 2)
    upright = 1 - shrinking * (rows.remainder_sq + np.einsum("in,in->n", dual, rows.within))
    return tilt / (tilt + upright**2)


def _all_angles(fit: Discriminants, block: Block) -> Array:
    """With fewer, make the deleted scores orthonormal, and sum what lies outside the old span."""
    spread = np.sqrt(np.append(1 + fit._ratios, 1))
    scores = block.shared(Deleted, fit).vectors() * spread[:, None, None]
    for j in range(fit.components):
        scores[:, j] /= np.sqrt(np.einsum("in,in->n", scores[:, j], scores[:, j]))
        overlap = np.einsum("in,ikn->kn", scores[:, j], scores[:, j + 1 :])
        scores[:, j + 1 :] -= scores[:, j, None] * overlap
    return (scores[fit.components :] ** 2).sum(axis=(0, 1))
