"""Normal probabilities on the faces of the cells that the group means cut space into.

With a unit covariance, a row goes to the nearest mean. Each set S of means has a face: the
points that are equally near to all of S, and no nearer to another mean. Let P_S(t) be the
probability of that face under a normal law in its own plane, centred on S's circumcentre, once
the picture is magnified t times. If h is the signed distance from that centre to the wall shared
with a further mean l, then

    dP_S/dt = Σ_l h φ(th) P_{S+l}(t),

and at t = ∞, P_S is 1 if every h is positive and 0 otherwise. So each probability is an
integral in one dimension over those of larger sets. It needs no covariance of full rank, and a
misclassification probability comes as a sum of positive terms, which keeps a small one's digits.

Arrays have the configurations of means on their last axis, so that one call serves many.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array
from casewise_misclassification._lattice import descent, lattice

_NODES = 12
# What lies this much further out than the nearest wall, in squared distance, weighs under 1e-16.
_REACH = 76.0
# A wall at this squared distance has a probability that underflows.
_FARTHEST = 1500.0
# Distances at which a wall is as good as gone: one of a cell's own, and one within a face.
_OUTER, _INNER = 37.5, 11.0
# No wall is so near a centre that it matters at a magnification with a larger logarithm.
_LAST_PANEL = 52
_ON_A_SPHERE, _NUDGE = 1e-11, 1e-8
_FLAT = 1e-6


@dataclass(frozen=True, eq=False)
class Walls:
    """The faces of one level: h as (sets, others, batch), and (sets, batch) for the rest.

    Attributes
    ----------
    radius_sq
        The squared distance from the set's means to its circumcentre.
    volume
        That of the parallelotope which the set's means span.
    """

    distance: Array
    radius_sq: Array
    volume: Array


def _walls(means: Array) -> tuple[list[Walls], Array]:
    """Every level, by Gram–Schmidt, and which configurations have a mean on a set's sphere."""
    groups, dims, batch = means.shape
    deepest = min(groups, dims + 1)
    normals = means[lattice(groups, deepest)[0].others] - means[:, None]
    offsets = scale = np.einsum("sodb,sodb->sob", normals, normals) / 2
    radius_sq, volume = np.zeros((groups, batch)), np.ones((groups, batch))
    found, degenerate = [], np.zeros(batch, dtype=bool)
    for step in (*descent(groups, deepest), None):
        lengths = np.sqrt(np.einsum("sodb,sodb->sob", normals, normals))
        lengths = np.maximum(lengths, 1e-100) if step else np.full_like(lengths, 1e-100)
        distance = np.clip(np.where(offsets == 0, 1e-300, offsets) / lengths, -1e30, 1e30)
        found.append(Walls(distance, radius_sq, volume))
        degenerate |= (np.abs(offsets) < _ON_A_SPHERE * scale).any(axis=(0, 1))
        if step:
            parent, last, rest = step
            axis = normals[parent, last] / lengths[parent, last][:, None]
            height, kept = distance[parent, last], (parent[:, None], rest)
            normals, scale = normals[kept], scale[kept]
            overlap = np.einsum("sodb,sdb->sob", normals, axis)
            normals -= overlap[:, :, None] * axis[:, None]
            offsets = offsets[kept] - overlap * height[:, None]
            radius_sq = radius_sq[parent] + height**2
            volume = volume[parent] * lengths[parent, last]
    return found, degenerate


def _general_walls(means: Array) -> tuple[list[Walls], bool]:
    """Where means share a sphere, as on a square, rounding would settle one tie in two ways.

    A nudge that is far above rounding, and far below the accuracy promised, settles it in one.
    Returns the walls, and whether any mean was nudged.
    """
    found, degenerate = _walls(means)
    if not degenerate.any():
        return found, False
    nudge = np.random.default_rng(0).uniform(-_NUDGE, _NUDGE, (*means.shape[:2], 1))
    nearest = found[0].distance.min(axis=1, keepdims=True)
    return _walls(means + nudge * nearest * degenerate)[0], True


@functools.cache
def _collocation() -> tuple[Array, Array]:
    """Gauss's nodes on (0, 1), and the matrix that integrates from each, and from 0, up to 1."""
    legendre = np.polynomial.legendre
    nodes = legendre.leggauss(_NODES)[0]
    primitives = legendre.legint(np.linalg.inv(legendre.legvander(nodes, _NODES - 1)), lbnd=1)
    return (nodes + 1) / 2, -legendre.legval(np.append(nodes, -1), primitives).T / 2


def _panels(steepest: float, longest: float) -> Iterator[tuple[float, float]]:
    """Intervals of log t, from far to near. They narrow towards 0, where a far wall fades fast."""
    last = math.ceil(math.log(max(longest, 1)) / 2)
    halvings = max(1, math.ceil(math.log2(max(steepest, 1) / 6)))
    ends = [*range(min(max(last, 1), _LAST_PANEL), 0, -1), *0.5 ** np.arange(1, halvings + 1), 0]
    for stop, start in itertools.pairwise(ends):
        yield float(start), float(stop)


def _kernel(x: Array, bound: float) -> Array:
    """x exp(−x²/2). Past the bound it is negligible, and underflow would be slow."""
    np.clip(x, -bound, bound, out=x)
    found = x * x
    found *= -0.5
    np.exp(found, out=found)
    found *= x
    return found


class Faces:
    """The probabilities of all faces, for distinct means given as (groups, dims, batch).

    Attributes
    ----------
    missed
        (groups, batch): the probability of falling outside each mean's own cell.
    """

    def __init__(self, means: Array) -> None:
        self._walls, self._nudged = _general_walls(means)
        self._levels = lattice(len(means), len(self._walls))
        nearest_sq = np.minimum(self._walls[0].distance.min(axis=1) ** 2, _FARTHEST)
        # Each wall matters until the squared magnification reaches this.
        self._until = []
        for level, walls in zip(self._levels[:-1], self._walls, strict=False):
            room = nearest_sq[level.members].max(axis=1) + _REACH - walls.radius_sq
            self._until.append((room[:, None] / np.maximum(walls.distance**2, 1e-100)).max(axis=2))
        self._inside = [(walls.distance > 0).all(axis=1).astype(float) for walls in self._walls]
        # The first level holds its probabilities less 1, which keeps the digits of small ones.
        self._inside[0][:] = 0
        longest = max(until.max() for until in self._until)
        for start, stop in _panels(nearest_sq.max(), longest):
            self._integrate(start, stop)
        self.missed: Array = 0.0 - self._inside[0]

    def _integrate(self, start: float, stop: float) -> None:
        """Carry every probability back over one interval of log t, by Gauss collocation."""
        nodes, integral = _collocation()
        times = np.exp(start + (stop - start) * nodes)[:, None, None]
        integral = integral * ((stop - start) / math.sqrt(2 * math.pi))
        # The sets of the level below that vary in this interval, and their values at the nodes.
        moving, courses = np.empty(0, dtype=np.intp), np.empty(0)
        for k in reversed(range(len(self._until))):
            sets, others = np.nonzero(self._until[k] > math.exp(2 * start))
            if len(sets) == 0:
                moving = sets
                continue
            beyond = np.repeat(self._inside[k + 1][None], _NODES, axis=0)
            if len(moving):
                beyond[:, moving] = courses
            flow = _kernel(
                times * self._walls[k].distance[sets, others], _OUTER if k == 0 else _INNER
            )
            flow *= beyond.take(self._levels[k].larger[sets, others], axis=1)
            first = np.flatnonzero(np.diff(sets, prepend=-1))
            moving, total = sets[first], np.add.reduceat(flow, first, axis=1)
            passed = (integral @ total.reshape(_NODES, -1)).reshape(-1, *total.shape[1:])
            course = self._inside[k][moving] - passed
            courses, self._inside[k][moving] = course[:-1], course[-1]

    def masses(self, size: int) -> Array:
        """For the first configuration, each set's density of a tie for nearest.

        That is the derivative of any member's cell's probability in the thresholds
        (μ_j − μ_i)ᵀz ≤ b_j of all the other members.
        """
        walls = self._walls[size - 1]
        density = np.exp(-walls.radius_sq[:, 0] / 2) / (2 * math.pi) ** ((size - 1) / 2)
        if self._nudged and size > 3:
            # A set that only the nudge lifts out of a plane marks a jump in second derivatives.
            density[(walls.volume[:, 0] / _FLAT) ** (2 / (size - 1)) < walls.radius_sq[:, 0]] = 0
        return density * self._inside[size - 1][:, 0] / np.maximum(walls.volume[:, 0], 1e-300)
