"""Sums over all rows as a Taylor series in a step, and many roots near one point at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise._contract.data import Array
from casewise._contract.equations import NODES, ORDERS

# From (points, k) to (points, sums). The first k sums are equations, with a slope of −I.
Sums = Callable[[Array], Array]

# For differences, in standard errors. No case's first-order step is longer than 1.
STEP = 2.0**-8
_FAR = 0.25
_MOST_STEPS = 25


def gradient(sums: Sums, k: int) -> Array:
    """(k, sums)."""
    values = sums(np.concatenate([node * STEP * np.eye(k) for node in NODES]))
    return np.tensordot(ORDERS[0], values.reshape(len(NODES), k, -1), 1) / STEP


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


@dataclass(frozen=True, eq=False)
class Series:
    """To second order.

    Attributes
    ----------
    second
        (k, k, sums): half the second derivatives.
    roughness
        The most that the series was seen to miss the equations by, over the step's length cubed.
    """

    level: Array
    slope: Array
    second: Array
    roughness: float = 0.0

    @classmethod
    def of(cls, sums: Sums, level: Array, slope: Array, typical: float, noise: float) -> Series:
        """By differences, or all NaN if the equations have a corner nearby.

        `typical` is the length of most steps, and a miss below `noise` is of no account.
        """
        k, unit = len(slope), np.eye(len(slope))
        left, right = np.triu_indices(k)
        lines = STEP * np.maximum(unit[left], unit[right])
        probes = np.linalg.qr(np.random.default_rng(0).standard_normal((k, k)))[0]
        reach = np.array([min(typical, _FAR / 8), _FAR])
        probes = np.vstack([sign * length * probes for length in reach for sign in (1, -1)])
        values = sums(np.vstack([np.zeros(k), lines, -lines, probes]))
        here, up, down, seen = np.split(values, [1, 1 + len(lines), 1 + 2 * len(lines)])
        second = np.empty((k, k, len(level)))
        second[left, right] = second[right, left] = (up + down - 2 * here) / (2 * STEP**2)
        own = second[np.arange(k), np.arange(k)]
        second = np.where(unit[..., None], second, (second - own - own[:, None]) / 2)
        missed = _lengths((seen - cls(level, slope, second)(probes))[:, :k])
        near, far = missed.reshape(2, -1).max(axis=1) / reach**3
        # Smooth equations are missed by the cube of a step's length, and a corner by the length.
        if near > 4 * far + noise / reach[0] ** 3:
            second[:] = np.nan
        return cls(level, slope, second, float(np.maximum(near, far)))

    def __call__(self, steps: Array, part: slice = slice(None)) -> Array:
        return self.level[part] + steps @ self.slope[:, part] + self.bend(steps, part)

    def bend(self, steps: Array, part: slice = slice(None)) -> Array:
        """The term of second order."""
        terms = (steps[:, [a]] * (steps @ plane[:, part]) for a, plane in enumerate(self.second))
        return np.asarray(sum(terms))

    def error(self, steps: Array) -> Array:
        """How far the next order may move each root.

        Along skewed directions it follows from the size of the second. Where that vanishes by
        symmetry, the roughness remains. Nothing is known beyond the probes.
        """
        length, bend = _lengths(steps), _lengths(self.bend(steps, slice(len(self.slope))))
        error = 12 * bend**2 / np.maximum(length, 1e-300) + 2 * self.roughness * length**3
        return np.where(length > _FAR, np.inf, error)


def solve_each(
    equations: Callable[[Array, Array], Array], start: Array, leverage: Array, enough: float
) -> Array:
    """For each case a root of ``equations(steps, cases)``, or NaN if none is reached.

    It is Broyden's method from a Jacobian of −I, in Kelley's form, which keeps only the moves.
    `start` is the value at 0, and `leverage` says how far off that Jacobian may be.
    """
    found, lengths = start.copy(), _lengths(start)
    # A case of no weight, or one that is fitted exactly, needs no second look.
    cases = np.flatnonzero(lengths > 1e-3 * enough)
    moves, rate = [start[cases]], leverage[cases]
    for _ in range(_MOST_STEPS):
        if not len(cases):
            break
        move = equations(found[cases], cases)
        for earlier, later in itertools.pairwise(moves):
            move += later * _along(move, earlier)
        move /= 1 - _along(move, moves[-1])
        found[cases] += move
        size = _lengths(move)
        rate = np.maximum(rate, size / _lengths(moves[0]))
        going = size * np.minimum(4 * rate, 1) > enough / 2
        cases, rate, moves = cases[going], rate[going], [m[going] for m in (*moves, move)]
    found[cases] = np.nan
    return found


def _along(vectors: Array, axes: Array) -> Array:
    return (np.einsum("ij,ij->i", vectors, axes) / np.einsum("ij,ij->i", axes, axes))[:, None]
