"""A measure's derivatives along lines of states, and the few lines that span all the cases'."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise._base.threads import serial
from casewise._contract.data import Array, Block
from casewise._engine.extrapolation import largest
from casewise._engine.routes.route import Route
from casewise.numerics import triangular

_NODES = (-3, -2, -1, 1, 2, 3)
# From the changes at the nodes: the first and second derivatives, then the fifth and sixth
# differences, scaled to the error that a stencil of five points would have.
_WEIGHTS = np.array(
    [
        [-1 / 60, 3 / 20, -3 / 4, 3 / 4, -3 / 20, 1 / 60],
        [1 / 90, -3 / 20, 3 / 2, 3 / 2, -3 / 20, 1 / 90],
        [-1 / 60, 2 / 30, -5 / 60, 5 / 60, -2 / 30, 1 / 60],
        [1 / 90, -6 / 90, 15 / 90, 15 / 90, -6 / 90, 1 / 90],
    ]
)
# Short steps suit a far row, and the last a measure that rounding blurs.
_STEPS = (2.0**-9, 2.0**-13, 2.0**-17, 2.0**-21, 2.0**-25, 2.0**-5)
GOOD, _FAIR = 1e-9, 1e-6
_ROUNDING = 1e-15
_DEPENDENT = 1e-13


@dataclass(frozen=True, eq=False)
class Derivative:
    """The first or second derivative of a function at 0, where it has `value`.

    Attributes
    ----------
    function
        From (points, changes) to (points, ...).
    scale
        Errors are judged against this, or against the derivative itself if that is larger.
    """

    function: Callable[[Array], Array]
    value: Array
    order: int
    scale: float = 0.0

    def scaled_by(self, lines: Array) -> Derivative:
        """With the largest derivative along these lines for its scale."""
        return Derivative(self.function, self.value, self.order, largest(self.along(lines)[0]))

    def along(self, lines: Array) -> tuple[Array, Array]:
        """(lines, entries), and each line's error. Both are NaN for one that does not settle."""
        best, error = np.full((len(lines), self.value.size), np.nan), np.full(len(lines), np.inf)
        pending, noise = np.arange(len(lines)), _ROUNDING * largest(self.value)
        for step in _STEPS:
            found, doubt = self._at(step, lines[pending])
            better = doubt < error[pending]
            best[pending[better]], error[pending[better]] = found[better], doubt[better]
            size = np.fmax.reduce(np.abs(best), axis=1, initial=self.scale)
            pending = np.flatnonzero(error > GOOD * size + noise / _STEPS[0] ** self.order)
            if not len(pending):
                break
        rough = error > _FAIR * size + 100 * noise / _STEPS[0] ** self.order
        best[rough], error[rough] = np.nan, np.nan
        return best, error

    def _at(self, step: float, lines: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            changes = np.array([self.function(node * step * lines) - self.value for node in _NODES])
            parts = np.tensordot(_WEIGHTS, changes.reshape(len(_NODES), len(lines), -1), 1)
            parts /= step**self.order
        doubt = np.abs(parts[self.order + 1 :]).sum(axis=0)[:, np.isfinite(self.value).ravel()]
        return parts[self.order - 1], np.nan_to_num(doubt.max(axis=1, initial=0), nan=np.inf)


class Span:
    """The span of a vector that each case has.

    Attributes
    ----------
    lines
        (rank, width): the sums of the cases' vectors, under weights of mean square 1.
    inverse
        (width, rank): it turns a vector into multiples of the lines.
    """

    def __init__(self, route: Route, vectors: Callable[[Block], Array], width: int) -> None:
        with serial(), np.errstate(all="ignore"):
            root = route.data.reduce(functools.partial(_root, route, vectors, width), merge=_joined)
        self._scale = np.linalg.norm(root, axis=0)
        self._scale[self._scale == 0] = 1
        _, sizes, axes = np.linalg.svd(root / self._scale, full_matrices=False)
        kept = sizes >= _DEPENDENT * sizes[0]
        sizes, axes = np.maximum(sizes[kept], 1e-100) * np.sqrt(route.data.n), axes[kept]
        self.lines = axes * sizes[:, None] * self._scale
        self.inverse = axes.T / sizes / self._scale[:, None]

    def holds(self, vectors: Array) -> Array:
        """Which vectors lie in it. That of a new point need not."""
        rest = np.abs(vectors - vectors @ self.inverse @ self.lines) / self._scale
        return np.asarray(rest.max(axis=1) <= 1e-10 * np.abs(vectors / self._scale).max(axis=1))


def _root(route: Route, vectors: Callable[[Block], Array], width: int, cases: Block) -> Array:
    parts = (triangular(vectors(part)) for part in route.in_parts(cases, width))
    return functools.reduce(_joined, parts)


def _joined(upper: Array, lower: Array) -> Array:
    return triangular(np.vstack([upper, lower]))
