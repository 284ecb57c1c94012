"""Eigenvalues of diag(λ) − vvᵀ, as roots of the secular equation Σ v_s²/(λ_s − μ) = 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array

_EPS = float(np.finfo(float).eps)
_MOST_STEPS = 120
# No entry of v is smaller, so that every root lies strictly between two poles.
_LEAST = 1e-30


@dataclass(frozen=True, eq=False)
class Roots:
    """One root μ for each v, as an offset from the nearer pole, so that λ − μ keeps its digits."""

    pole: Array
    offset: Array

    @property
    def values(self) -> Array:
        """μ."""
        return self.pole + self.offset

    def below(self, values: Array) -> Array:
        """(roots, values): λ_s − μ."""
        return values - self.pole[:, None] - self.offset[:, None]


def nonzero(v: Array) -> Array:
    """The vectors as `roots` needs them: changed by far less than rounding, with no zero."""
    return np.where(np.abs(v) < _LEAST, _LEAST, v)


def count_above(values: Array, squares: Array, level: float) -> Array:
    """How many eigenvalues stay above a level, by Sylvester's law of inertia."""
    gaps = np.where(values == level, -_LEAST, values - level)
    return (gaps > 0).sum() - (squares @ (1 / gaps) > 1)


def roots(values: Array, squares: Array, index: Array | int) -> Roots:
    """For each row of v², the root between ``values[index]`` and the next, which is smaller.

    Each step fits one pole to either side, Li's "middle way", and falls back on bisection.
    Between equal poles the root is the pole itself.
    """
    index = np.broadcast_to(index, len(squares))
    upper, lower = values[index], values[index + 1]
    pole, offset = upper.copy(), np.zeros(len(squares))
    at = np.flatnonzero(upper > lower)
    half = (upper[at] - lower[at]) / 2
    from_middle = values - lower[at, None] - half[:, None]
    nearer_lower = (squares[at] / from_middle).sum(axis=1) > 1
    pole[at] = np.where(nearer_lower, lower[at], upper[at])
    span = np.where(nearer_lower, 2 * half, -2 * half)
    offset[at] = _iterate(values - pole[at, None], squares[at], span)
    return Roots(pole, offset)


def _iterate(poles: Array, squares: Array, span: Array) -> Array:
    """The roots, where each has a pole at 0, another at `span`, and is nearer to the first."""
    found, at, offset = np.empty(len(span)), np.arange(len(span)), span / 2
    low, high = np.minimum(offset, 0), np.maximum(offset, 0)
    for _ in range(_MOST_STEPS):
        excess, size, guess = _step(poles, squares, span, offset)
        low, high = np.where(excess < 0, offset, low), np.where(excess > 0, offset, high)
        found[at] = offset
        going = (np.abs(excess) > 4 * _EPS * size) & (high - low > 2 * _EPS * np.abs(offset))
        if not going.any():
            break
        offset = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        if not going.all():
            state: tuple[Array, ...] = (at, poles, squares, span, offset, low, high)
            at, poles, squares, span, offset, low, high = (part[going] for part in state)
    return found


def _step(poles: Array, squares: Array, span: Array, offset: Array) -> tuple[Array, Array, Array]:
    """The equation's excess at `offset`, the size of its terms, and the next offset."""
    inverse = np.subtract(poles, offset[:, None])
    np.reciprocal(inverse, out=inverse)
    terms = squares * inverse
    above = np.maximum(inverse, 0)
    inverse -= above
    excess = terms.sum(axis=1) - 1
    size = 2 * np.einsum("ij,ij->i", squares, above) - excess
    slopes = np.einsum("ij,ij->i", terms, above), np.einsum("ij,ij->i", terms, inverse)
    near = np.where(span < 0, *slopes) * offset**2
    far = np.where(span > 0, *slopes) * (span - offset) ** 2
    # The root of level − near/t + far/(span − t), by whichever formula does not cancel.
    level = excess + near / offset - far / (span - offset)
    linear = level * span + near + far
    radical = np.sqrt(np.abs(linear**2 - 4 * level * near * span))
    top = np.where(linear > 0, 2 * near * span, linear - radical)
    return excess, size, top / np.where(linear > 0, linear + radical, 2 * level)
