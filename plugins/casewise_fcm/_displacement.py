"""The paper's G = PᵀWP (Corollaries 2 and 3), with the memberships eliminated.

Moving a row by d changes its own memberships by A d, where A has rows A_a = Σ_b K_ab s_bᵀ. That
pulls the prototypes by B d, where B has blocks u_a^m I + ρ_a A_a, with ρ_a = m u_a^(m−1) r_a.
They move by dv = H⁻¹B d, which changes every row's memberships by −C dv, where
(C dv)_a = Σ_b K_ab s_bᵀ dv_b. With ω the diagonal weights on the row's memberships,

    G = BᵀΩB + AᵀωA − AᵀωC H⁻¹B − (C H⁻¹B)ᵀωA.

A row's own weight multiplies B and ω. For several rows B is their matrices side by side, and
A and C are stacked.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from casewise.protocol import Array, Block
from casewise_fcm._fit import rows_of
from casewise_fcm._metric import Metric


class _Slopes:
    """The factors of G for some rows, which are on the first axis.

    Attributes
    ----------
    powers, levers
        (rows, clusters): u_a^m and m u_a^(m−1), times the row's weight.
    residuals, own
        (rows, clusters, features): r_a and A.
    coupling
        (rows, clusters, clusters): K_ab/|r_b|², which acts on r_b as K_ab does on s_b.
    """

    def __init__(self, metric: Metric, block: Block) -> None:
        rows = rows_of(metric.fit, block)
        self.metric = metric
        self.powers = np.multiply(rows.powers.T, block.weights[:, None], order="C")
        self.omega = None if metric.weights is None else metric.weights.of(block)
        self.levers = (metric.fit.m * block.weights * rows.costs * rows.inverse_squares).T
        self.residuals = rows.points.T[:, None] - rows.prototypes.centers
        self.coupling = (rows.coupling * rows.inverse_squares).transpose(2, 0, 1).copy()
        self.own = self.coupling @ self.residuals

    def through(self, matrix: Array) -> tuple[Array, Array]:
        """r_aᵀ(M B)_a in two parts: from the u^m I in B, and from the rest. Each is as A."""
        rows, clusters, features = self.residuals.shape
        turned = self.residuals.transpose(1, 0, 2) @ matrix.reshape(clusters, features, -1)
        turned = turned.reshape(clusters, rows, clusters, features).transpose(1, 0, 2, 3)
        direct = (self.powers[:, None, None] @ turned)[:, :, 0]
        inner = np.einsum("nabk,nbk->nab", turned, self.residuals)
        return direct, (inner * self.levers[:, None]) @ self.own

    def matrices(self) -> Array:
        """Each row's G, in O(c²k²) a row: B is never formed."""
        metric = self.metric
        rows, clusters, features = self.residuals.shape
        blocks = metric.matrix.reshape(clusters, features, clusters, features).swapaxes(1, 2)
        pairs = (self.powers[:, :, None] * self.powers[:, None]).reshape(rows, clusters**2)
        plain = pairs @ blocks.reshape(clusters**2, features**2)
        # All other terms have A on one side.
        direct, indirect = self.through(metric.matrix)
        other = self.levers[:, :, None] * (direct + indirect / 2)
        if self.omega is not None:
            fed_back = self.coupling @ np.add(*self.through(metric.fit._inverse_hessian))
            other += self.omega[:, :, None] * (self.own / 2 - fed_back)
        half = self.own.swapaxes(1, 2) @ other
        return plain.reshape(half.shape) + half + half.swapaxes(1, 2)

    def product(self, moves: Array) -> Array:
        """G d for all the rows together, in O(ck) a row."""
        metric, shape = self.metric, self.residuals.shape[1:]
        own = np.einsum("nak,nk->na", self.own, moves)
        pull = (self.powers.T @ moves + self._gather(self.levers * own)).ravel()
        back = metric.matrix @ pull
        change = np.zeros_like(own)
        if self.omega is not None:
            inverse = metric.fit._inverse_hessian
            reach = self._scatter((inverse @ pull).reshape(shape))
            change = self.omega * (own - np.einsum("nab,nb->na", self.coupling, reach))
            felt = self._gather(np.einsum("nab,na->nb", self.coupling, self.omega * own))
            back -= inverse @ felt.ravel()
        back = back.reshape(shape)
        change += self.levers * self._scatter(back)
        return self.powers @ back + np.einsum("nak,na->nk", self.own, change)

    def shifts(self, moves: Array) -> Array:
        """(rows, clusters, features): dv = H⁻¹B d, for each row's move alone."""
        own = self.levers * np.einsum("nak,nk->na", self.own, moves)
        pulls = self.powers[:, :, None] * moves[:, None] + own[:, :, None] * self.residuals
        inverse = self.metric.fit._inverse_hessian
        return (pulls.reshape(len(moves), len(inverse)) @ inverse).reshape(pulls.shape)

    def _gather(self, sizes: Array) -> Array:
        """(clusters, features): Σ_rows size_a r_a."""
        return (sizes.T[:, None] @ self._by_cluster)[:, 0]

    def _scatter(self, vectors: Array) -> Array:
        """(rows, clusters): r_aᵀ vector_a."""
        return (self._by_cluster @ vectors[:, :, None])[:, :, 0].T

    @functools.cached_property
    def _by_cluster(self) -> Array:
        return self.residuals.transpose(1, 0, 2).copy()


def effect(
    metric: Metric, block: Block, *, together: bool = False, **weights: object
) -> Array | Callable[[Array], Array]:
    """Each row's G, or the product with their joint G. The metric holds the weights already."""
    slopes = _Slopes(metric, block)
    return slopes.product if together else slopes.matrices()


def of_prototype(
    metric: Metric, block: Block, *, together: bool = False, along: Array | None = None
) -> Array | Callable[[Array], Array]:
    """The same, or the prototypes' signed change `along` each row's direction (equation 4)."""
    if along is None:
        return effect(metric, block, together=together)
    return _Slopes(metric, block).shifts(along)
