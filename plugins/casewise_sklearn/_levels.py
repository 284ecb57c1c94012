"""What loses its meaning when all the rows of a factor's level are deleted together.

The rows that are left do not vary in some directions of the first fit's design. A term, the
intercept or a row's prediction that has a part in such a direction cannot be estimated.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise.numerics import triangular
from casewise.protocol import Array, Data, require_memory
from casewise_sklearn._guard import guarded
from casewise_sklearn._parts import chain, fitted_parts, is_a, is_unpenalised
from casewise_sklearn._tables import dense, table

if TYPE_CHECKING:
    from casewise_sklearn._fit import EstimatorFit

# For columns scaled to one size: a spread that is only rounding, and a part that is more.
_FLAT, _PART = 1e-10, 1e-6
# The most operations to spend on a design whose fit shows no sign of a loss.
_CHEAP = 1e9


@dataclass(frozen=True, eq=False)
class Lost:
    """Directions, as columns, in which the design that is left is flat at `centre`."""

    directions: Array
    centre: Array
    scale: Array

    @property
    def terms(self) -> Array:
        """Which terms are undetermined."""
        return np.linalg.norm(self.directions, axis=1) > _PART

    def rows(self, design: Array) -> Array:
        """Which rows have no prediction. The intercept is that of a row of zeros."""
        scaled = (design - self.centre) / self.scale
        size = np.maximum(1, np.linalg.norm(scaled[:, self.terms], axis=1))
        return np.linalg.norm(scaled @ self.directions, axis=1) > _PART * size


def design(fit: EstimatorFit, X: Array) -> Array:
    """Some rows as the last step sees them."""
    rows = table(fit.layout, X, fit._typed)
    with guarded("Transforming the rows", fit._config):
        for step in chain(fit.estimator)[:-1]:
            rows = step.transform(rows)
        require_memory(4 * int(np.prod(np.shape(rows))), "The design", "Use fewer terms.")
        return dense(rows).astype(float)


def shrunken_encoders(first: Any, refit: Any) -> list[Any]:
    """The first estimator's encoders that know more levels than the refit's."""
    found = ([p for p in fitted_parts(e) if hasattr(p, "categories_")] for e in (first, refit))
    return [old for old, new in zip(*found, strict=False) if _levels(old) > _levels(new)]


def _levels(encoder: Any) -> int:
    return sum(len(levels) for levels in encoder.categories_ if levels is not None)


def lost(first: EstimatorFit, refit: EstimatorFit, data: Data, weights: Array) -> Lost | None:
    """What the rows with weight no longer determine, if anything."""
    if not _is_at_risk(first, refit, data.n) or first._flat is None:
        return None
    flat, centre, scale = _flat(design(first, data.X[weights > 0]), first)
    if flat.shape[1] <= first._flat.shape[1]:
        return None
    old = np.linalg.qr(first._flat * scale[:, None])[0]
    new = np.linalg.svd(flat - old @ (old.T @ flat), full_matrices=False)[0]
    return Lost(new[:, : flat.shape[1] - old.shape[1]], centre, scale)


def _is_at_risk(first: EstimatorFit, refit: EstimatorFit, n: int) -> bool:
    old, new = chain(first.estimator)[-1], chain(refit.estimator)[-1]
    if not is_unpenalised(old):
        # A penalty determines every term, but an encoder may have chosen another baseline.
        encoders = shrunken_encoders(first.estimator, refit.estimator)
        return any(getattr(encoder, "drop", None) is not None for encoder in encoders)
    ranks = getattr(old, "rank_", None), getattr(new, "rank_", None)
    if old.n_features_in_ != new.n_features_in_ or ranks[0] != ranks[1]:
        return True
    return ranks[0] is None and n * old.n_features_in_**2 < _CHEAP


def flat_from_the_start(fit: EstimatorFit, data: Data, weights: Array) -> Array | None:
    """The directions that all the rows leave undetermined; None if none can be lost."""
    last = chain(fit.estimator)[-1]
    baseline = any(
        is_a(p, ["OneHotEncoder"]) and p.drop is not None for p in fitted_parts(fit.estimator)
    )
    if not (is_unpenalised(last) or (baseline and hasattr(last, "coef_"))):
        return None
    # With no more rows than terms, the solution of least length is the one intended.
    if last.n_features_in_ >= np.count_nonzero(weights) - 1:
        return None
    flat, _, scale = _flat(design(fit, data.X[weights > 0]), fit)
    return np.where(np.abs(flat) > _FLAT, flat, 0) / scale[:, None]


def _flat(rows: Array, fit: EstimatorFit) -> tuple[Array, Array, Array]:
    """An orthonormal basis of the scaled design's null space, with its centre and scale."""
    centred = getattr(chain(fit.estimator)[-1], "fit_intercept", True)
    # A row as the centre leaves a constant column at exactly 0.
    centre = rows[0] * centred
    scale = np.abs(rows - centre).max(axis=0)
    scale[scale == 0] = 1
    _, spreads, axes = np.linalg.svd(triangular((rows - centre) / scale))
    return axes[np.count_nonzero(spreads > _FLAT) :].T, centre, scale
