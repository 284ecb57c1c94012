"""The fits of LDA and SIR: one eigenproblem, in two scalings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise.protocol import Array, Block, Layout


@dataclass(frozen=True, eq=False)
class Discriminants:
    """The solution of B e = λ W e, where both covariances have divisor n.

    Attributes
    ----------
    layout
        The labels of the features and groups.
    counts
        Each group's weight, n_k.
    whitener
        (features, rank). It makes W the identity. Its first s = min(g − 1, rank) columns are
        the discriminants e_j. A feature left out of the fit has a row of zeros.
    centroids
        (groups, s): the group means about the grand mean, along the discriminants. Along the
        whitener's other columns they are zero.
    components
        How many discriminants are reported.
    """

    layout: Layout
    counts: Array
    whitener: Array
    centroids: Array
    components: int
    _ratios: Array
    _origin: Array
    _centers: Array
    _columns: Array
    _unwhitener: Array
    # Whether each eigenvalue is tied with the next, which after the last is zero.
    _ties: Array

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def n(self) -> float:
        """The total weight."""
        return float(self.counts.sum())

    @property
    def means(self) -> Array:
        """(groups, features): the group means."""
        return self._origin + self._centers

    @property
    def eigenvalues(self) -> Array:
        """The components' eigenvalues, largest first."""
        return self._eigenvalue(self._ratios[: self.components])

    @property
    def directions(self) -> Array:
        """(features, components): NaN where a tie leaves the direction undefined."""
        return self.whitener[:, : self.components] * self._scales()

    def transform(self, X: Any) -> Array:
        """(rows, components): the scores of new rows."""
        return self._scores(self.layout.read(X))[:, : self.components] * self._scales()

    def whitened(self, block: Block) -> Array:
        """(rows, rank): each row less its group's mean, times the whitener. Shared per block."""
        return block.shared(_whitened, self).T

    def _members(self, block: Block) -> Array:
        return block.y

    def _scores(self, X: Array) -> Array:
        """Along all s discriminants, about the grand mean."""
        grand = self.counts @ self._centers / self.n
        return (X - self._origin - grand) @ self.whitener[:, : len(self._ratios)]

    def _tied(self) -> Array:
        return (self._ties | np.append(False, self._ties[:-1]))[: self.components]

    def _scales(self) -> Array:
        return np.where(self._tied(), np.nan, self._stretch(self._ratios[: self.components]))

    def _eigenvalue(self, ratio: Array) -> Array:
        """The reported eigenvalue, given λ."""
        return ratio

    def _secant(self, ratio: Array, change: Array | float) -> Array | float:
        """The change in the reported eigenvalue, over the change in λ."""
        return 1.0

    def _stretch(self, ratio: Array) -> Array:
        """The reported direction, over e."""
        return np.ones_like(ratio)

    def _stretch_slope(self, ratio: Array) -> Array:
        """The derivative of the stretch's logarithm in λ."""
        return np.zeros_like(ratio)


def _whitened(fit: Discriminants, block: Block) -> Array:
    """With the rows last, so that each axis is contiguous for the formulas."""
    residuals = np.subtract(block.X, fit._origin, order="C")
    residuals -= fit._centers.take(fit._members(block), axis=0)
    return fit.whitener.T @ residuals.T


@dataclass(frozen=True, eq=False)
class LDAFit(Discriminants):
    """Fisher's discriminants, scaled to eᵀWe = 1."""

    def predict(self, X: Any) -> Array:
        """The likeliest group of each new row, with the groups' shares as priors."""
        assert self.layout.groups is not None
        scores = self._scores(self.layout.read(X))[:, : self.components]
        centroids = self.centroids[:, : self.components]
        closeness = scores @ centroids.T - (centroids**2).sum(axis=1) / 2
        pooled = 1 - len(self.counts) / self.n
        return self.layout.groups[(pooled * closeness + np.log(self.counts)).argmax(axis=1)]


@dataclass(frozen=True, eq=False)
class SIRFit(Discriminants):
    """Sliced inverse regression: α = λ/(1 + λ) and v = e/√(1 + λ), with slices for groups.

    Attributes
    ----------
    edges
        The largest response of each slice but the last; None if the target is groups.
    """

    edges: Array | None

    def _members(self, block: Block) -> Array:
        return slice_members(self.edges, block)

    def _eigenvalue(self, ratio: Array) -> Array:
        return ratio / (1 + ratio)

    def _secant(self, ratio: Array, change: Array | float) -> Array:
        return 1 / ((1 + ratio) * (1 + ratio + change))

    def _stretch(self, ratio: Array) -> Array:
        return 1 / np.sqrt(1 + ratio)

    def _stretch_slope(self, ratio: Array) -> Array:
        return -0.5 / (1 + ratio)


def slice_members(edges: Array | None, block: Block) -> Array:
    """Each row's slice: its group, if there are no edges."""
    return block.y if edges is None else np.searchsorted(edges, block.y)
