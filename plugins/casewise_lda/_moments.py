"""Group means and the within-group scatter, from blocks of rows."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from casewise.numerics import Moments, triangular, weighted_moments
from casewise.protocol import Array, Block, Data

Members = Callable[[Block], Array]


def moments(data: Data, weights: Array, origin: Array, members: Members, groups: int) -> Moments:
    """The weighted moments, in one pass."""
    return data.reduce(functools.partial(_of_block, origin, members, groups), weights)


def _of_block(origin: Array, members: Members, groups: int, block: Block) -> Moments:
    group = members(block)
    return weighted_moments(block.X, block.weights, origin=origin, group=group, groups=groups)


def scatter_root(
    data: Data, weights: Array, origin: Array, members: Members, centers: Array
) -> Array:
    """R with RᵀR the scatter, by QR of the residuals: a slower pass that keeps twice the digits."""
    return data.reduce(functools.partial(_block_root, origin, members, centers), weights, _stack)


def _block_root(origin: Array, members: Members, centers: Array, block: Block) -> Array:
    residuals = block.X - origin - centers[members(block)]
    return triangular(residuals * np.sqrt(block.weights)[:, None])


def _stack(a: Array, b: Array) -> Array:
    return triangular(np.vstack([a, b]))
