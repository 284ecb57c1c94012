"""The default measures for many cases at once, so that no case costs a Python call."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, ClosedForm, Data
from casewise_sklearn import _coefficients
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._structures.least_squares import LeastSquares, Rows
from casewise_sklearn._structures.likelihood import Likelihood
from casewise_sklearn._structures.predictions import Predictions


def _likelihood(fit: EstimatorFit) -> tuple[Likelihood, EstimatorFit]:
    first = fit._first or fit
    assert isinstance(first._structure, Likelihood)
    return first._structure, first


def predictions(fit: EstimatorFit, parameters: Array, sums: Any, data: Data) -> Array:
    """``prediction`` at each of (cases, parameters)."""
    structure, _ = _likelihood(fit)

    def build() -> Predictions:
        z, shares = structure.frame.design(data.X), data.weights / data.weights.sum()
        return Predictions(structure.family, z, shares, structure.parameters(fit.estimator))

    return fit._kept("predictions", data, build).distances(parameters)


def coefficients(fit: EstimatorFit, parameters: Array, sums: Any, data: Data) -> Array:
    """``coefficient`` at the same."""
    structure, first = _likelihood(fit)
    own = _coefficients.coefficient(first, data).values
    return own + structure.changes(parameters)[0].reshape(-1, *own.shape)


def intercepts(fit: EstimatorFit, parameters: Array, sums: Any, data: Data) -> Array:
    """``intercept`` at the same."""
    structure, first = _likelihood(fit)
    own = _coefficients.intercept(first, data).values
    return own + structure.changes(parameters)[1].reshape(-1, *own.shape)


def _rows(fit: EstimatorFit, data: Data) -> Rows | None:
    structure = (fit._first or fit)._structure
    if not isinstance(structure, LeastSquares):
        return None
    try:
        fit._cache["rows"] = rows = Rows.of(structure, fit, data)
    except CasewiseError:
        return None
    return rows


def fragile(fit: EstimatorFit, block: Block) -> Array:
    """The rows that the closed forms below cannot serve."""
    rows = fit._cache.get("rows")
    return np.zeros(len(block), dtype=bool) if rows is None else rows.fragile(block)


def _read(
    measure: str, influence: Callable[[Rows, Block], Array], rows: Rows, block: Block
) -> Array:
    steps, structure = block.shared(influence, rows), rows.structure
    if measure == "prediction":
        moved = steps @ structure.stand_ins.T
        return np.einsum("ij,ij->i", moved, moved)
    read = structure.frame.slopes if measure == "coefficient" else structure.frame.intercepts
    return read(steps[..., None])[..., 0]


CLOSED_FORMS = [
    ClosedForm(
        "sklearn",
        influence.__name__,
        measure,
        functools.partial(_read, measure, influence),
        prepare=_rows,
        weighted=True,
    )
    for influence in (Rows.deletion, Rows.contamination)
    for measure in ("prediction", "coefficient", "intercept")
]
