"""Weighted means and scatter, merged from blocks of rows with no loss of digits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.numerics._types import Array

_DENSE_GROUPS = 64


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments of some rows. ``a + b`` gives those of both, so `Data.reduce` merges them.

    The merge is Chan, Golub and LeVeque's, which never subtracts large sums.

    Attributes
    ----------
    counts
        (groups,): each group's total weight.
    centers
        (groups, features): its mean, less the origin. Zeros for a group without weight.
    scatter
        Σ w (x − mean)(x − mean)ᵀ about the groups' own means: (features, features) if pooled,
        and otherwise (groups, features, features). It is infinite where squares overflow.
    """

    counts: Array
    centers: Array
    scatter: Array

    def __add__(self, other: Moments) -> Moments:
        counts = self.counts + other.counts
        share = other.counts / np.where(counts > 0, counts, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            gap = other.centers - self.centers
            pull = gap * (self.counts * share)[:, None]
            between = pull.T @ gap if self.scatter.ndim == 2 else pull[:, :, None] * gap[:, None]
            centers = self.centers + share[:, None] * gap
            return Moments(counts, centers, self.scatter + other.scatter + between)


def origin_of(X: Array) -> Array:
    """A typical value of each column, from a few rows. Subtracting it makes an offset harmless."""
    first = X[:15]
    return np.sort(first, axis=0)[len(first) // 2]


def weighted_moments(
    X: Array,
    weights: Array,
    *,
    origin: Array | float = 0.0,
    group: Array | None = None,
    groups: int = 1,
    pooled: bool = True,
) -> Moments:
    """The moments of one block of rows.

    Parameters
    ----------
    X, weights
        The rows, and their weights, none negative.
    origin
        What to subtract first, such as `origin_of` gives. It must be the same for all blocks.
    group, groups
        Each row's group as a number from 0, and how many there are. By default there is one.
    pooled
        Whether to sum the groups' scatters.

    Examples
    --------
    >>> X, weights = np.array([[1.0], [2.0], [6.0]]), np.array([2.0, 1.0, 1.0])
    >>> whole = weighted_moments(X[:2], weights[:2]) + weighted_moments(X[2:], weights[2:])
    >>> whole.centers.item(), round(whole.scatter.item(), 9)
    (2.5, 17.0)
    """
    group = np.zeros(len(X), np.intp) if group is None else group
    counts = np.bincount(group, weights, groups)
    with np.errstate(over="ignore", invalid="ignore"):
        rows = np.subtract(X, origin, order="C", dtype=float)
        centers = _sums(rows, group, weights, groups) / np.where(counts > 0, counts, 1)[:, None]
        rows -= centers.take(group, axis=0)
        if (weights != 1).any():
            rows *= np.sqrt(weights)[:, None]
        if pooled:
            return Moments(counts, centers, rows.T @ rows)
        parts = (rows[group == k] for k in range(groups))
        return Moments(counts, centers, np.stack([part.T @ part for part in parts]))


def _sums(rows: Array, group: Array, weights: Array, groups: int) -> Array:
    if groups > _DENSE_GROUPS:
        return np.stack([np.bincount(group, weights * column, groups) for column in rows.T], axis=1)
    indicator = np.zeros((groups, len(rows)))
    indicator[group, np.arange(len(rows))] = weights
    return indicator @ rows
