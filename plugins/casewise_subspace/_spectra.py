"""Each group's uncentred second moment G_k, merged from blocks of rows, and its eigenpairs."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, listed, require_memory

# An eigenvalue below this share of the first is taken for zero.
NULL = 1e-12
_SAFE_SQUARES = (1e-200, 1e200)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One group's G = `scale` · U diag(`values`) Uᵀ, with U the `basis`.

    Attributes
    ----------
    count
        The group's weight, n_k.
    scale
        The largest eigenvalue, λ₁.
    values
        λ_s/λ₁, largest first. A zero follows the last, so that every rank has a next value.
    basis
        (features, values). With fewer rows than features it spans the rows only. The column
        of the closing zero is zero.
    """

    count: float
    scale: float
    values: Array
    basis: Array

    @property
    def dimension(self) -> int:
        """How many directions the group's rows span."""
        return int((self.values > NULL).sum())

    def root(self) -> Array:
        """(features, values): times its own transpose, this is G."""
        return self.basis * np.sqrt(self.scale * self.values)


def ranks_holding(values: Array, shares: Array | float) -> Array:
    """p_k: the smallest ranks that hold these shares τ of the eigenvalues' sum."""
    held = np.cumsum(values[values > NULL * values[0]])
    return np.searchsorted(held, np.multiply(shares, held[-1] * (1 - 1e-14))) + 1


def unit_rows(X: Array) -> tuple[Array, Array]:
    """The rows at unit length, and which have no length. Those stay zero."""
    with np.errstate(over="ignore", under="ignore"):
        squares = np.einsum("ij,ij->i", X, X)
        extreme = (squares < _SAFE_SQUARES[0]) | (squares > _SAFE_SQUARES[1])
        unit = X / np.sqrt(np.where(extreme, 1, squares))[:, None]
        if not extreme.any():
            return unit, extreme
        largest = np.abs(X).max(axis=1)
        zero = largest == 0
        rescaled = extreme & ~zero
        unit[rescaled] = unit_rows(X[rescaled] / largest[rescaled, None])[0]
    return unit, zero


def members(y: Array) -> Iterator[tuple[int, Array]]:
    """Each group among some rows, with the positions of its rows."""
    order = np.argsort(y, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(y[order])) + 1) if len(y) else ():
        yield int(y[rows[0]]), rows


@dataclass(frozen=True, eq=False)
class _Sums:
    """By group, the rows' sum of outer products; or the rows themselves where they are fewer."""

    counts: Array
    products: dict[int, Array]
    rows: dict[int, list[Array]]
    zero_rows: Array


def spectra(data: Data, weights: Array, normalize: bool) -> tuple[Spectrum, ...]:
    """Every group's spectrum, from one pass over the rows."""
    assert data.layout.groups is not None
    require_memory(
        2 * data.p * int(np.minimum(data.counts, data.p).sum()),
        "The groups' moments",
        "Use fewer features.",
    )
    of_block = functools.partial(_of_block, data.counts < data.p, normalize)
    sums = data.reduce(of_block, weights, _merge)
    if len(sums.zero_rows):
        raise CasewiseError(
            f"Row {data.name(sums.zero_rows)} is all zeros, so it cannot be scaled to unit "
            "length. Leave it out, or use normalize=False."
        )
    return tuple(_spectrum(sums, *named) for named in enumerate(data.layout.groups))


def _of_block(wide: Array, normalize: bool, block: Block) -> _Sums:
    X, zero = unit_rows(block.X) if normalize else (block.X, np.zeros(len(block), bool))
    counts = np.bincount(block.y, block.weights, len(wide))
    sums = _Sums(counts, {}, {}, block.rows[zero & (block.weights > 0)])
    with np.errstate(over="ignore", invalid="ignore"):
        for group, at in members(block.y):
            rows, weights = X[at], block.weights[at]
            if (weights != 1).any():
                rows = (rows * np.sqrt(weights)[:, None])[weights > 0]
            if wide[group]:
                sums.rows[group] = [rows]
            else:
                sums.products[group] = rows.T @ rows
    return sums


def _merge(a: _Sums, b: _Sums) -> _Sums:
    with np.errstate(over="ignore", invalid="ignore"):
        products = {group: a.products.get(group, 0) + part for group, part in b.products.items()}
    rows = {group: a.rows.get(group, []) + part for group, part in b.rows.items()}
    zero_rows = np.append(a.zero_rows, b.zero_rows)
    return _Sums(a.counts + b.counts, a.products | products, a.rows | rows, zero_rows)


def _spectrum(sums: _Sums, group: int, label: object) -> Spectrum:
    count, name = float(sums.counts[group]), listed([label])
    if count <= 0:
        raise CasewiseError(f"Group {name} has no rows left.")
    with np.errstate(over="ignore", under="ignore"):
        if group in sums.rows:
            _, singular, vectors = np.linalg.svd(np.vstack(sums.rows[group]), full_matrices=False)
            values, basis = singular**2, vectors.T
        elif np.isfinite(sums.products[group]).all():
            values, basis = (part[..., ::-1] for part in np.linalg.eigh(sums.products[group]))
        else:
            values = np.array([np.inf])
    if not np.finfo(float).tiny / NULL < values[0] < np.inf:
        raise CasewiseError(
            f"The rows of group {name} are all zeros, or too small or large to square. Rescale "
            "the features, or leave the group out."
        )
    values, scale = np.append(np.maximum(values / values[0], 0), 0), values[0] / count
    return Spectrum(count, scale, values, np.column_stack([basis, np.zeros(len(basis))]))
