"""How far a generalised linear model's predictions move, without a pass over the rows a case.

The distance is a mean over the rows, so its Taylor series in the step δ has coefficients that
are sums, which one pass gives. It is taken to the third order. For the exponential, the rest
is at most 7/12 u² exp 2|u| of a row's share, where u is the step in the row's η; and the
logistic function bends less. A case that this may leave too far off gets a real pass.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array
from casewise_sklearn._structures.families import Family
from casewise_sklearn._structures.likelihood import row_sum

# As a share of the largest distance among the cases.
_TOLERANCE = 1e-6
# How many numbers to work on at once.
_BATCH = 1 << 16


@dataclass(frozen=True, eq=False)
class Predictions:
    """Those of the rows `z`, with `shares` that add up to 1, at the parameters `base`."""

    family: Family
    z: Array
    shares: Array
    base: Array

    def distances(self, parameters: Array) -> Array:
        """The mean squared change for each of (cases, parameters)."""
        steps = parameters - self.base
        # The series has k³ terms, and a pass has some tens for each row.
        if steps.shape[1] ** 3 > 30 * len(self.z):
            return self._by_passes(steps)
        found, error = self._by_series(steps)
        largest = np.max(found - error, initial=0, where=np.isfinite(error))
        doubtful = ~(error <= _TOLERANCE * largest) & np.isfinite(steps).all(axis=1)
        found[doubtful] = self._by_passes(steps[doubtful])
        return found

    @functools.cached_property
    def _eta(self) -> Array:
        return self.z @ self.base.reshape(self.z.shape[1], -1)

    def _by_passes(self, steps: Array) -> Array:
        (n, d), before = self.z.shape, self.family.outputs(self._eta)
        found = np.empty(len(steps))
        for part in _parts(len(steps), before.size):
            matrices = steps[part].reshape(-1, d, self._eta.shape[1]).swapaxes(1, 2)
            moves = (matrices.reshape(-1, d) @ self.z.T).reshape(len(matrices), -1, n)
            change = self.family.outputs(moves.swapaxes(1, 2) + self._eta) - before
            found[part] = np.einsum("cro,cro->cr", change, change) @ self.shares
        return found

    def _by_series(self, steps: Array) -> tuple[Array, Array]:
        """The distances, and bounds on their errors."""
        second, third, rest, reach = self._coefficients
        found = np.einsum("ck,ck->c", steps @ second, steps)
        for part in _parts(len(steps), third.shape[1]):
            some = steps[part]
            inner = (some @ third).reshape(len(some), len(second), -1)
            found[part] += np.einsum("ck,ck->c", np.einsum("ckl,cl->ck", inner, some), some)
        size = np.linalg.norm(steps, axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            growth = 7 / 12 * size**2 * np.exp(2 * reach * size)
            return found, growth * np.einsum("ck,ck->c", steps @ rest, steps)

    @functools.cached_property
    def _coefficients(self) -> tuple[Array, Array, Array, float]:
        (n, d), m = self.z.shape, self._eta.shape[1]
        # Two classes' logits can part by √2 times the step in η.
        lengths = np.linalg.norm(self.z, axis=1) * (1 if m == 1 else np.sqrt(2))
        second, rest = np.zeros((2, d * m, d * m))
        third = np.zeros((m**3 * d, d * d))
        for part in _parts(n, max(third.shape) // 4):
            z, shares = self.z[part], self.shares[part]
            slopes, bends = self.family.derivatives(self._eta[part])
            squares = np.einsum("r,roa,rob->rab", shares, slopes, slopes)
            second += row_sum(squares, z)
            sizes = np.einsum("raa->r", squares) * lengths[part] ** 2
            rest += np.kron((z.T * sizes) @ z, np.eye(m))
            cubes = np.einsum("roa,robc->rabc", slopes * shares[:, None, None], bends)
            third += _outer(cubes.reshape(len(z), -1), z).T @ _outer(z, z)
        third = third.reshape(m, m, m, d, d, d).transpose(3, 0, 4, 1, 5, 2).reshape(d * m, -1)
        return second, third, rest, float(lengths.max())


def _outer(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def _parts(count: int, width: int) -> list[slice]:
    size = max(1, _BATCH // max(width, 1))
    return [slice(start, start + size) for start in range(0, count, size)]
