"""The faces' probabilities by a fixed quasi-random sample, for too many groups to list them all.

The estimators are continuous in the means, so that nearby fits share their errors.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array
from casewise_misclassification._lattice import lattice

# Comparisons of a point with a wall: the number aimed at in one estimate, and the most.
_WORK, _MOST_WORK = 1e8, 2e9
_FEWEST_POINTS, _MOST_POINTS = 256, 16384
_CHUNK_NUMBERS = 1 << 19
_TINY = 1e-30
_RARE = 0.02


@functools.lru_cache(maxsize=8)
def _points(dims: int, count: int) -> tuple[Array, Array]:
    """(count,) of uniform values and (dims, count) of normal ones, the same on every run."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    uniform = qmc.Sobol(dims + 1, seed=0).random(count).T + 2.0**-31
    return uniform[0], ndtri(uniform[1:])


def _unit(vectors: Array) -> tuple[Array, Array]:
    """The vectors on the last axis at unit length, and their lengths."""
    lengths = np.maximum(np.linalg.norm(vectors, axis=-1), _TINY)
    return vectors / lengths[..., None], lengths


def _split(normals: Array, axis: Array) -> tuple[Array, Array]:
    """Each set's normals along its own axis, and what is left of them."""
    along = np.einsum("sod,sd->so", normals, axis)
    return along, normals - along[..., None] * axis[:, None]


class SampledFaces:
    """Like `Faces`, for one configuration of means, given as (groups, dims)."""

    def __init__(self, means: Array) -> None:
        # This frame depends on the distances alone.
        root = np.asarray(np.linalg.qr((means[1:] - means[0]).T, mode="r"))
        root *= np.where(np.diag(root) < 0, -1, 1)[:, None]
        self._means = np.vstack([np.zeros(len(root)), root.T])

    def _sample(self, size: int, sets: int) -> tuple[Array, Array]:
        groups, dims = self._means.shape
        if sets * groups * _FEWEST_POINTS > _MOST_WORK:
            raise CasewiseError(
                f"With {groups} groups this needs a probability for every {size} of them, which "
                "is too much work. Merge some groups, or ask for less: 'separation' costs least, "
                "then 'error_rate' under contamination."
            )
        count = 2 ** math.floor(math.log2(_WORK / (sets * groups)))
        return _points(dims, min(max(count, _FEWEST_POINTS), _MOST_POINTS))

    def _normals(self, members: Array, others: Array, points: int) -> Iterator[Array]:
        """For some sets at a time, the other means less the first: the members, then the rest."""
        order = np.hstack([members, others])
        step = max(1, _CHUNK_NUMBERS // (len(self._means) * points))
        for part in np.split(order, range(step, len(order), step)):
            yield self._means[part[:, 1:]] - self._means[part[:, :1]]

    def missed(self) -> Array:
        """(groups,): the complement of each cell, shading into a better way for small ones."""
        found = 1 - self.masses(1)
        rarity = np.clip(2 - found / _RARE, 0, 1)
        return found * (1 - rarity) + rarity * self._beyond(rarity > 0)

    def _beyond(self, wanted: Array) -> Array:
        """Some groups' MP_i by importance sampling: from points beyond each wall in turn.

        One that is beyond several walls is shared among them, by how far beyond it lies.
        """
        from scipy.special import ndtr, ndtri

        groups = len(self._means)
        uniform, points = self._sample(2, groups * (groups - 1))
        pairs = lattice(groups, 2)[-1]
        both = np.vstack([pairs.members, pairs.members[:, ::-1]])
        chosen, shares = wanted[both[:, 0]], []
        both, others = both[chosen], np.tile(pairs.others, (2, 1))[chosen]
        for normals in self._normals(both, others, len(uniform)):
            normals, lengths = _unit(normals)
            along, across = _split(normals, normals[:, 0])
            beyond = ndtr(-lengths[:, 0] / 2)
            heights = -ndtri(np.maximum(beyond[:, None] * uniform, np.finfo(float).tiny))
            excess = across @ points + along[..., None] * heights[:, None] - lengths[..., None] / 2
            np.maximum(excess, _TINY, out=excess)
            shares.append(beyond * (excess[:, 0] / excess.sum(axis=1)).mean(axis=1))
        return np.bincount(both[:, 0], np.concatenate(shares), groups)

    def masses(self, size: int) -> Array:
        """As `Faces.masses`."""
        points = self._sample(size, math.comb(len(self._means), size))[1]
        level = lattice(len(self._means), size)[-1]
        found = []
        for normals in self._normals(level.members, level.others, points.shape[1]):
            offsets, density = (normals**2).sum(axis=2) / 2, np.ones(len(normals))
            for _ in range(size - 1):
                axis, length = _unit(normals[:, 0])
                height = np.clip(offsets[:, 0] / length, -1 / _TINY, 1 / _TINY)
                along, normals = _split(normals[:, 1:], axis)
                offsets = offsets[:, 1:] - along * height[:, None]
                density *= np.exp(-(height**2) / 2) / (length * math.sqrt(2 * math.pi))
            found.append(density * _within(normals, offsets, points))
        return np.concatenate(found)


def _within(normals: Array, offsets: Array, points: Array) -> Array:
    """Each set's probability of normalsᵀz ≤ offsets, exact along the normals' mean direction."""
    from scipy.special import ndtr

    along, across = _split(normals, _unit(_unit(normals)[0].sum(axis=1))[0])
    along = np.where(along == 0, _TINY, along)[..., None]
    bounds = (offsets[..., None] - across @ points) / along
    upper = bounds.min(axis=1, where=along > 0, initial=np.inf)
    lower = bounds.max(axis=1, where=along < 0, initial=-np.inf)
    return np.maximum(ndtr(upper) - ndtr(lower), 0).mean(axis=1)
