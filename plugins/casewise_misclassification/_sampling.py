"""The faces' probabilities by a fixed quasi-random sample, for too many groups to list them all."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array
from casewise_misclassification._lattice import lattice

# Comparisons of a point with a wall: the number aimed at for one size of set, and the most.
_WORK, _MOST_WORK = 1e8, 2e9
_FEWEST_POINTS, _MOST_POINTS = 256, 8192
_CHUNK_NUMBERS = 1 << 19


@functools.lru_cache(maxsize=8)
def _points(dims: int, count: int) -> Array:
    """(dims, count) of standard normal values, the same on every run."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dims, seed=0).random(count).T + 2.0**-31)


class SampledFaces:
    """Like `Faces`, for one configuration of means, given as (groups, dims)."""

    def __init__(self, means: Array) -> None:
        # In a frame that the distances alone fix, nearby configurations share their errors.
        root = np.linalg.qr((means[1:] - means[0]).T, mode="r")
        root *= np.where(np.diag(root) < 0, -1, 1)[:, None]
        self._means = np.vstack([np.zeros(len(root)), root.T])

    def _chunks(self, size: int) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For some sets: the circumradii, the volumes, and the walls' offsets and sampled values."""
        groups, dims = self._means.shape
        walls = math.comb(groups, size) * (groups - size)
        if walls * _FEWEST_POINTS > _MOST_WORK:
            raise CasewiseError(
                f"With {groups} groups this needs the probability of a tie among every {size} of "
                "them, which is too much work. Merge some groups, or ask for less: 'separation' "
                "costs least, then 'error_rate' under contamination."
            )
        count = np.clip(2 ** int(math.log2(_WORK / walls)), _FEWEST_POINTS, _MOST_POINTS)
        level, points = lattice(groups, size)[-1], _points(dims, int(count))
        step = max(1, _CHUNK_NUMBERS // (groups * int(count)))
        for start in range(0, len(level.members), step):
            order = np.hstack(
                [level.members[start : start + step], level.others[start : start + step]]
            )
            normals = self._means[order[:, 1:]] - self._means[order[:, :1]]
            offsets = (normals**2).sum(axis=2) / 2
            radius_sq, volume = np.zeros(len(order)), np.ones(len(order))
            for _ in range(size - 1):
                length = np.maximum(np.linalg.norm(normals[:, 0], axis=1), 1e-30)
                axis, height = normals[:, 0] / length[:, None], offsets[:, 0] / length
                overlap = np.einsum("sod,sd->so", normals[:, 1:], axis)
                normals = normals[:, 1:] - overlap[..., None] * axis[:, None]
                offsets = offsets[:, 1:] - overlap * height[:, None]
                radius_sq, volume = radius_sq + height**2, volume * length
            yield np.sqrt(radius_sq), volume, offsets[..., None], normals @ points

    def missed(self) -> Array:
        """(groups,). Each point is in a pair's face for one range of t, integrated exactly."""
        from scipy.special import ndtr

        shares = []
        for radius, _, offsets, values in self._chunks(2):
            values /= np.where(offsets == 0, 1e-100, offsets)
            entering = values.max(axis=1, where=offsets >= 0, initial=1)
            leaving = values.min(axis=1, where=offsets < 0, initial=np.inf)
            share = ndtr(-radius[:, None] * entering) - ndtr(-radius[:, None] * leaving)
            shares.append(np.maximum(share, 0).mean(axis=1))
        pairs = lattice(len(self._means), 2)[-1].members
        return np.bincount(pairs.ravel(), np.repeat(np.concatenate(shares), 2))

    def masses(self, size: int) -> Array:
        """As `Faces.masses`."""
        found = [
            np.exp(-(radius**2) / 2) / volume * (values <= offsets).all(axis=1).mean(axis=1)
            for radius, volume, offsets, values in self._chunks(size)
        ]
        return np.concatenate(found) / (2 * math.pi) ** ((size - 1) / 2)
