"""Two groups in LDA's whitened space, where their means differ along the first axis alone.

The whitener makes the covariance with divisor n the identity. The paper's S has divisor n − 2,
so its squared lengths are (n − 2)/n times those here.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda import LDAFit

# Means this close, in within-group standard deviations, differ by rounding alone.
_SAME = 2e-9


def objection(fit: LDAFit) -> str | None:
    """Why the two-group measures cannot read a fit."""
    if len(fit.counts) == 2:
        return None
    return (
        f"It is for two groups, and the target has {len(fit.counts)}. Keep the rows of two, or "
        "use 'mahalanobis_sq' and 'span', which take any number."
    )


def pooling(fit: LDAFit) -> float:
    """(n − 2)/n, with the n that gives LDA its degrees of freedom."""
    return 1 - 2 / fit.effective_n


def gap(fit: LDAFit) -> float:
    """The first group's mean less the second's, along the first axis."""
    difference = float(fit.centroids[0, 0] - fit.centroids[1, 0])
    return difference if abs(difference) > _SAME else 0.0


def distance(fit: LDAFit) -> float:
    """D, the Mahalanobis distance between the means."""
    return abs(gap(fit)) * pooling(fit) ** 0.5


@dataclass(frozen=True, eq=False)
class Offsets:
    """A block's δ = x − x̄_k: its part along the first axis, and the squared length of the rest."""

    along: Array
    across_sq: Array

    @property
    def length_sq(self) -> Array:
        """The squared length of all of δ."""
        return self.along**2 + self.across_sq


def offsets(fit: LDAFit, block: Block) -> Offsets:
    """Shared by all the formulas of a block."""
    return block.shared(_offsets, fit)


def _offsets(fit: LDAFit, block: Block) -> Offsets:
    whitened = fit.whitened(block)
    return Offsets(whitened[:, 0], np.einsum("ni,ni->n", whitened[:, 1:], whitened[:, 1:]))
