"""Influence functions: more weight on a row pulls each prototype by u_a^m r_a."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block
from casewise_fcm._fit import FCMFit, rows_of
from casewise_fcm._metric import Metric


def _pulls(fit: FCMFit, block: Block) -> Array:
    """(rows, clusters × features): per unit of ε, which is n times the row's own weight."""
    rows = block.shared(rows_of, fit)
    pulls = rows.residuals * (fit._rows * block.weights * rows.powers)[:, None]
    return pulls.reshape(len(fit._inverse_hessian), len(block)).T


def prototype(fit: FCMFit, block: Block) -> Array:
    """dv/dε = n H⁻¹(u_a^m r_a)."""
    moves = block.shared(_pulls, fit) @ fit._inverse_hessian
    return moves.reshape(len(block), *fit._prototypes.centers.shape)


def partition(metric: Metric, block: Block, **weights: object) -> Array:
    """The limit of the squared change over ε². The metric holds the weights already."""
    pulls = block.shared(_pulls, metric.fit).T
    return np.einsum("in,in->n", metric.matrix @ pulls, pulls)
