"""Quadratic discriminant analysis: the model and its fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from casewise import CasewiseError
from casewise.numerics import class_priors
from casewise.protocol import Array, Block, Data, Evidence, Headline, listed
from casewise_multivariate import _verdict
from casewise_multivariate._spread import Spread
from casewise_multivariate._structure import Fit, Structured, in_brief, require_left, squares


@dataclass(frozen=True, eq=False)
class QDAFit(Fit):
    """A normal distribution for each class.

    Attributes
    ----------
    counts
        Each class's weight.
    """

    # The columns in use, and for each class a triangular root of their covariance, with the
    # class's weight for divisor, and its inverse.
    _columns: Array
    _roots: Array
    _whiteners: Array
    # Weights that average less than 1 in a class cannot be counts, so they are scaled up.
    _rows_per_weight: Array
    _priors: Array | None

    @property
    def priors(self) -> Array:
        """The classes' prior probabilities: those given, or else their shares of the weight."""
        return self.counts / self.n if self._priors is None else self._priors

    @property
    def means(self) -> Array:
        """(classes, features)."""
        return self._origin + self._centers

    def predict(self, X: Any) -> Array:
        """The likeliest class of each new row."""
        assert self.layout.groups is not None
        return self.layout.groups[self._likeliest(self.layout.read(X))]

    def _likeliest(self, X: Array) -> Array:
        return (self._log_density(self._distances(X)).T + np.log(self.priors)).argmax(axis=1)

    def _whitened(self, rows: Array, k: int) -> Array:
        """(columns, rows), from rows that are (columns, rows) about the origin."""
        return self._whiteners[k].T @ (rows - self._centers[k, self._columns, None])

    def _about_origin(self, X: Array) -> Array:
        return (X - self._origin).T[self._columns]

    def _distances(self, X: Array) -> Array:
        """(classes, rows): the squared Mahalanobis distances."""
        rows = self._about_origin(X)
        return np.array([squares(self._whitened(rows, k)) for k in range(len(self.counts))])

    def _unbiasing(self, weight: Array, members: Array | slice = slice(None)) -> Array:
        """n/(n − 1), for classes of this weight."""
        rows = weight * self._rows_per_weight[members]
        return np.maximum(rows, 2) / np.maximum(rows - 1, 1)

    def _log_volumes(self) -> Array:
        """Each covariance's log determinant."""
        return 2 * np.log(np.abs(np.einsum("kii->ki", self._roots))).sum(axis=1)

    def _log_density(self, distances: Array) -> Array:
        """(classes, rows), under the unbiased covariances, and less a constant."""
        factor = self._unbiasing(self.counts)
        volumes = self._log_volumes() + len(self._columns) * np.log(factor)
        return distances / (-2 * factor[:, None]) - volumes[:, None] / 2

    def _coordinates(self, block: Block) -> Array:
        rows = self._about_origin(block.X)
        for k in np.unique(block.y):
            rows[:, block.y == k] = self._whitened(rows[:, block.y == k], k)
        return rows

    def _leverage(self, block: Block) -> Array:
        return block.shared(distances, self)[block.y, np.arange(len(block))]

    def _moved(self, means: Array, covariances: Array, **fields: Any) -> QDAFit:
        roots, centers = np.linalg.cholesky(covariances).swapaxes(1, 2), self._centers.copy()
        inverses = np.linalg.inv(roots)
        require_left(np.abs(inverses).max() ** -2, 1)
        centers[:, self._columns] += np.einsum("ki,kij->kj", means, self._roots)
        fields |= {"_roots": roots @ self._roots, "_whiteners": self._whiteners @ inverses}
        return replace(self, **fields, _centers=centers)


def distances(fit: QDAFit, block: Block) -> Array:
    """Use it through ``block.shared``."""
    return fit._distances(block.X)


def _assign(fit: QDAFit, block: Block) -> Array:
    return fit._likeliest(block.X)


@dataclass(frozen=True)
class QDA(Structured):
    """Quadratic discriminant analysis: each class has a mean and a covariance of its own.

    Parameters
    ----------
    priors
        The classes' probabilities before a row is seen: ``"equal"``, a mapping from labels to
        numbers, or numbers in the labels' sorted order. By default, their shares of the sample.
    """

    priors: str | Sequence[float] | Mapping[Hashable, float] | None = None

    name = "qda"
    title = "QDA"
    target = "groups"
    measures = ("divergence", "loo_posterior")

    def fit(self, data: Data, weights: Array, *, start: QDAFit | None) -> QDAFit:
        labels = data.layout.groups
        assert labels is not None
        if len(labels) < 2:
            raise CasewiseError("The target has one value only, and there must be two or more.")
        spread = Spread(data, weights, None if start is None else start._origin, groups=len(labels))
        columns = _useful(spread, labels) if start is None else start._columns
        _require_rows(spread.sizes, labels, len(columns))
        factor = spread.checked if start is None else spread.factor
        found = [factor(columns, group=k) for k in range(len(labels))]
        for k in (k for k, own in enumerate(found) if len(own.singular)):
            raise CasewiseError(
                f"Column {listed(spread.names[found[k].singular])} is constant within class "
                f"{listed(labels[[k]])}, alone or in combination with earlier columns, so that "
                "class's covariance is singular. Leave it out, or use 'lda', which pools the "
                "classes."
            )
        counts, roots = spread.moments.counts, np.array([own.root for own in found])
        fields: dict[str, Any] = {"counts": counts, "_centers": spread.moments.centers}
        fields |= {"_rows": data.n, "_roots": roots, "_whiteners": np.linalg.inv(roots)}
        if start is not None:
            return replace(start, **fields)
        return QDAFit(
            layout=data.layout,
            _origin=spread.origin,
            _columns=columns,
            _rows_per_weight=np.maximum(spread.sizes / counts, 1),
            _priors=None if self.priors is None else class_priors(self.priors, labels),
            **fields,
        )

    def headline(self, fit: QDAFit, result: xr.Dataset) -> Headline | None:
        meaning = "how far the row moves its class's mean and covariance"
        return _verdict.distance(result, "divergence", meaning)

    def case_evidence(self, fit: QDAFit, result: xr.Dataset) -> Evidence:
        posterior = _verdict.under_equal_priors(result, fit.priors)
        # A class's own covariance, from few rows, makes the probabilities far too sure.
        trust = max(1 - (len(fit._columns) + 2) / (fit.counts * fit._rows_per_weight).min(), 0.1)
        return Evidence(posterior=None if posterior is None else posterior**trust, assign=_assign)

    def describe(self, fit: QDAFit) -> str:
        return f"{len(fit.counts)} classes; priors {in_brief(fit.priors, '.3g')}"


def _useful(spread: Spread, labels: Array) -> Array:
    """The columns that are not constant, and do not follow from earlier ones."""
    _require_rows(spread.sizes, labels, 1)
    found = spread.checked(np.arange(len(spread.names)), choose=True)
    if len(found.columns) == 0:
        raise CasewiseError("Every feature is constant, so nothing tells the classes apart.")
    _require_rows(spread.sizes, labels, len(found.columns))
    found.warn_of_dropped(spread.names)
    return found.columns


def _require_rows(sizes: Array, labels: Array, features: int) -> None:
    if (few := sizes <= features).any():
        raise CasewiseError(
            f"Class {listed(labels[few])} has too few rows for a covariance of its own: "
            f"{listed(sizes[few].astype(int))}, where QDA needs more rows than features. Use fewer "
            "features, leave the class out, or use 'lda', which pools the classes."
        )
