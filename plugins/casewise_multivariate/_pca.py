"""Principal component analysis: the model, its fit and its measures."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from casewise import CasewiseError
from casewise.numerics import signs, tied
from casewise.protocol import (
    Array,
    Block,
    Data,
    Distance,
    Headline,
    PerRow,
    Statistic,
    listed,
    require_whole,
)
from casewise_multivariate import _structure, _verdict
from casewise_multivariate._spread import Spread
from casewise_multivariate._structure import Fit, Structured, coordinates

# A root of an eigenvalue is zero below this share of the largest.
_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class PCAFit(Fit):
    """The leading eigenvectors of the covariance, with divisor n, or of the correlation matrix.

    Attributes
    ----------
    components
        How many are reported.
    standardized
        Whether each column was divided by its standard deviation.
    """

    components: int
    standardized: bool
    # The columns that vary, and what each is divided by.
    _columns: Array
    _scales: Array
    # Every eigenvalue and eigenvector, and whether each is tied with the next.
    _values: Array
    _axes: Array
    _ties: Array

    @property
    def mean(self) -> Array:
        """Each feature's mean."""
        return self._origin + self._centers[0]

    @property
    def eigenvalues(self) -> Array:
        """The components' variances, largest first."""
        return self._values[: self.components]

    @property
    def explained(self) -> Array:
        """Each component's share of the total variance."""
        return self.eigenvalues / self._values.sum()

    @property
    def directions(self) -> Array:
        """(features, components), of unit length. NaN where a tie leaves one undefined."""
        found = np.zeros((len(self._origin), self.components))
        found[self._columns] = self._axes[:, : self.components]
        return found * _structure.undefined(self._ties, self.components)

    def transform(self, X: Any) -> Array:
        """(rows, components): the scores of new rows."""
        return self._scaled(self.layout.read(X)) @ self.directions[self._columns]

    def _scaled(self, X: Array) -> Array:
        rows = np.subtract(X, self._origin, order="C")
        rows -= self._centers
        rows = rows if len(self._columns) == X.shape[1] else rows[:, self._columns]
        return rows / self._scales if self.standardized else rows

    def _coordinates(self, block: Block) -> Array:
        return self._axes.T @ self._scaled(block.X).T

    def _leverage(self, block: Block) -> Array:
        scores = block.shared(coordinates, self)
        along = (1 / self.eigenvalues) @ scores[: self.components] ** 2
        if not self.standardized:
            return along
        return np.maximum(along, block.shared(squared_cells, self).max(axis=0))

    def _moved(self, means: Array, covariances: Array, **fields: Any) -> PCAFit:
        centers, covariance, scales = self._centers.copy(), covariances[0], self._scales
        centers[:, self._columns] += means @ self._axes.T * scales
        if self.standardized:
            variances = np.einsum("ij,ij->i", self._axes @ covariance, self._axes)
            _structure.require_left(variances, 1)
            rescaling = self._axes.T / np.sqrt(variances) @ self._axes
            covariance, scales = rescaling @ covariance @ rescaling, scales * np.sqrt(variances)
        values, turn = np.linalg.eigh(covariance)
        values, axes = values[::-1], self._axes @ turn[:, ::-1]
        _structure.require_left(values[: self.components], self.eigenvalues)
        fields |= {"_centers": centers, "_scales": scales, "_values": np.maximum(values, 0)}
        return replace(self, **fields, _axes=axes * signs(axes, like=self._axes))


def squared_cells(fit: PCAFit, block: Block) -> Array:
    """(columns, rows): the squares of the standardised cells. Use it through ``block.shared``."""
    return (fit._axes @ block.shared(coordinates, fit)) ** 2


@dataclass(frozen=True)
class PCA(Structured):
    """Principal component analysis.

    Parameters
    ----------
    components
        How many to keep. By default two, or one if the rows vary in fewer than three directions.
    standardize
        Whether to divide each column by its standard deviation, in every perturbed fit too.
    """

    components: int | None = None
    standardize: bool = False

    name = "pca"
    title = "PCA"
    target = "none"
    measures = ("eigenvalue", "span", "scores")

    def __post_init__(self) -> None:
        if self.components is not None:
            require_whole("components", self.components)
        if self.standardize not in (True, False):
            raise CasewiseError(f"standardize must be True or False, not {self.standardize!r}.")

    def fit(self, data: Data, weights: Array, *, start: PCAFit | None) -> PCAFit:
        spread = Spread(data, weights, None if start is None else start._origin)
        columns, root = _root(spread, start)
        scales = np.linalg.norm(root, axis=0) if self.standardize else np.ones(len(columns))
        if self.standardize and start is not None:
            flat = spread.factor(columns, choose=True).constant
            if len(flat):
                raise CasewiseError(f"Column {listed(spread.names[flat])} is constant.")
        _, roots, axes = np.linalg.svd(root / scales)
        roots = np.append(roots, np.zeros(len(columns) - len(roots)))
        rank = min(int((roots > _ZERO * roots[0]).sum()), int(spread.sizes[0]) - 1)
        fields: dict[str, Any] = {
            "counts": spread.moments.counts,
            "_rows": data.n,
            "_centers": spread.moments.centers,
            "_scales": scales,
            "_values": roots**2,
            "_axes": axes.T * signs(axes.T, like=None if start is None else start._axes),
        }
        if start is not None:
            if rank < start.components:
                raise CasewiseError("The rows vary in fewer directions than there are components.")
            return replace(start, **fields)
        ties, why = tied(roots), "the number of directions in which the rows vary"
        if rank < min(len(columns), spread.sizes[0] - 1):
            why += ". A wild cell, or very unequal units without standardize=True, can hide others"
        return PCAFit(
            layout=data.layout,
            components=_structure.choose_components(
                self.components, 1 + (rank > 2), rank, ties, why
            ),
            standardized=bool(self.standardize),
            _origin=spread.origin,
            _columns=columns,
            _ties=ties,
            **fields,
        )

    def headline(self, fit: PCAFit, result: xr.Dataset) -> Headline | None:
        # Two standardised columns have the same axes, whatever their correlation.
        fixed = len(fit._values) == fit.components or (fit.standardized and len(fit._values) == 2)
        if fixed or fit._ties[fit.components - 1]:
            meaning = "the row's relative effect on the eigenvalues"
            return _verdict.relative(result, "eigenvalue", fit.eigenvalues, meaning)
        return _verdict.distance(result, "span", "how far the row turns the span of the components")

    def describe(self, fit: PCAFit) -> str:
        count, plural = fit.components, "s" * (fit.components > 1)
        return (
            f"{count} component{plural}{' of standardised columns' * fit.standardized}, with "
            f"{fit.explained.sum():.1%} of the variance; "
            f"eigenvalue{plural} {_structure.in_brief(fit.eigenvalues, '.6g')}"
        )


def _root(spread: Spread, start: PCAFit | None) -> tuple[Array, Array]:
    """The columns that vary, and a root of their covariance. Dependent columns stay."""
    if start is None:
        every = np.arange(len(spread.names))
        found = spread.factor(every, choose=True)
        if len(found.singular):
            spread.checked(every, choose=True)
        columns = np.setdiff1d(every, found.constant)
        if len(columns) == 0:
            raise CasewiseError("Every feature is constant, so there are no principal components.")
        replace(found, dependent=every[:0]).warn_of_dropped(spread.names)
    else:
        columns, found = start._columns, spread.factor(start._columns)
        spread.require_finite()
    if len(found.dependent) + len(found.singular) == 0:
        return columns, found.root
    return columns, spread.roots[0][:, columns] / np.sqrt(spread.moments.counts[0])


def eigenvalue(fit: PCAFit, data: Data) -> Array:
    """The variance along each component."""
    return fit.eigenvalues


def direction(fit: PCAFit, data: Data) -> Array:
    """The loadings."""
    return fit.directions


def span(fit: PCAFit, refit: PCAFit, data: Data) -> float:
    """The mean squared sine of the principal angles between the two fits' components."""
    q = fit.components
    if fit._ties[q - 1]:
        return np.nan
    return float(((fit._axes[:, q:].T @ refit._axes[:, :q]) ** 2).sum() / q)


def scores(fit: PCAFit, block: Block) -> Array:
    """Each row's position along the components, about the mean."""
    found = block.shared(coordinates, fit)[: fit.components].T
    return found * _structure.undefined(fit._ties, fit.components)


MEASURES = [
    Statistic("eigenvalue", eigenvalue, dims=("component",), models=("pca",)),
    Statistic(
        "direction",
        direction,
        dims=("feature", "component"),
        models=("pca",),
        attrs=lambda fit: {"form": "silent"},
    ),
    Distance(
        "span",
        span,
        long_name="span of the components",
        models=("pca",),
        attrs=lambda fit: {"form": "angle"},
    ),
    PerRow("scores", scores, long_name="component score", dims=("component",), models=("pca",)),
]
