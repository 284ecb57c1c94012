"""A set of prototypes, and how the rows of a block stand to them."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from casewise.protocol import Array

# Prototypes are found to about this share of their size. A row that is nearer lies on one.
_ON = 1e-13


@dataclass(frozen=True, eq=False)
class Prototypes:
    """Cluster centres, held about an origin within the data so that an offset costs no digits.

    Attributes
    ----------
    centers
        (clusters, features): the prototypes v_a, less the origin.
    unit
        A typical row's distance from the origin.
    m
        The weighting exponent.
    """

    centers: Array
    origin: Array
    unit: float
    m: float

    @functools.cached_property
    def sizes(self) -> Array:
        """The length to which each prototype's rounding error is proportional."""
        return np.linalg.norm(self.centers, axis=1) + self.unit

    def at(self, centers: Array) -> Prototypes:
        """Other prototypes about the same origin."""
        return replace(self, centers=centers)


class Rows:
    """Rows as the prototypes see them. The rows are on the last axis, which keeps loops long.

    Attributes
    ----------
    points
        (features, rows): the rows less the origin.
    memberships, powers
        (clusters, rows): u_a, and u_a^m.
    costs
        Each row's term in the objective, D = Σ u_a^m |r_a|². It equals u_a^(m−1) |r_a|² for any a.
    """

    def __init__(self, prototypes: Prototypes, X: Array) -> None:
        from scipy.spatial.distance import cdist

        self.prototypes = prototypes
        centred = X - prototypes.origin
        self.points = centred.T
        # Expanding the square would lose the digits of tight clusters that lie far apart.
        self._squares = cdist(prototypes.centers, centred, "sqeuclidean")
        nearest = self._squares.min(axis=0)
        ratios = self._ratios(nearest)
        # Ratios to the nearest prototype are at most 1, so no power of them overflows.
        odds = ratios ** (1 / (prototypes.m - 1))
        share = 1 / odds.sum(axis=0)
        self.memberships = np.multiply(odds, share, out=odds)
        share **= prototypes.m - 1
        self.costs = nearest * share
        ratios *= share
        self.powers = np.multiply(ratios, self.memberships, out=ratios)

    def _ratios(self, nearest: Array) -> Array:
        """The least squared distance over each. A row on a prototype belongs to it alone."""
        limits = (_ON * self.prototypes.sizes[:, None]) ** 2
        close = np.flatnonzero(nearest <= limits.max())
        self.on_prototype = close
        if close.size == 0:
            return nearest / self._squares
        on = self._squares[:, close] <= limits
        self.on_prototype = close[on.any(axis=0)]
        self._squares[:, close] = np.where(on, np.inf, self._squares[:, close])
        ratios = nearest / self._squares
        ratios[:, self.on_prototype] = on[:, on.any(axis=0)]
        return ratios

    @functools.cached_property
    def residuals(self) -> Array:
        """(clusters, features, rows): r_a = x − v_a."""
        return np.ascontiguousarray(self.points) - self.prototypes.centers[:, :, None]

    @functools.cached_property
    def inverse_squares(self) -> Array:
        """1/|r_a|², which turns r_a into s_a. It is 0 for a row on the prototype."""
        return 1 / self._squares

    @functools.cached_property
    def coupling(self) -> Array:
        """(clusters, clusters, rows): K_ab = −(2/(m − 1)) u_a (δ_ab − u_b)."""
        u = self.memberships
        coupling = (2 / (self.prototypes.m - 1) * u)[:, None] * u
        # Taking 1 − u_a as the sum of the others keeps its digits when u_a is nearly 1.
        diagonal = np.diag_indices(len(u))
        coupling[diagonal] = 0
        coupling[diagonal] = -coupling.sum(axis=1)
        return coupling

    def rates_in_m(self) -> tuple[Array, Array]:
        """The derivatives of log u_a and of log u_a^m in m, at fixed prototypes."""
        u, m = self.memberships, self.prototypes.m
        logs = np.log(np.maximum(u, np.finfo(float).tiny))
        rates = ((u * logs).sum(axis=0) - logs) / (m - 1)
        return rates, logs + m * rates

    def summed(self, left: Array, right: Array, own: Array) -> Array:
        """The matrix with blocks Σ_rows c_ab r_a r_bᵀ, of order clusters × features.

        c_aa is `own`. Elsewhere c_ab is the mean of left_a right_b and left_b right_a, so that
        one product of matrices gives all those blocks.
        """
        clusters, features, rows = self.residuals.shape
        first = (self.residuals * left[:, None]).reshape(clusters * features, rows)
        second = first if right is left else (self.residuals * right[:, None]).reshape(first.shape)
        total = first @ second.T
        blocks = total.reshape(clusters, features, clusters, features)
        for a, residuals in enumerate(self.residuals):
            blocks[a, :, a] = (residuals * own[a]) @ residuals.T
        return (total + total.T) / 2
