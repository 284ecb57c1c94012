"""Where the search begins: k-means++ on a sample that does not depend on the rows' order."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data
from casewise_fcm._prototypes import Prototypes, Rows
from casewise_fcm._solve import Reduce, Survey, descend

_LEAST_SAMPLE = 4096
_SAMPLE_PER_CLUSTER = 200
_ROUGH = 1e-5
# Starts whose objectives differ by less than this share have found equally good optima.
_SAME = 1e-7

# Hashes, the rows that they come from, and those rows' weights.
Picked = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct rows in sorted order, each with the total weight of its copies.

    Attributes
    ----------
    whole
        Whether they are all of the data's distinct rows.
    """

    X: Array
    weights: Array
    whole: bool

    def reduce(self, function: Callable[[Block], tuple[Array, ...]]) -> tuple[Array, ...]:
        """A pass over the sample, as one block."""
        rows = np.arange(len(self.X))
        return function(Block(self.X, np.zeros_like(rows), self.weights, rows))

    def about(self, m: float) -> Prototypes:
        """A frame for prototypes. Medians keep it within the bulk, however far an outlier is."""
        origin = np.median(self.X, axis=0)
        with np.errstate(over="ignore"):
            lengths = np.linalg.norm(self.X - origin, axis=1)
        if not 1e-60 < lengths.max() < 1e60:
            raise CasewiseError(
                "The rows are too far apart, or too close, for their distances to be computed. "
                "Rescale the data, and look for codes that stand for missing values."
            )
        return Prototypes(np.empty((0, len(origin))), origin, float(np.median(lengths)), m)


def draw(data: Data, weights: Array, clusters: int) -> Sample:
    """The distinct rows whose values have the smallest hashes: the same however they are cut."""
    size = max(_LEAST_SAMPLE, _SAMPLE_PER_CLUSTER * clusters)
    pick, merge = functools.partial(_pick, size), functools.partial(_merge, size)
    _, X, totals = data.reduce(pick, weights, merge)
    if len(X) < clusters:
        raise CasewiseError(
            f"There are {clusters} clusters but only {len(X)} distinct "
            f"row{'s' * (len(X) != 1)}. Use fewer clusters."
        )
    order = np.lexsort(X.T[::-1])
    return Sample(X[order], totals[order], whole=len(X) < size)


def _pick(size: int, block: Block) -> Picked:
    present = block.weights > 0
    # Adding zero makes −0.0 the same as 0.0.
    X = block.X[present] + 0.0
    salts = _mix(np.arange(1, X.shape[1] + 1, dtype=np.uint64))
    hashes = _mix(X.view(np.uint64) + salts).sum(axis=1)
    return _smallest(size, hashes, X, block.weights[present])


def _mix(bits: Array) -> Array:
    """SplitMix64's finaliser, in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits


def _merge(size: int, left: Picked, right: Picked) -> Picked:
    if len(left[0]) == size:
        count = np.searchsorted(right[0], left[0][-1], side="right")
        right = (right[0][:count], right[1][:count], right[2][:count])
    return _smallest(size, *(np.concatenate(pair) for pair in zip(left, right, strict=True)))


def _smallest(size: int, hashes: Array, X: Array, weights: Array) -> Picked:
    distinct, first, copies = np.unique(hashes, return_index=True, return_inverse=True)
    return distinct[:size], X[first[:size]], np.bincount(copies, weights)[:size]


def best_start(
    sample: Sample, everything: Reduce, frame: Prototypes, clusters: int, starts: int, seed: int
) -> Prototypes:
    """Of the optima that the starts reach on the sample, the best one on all the rows."""
    generator = np.random.default_rng(seed)
    found: list[Survey] = []
    for start in range(starts):
        centers = _plus_plus(sample.X - frame.origin, sample.weights, clusters, generator)
        try:
            end = descend(sample.reduce, frame.at(centers), near=False, rough=_ROUGH)[0]
        except CasewiseError:
            if start == starts - 1 and not found:
                raise
            continue
        if not any(math.isclose(end.objective, seen.objective, rel_tol=_SAME) for seen in found):
            found.append(end)
    candidates = [end.prototypes for end in found]
    if sample.whole or len(found) == 1:
        return candidates[np.argmin([end.objective for end in found])]
    return candidates[np.argmin(everything(functools.partial(_objectives, candidates)))]


def _objectives(candidates: list[Prototypes], block: Block) -> tuple[Array, ...]:
    return tuple((Rows(each, block.X).costs * block.weights).sum() for each in candidates)


def _plus_plus(X: Array, weights: Array, clusters: int, generator: np.random.Generator) -> Array:
    """Greedy k-means++ (Arthur and Vassilvitskii, 2007): each centre is the best of a few draws."""
    from scipy.spatial.distance import cdist

    chosen = [generator.choice(len(X), p=weights / weights.sum())]
    nearest = cdist(X[chosen], X, "sqeuclidean")[0]
    for _ in range(clusters - 1):
        odds = weights * (nearest + np.finfo(float).tiny)
        drawn = generator.choice(len(X), 2 + int(math.log(clusters)), p=odds / odds.sum())
        trials = np.minimum(nearest, cdist(X[drawn], X, "sqeuclidean"))
        totals = trials @ weights
        best = np.argmax(totals <= totals.min() * (1 + _SAME))
        chosen.append(drawn[best])
        nearest = trials[best]
    return X[chosen]
