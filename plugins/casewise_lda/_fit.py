"""The fits of LDA and SIR: one eigenproblem, in two scalings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise.protocol import Array, Block, Layout
from casewise_lda._downdate import Downdate, downdate


@dataclass(frozen=True, eq=False)
class Discriminants:
    """The solution of B e = λ W e, where both covariances have divisor n.

    Attributes
    ----------
    layout
        The labels of the features and groups.
    counts
        Each group's weight, n_k. A refit may have lost a group. Its mean is then NaN, and so is
        each discriminant that no longer exists.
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
    _rows: int
    # Whether each group was a single row in the first fit.
    _lone: Array
    _rows_per_weight: float

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def n(self) -> float:
        """The total weight."""
        return float(self.counts.sum())

    @property
    def effective_n(self) -> float:
        """The n of degrees of freedom: the total weight, with weights scaled up to average 1."""
        return self.n * self._rows_per_weight

    @property
    def means(self) -> Array:
        """(groups, features): the group means."""
        return np.where(self.counts[:, None] > 0, self._origin + self._centers, np.nan)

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

    def downdate(self, block: Block) -> Downdate:
        """What deleting each row does to the means and the covariance. Shared per block."""
        return block.shared(_downdate, self)

    def _members(self, block: Block) -> Array:
        return block.y

    def _residuals(self, block: Block) -> Array:
        residuals = np.subtract(block.X, self._origin, order="C")
        residuals -= self._centers.take(self._members(block), axis=0)
        return residuals

    def _freedom(self, weight: Array | float) -> Array:
        """What divides the scatter of rows with this total weight, for an unbiased covariance."""
        rows = weight * self._rows_per_weight - np.count_nonzero(self.counts)
        return np.maximum(rows, 1) / self._rows_per_weight

    def _scores(self, X: Array) -> Array:
        """Along all s discriminants, about the grand mean."""
        grand = self.counts @ self._centers / self.n
        return (X - self._origin - grand) @ self.whitener[:, : len(self._ratios)]

    def _tied(self) -> Array:
        return (self._ties | np.append(False, self._ties[:-1]))[: self.components]

    def _scales(self) -> Array:
        ratios = self._ratios[: self.components]
        return np.where(self._tied() | np.isnan(ratios), np.nan, self._stretch(ratios))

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
    return fit.whitener.T @ fit._residuals(block).T


def squared_lengths(fit: Discriminants, block: Block) -> tuple[Array, Array]:
    """Each whitened row's squared length along the discriminants, and off them."""
    along, off = np.split(fit.whitened(block).T, [len(fit._ratios)])
    return np.einsum("in,in->n", along, along), np.einsum("in,in->n", off, off)


def _downdate(fit: Discriminants, block: Block) -> Downdate:
    length_sq = np.add(*block.shared(squared_lengths, fit))
    return downdate(length_sq, block.weights, fit.counts[fit._members(block)], fit.n, fit._rows)


@dataclass(frozen=True, eq=False)
class LDAFit(Discriminants):
    """Fisher's discriminants, scaled to eᵀWe = 1."""

    _priors: Array | None = None

    @property
    def priors(self) -> Array:
        """The groups' prior probabilities: those given, or else their shares of the weight."""
        return self.counts / self.n if self._priors is None else self._priors

    def predict(self, X: Any) -> Array:
        """The likeliest group of each new row."""
        assert self.layout.groups is not None
        return self.layout.groups[self._likeliest(self.layout.read(X))]

    def _likeliest(self, X: Array) -> Array:
        present = self.counts > 0
        scores = self._scores(X)[:, : self.components]
        centroids = self.centroids[present, : self.components]
        closeness = scores @ centroids.T - (centroids**2).sum(axis=1) / 2
        log = closeness * (self._freedom(self.n) / self.n) + np.log(self.priors[present])
        return np.flatnonzero(present)[log.argmax(axis=1)]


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
