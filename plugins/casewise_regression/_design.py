"""The terms of a regression, and a root of their cross-products that holds in any units."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise import CasewiseError
from casewise.numerics import independent_columns, origin_of, triangular
from casewise.protocol import Array, Block, Data, Layout, listed

INTERCEPT = "Intercept"
# A column is aliased if earlier ones leave less than this share of its spread, as in R's `lm`.
_ALIASED = 1e-7
# The share of a column's length that a QR decomposition can leave by rounding alone.
_ROUNDING = 1e-12
# Cholesky's factor keeps eleven digits while no variance is inflated by more than this.
_MOST_INFLATION = 1e5


@dataclass(frozen=True, eq=False)
class Design:
    """Which features are terms. Rows are taken about an origin, so an offset costs no digits.

    Attributes
    ----------
    columns
        The positions of the features in use.
    origin
        A typical value of each. Zeros without an intercept.
    """

    layout: Layout
    intercept: bool
    columns: Array
    origin: Array

    @classmethod
    def of(cls, data: Data, intercept: bool) -> Design:
        """Every feature, before any is found to be aliased."""
        origin = origin_of(data.block(slice(0, 15)).X) if intercept else np.zeros(data.p)
        return cls(data.layout, intercept, np.arange(data.p), origin)

    def __len__(self) -> int:
        return len(self.columns) + self.intercept

    @functools.cached_property
    def terms(self) -> Array:
        """The terms' names."""
        names = [str(name) for name in self.layout.features[self.columns]]
        if self.intercept:
            names = [INTERCEPT, *(f"{n} (column)" if n == INTERCEPT else n for n in names)]
        return np.array(names, dtype=object)

    @functools.cached_property
    def to_terms(self) -> Array:
        """The matrix that turns parameters about the origin into coefficients."""
        matrix = np.eye(len(self))
        if self.intercept:
            matrix[0, 1:] = -self.origin
        return matrix

    def rows(self, X: Array, last: Array | None = None) -> Array:
        """(terms, rows), with `last` as one more line. Rows run along memory, which is faster."""
        first = int(self.intercept)
        rows = np.empty((len(self) + (last is not None), len(X)))
        rows[:first] = 1.0
        used = X if len(self.columns) == X.shape[1] else X[:, self.columns]
        rows[first : len(self)] = used.T
        rows[first : len(self)] -= self.origin[:, None]
        if last is not None:
            rows[-1] = last
        return rows

    def only(self, terms: Array) -> Design:
        """The design with the terms at these positions."""
        kept = terms[int(self.intercept) :] - self.intercept
        return Design(self.layout, self.intercept, self.columns[kept], self.origin[kept])

    def independent(self, root: Array, total: float) -> Array:
        """The positions of the terms that earlier ones do not determine."""
        lengths = np.linalg.norm(root, axis=0)
        spread = np.linalg.norm(root[int(self.intercept) :], axis=0)
        resolution = np.broadcast_to(self.layout.resolution, len(self.layout.features))
        noise, first = np.zeros(len(self)), int(self.intercept)
        noise[first:] = resolution[self.columns] * (
            lengths[first:] + np.abs(self.origin) * np.sqrt(total)
        )
        least = np.maximum(_ALIASED * spread, _ROUNDING * lengths)
        # The usual case, and much faster.
        clear = np.abs(np.diag(root)) > lengths * _MOST_INFLATION**-0.5
        if (clear & (noise < _ALIASED * lengths)).all():
            return np.arange(len(self))
        return independent_columns(root, least=least, noise=noise)


def precisions(block: Block) -> Array:
    """The user's weights of the rows."""
    given = block.roles.get("weights")
    return np.ones(len(block)) if given is None else given


def offsets(block: Block) -> Array | float:
    """What is added to each row's linear predictor."""
    return block.roles.get("offset", 0.0)


@dataclass(frozen=True, eq=False)
class Products:
    """Weighted cross-products of the terms and a response, as upper-triangular R with RᵀR them.

    Attributes
    ----------
    count, total
        The frequency of the rows that have any weight, and the sum of the weights.
    """

    root: Array
    count: float
    total: float


def products(
    design: Design, data: Data, weights: Array, response: Callable[[Block], Array]
) -> Products:
    """By Cholesky where that is accurate, and otherwise by a second pass with QR."""
    gram, count, total = data.reduce(functools.partial(_gram, design, response), weights)
    if not np.isfinite(np.diag(gram)).all():
        names = np.append(design.terms, "the response")[~np.isfinite(np.diag(gram))]
        raise CasewiseError(f"Column {listed(names)} is too large to square. Rescale it.")
    if not total > 0:
        raise CasewiseError("No row with any weight is left, so there is nothing to fit.")
    root = _accurate_cholesky(gram)
    if root is None:
        root = data.reduce(functools.partial(_root, design, response), weights, _stacked)
        root = np.pad(root, ((0, len(gram) - len(root)), (0, 0)))
    return Products(root, float(count), float(total))


def _weighted(design: Design, response: Callable[[Block], Array], block: Block) -> Array:
    rows = design.rows(block.X, response(block))
    weights = block.weights * precisions(block)
    if (weights != 1).any():
        rows *= np.sqrt(weights)
    return rows


def _gram(
    design: Design, response: Callable[[Block], Array], block: Block
) -> tuple[Array, float, float]:
    own = precisions(block)
    with np.errstate(over="ignore", invalid="ignore"):
        rows = _weighted(design, response, block)
        return rows @ rows.T, (block.weights * (own > 0)).sum(), (block.weights * own).sum()


def _root(design: Design, response: Callable[[Block], Array], block: Block) -> Array:
    return triangular(_weighted(design, response, block).T)


def _stacked(upper: Array, lower: Array) -> Array:
    return triangular(np.vstack([upper, lower]))


def _accurate_cholesky(gram: Array) -> Array | None:
    try:
        root = np.linalg.cholesky(gram).T
    except np.linalg.LinAlgError:
        return None
    with np.errstate(all="ignore"):
        inflation = (inverse(root / np.sqrt(np.diag(gram))) ** 2).sum(axis=1)
    return root if inflation.max() < _MOST_INFLATION else None


def inverse(root: Array) -> Array:
    """The inverse of an upper-triangular matrix. Elimination finds nothing to pivot on it."""
    return np.linalg.inv(root)


@dataclass(frozen=True, eq=False)
class Solution:
    """A least-squares solution about the design's origin.

    Attributes
    ----------
    axes
        (terms, rank): a basis in which the cross-products are the identity.
    blind
        (terms, terms − rank): directions that change no fitted value.
    residual
        The length of the weighted residuals.
    """

    parameters: Array
    axes: Array
    blind: Array
    residual: float


def solve(root: Array, free: Array) -> Solution:
    """Regress the last column of a root on those at the positions `free`."""
    terms, rank = root.shape[1] - 1, len(free)
    others = np.delete(np.arange(terms), free)
    if len(others):
        root = triangular(root[:, [*free, terms, *others]])
    axes = np.zeros((terms, rank))
    axes[free] = inverse(root[:rank, :rank])
    blind = np.eye(terms)[:, others] - axes @ root[:rank, rank + 1 :]
    return Solution(axes @ root[:rank, rank], axes, blind, abs(float(root[rank, rank])))
