"""The true derivatives of the three measures in the pairs' Δ².

The paper's equations 3.13 and 3.14 move the thresholds and hold the correlations fixed. Here both
move. By Plackett's identity a derivative in a covariance is a second derivative in thresholds,
so all of them are sums of the faces' masses m_S. For the probability P_i of group i's own cell,

    ∂P_i/∂Δ²_ij = m_ij/4 + Σ_l m_ijl (Δ²_ij − Δ²_il + Δ²_jl)/(4Δ²_ij),    ∂P_i/∂Δ²_jl = −m_ijl/2.
"""

from __future__ import annotations

import functools
import math
from typing import Protocol

import numpy as np

from casewise.protocol import Array, listed, require_memory, warn
from casewise_lda import LDAFit
from casewise_misclassification._faces import Faces
from casewise_misclassification._lattice import lattice
from casewise_misclassification._measures import pair_names, probabilities
from casewise_misclassification._probabilities import SAME, is_sampled, separations
from casewise_misclassification._sampling import SampledFaces


class Derivatives(Protocol):
    """Of one measure. `gradient` has the measure's shape plus (pairs,)."""

    gradient: Array

    def __init__(self, fit: LDAFit) -> None: ...

    def hessian(self, index: tuple[int, ...]) -> Array:
        """(pairs, pairs), for one entry of the measure."""


class _Masses:
    """The masses of the faces at one fit, and their gradients."""

    def __init__(self, means: Array) -> None:
        self._means = means
        self._groups, dims = means.shape
        self._deepest = min(self._groups, dims + 1)
        self._faces = SampledFaces(means) if is_sampled(*means.shape) else Faces(means[..., None])
        self._known: dict[int, Array] = {}

    def of(self, size: int) -> Array:
        """m_S for every set of this size."""
        if size > self._deepest:
            return np.zeros(math.comb(self._groups, size))
        if size not in self._known:
            self._known[size] = self._faces.masses(size)
        return self._known[size]

    def gradients(self, size: int, sets: Array) -> Array:
        """(sets, pairs): the derivatives of m_S, for some sets whose mass is not zero.

        m_S is a density at S's circumcentre, times the probability of a face. The centre has
        barycentric coordinates λ. Each other mean l stands off S's plane by the combination ν_l
        of means, and all else follows from |Σ c_j μ_j|² = −cᵀΔ²c/2 for any c that sums to zero.
        """
        g, mass = self._groups, self.of(size)[sets]
        require_memory(6 * len(sets) * g**2, f"Second derivatives for {g} groups", "Merge some.")
        once, twice = self._neighbours(size, sets)
        level, unit = lattice(g, size)[-1], np.eye(g)
        base = unit[level.members[sets, :1]]
        edges, spokes = unit[level.members[sets, 1:]] - base, unit[level.others[sets]] - base
        sides, rays = edges @ self._means, spokes @ self._means
        dual = np.linalg.pinv(sides).mT
        centre = (sides**2).sum(axis=2)[:, None] @ dual / 2
        barycentric = base + centre @ dual.mT @ edges
        standoff = spokes - rays @ dual.mT @ edges
        offsets = (rays * (rays / 2 - centre)).sum(axis=2)
        normals = standoff @ self._means
        overlap, own = normals @ normals.mT, np.arange(g - size)
        bend = offsets * once + (overlap * twice).sum(axis=2)
        twice[:, own, own] = -bend / np.maximum(overlap[:, own, own], np.finfo(float).tiny)
        inverse = edges.mT @ dual @ dual.mT @ edges
        slope = mass[:, None, None] * (inverse - barycentric.mT @ barycentric) / 4
        slope += barycentric.mT @ once[:, None] @ standoff / 2 - standoff.mT @ twice @ standoff / 4
        return (slope + slope.mT)[:, *np.triu_indices(g, 1)]

    def _neighbours(self, size: int, sets: Array) -> tuple[Array, Array]:
        """The masses of each set with one more mean, and with two."""
        rest = self._groups - size
        once, twice = np.zeros((len(sets), rest)), np.zeros((len(sets), rest, rest))
        wanted = [self.of(more) for more in (size + 1, size + 2) if more <= self._deepest]
        levels = lattice(self._groups, size + len(wanted))
        if wanted:
            larger = levels[size - 1].larger[sets]
            once = wanted[0][larger]
        if len(wanted) == 2:
            both = wanted[1][levels[size].larger[larger]]
            twice[:, ~np.eye(rest, dtype=bool)] = both.reshape(len(sets), rest * (rest - 1))
        return once, twice

    @functools.cached_property
    def pair_gradients(self) -> Array:
        """(pairs, pairs)."""
        pairs = np.flatnonzero(self.of(2))
        found = np.zeros((len(self.of(2)),) * 2)
        found[pairs] = self.gradients(2, pairs)
        return found


def _smooth(fit: LDAFit) -> bool:
    """Whether the probabilities have derivatives. If not, say why."""
    same = separations(fit.centroids) <= SAME
    if same.any():
        warn(
            f"The means of {listed(pair_names(fit)[same])} are identical. The misclassification "
            "probabilities have a kink there, so their slopes, curvatures and EIFs are NaN. "
            "Deletion is not affected."
        )
    return not same.any()


class OfSeparation:
    """Δ² itself."""

    def __init__(self, fit: LDAFit) -> None:
        self.gradient = np.eye(math.comb(len(fit.counts), 2))

    def hessian(self, index: tuple[int, ...]) -> Array:
        return np.zeros_like(self.gradient)


class OfErrorRate:
    """In the mean over groups the triples' terms cancel: the gradient is −m_ij/(2g)."""

    def __init__(self, fit: LDAFit) -> None:
        groups = len(fit.counts)
        self._masses = _Masses(fit.centroids) if _smooth(fit) else None
        self._scale = -float(probabilities(fit).any()) / (2 * groups)
        self.gradient = np.full(math.comb(groups, 2), np.nan)
        if self._masses is not None:
            self.gradient = self._scale * self._masses.of(2)

    def hessian(self, index: tuple[int, ...]) -> Array:
        if self._masses is None:
            return np.outer(self.gradient, self.gradient)
        return self._scale * (self._masses.pair_gradients + self._masses.pair_gradients.T) / 2


class OfMisclassification:
    """MP_i = 1 − P_i."""

    def __init__(self, fit: LDAFit) -> None:
        groups = len(fit.counts)
        self._masses = _Masses(fit.centroids) if _smooth(fit) else None
        self._separations = separations(fit.centroids)
        self._pair = np.zeros((groups, groups), dtype=np.intp)
        self._pair[np.triu_indices(groups, 1)] = np.arange(len(self._separations))
        self._pair += self._pair.T
        self._present = probabilities(fit) > 0
        self.gradient = np.full((groups, len(self._separations)), np.nan)
        if self._masses is not None:
            self.gradient = np.stack([self._gradient(self._masses, i) for i in range(groups)])

    def _triples(self, masses: _Masses, i: int) -> tuple[Array, list[tuple[Array, Array, Array]]]:
        """The triples with i that have a mass, and their pairs ij, il and jl, both ways round."""
        sets = np.flatnonzero(masses.of(3))
        members = (
            lattice(len(self._pair), 3)[-1].members[sets] if len(sets) else np.empty((0, 3), int)
        )
        chosen = (members == i).any(axis=1)
        j, k = members[chosen][members[chosen] != i].reshape(-1, 2).T
        pair = self._pair
        return sets[chosen], [(pair[i, a], pair[i, b], pair[a, b]) for a, b in ((j, k), (k, j))]

    def _gradient(self, masses: _Masses, i: int) -> Array:
        own, size = np.delete(self._pair[i], i), self._separations
        found = np.zeros(len(size))
        found[own] = masses.of(2)[own]
        sets, ways = self._triples(masses, i)
        for ij, il, jl in ways:
            np.add.at(found, ij, masses.of(3)[sets] * (1 + (size[jl] - size[il]) / size[ij]))
            found[jl] -= masses.of(3)[sets]
        return found * (self._present[i] / -4)

    def hessian(self, index: tuple[int, ...]) -> Array:
        (i,), size = index, self._separations
        if self._masses is None:
            return np.outer(self.gradient[i], self.gradient[i])
        own, found = np.delete(self._pair[i], i), np.zeros((len(size), len(size)))
        found[own] = self._masses.pair_gradients[own]
        sets, ways = self._triples(self._masses, i)
        if len(sets):
            mass, gradients = self._masses.of(3)[sets], self._masses.gradients(3, sets)
            for ij, il, jl in ways:
                lean, share = (size[jl] - size[il]) / size[ij], mass / size[ij]
                np.add.at(found, ij, gradients * (1 + lean)[:, None])
                for pair, change in ((ij, -lean * share), (il, -share), (jl, share)):
                    np.add.at(found, (ij, pair), change)
                found[jl] -= gradients
        return (found + found.T) * (self._present[i] / -8)
