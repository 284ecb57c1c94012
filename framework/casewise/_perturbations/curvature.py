"""The leading curvatures of a surface, from its derivatives in a few orthonormal directions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from casewise._data import Array, Block, Data

# Rounding in a Gram matrix of factors leaves curvatures uncertain by this share of the largest.
_RESOLUTION = 1e-8
# A direction's largest and smallest entries are equal in size within this share.
_BALANCED = 1e-3


@dataclass(frozen=True, eq=False)
class Surface:
    """How one measure depends on the weights. The last axes run over its flattened entries.

    Attributes
    ----------
    slope, direction
        Functions of a block that give (rows, entries) and (rows, modes, entries).
    curvature
        (modes, entries).
    defined
        (modes, entries): whether the curvature stands clear of its neighbours, and of zero.
    """

    slope: Callable[[Block], Array]
    curvature: Array
    direction: Callable[[Block], Array]
    defined: Array


def principal(
    hessian: Array, gradient: Array, modes: int, noise: float = 0.0
) -> tuple[Array, Array, Array]:
    """The roots of |U − βV| = 0 that are largest in size, where V = √(1 + θ̇ᵀθ̇)(I + θ̇θ̇ᵀ).

    U and θ̇ are given in an orthonormal basis that spans θ̇, and `noise` is the error in U.
    Returns the curvatures, their unit directions as columns, and which of those are defined.
    """
    length = math.hypot(*gradient)
    stretch = math.hypot(1, length)
    along = gradient / (length or 1)
    root = np.eye(len(along)) - (1 - 1 / stretch) * np.outer(along, along)
    values, vectors = np.linalg.eigh(root @ hessian @ root)
    resolution = max(noise, _RESOLUTION * np.abs(values).max(initial=0))
    # Of two that differ only in sign, the positive one is first.
    order = np.argsort(-np.abs(values + resolution), kind="stable")[:modes]
    gaps = np.abs(values[order, None] - np.append(values, 0.0))
    defined = (gaps <= resolution).sum(axis=1) == 1
    directions = root @ vectors[:, order]
    directions /= np.maximum(np.linalg.norm(directions, axis=0), np.finfo(float).tiny)
    lacking = (0, modes - len(order))
    return (
        np.pad(values[order] / stretch, lacking),
        np.pad(directions, ((0, 0), lacking)),
        np.pad(defined, lacking),
    )


def signs(direction: Callable[[Block], Array], data: Data) -> Array:
    """±1 for each direction, to make its entry of largest size positive.

    In symmetric data the two extremes balance. The rows' own values then decide, so that
    neither their order nor the blocks can.
    """
    high, low = data.reduce(functools.partial(_extremes, direction), merge=np.maximum)
    lead = high - low
    if (balanced := np.abs(lead) < _BALANCED * high).any():
        lead = np.where(balanced, data.reduce(functools.partial(_lean, direction)), lead)
    return np.where(lead < 0, -1.0, 1.0)


def _extremes(direction: Callable[[Block], Array], block: Block) -> Array:
    values = direction(block)
    return np.stack([values.max(axis=0, initial=0), -values.min(axis=0, initial=0)])


def _lean(direction: Callable[[Block], Array], block: Block) -> Array:
    """The directions' product with a vector that is a hash of each row's values."""
    rows = pd.DataFrame(np.column_stack([block.X, block.y]))
    hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
    return np.tensordot(hashes / 2.0**64, direction(block), axes=1)
