"""The leading curvatures of a surface, from its derivatives in a few orthonormal directions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._contract.data import Array, Block, Data

# Rounding in a Gram matrix of factors leaves curvatures uncertain by this share of the largest.
_RESOLUTION = 1e-8
# A direction's largest and smallest entries are equal in size within this share.
_BALANCED = 1e-5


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

    In symmetric data the two extremes balance. Then the row that sorts last by its values
    decides, so that neither the order of the rows nor the blocks can.
    """
    extremes: Callable[[Block], Any] = functools.partial(_extremes, direction)
    high, low = data.reduce(extremes, merge=np.maximum)
    lead, least = high - low, (1 - _BALANCED) * np.maximum(high, low)
    if (balanced := np.minimum(high, low) > least).any():
        last = functools.partial(_last_rows, direction, balanced, least)
        lead[balanced] = [row[-1] for row in data.reduce(last, merge=_later)]
    return np.where(lead < 0, -1.0, 1.0)


def _extremes(direction: Callable[[Block], Array], block: Block) -> Array:
    values = direction(block)
    return np.stack([values.max(axis=0, initial=0), -values.min(axis=0, initial=0)])


def _last_rows(
    direction: Callable[[Block], Array], chosen: Array, least: Array, block: Block
) -> list[list[float]]:
    """For each chosen direction: the last of its extreme rows, followed by its entry there."""
    found: list[list[float]] = []
    for entries, size in zip(direction(block)[:, chosen].T, least[chosen], strict=True):
        far = np.abs(entries) >= size
        rows = np.column_stack([*_identity(block, far), entries[far]])
        found.append(max(rows.tolist(), default=[]))
    return found


def _identity(block: Block, chosen: Array) -> list[Array]:
    """What tells cases apart in any order: a row's values, or a unit's place among the labels."""
    return [block.y[chosen], block.X[chosen]] if type(block) is Block else [block.rows[chosen]]


def _later(left: list[list[float]], right: list[list[float]]) -> list[list[float]]:
    return list(map(max, left, right))
