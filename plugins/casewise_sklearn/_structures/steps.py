"""Single rows' influence on a generalised linear model's parameters, for all rows at once.

Without a row, the step δ solves the other rows' equations. Their sum is first taken as a series
of second order in δ, less the row's own exact term. The rows for which that is roughest are then
solved on the data, until what this corrects shows that the rest are within the tolerance.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from casewise.protocol import Array, Block, Data
from casewise_sklearn._structures.likelihood import Likelihood
from casewise_sklearn._structures.predictions import Predictions, correct_roughest, outer, parts

# Of the largest change in a parameter.
_TOLERANCE = 1e-6
# Up to this many rows, it costs little to solve them all on the data, and to more digits.
_SHORT = 500
_MOST_STEPS = 40
_MOST_LEVERAGE = 0.9
# For differences in η.
_NUDGE = 1e-4


class Steps:
    """The rows of `data`, at the parameters `base` that fit them."""

    def __init__(self, structure: Likelihood, base: Array, data: Data) -> None:
        rows, family = data.block(slice(None)), structure.family
        self.structure, self.base, self.n = structure, base, data.n
        self._y, self._weights, self._z = rows.y, rows.weights, structure.frame.design(rows.X)
        self._eta = self._z @ base.reshape(self._z.shape[1], -1)
        self._scores = family.score(self._eta, rows.y)
        self._information = family.information(self._eta, rows.y) * rows.weights[:, None, None]
        self._inverse = np.linalg.inv(structure.fixed - structure.jacobian(base, rows))
        self._pulls = self._pulls_of(rows)
        self._balance = self._pulls.sum(axis=0)
        self._shares = rows.weights / rows.weights.sum()
        # The most that a unit step can move a row's η.
        self._reach = float(np.linalg.norm(self._z, axis=1).max())
        self.predictions = Predictions(family, self._z, self._shares, base)

    def contamination(self, block: Block) -> Array:
        """The EIF. The block may hold new points."""
        return self.n * self._pulls_of(block) - self._balance

    def _pulls_of(self, block: Block) -> Array:
        return self.structure.equations(self.base, block) * block.weights[:, None] @ self._inverse

    def deletion(self, block: Block) -> Array:
        """The SIF."""
        return (1 - self.n) * self._steps[block.rows]

    def fragile(self, block: Block) -> Array:
        """Which rows must be refitted."""
        return np.isnan(self._steps[block.rows, 0])

    def solved(self) -> Steps:
        """Itself, with the work done that the blocks would each begin."""
        self._steps  # noqa: B018
        return self

    @functools.cached_property
    def distances(self) -> Array:
        """The SIF of the predictions."""
        return (self.n - 1) ** 2 * self.predictions.distances(self.base + self._steps)

    @functools.cached_property
    def _steps(self) -> Array:
        steps, every = -self._pulls, np.arange(self.n)
        enough = max(_TOLERANCE * np.abs(steps).max(axis=0).min(), 1e-14)
        if self.n <= _SHORT:
            return self._solve(self._by_pass, every, steps, max(enough / 1000, 1e-14))
        # The series has k³ terms, and a pass has some tens for each row.
        if len(self.base) ** 3 > 30 * self.n:
            return self._solve(self._by_pass, every, steps, enough)
        steps = self._solve(self._by_series, every, steps, enough)

        def correct(rows: Array) -> Array:
            rough = steps[rows]
            start = np.where(np.isnan(rough), -self._pulls[rows], rough)
            steps[rows] = self._solve(self._by_pass, rows, start, enough)
            return np.linalg.norm(steps[rows] - rough, axis=1)

        correct_roughest(correct, self._roughness(steps), lambda done: enough)
        return steps

    def _roughness(self, steps: Array) -> Array:
        """A bound on the series' next term, up to a factor."""
        z = self._z
        sizes = np.einsum("raa,rd,rd->r", self._information, z, z)
        form = np.kron((z.T * sizes) @ z, np.eye(self._eta.shape[1]))
        return np.linalg.norm(steps, axis=1) * np.einsum("ck,ck->c", steps @ form, steps)

    def _solve(
        self, change: Callable[[Array], Array], rows: Array, start: Array, enough: float
    ) -> Array:
        """Newton's steps with the first fit's Jacobian less the row's. NaN where they fail."""
        found, m = np.full(start.shape, np.nan), self._eta.shape[1]
        for part in parts(len(rows), start.shape[1] * m):
            at, cases, steps = np.arange(len(rows))[part], rows[part], start[part].copy()
            # Woodbury's formula takes the row out of the inverse.
            z = self._z[cases]
            reach = (z @ self._inverse.reshape(z.shape[1], -1)).reshape(len(z), m, -1)
            own = self._information[cases]
            hat = own @ np.einsum("cadb,cd->cab", reach.reshape(len(z), m, -1, m), z)
            going = np.einsum("caa->c", hat) < _MOST_LEVERAGE
            gain = np.linalg.solve(np.eye(m) - hat * going[:, None, None], own)
            for _ in range(_MOST_STEPS):
                at, cases, steps, reach, gain = (a[going] for a in (at, cases, steps, reach, gain))
                if not len(at):
                    break
                value = change(steps) - self._own(cases, steps)
                more = np.einsum("cab,cb->ca", gain, np.einsum("cbk,ck->cb", reach, value))
                move = value @ self._inverse + np.einsum("ca,cak->ck", more, reach)
                steps += move
                size = np.linalg.norm(move, axis=1)
                # What is left is far less than the last move, unless the step is long.
                rate = self._reach * np.linalg.norm(steps, axis=1) + self._shares[cases]
                settled = size * np.minimum(8 * rate, 4) < enough
                found[at[settled]], going = steps[settled], ~settled & np.isfinite(size)
        return found

    def _own(self, rows: Array, steps: Array) -> Array:
        """Each row's weighted equations, after a step of its own."""
        z, parameters = self._z[rows], self.base + steps
        eta = np.einsum("cd,cdm->cm", z, parameters.reshape(len(z), z.shape[1], -1))
        scores = outer(z, self.structure.family.score(eta, self._y[rows]))
        return (scores - parameters @ self.structure.per_weight) * self._weights[rows, None]

    def _by_pass(self, steps: Array) -> Array:
        """The change in the equations of all the rows, and the penalty."""
        (n, d), m, structure = self._z.shape, self._eta.shape[1], self.structure
        found = -steps @ (structure.fixed + self._weights.sum() * structure.per_weight)
        weighted = self._z * self._weights[:, None]
        for part in parts(len(steps), n * m):
            matrices = steps[part].reshape(-1, d, m).swapaxes(1, 2)
            eta = (matrices.reshape(-1, d) @ self._z.T).reshape(-1, m, n).swapaxes(1, 2)
            eta += self._eta
            change = structure.family.score(eta, self._y)
            change -= self._scores
            sums = change.swapaxes(1, 2).reshape(-1, n) @ weighted
            found[part] += sums.reshape(-1, m, d).swapaxes(1, 2).reshape(len(eta), -1)
        return found

    def _by_series(self, steps: Array) -> Array:
        first, second = self._series
        bends = (steps @ second).reshape(len(steps), -1, len(self.base))
        return np.einsum("ck,ckl->cl", steps, bends) + steps @ first

    @functools.cached_property
    def _series(self) -> tuple[Array, Array]:
        (n, d), m, family = self._z.shape, self._eta.shape[1], self.structure.family
        sums = np.zeros((m**3 * d, d * d))
        for part in parts(n, max(sums.shape) // 4):
            z, eta, y = self._z[part], self._eta[part], self._y[part]
            slopes = [
                family.information(eta - nudge, y) - family.information(eta + nudge, y)
                for nudge in _NUDGE * np.eye(m)
            ]
            cubes = np.stack(slopes, axis=1).reshape(len(z), -1) * self._weights[part, None]
            sums += outer(cubes / (4 * _NUDGE), z).T @ outer(z, z)
        second = sums.reshape(m, m, m, d, d, d).transpose(3, 0, 4, 1, 5, 2).reshape(d * m, -1)
        return -np.linalg.inv(self._inverse), second
