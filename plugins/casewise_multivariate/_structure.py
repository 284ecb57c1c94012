"""What the three fits share: each is a function of weights, means and covariances."""

from __future__ import annotations

import abc
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.numerics import warn_of_ties
from casewise.protocol import Array, Block, Data, Layout, MomentModel

# With less than this left of a weight or of a variance, subtraction has lost digits.
LEAST = 1e-4
_DENSE_NUMBERS = 1 << 19


@dataclass(frozen=True, eq=False)
class Fit(abc.ABC):
    """Arrays for a block have the rows on their last axis, so that each axis is contiguous."""

    layout: Layout
    counts: Array
    _rows: int
    _origin: Array
    # (classes, columns): the means, less the origin.
    _centers: Array

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def n(self) -> float:
        """The total weight."""
        return float(self.counts.sum())

    @abc.abstractmethod
    def _coordinates(self, block: Block) -> Array:
        """(axes, rows): each row about its class's mean, on axes that suit this fit."""

    @abc.abstractmethod
    def _moved(self, means: Array, covariances: Array, **fields: Any) -> Fit:
        """The fit with other means and covariances of the `_coordinates`, one for each class."""

    @abc.abstractmethod
    def _leverage(self, block: Block) -> Array:
        """The squared length of each whitened row, in the directions that formulas divide by."""

    def _members(self, block: Block) -> Array:
        return block.y if len(self.counts) > 1 else np.zeros(len(block), np.intp)

    def _mass(self, block: Block) -> Array:
        """The factor of an EIF: the row's weight over the mean weight."""
        return block.weights * (self._rows / self.n)


def coordinates(fit: Fit, block: Block) -> Array:
    """Use it through ``block.shared``."""
    return fit._coordinates(block)


def leaving(fit: Fit, block: Block) -> tuple[Array, Array]:
    """Each row's b, and whether it is fragile. Use it through ``block.shared``.

    Without a row of weight w and offset t, its class's mean moves by −bt, and the covariance C
    becomes (1 + b)(C − b ttᵀ), where b = w/(n_k − w). A fragile row is refitted, and has b = 0.
    """
    count = fit.counts[fit._members(block)]
    left, least = count - block.weights, LEAST * count
    share = block.weights / np.maximum(left, least)
    fragile = (left < least) | (share * fit._leverage(block) > 1 - LEAST)
    return np.where(fragile, 0, share), fragile


@dataclass(frozen=True, eq=False)
class Sums(MomentModel):
    """Sums about the first fit's means and on its axes, so that they keep their digits."""

    first: Fit

    def moments(self, block: Block) -> tuple[Array, Array, Array]:
        """Each class's weight, sum and scatter."""
        rows, classes = self.first._coordinates(block), np.arange(len(self.first.counts))
        weights = (self.first._members(block) == classes[:, None]) * block.weights
        scatters = np.array([(rows * own) @ rows.T for own in weights])
        return weights.sum(axis=1), weights @ rows.T, scatters

    def solve(self, moments: tuple[Array, Array, Array], *, start: object) -> Fit:
        """The fit, with the first one's columns, components and signs."""
        fit, (counts, sums, scatters) = self.first, moments
        size = counts.sum() / fit.n
        require_left(counts, fit.counts * abs(size))
        means = sums / counts[:, None]
        covariances = scatters / counts[:, None, None] - means[:, :, None] * means[:, None]
        return fit._moved(means, covariances, counts=counts, _rows=round(fit._rows * size))


class Structured(MomentModel):
    """A model whose `fit` finds the axes that its sums are then taken on."""

    def structure_for(self, data: Data, fit: Fit) -> Sums:
        return Sums(fit)

    def fragile(self, fit: Fit, block: Block) -> Array:
        return block.shared(leaving, fit)[1]


def require_left(left: Array, before: Array | float) -> None:
    """Leave a case to a refit if the sums have kept too little of some weight or variance."""
    if not (left > LEAST * before).all():
        raise CasewiseError("Too little is left of a class, or of the spread in some direction.")


def choose_components(asked: int | None, usual: int, most: int, ties: Array, why: str) -> int:
    """How many components to keep, with a warning of any ties among them."""
    if asked is not None and asked > most:
        raise CasewiseError(f"components is {asked}, but this data has at most {most}: {why}.")
    count = int(asked or usual)
    warn_of_ties(ties, count)
    return count


def undefined(ties: Array, components: int) -> Array:
    """For each component NaN if it is tied with a neighbour, and otherwise 1."""
    return np.where((ties | np.append(False, ties[:-1]))[:components], np.nan, 1.0)


def in_parts(rows: Array, order: int) -> Iterator[Array]:
    """Some rows, in parts that leave room for a square matrix each."""
    step = max(1, _DENSE_NUMBERS // order**2)
    return (rows[at : at + step] for at in range(0, len(rows), step))


def squares(vectors: Array) -> Array:
    """The squared length of each column."""
    return np.einsum("in,in->n", vectors, vectors)


def in_brief(values: Array, form: str) -> str:
    """The first few numbers, as text."""
    return ", ".join([format(value, form) for value in values[:6]] + ["…"] * (len(values) > 6))
