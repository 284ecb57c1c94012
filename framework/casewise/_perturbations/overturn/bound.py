"""A proof that no small set of cases flips the sign of a least-squares coefficient.

After Rubinstein and Hopkins (2025), "Robustness auditing for linear regression: to singularity
and beyond". Whiten the design, so that XᵀX = I, and let a be the rows' weights in a coefficient
and e the residuals. Deleting a set lowers the coefficient by exactly

    Σ a e + uᵀ(I − M)⁻¹g,    with M = Σ x xᵀ, g = Σ e x and u = Σ a x over the set.

For each size of set, this bounds the first sum and the norms of the other three.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from casewise._contract.data import Array

# The tighter bounds take time in the square of the cases, and serve sets up to a size.
_GRAM_CASES = 8192
_GRAM_SIZES = 512
_BLOCK = 1 << 20
_UNIT_NUMBERS = 1 << 23


class SignBound:
    """The part of the proof that all terms share.

    Parameters
    ----------
    design, response, weights
        The least-squares problem, with no aliased column.
    members
        Each row's unit as a number from 0, or None where the cases are rows.
    """

    def __init__(
        self, design: Array, response: Array, weights: Array | None, members: Array | None
    ) -> None:
        root = np.ones(len(design)) if weights is None else np.sqrt(weights)
        design, response = design * root[:, None], response * root
        scale = np.linalg.norm(design, axis=0)
        self._x, triangle = np.linalg.qr(design / scale)
        self._inverse = np.linalg.inv(triangle) / scale[:, None]
        self._members = members
        along = self._x.T @ response
        self._residual = response - self._x @ along
        self.coefficients: Array = self._inverse @ along
        # What rounding may have done to each coefficient, and to the bound on its fall.
        doubt = 1e-10 + 100 * np.finfo(float).eps * np.linalg.cond(triangle)
        self._doubt = doubt
        self.slack: Array = doubt * np.linalg.norm(self._inverse, axis=1) * np.linalg.norm(response)

    def fewest(self, term: int) -> int:
        """No smaller set takes this coefficient to zero or beyond, or leaves it undefined."""
        value = self.coefficients[term]
        weight = self._x @ self._inverse[term] * np.sign(value)
        linear = _largest_sums(self._by_case(weight * self._residual))
        leverage, pull = self._shared
        cross = _norms_of_sums(self._by_case(weight[:, None] * self._x)) * pull
        room = 1 - self._doubt - leverage
        fall = linear + np.divide(cross, room, out=np.full(len(room), np.inf), where=room > 0)
        return int(np.argmax(fall >= abs(value) - self.slack[term])) + 1

    @functools.cached_property
    def _shared(self) -> tuple[Array, Array]:
        """For each size of set, bounds on the norms of M and of g."""
        return self._leverage(), _norms_of_sums(self._by_case(self._residual[:, None] * self._x))

    def _leverage(self) -> Array:
        x = self._x
        traces = self._by_case(np.einsum("ij,ij->i", x, x))
        if self._members is None:
            return _tightened(_largest_sums(traces), lambda part: (x[part] @ x.T) ** 2)
        if len(traces) * x.shape[1] ** 2 > _UNIT_NUMBERS:
            return _largest_sums(traces)
        shares = np.stack([self._by_case(x * column[:, None]) for column in x.T], axis=1)
        flat = shares.reshape(len(shares), -1)
        spectral = _largest_sums(np.linalg.eigvalsh(shares)[:, -1])
        return _tightened(spectral, lambda part: flat[part] @ flat.T)

    def _by_case(self, values: Array) -> Array:
        if self._members is None:
            return values
        sums = np.zeros((self._members.max() + 1, *values.shape[1:]))
        np.add.at(sums, self._members, values)
        return sums


def _largest_sums(values: Array) -> Array:
    """The sums of the 1, 2, … largest values."""
    return np.cumsum(np.sort(values)[::-1])


def _norms_of_sums(vectors: Array) -> Array:
    """For each size, a bound on the length of the sum of so many of the vectors."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return _tightened(_largest_sums(lengths), lambda part: vectors[part] @ vectors.T)


def _tightened(bounds: Array, gram: Callable[[slice], Array]) -> Array:
    """The lesser of some bounds and those from a Gram matrix, read a block of rows at a time.

    A sum's squared length adds up a square of that matrix, and each of its rows is at most
    the diagonal entry and the largest others.
    """
    n = len(bounds)
    if n > _GRAM_CASES:
        return bounds
    sizes, step = min(n, _GRAM_SIZES), max(1, _BLOCK // n)
    row_sums = np.empty((sizes, n))
    for start in range(0, n, step):
        part = slice(start, min(start + step, n))
        block = gram(part)
        diagonal = np.arange(len(block)), np.arange(part.start, part.stop)
        own, block[diagonal] = block[diagonal], np.inf
        block.partition(n - sizes, axis=1)
        largest = np.sort(block[:, n - sizes :], axis=1)[:, ::-1]
        largest[:, 0] = own
        row_sums[:, part] = np.cumsum(largest, axis=1).T
    squares = [np.partition(sums, n - m)[n - m :].sum() for m, sums in enumerate(row_sums, 1)]
    # Terms that cancel leave rounding error, which the root would magnify.
    tighter = np.sqrt(np.maximum(squares, 0) + 1e-13 * bounds[:sizes] ** 2)
    return np.append(np.minimum(bounds[:sizes], tighter), bounds[sizes:])
