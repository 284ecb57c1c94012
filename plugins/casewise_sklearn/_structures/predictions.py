"""How far a generalised linear model's predictions move, without a pass over the rows a case.

The distance is a mean over the rows, so its Taylor series in the step δ has coefficients that
are sums, which one pass gives. It is taken to the third order. The rest
of a row's share grows as u², where u is the step in the row's η. A case that this may leave too
far off gets a real pass.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array
from casewise_sklearn._structures.families import Family
from casewise_sklearn._structures.likelihood import row_sum

# As a share of the largest distance among the cases.
_TOLERANCE = 1e-6
# The cases to check at first, and the margin on what they show.
_CHECKED, _MARGIN = 32, 1.5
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
        found, roughness = self._by_series(steps)
        roughness[~np.isfinite(steps).all(axis=1)] = 0

        def correct(cases: Array) -> Array:
            rough, found[cases] = found[cases], self._by_passes(steps[cases])
            return np.abs(found[cases] - rough)

        correct_roughest(
            correct, roughness, lambda done: _TOLERANCE * np.fmax.reduce(found[done], initial=0)
        )
        return found

    @functools.cached_property
    def _eta(self) -> Array:
        return self.z @ self.base.reshape(self.z.shape[1], -1)

    @functools.cached_property
    def metric(self) -> Array:
        """The distance's term of second order, as a quadratic form."""
        slopes = self.family.derivatives(self._eta)[0]
        return row_sum(np.einsum("r,roa,rob->rab", self.shares, slopes, slopes), self.z)

    def _by_passes(self, steps: Array) -> Array:
        (n, d), before = self.z.shape, self.family.outputs(self._eta)
        found = np.empty(len(steps))
        for part in parts(len(steps), before.size):
            matrices = steps[part].reshape(-1, d, self._eta.shape[1]).swapaxes(1, 2)
            moves = (matrices.reshape(-1, d) @ self.z.T).reshape(len(matrices), -1, n)
            change = self.family.outputs(moves.swapaxes(1, 2) + self._eta) - before
            found[part] = np.einsum("cro,cro->cr", change, change) @ self.shares
        return found

    def _by_series(self, steps: Array) -> tuple[Array, Array]:
        """The distances, and bounds on their errors up to a factor."""
        second, (third, rest, reach) = self.metric, self._coefficients
        found = np.einsum("ck,ck->c", steps @ second, steps)
        for part in parts(len(steps), third.shape[1]):
            some = steps[part]
            inner = (some @ third).reshape(len(some), len(second), -1)
            found[part] += np.einsum("ck,ck->c", np.einsum("ckl,cl->ck", inner, some), some)
        size = np.linalg.norm(steps, axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            growth = size**2 * np.exp(2 * reach * size)
            return found, growth * np.einsum("ck,ck->c", steps @ rest, steps)

    @functools.cached_property
    def _coefficients(self) -> tuple[Array, Array, float]:
        (n, d), m = self.z.shape, self._eta.shape[1]
        # Two classes' logits can part by √2 times the step in η.
        lengths = np.linalg.norm(self.z, axis=1) * (1 if m == 1 else np.sqrt(2))
        rest = np.zeros((d * m, d * m))
        third = np.zeros((m**3 * d, d * d))
        for part in parts(n, max(third.shape) // 4):
            z, shares = self.z[part], self.shares[part]
            slopes, bends = self.family.derivatives(self._eta[part])
            sizes = np.einsum("r,roa,roa->r", shares, slopes, slopes) * lengths[part] ** 2
            rest += np.kron((z.T * sizes) @ z, np.eye(m))
            cubes = np.einsum("roa,robc->rabc", slopes * shares[:, None, None], bends)
            third += outer(cubes.reshape(len(z), -1), z).T @ outer(z, z)
        third = third.reshape(m, m, m, d, d, d).transpose(3, 0, 4, 1, 5, 2).reshape(d * m, -1)
        return third, rest, float(lengths.max())


def correct_roughest(
    correct: Callable[[Array], Array], roughness: Array, allowed: Callable[[Array], float]
) -> None:
    """Correct cases from the roughest down, until the corrections show that the rest need none.

    ``correct(cases)`` gives the sizes of the errors that it removed, and `roughness` bounds them
    up to a factor. ``allowed(cases corrected)`` is the error that may stay.
    """
    roughness = np.where(np.isnan(roughness), np.inf, roughness)
    order, done, rate = np.argsort(-roughness), 0, 0.0
    unknown = int(np.isinf(roughness).sum())
    wanted = min(_CHECKED + unknown, int(np.count_nonzero(roughness)))
    while len(cases := order[done:wanted]):
        missed = correct(cases) / roughness[cases]
        rate, done = np.max(missed, initial=rate, where=np.isfinite(missed)), wanted
        doubtful = _MARGIN * rate * roughness[order[done:]] > allowed(order[:done])
        wanted = min(done + int(doubtful.sum()), 4 * done)


def outer(left: Array, right: Array) -> Array:
    """Row by row, flattened."""
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def parts(count: int, width: int) -> list[slice]:
    """Slices of `count` items, each of `width` numbers, that stay in the cache."""
    size = max(1, _BATCH // max(width, 1))
    return [slice(start, start + size) for start in range(0, count, size)]
