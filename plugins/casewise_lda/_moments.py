"""Group means and the within-group scatter, merged from blocks of rows."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block, Data

Members = Callable[[Block], Array]
_DENSE_GROUPS = 64


@dataclass(frozen=True, eq=False)
class Moments:
    """Each group's weight and its mean about an origin, and the pooled scatter about the means."""

    counts: Array
    centers: Array
    scatter: Array


def origin_of(data: Data) -> Array:
    """A typical value of each column. Subtracting it first keeps a large offset harmless."""
    first = data.block(slice(0, 15)).X
    return np.sort(first, axis=0)[len(first) // 2]


def moments(data: Data, weights: Array, origin: Array, members: Members, groups: int) -> Moments:
    """The weighted moments, in one pass."""
    return data.reduce(functools.partial(_of_block, origin, members, groups), weights, _merge)


def _of_block(origin: Array, members: Members, groups: int, block: Block) -> Moments:
    group = members(block)
    counts = np.bincount(group, block.weights, groups)
    with np.errstate(over="ignore", invalid="ignore"):
        shifted = np.subtract(block.X, origin, order="C")
        centers = _sums(shifted, group, block.weights, groups)
        centers /= np.where(counts > 0, counts, 1)[:, None]
        residuals = _weighted(shifted, centers, group, block.weights)
        return Moments(counts, centers, residuals.T @ residuals)


def _sums(rows: Array, group: Array, weights: Array, groups: int) -> Array:
    if groups > _DENSE_GROUPS:
        return np.stack([np.bincount(group, weights * column, groups) for column in rows.T], axis=1)
    indicator = np.zeros((groups, len(rows)))
    indicator[group, np.arange(len(rows))] = weights
    return indicator @ rows


def _weighted(shifted: Array, centers: Array, group: Array, weights: Array) -> Array:
    """Residuals times the roots of their weights, in the place of `shifted`."""
    shifted -= centers.take(group, axis=0)
    if (weights != 1).any():
        shifted *= np.sqrt(weights)[:, None]
    return shifted


def _merge(a: Moments, b: Moments) -> Moments:
    """Chan, Golub and LeVeque's update, which never subtracts large sums."""
    counts = a.counts + b.counts
    share = b.counts / np.where(counts > 0, counts, 1)
    with np.errstate(over="ignore", invalid="ignore"):
        gap = b.centers - a.centers
        scatter = a.scatter + b.scatter + (gap.T * (a.counts * share)) @ gap
        return Moments(counts, a.centers + share[:, None] * gap, scatter)


def scatter_root(
    data: Data, weights: Array, origin: Array, members: Members, centers: Array
) -> Array:
    """R with RᵀR the scatter, by QR of the residuals: a slower pass that keeps twice the digits."""
    return data.reduce(functools.partial(_block_root, origin, members, centers), weights, _stack)


def _block_root(origin: Array, members: Members, centers: Array, block: Block) -> Array:
    residuals = _weighted(block.X - origin, centers, members(block), block.weights)
    return triangular(residuals)


def _stack(a: Array, b: Array) -> Array:
    return triangular(np.vstack([a, b]))


def triangular(rows: Array) -> Array:
    """Upper-triangular R with RᵀR equal to the rows' sum of outer products."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
