"""LDA and SIR as functions of sums, which gives any measure at a fixed cost a case."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, MomentModel
from casewise_lda._fit import Discriminants
from casewise_lda._solve import discriminants

# With less than this left of a group's share, or of a variance, subtraction has lost digits.
_LEAST = 1e-4


@dataclass(frozen=True, eq=False)
class Sums(MomentModel):
    """Sums about the first fit's means and in its whitened space, where W is near the identity.

    So they keep their digits at any offset, in any units and with nearly dependent columns.
    """

    first: Discriminants

    def moments(self, block: Block) -> tuple[Array, Array, Array]:
        """Each group's weight and sum of residuals, and the whitened residuals' scatter."""
        fit = self.first
        group, residuals = fit._members(block), fit._residuals(block)
        whitened, sums = residuals @ fit.whitener, np.zeros(fit._centers.shape)
        np.add.at(sums, group, residuals * block.weights[:, None])
        counts = np.bincount(group, block.weights, len(sums))
        return counts, sums, (whitened.T * block.weights) @ whitened

    def solve(self, moments: tuple[Array, Array, Array], *, start: object) -> Discriminants:
        """The fit, with the first one's columns, components and signs."""
        fit, (counts, sums, scatter) = self.first, moments
        n = counts.sum()
        if not (counts > _LEAST * fit.counts * abs(n / fit.n)).all():
            raise CasewiseError("Too little is left of a group.")
        shifts = sums / counts[:, None]
        whitened = shifts @ fit.whitener
        root = np.linalg.cholesky((scatter - (whitened.T * counts) @ whitened) / n).T
        inverse = np.linalg.inv(root)
        if np.abs(inverse).max() > _LEAST**-0.5:
            raise CasewiseError("Too little is left of the spread in some direction.")
        whitening = fit.whitener @ inverse, root @ fit._unwhitener
        fields = discriminants(counts, fit._centers + shifts, *whitening, fit)
        return replace(fit, **fields, _rows=round(fit._rows * n / fit.n))
