"""The eigenproblem of the fit without each row, solved for a block of rows at once.

Without a row, W ∝ I − a rrᵀ and B ∝ Λ − b ttᵀ + a rrᵀ, where r and t are its offsets from its
group's mean and from the grand mean, and b = w/(n − w). That is a problem of order s + 1, and
B − λW is diagonal plus rank two. So each eigenvalue solves a secular equation, which Newton's
method settles in a few steps. Rows that move an eigenvalue far go to a dense solver.
"""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array, Block
from casewise_lda._fit import Discriminants
from casewise_lda._rows import geometry

_STEPS = 6
_SETTLED = 1e-14
# Each root must stay this much of the way to its neighbours, so that no two are the same.
_ROOM = 0.4
_DENSE_NUMBERS = 1 << 20


class Deleted:
    """The deleted fits of one block. Use it through ``block.shared``.

    Attributes
    ----------
    change
        (components, rows): λ without the row, less λ.
    """

    def __init__(self, fit: Discriminants, block: Block) -> None:
        rows, without = block.shared(geometry, fit), fit.downdate(block)
        remainder = np.sqrt(rows.remainder_sq)
        self._q, self._kept = fit.components, without.remaining / fit.n
        self._poles = np.append(fit._ratios, 0.0)
        # Scaled by √a and √b. A fragile row is left to a refit, and gets zeros here.
        self._r = np.vstack([rows.within, remainder]) * np.sqrt(without.shrinking)
        leaving = np.where(without.fragile, 0, block.weights / without.remaining)
        self._t = np.vstack([rows.total, remainder]) * np.sqrt(leaving)
        self._products = np.stack([self._t**2, self._t * self._r, self._r**2], axis=1)
        self.change = np.empty((self._q, len(block)))
        settled = np.ones(len(block), dtype=bool)
        for j in range(self._q):
            self.change[j], trusted = self._newton(j)
            settled &= trusted
        self._hard = np.flatnonzero(~settled)
        self._hard_vectors = np.empty((len(self._poles), self._q, len(self._hard)))
        step = max(1, _DENSE_NUMBERS // len(self._poles) ** 2)
        for start in range(0, len(self._hard), step):
            part = self._hard[start : start + step]
            self.change[:, part], self._hard_vectors[..., start : start + step] = self._dense(part)

    def _secular(self, j: int, change: Array) -> tuple[Array, Array, Array, Array]:
        """At λ_j + change: the change asked for, the vector, its y, and whether a root is j-th.

        The vector has 1 on axis j, and y = (tᵀx, −(1 + λ) rᵀx) solves a system of order two.
        By Sylvester's law of inertia, no other root has crossed λ if that system is indefinite.
        """
        inverse = 1 / ((self._poles - self._poles[j])[:, None] - change)
        inverse[j] = 0
        tt, tr, rr = np.einsum("in,ikn->kn", inverse, self._products)
        tt -= 1
        rr += 1 / (1 + self._poles[j] + change)
        t, r = self._t[j], self._r[j]
        determinant = tt * rr - tr * tr
        y_t, y_r = (rr * t - tr * r) / determinant, (tt * r - tr * t) / determinant
        vector = self._t * y_t
        vector += self._r * y_r
        vector *= inverse
        return t * y_t + r * y_r, vector, y_r, determinant < 0

    def _newton(self, j: int) -> tuple[Array, Array]:
        ratio = self._poles[j]
        room = _ROOM * np.abs(np.delete(self._poles, j) - ratio).min()
        change = (1 + ratio) * self._r[j] ** 2 - self._t[j] ** 2
        scale = np.abs(change).mean()
        for _ in range(_STEPS):
            wanted, vector, y_r, in_place = self._secular(j, change)
            bend = np.einsum("in,in->n", vector, vector)
            swell = (y_r / (1 + ratio + change)) ** 2
            step = (wanted - change) / (1 + bend - swell)
            change += step
            # Newton's next step would be about this size.
            left = step**2 * (bend + swell) / (room * np.abs(1 + bend - swell))
            inside = (np.abs(change) < room) & in_place
            settled = (left <= _SETTLED * scale) & (np.abs(step) < 1e-3 * room)
            if (inside & ~settled).sum() <= len(change) // 500:
                break
        return change, inside & settled

    def _dense(self, part: Array) -> tuple[Array, Array]:
        r, t = self._r[:, part].T, self._t[:, part].T
        outer = r[:, :, None] * r[:, None, :]
        root = np.sqrt(1 - (r**2).sum(axis=1))
        whiten = np.eye(len(self._poles)) + outer / (root * (1 + root))[:, None, None]
        between = np.diag(self._poles) - t[:, :, None] * t[:, None, :] + outer
        values, vectors = np.linalg.eigh(whiten @ between @ whiten)
        leading = slice(-1, -self._q - 1, -1)
        change = values[:, leading] - self._poles[: self._q]
        return change.T, (whiten @ vectors[:, :, leading]).transpose(1, 2, 0)

    def vectors(self) -> Array:
        """(s + 1, components, rows): the deleted e_j, with the unperturbed fit's signs."""
        q = self._q
        vectors = np.stack([-self._secular(j, self.change[j])[1] for j in range(q)], axis=1)
        vectors[range(q), range(q)] = 1
        vectors[..., self._hard] = self._hard_vectors
        variance = (vectors**2).sum(axis=0) - np.einsum("ijn,in->jn", vectors, self._r) ** 2
        signs = np.where(vectors[range(q), range(q)] < 0, -1, 1)
        return vectors * (signs / np.sqrt(variance / self._kept))
