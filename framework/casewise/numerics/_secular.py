"""Eigenvalues of diag(λ) − vvᵀ, as roots of the secular equation Σ v_s²/(λ_s − μ) = 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise.numerics._types import Array

_EPS = float(np.finfo(float).eps)
_MOST_STEPS = 120
# No entry of v is smaller, in units of √λ₁, so that every root lies strictly between two poles.
_LEAST = 1e-30


@dataclass(frozen=True, eq=False)
class Roots:
    """One eigenvalue μ of diag(λ) − vvᵀ for each v.

    Attributes
    ----------
    pole, offset
        μ is their sum: the nearer of the two λ that enclose it, and its distance from that.
        Apart, they keep the digits of a change that is far smaller than λ.
    v
        The vectors, changed by far less than rounding so that no entry is zero.
    """

    pole: Array
    offset: Array
    v: Array

    @property
    def values(self) -> Array:
        """μ."""
        return self.pole + self.offset

    def below(self, values: Array) -> Array:
        """(roots, values): λ_s − μ, to full precision.

        So ``roots.v / roots.below(values)`` are the eigenvectors, not yet of unit length.
        """
        return values - self.pole[:, None] - self.offset[:, None]


def downdated_count(values: Array, v: Array, level: float) -> Array:
    """For each row v, how many eigenvalues of diag(values) − vvᵀ lie above a level.

    By Sylvester's law of inertia, it needs none of them.
    """
    gaps = np.where(values == level, -_LEAST * (abs(level) or 1), values - level)
    return (gaps > 0).sum() - (v**2 @ (1 / gaps) > 1)


def downdated_eigenvalues(values: Array, v: Array, index: Array | int) -> Roots:
    """For each row v, one eigenvalue of diag(values) − vvᵀ, at a cost linear in its order.

    This is what deleting a row does to a scatter matrix, in the basis of its eigenvectors.
    Each step fits one pole to either side of the root, Li's "middle way", or else bisects.

    Parameters
    ----------
    values
        The eigenvalues λ, largest first.
    v
        (rows, values).
    index
        Which eigenvalue, from 0: one for all rows, or one for each. It lies between
        ``values[index]`` and the next. Where those are equal, so is it, and `Roots.below` gives
        no eigenvector.

    Examples
    --------
    >>> downdated_eigenvalues(np.array([3.0, 2.0]), np.array([[0.0, 1.0]]), 1).values.round(9)
    array([1.])
    """
    least = _LEAST * (np.sqrt(np.abs(values).max()) or 1)
    v = np.where(np.abs(v) < least, least, v)
    squares, index = v**2, np.broadcast_to(index, len(v))
    if (index == len(values) - 1).any():
        # The last root has no pole below it: add one, too light to matter and beyond its reach.
        reach = 3 * squares.sum(axis=1).max() + np.abs(values).max()
        values = np.append(values, values[-1] - reach)
        squares = np.column_stack([squares, np.full(len(v), least**2)])
    upper, lower = values[index], values[index + 1]
    pole, offset = upper.copy(), np.zeros(len(squares))
    at = np.flatnonzero(upper > lower)
    half = (upper[at] - lower[at]) / 2
    from_middle = values - lower[at, None] - half[:, None]
    nearer_lower = (squares[at] / from_middle).sum(axis=1) > 1
    pole[at] = np.where(nearer_lower, lower[at], upper[at])
    span = np.where(nearer_lower, 2 * half, -2 * half)
    offset[at] = _iterate(values - pole[at, None], squares[at], span)
    return Roots(pole, offset, v)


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
