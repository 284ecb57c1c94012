"""The default measures for many cases at once, so that no case costs a Python call."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, ClosedForm, Data
from casewise_sklearn import _coefficients
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._structures.least_squares import LeastSquares, Rows
from casewise_sklearn._structures.likelihood import Likelihood
from casewise_sklearn._structures.predictions import Predictions
from casewise_sklearn._structures.steps import Steps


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


def _for_contamination(fit: EstimatorFit, data: Data) -> Rows | Steps | None:
    structure = (fit._first or fit)._structure
    try:
        if isinstance(structure, LeastSquares):
            return Rows.of(structure, fit, data)
        if isinstance(structure, Likelihood):
            return Steps(structure, structure.parameters(fit.estimator), data)
    except (CasewiseError, np.linalg.LinAlgError):
        pass
    return None


def _for_deletion(fit: EstimatorFit, data: Data) -> Rows | Steps | None:
    with np.errstate(all="ignore"):
        fit._cache["rows"] = rows = _for_contamination(fit, data)
        return rows.solved() if isinstance(rows, Steps) else rows


def fragile(fit: EstimatorFit, block: Block) -> Array:
    """The rows that the closed forms below cannot serve."""
    rows = fit._cache.get("rows")
    return np.zeros(len(block), dtype=bool) if rows is None else rows.fragile(block)


def _read(measure: str, perturbation: str, rows: Rows | Steps, block: Block) -> Array:
    steps = block.shared(getattr(type(rows), perturbation), rows)
    if isinstance(rows, Rows):
        if measure == "prediction":
            moved = steps @ rows.structure.stand_ins.T
            return np.einsum("ij,ij->i", moved, moved)
        matrices = steps[..., None]
    elif measure != "prediction":
        matrices = rows.structure.by_function(steps)
    elif perturbation == "deletion":
        return rows.distances[block.rows]
    else:
        return np.einsum("ij,ij->i", steps @ rows.predictions.metric, steps)
    frame = rows.structure.frame
    found = frame.slopes(matrices) if measure == "coefficient" else frame.intercepts(matrices)
    return found[..., 0] if matrices.shape[-1] == 1 else found


CLOSED_FORMS = [
    ClosedForm(
        "sklearn",
        perturbation,
        measure,
        functools.partial(_read, measure, perturbation),
        prepare=prepare,
        weighted=True,
    )
    for perturbation, prepare in (
        ("deletion", _for_deletion),
        ("contamination", _for_contamination),
    )
    for measure in ("prediction", "coefficient", "intercept")
]
