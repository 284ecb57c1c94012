"""Each group's misclassification probability, from means in a space with unit covariance."""

from __future__ import annotations

import numpy as np

from casewise.protocol import Array
from casewise_misclassification._faces import Faces
from casewise_misclassification._lattice import wall_count
from casewise_misclassification._sampling import SampledFaces

# Means this close, squared and in within-group variances, differ by rounding alone.
SAME = 4e-18
# Smaller probabilities, and their derivatives, would lose digits in floating point.
SMALLEST = 1e-290
# Enough for 14 groups, or more in few dimensions.
_MOST_WALLS = 120_000
_WALLS_AT_ONCE = 60_000


def is_sampled(groups: int, dims: int) -> bool:
    """Whether there are too many faces to integrate over all of them."""
    return wall_count(groups, dims) > _MOST_WALLS


def separations(means: Array) -> Array:
    """Δ² of each pair in lexical order, from means with the groups and the dimensions first."""
    first, second = np.triu_indices(len(means), 1)
    return ((means[first] - means[second]) ** 2).sum(axis=1)


def missed(means: Array, sampled: bool) -> Array:
    """MP_i of equation 2.2 as (groups, batch), from means as (groups, dims, batch)."""
    groups, dims, batch = means.shape
    found = np.empty((groups, batch))
    step = max(1, _WALLS_AT_ONCE // wall_count(groups, dims))
    for start in range(0, batch, step):
        found[:, start : start + step] = _with_ties(means[..., start : start + step], sampled)
    return np.where(found < SMALLEST, 0.0, np.minimum(found, 1))


def _with_ties(means: Array, sampled: bool) -> Array:
    """Groups with the same mean share one cell, and a row there goes to each equally often."""
    same = separations(means) <= SAME
    if not same.any():
        return _distinct(means, sampled)
    groups = len(means)
    found = np.empty((groups, means.shape[2]))
    patterns, which = np.unique(same, axis=1, return_inverse=True)
    for at, pattern in enumerate(patterns.T):
        twin = np.arange(groups)
        for first, second in np.transpose(np.triu_indices(groups, 1))[pattern]:
            twin[twin == twin[second]] = twin[first]
        kept, cell, sharing = np.unique(twin, return_inverse=True, return_counts=True)
        chosen, rivals = which.ravel() == at, sharing[cell, None]
        outside = _distinct(means[kept][..., chosen], sampled)[cell]
        found[:, chosen] = (rivals - 1 + outside) / rivals
    return found


def _distinct(means: Array, sampled: bool) -> Array:
    from scipy.special import ndtr

    if len(means) == 1:
        return np.zeros((1, means.shape[2]))
    if len(means) == 2:
        return np.tile(ndtr(-np.sqrt(separations(means)) / 2), (2, 1))
    if len(means) == 3:
        return _of_three(means)
    if sampled:
        return np.stack([SampledFaces(one).missed() for one in np.moveaxis(means, 2, 0)], axis=1)
    return Faces(means).missed


def _of_three(means: Array) -> Array:
    """The wedge behind the wall of each pair has probability Φ(−h)/2 + T(h, a), with Owen's T.

    h is half the pair's distance, and a the cotangent of the angle at the third mean.
    """
    from scipy.special import ndtr, owens_t

    ahead, behind = np.roll(means, 1, axis=0) - means, np.roll(means, -1, axis=0) - means
    opposite = ahead - behind
    side_sq = (opposite**2).sum(axis=1)
    height = ahead - opposite * ((ahead * opposite).sum(axis=1) / side_sq)[:, None]
    twice_area = np.sqrt(side_sq * (height**2).sum(axis=1))
    cotangent = (ahead * behind).sum(axis=1) / np.maximum(twice_area, 1e-100)
    half = np.sqrt(side_sq) / 2
    wedges = np.maximum(ndtr(-half) / 2 + owens_t(half, cotangent), 0)
    return np.roll(wedges, 1, axis=0) + np.roll(wedges, -1, axis=0)
