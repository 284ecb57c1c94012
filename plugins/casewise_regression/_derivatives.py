"""How a GLM's sums change with its parameters, to first and to second order."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array, Block, Data, require_memory
from casewise_regression._fit import RegressionFit, Rows
from casewise_regression._likelihood import faded, present

# The step of the differences in η, as a share of the distance over which a row's terms change.
_STEP = 0.005
# Five-point weights for the first, second and third derivatives.
_STENCIL = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / 12
# This many numbers stay in the cache.
CACHED = 120_000


class RowSlopes:
    """The first three derivatives in η of the rows' weighted terms, each (3, rows)."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        # Far in a tail the rate overflows or vanishes, and so do the terms.
        self._step = _STEP / np.clip(np.nan_to_num(rows.terms.rate), 1e-100, 1e100)
        around = rows.eta + np.arange(-2, 3)[:, None] * self._step
        self._terms = rows.fit._family.at(rows.y, around)

    def _of(self, values: Array) -> Array:
        slopes = _STENCIL @ (values - values[2]) * (self._rows.own / self._step)
        slopes[1:] /= self._step
        slopes[2] /= self._step
        return slopes

    @functools.cached_property
    def curvature(self) -> Array:
        return self._of(self._terms.curvature)

    @functools.cached_property
    def weight(self) -> Array:
        return self.curvature if self._rows.fit._one_matrix else self._of(self._terms.information)

    @functools.cached_property
    def pearson(self) -> Array:
        if not self._rows.fit._family.dispersed:
            return np.zeros((3, len(self._step)))
        return self._of(self._terms.pearson)


@dataclass(frozen=True, eq=False)
class Gradients:
    """First derivatives along the fit's axes.

    Attributes
    ----------
    variances
        (terms, rank): of the classical variances at a dispersion of 1.
    volume, pearson
        Of the log determinant of that covariance, and of the Pearson statistic.
    """

    variances: Array
    volume: Array
    pearson: Array


def _first_sums(rows: Rows, slopes: RowSlopes) -> Array:
    left = np.vstack([rows.squared_pull, rows.remoteness]) * -slopes.weight[0]
    return np.vstack([left, slopes.pearson[0]]) @ rows.whitened.T


def _block_gradients(fit: RegressionFit, block: Block) -> Array:
    with np.errstate(all="ignore"):
        rows = Rows(fit, present(block))
        return _first_sums(rows, RowSlopes(rows))


def _gradients(sums: Array) -> Gradients:
    return Gradients(sums[:-2], sums[-2], sums[-1])


def gradients(fit: RegressionFit, data: Data) -> Gradients:
    """One pass over the data."""
    return _gradients(data.reduce(functools.partial(_block_gradients, fit)))


def pairs(z: Array) -> Iterator[tuple[slice, Array]]:
    """For a few rows at a time, the products of each pair of a (rank, rows) matrix's lines."""
    rank, count = z.shape
    size = rank * (rank + 1) // 2
    width = max(CACHED // size, 128)
    buffer = np.empty((size, width))
    for first in range(0, count, width):
        part = slice(first, first + width)
        some = np.ascontiguousarray(z[:, part])
        products, at = buffer[:, : some.shape[1]], 0
        for line in range(rank):
            np.multiply(some[line:], some[line], out=products[at : at + rank - line])
            at += rank - line
        yield part, products


def unpacked(packed: Array, rank: int) -> Array:
    """Symmetric matrices, from sums of `pairs` along the last axis."""
    upper, index = np.triu_indices(rank), np.empty((rank, rank), dtype=np.intp)
    index[upper] = index.T[upper] = np.arange(len(upper[0]))
    return packed[..., index]


def packed_forms(matrices: Array) -> Array:
    """Coefficients that give the quadratic forms of some matrices from `pairs`."""
    first, second = np.triu_indices(matrices.shape[-1])
    both = matrices[..., first, second] + matrices[..., second, first]
    return both / np.where(first == second, 2, 1)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The sums over all rows, as a Taylor series in a step δ = a H⁻¹z along the axes.

    H is the observed information, and z a row's terms. Each second-order term is a² times a
    quadratic form in z, so one matrix product gives them all for a block.

    Attributes
    ----------
    forms
        Their coefficients of `pairs`, stacked in the order of `second_order`.
    roughness
        R, such that |δ|² √(δᵀRδ) bounds the third-order term of the score.
    """

    first: Gradients
    inverse: Array
    forms: Array
    roughness: Array

    def second_order(self, z: Array) -> list[Array]:
        """For a = 1: the terms of the score, of the information times z, and of `Gradients`."""
        values = np.empty((len(self.forms), z.shape[1]))
        for part, products in pairs(z):
            values[:, part] = self.forms @ products
        rank = len(z)
        turn = values[-2 * rank - 2 : -rank - 2] if len(values) > 2 * rank + 2 else None
        bend, variances = values[:rank], values[-rank - 2 : -2]
        return [bend, 2 * bend if turn is None else turn, variances, values[-2], values[-1]]


def _block_tensors(fit: RegressionFit, block: Block) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        rows = Rows(fit, present(block))
        z, slopes = rows.whitened, RowSlopes(rows)
        left = np.vstack(
            [
                z * slopes.curvature[0],
                *([] if fit._family.canonical else [z * slopes.weight[0]]),
                rows.squared_pull * slopes.weight[1],
                rows.remoteness * slopes.weight[1],
                slopes.pearson[1],
                _roughness(rows, slopes),
            ]
        )
        second = np.zeros((len(left), len(z) * (len(z) + 1) // 2))
        for part, products in pairs(z):
            second += left[:, part] @ products.T
        return _first_sums(rows, slopes), second


def _roughness(rows: Rows, slopes: RowSlopes) -> Array:
    """Each row's weight in R, from Cauchy's inequality on its third-order term."""
    size = rows.own * np.maximum(rows.terms.information, np.abs(rows.terms.curvature))
    steepest = np.maximum(np.abs(slopes.curvature[1]), np.abs(slopes.weight[1]))
    relative = np.maximum(steepest / size, rows.terms.rate**2) * rows.remoteness
    return np.where(faded(rows) > 0, 0.0, np.nan_to_num(size * relative**2))


def expansion(fit: RegressionFit, data: Data) -> Expansion:
    """One pass over the data, at a cost a row of the cube of the number of terms."""
    rank, loadings = len(fit.terms), fit._loadings
    advice = "Use fewer terms, or perturbations=['contamination'] with measures=['coefficient']."
    require_memory(8 * rank**3, "Exact deletion for this many terms", advice)
    first, second = data.reduce(functools.partial(_block_tensors, fit))
    tensors = unpacked(second, rank)
    score, weight = tensors[:rank], tensors[-2 * rank - 3 : -rank - 3]
    moved = np.tensordot(loadings, weight, 1)
    variances = moved.transpose(0, 2, 1) @ moved - tensors[-rank - 3 : -3] / 2
    volume = (np.tensordot(weight, weight, ([0, 1], [0, 1])) - tensors[-3]) / 2
    inverse = np.eye(rank) if fit._curvature is None else np.linalg.inv(fit._curvature)
    in_step = np.concatenate([score / 2, variances, [volume, tensors[-2] / 2]])
    forms = packed_forms(inverse @ in_step @ inverse)
    if not fit._family.canonical:
        forms = np.vstack([forms[:rank], packed_forms(weight @ inverse), forms[rank:]])
    return Expansion(_gradients(first), inverse, forms, tensors[-1])
