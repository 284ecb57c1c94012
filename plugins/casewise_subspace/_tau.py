"""The paper's choice of τ: the fewest leave-one-out errors, found with no refit."""

from __future__ import annotations

import functools
import math

import numpy as np

from casewise.numerics import downdated_eigenvalues
from casewise.protocol import Array, Block, Data
from casewise_subspace._spectra import NULL, Spectrum, members, ranks_holding, unit_rows

# Twenty values for each factor of ten in 1 − τ, which has two digits: 0.11 to 0.999999.
CANDIDATES = np.array([round(1 - 10 ** (-k / 20), 1 + math.ceil(k / 20)) for k in range(1, 121)])
# A row costs the square of its group's dimension. Past this sum, a sample of the rows is tested.
_MOST_WORK = 300_000_000
_LEAST_ROWS = 2000
_WORKING_NUMBERS = 50_000


def best_candidate(wrong: Array) -> float:
    """The candidate with the fewest errors; of several, the middle one."""
    best = np.flatnonzero(np.isclose(wrong, wrong.min(), rtol=1e-12, atol=0))
    return float(CANDIDATES[best[(len(best) - 1) // 2]])


def error_rates(
    data: Data, weights: Array, spectra: tuple[Spectrum, ...], normalize: bool, weighted: bool
) -> Array:
    """For each candidate, the share of rows that the fit without them puts in a wrong group."""
    work = data.counts @ np.array([float(group.dimension) ** 2 for group in spectra])
    share = max(_MOST_WORK / work, _LEAST_ROWS / data.n)
    of_block = functools.partial(_of_block, spectra, normalize, weighted, share)
    wrong, tested = data.reduce(of_block, weights)
    return wrong / tested


def _of_block(
    spectra: tuple[Spectrum, ...], normalize: bool, weighted: bool, share: float, block: Block
) -> tuple[Array, float]:
    # Steps of the golden ratio are even, and in phase with no ordering of the groups.
    tested = (block.rows * (math.sqrt(5) - 1) / 2 % 1 < share) & (block.weights > 0)
    X, y, weights = block.X[tested], block.y[tested], block.weights[tested]
    X = unit_rows(X)[0] if normalize else X
    own, rival = np.empty((len(X), len(CANDIDATES))), np.zeros((len(X), len(CANDIDATES)))
    for group, spectrum in enumerate(spectra):
        terms = (X @ spectrum.basis) ** 2 * (spectrum.values if weighted else 1)
        similarity = terms.cumsum(axis=1)[:, ranks_holding(spectrum.values, CANDIDATES) - 1]
        np.maximum(rival, similarity, out=rival, where=(y != group)[:, None])
    for group, at in members(y):
        parts = math.ceil(len(at) * len(spectra[group].values) ** 2 / _WORKING_NUMBERS)
        for rows in np.array_split(at, min(parts, len(at))):
            leaving = np.minimum(weights[rows], 1)
            own[rows] = _left_out(spectra[group], X[rows], leaving, weighted)
    # Rounding must not break a tie, as between two groups that each keep every direction.
    return weights @ (own <= rival * (1 + 1e-10)), weights.sum()


def _left_out(spectrum: Spectrum, X: Array, leaving: Array, weighted: bool) -> Array:
    """(rows, candidates): each row's similarity to its own group without it."""
    values, size = spectrum.values, spectrum.dimension
    share = leaving / (spectrum.count * spectrum.scale)
    v = np.repeat(X @ spectrum.basis * np.sqrt(share)[:, None], size, axis=0)
    found = downdated_eigenvalues(values, v, np.tile(np.arange(size), len(X)))
    with np.errstate(divide="ignore", over="ignore"):
        # By the secular equation, (uᵀv)² is 1/|(Λ − μ)⁻¹v|².
        overlaps = 1 / ((found.v / found.below(values)) ** 2).sum(axis=1)
    similarity = np.zeros((len(X), len(CANDIDATES)))
    deleted = zip(found.values.reshape(-1, size), overlaps.reshape(-1, size), strict=True)
    for row, (eigenvalues, terms) in enumerate(deleted):
        if eigenvalues[0] > NULL:
            held = np.cumsum(terms * eigenvalues / eigenvalues[0] if weighted else terms)
            similarity[row] = held[ranks_holding(eigenvalues, CANDIDATES) - 1] / share[row]
    return similarity
