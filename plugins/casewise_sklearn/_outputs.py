"""What an estimator says of each row, and how far apart two fits' answers are."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.numerics import matching
from casewise.protocol import Array, Data, require_memory
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._guard import guarded
from casewise_sklearn._levels import design, shrunken_encoders
from casewise_sklearn._parts import is_a, name, steps, tags
from casewise_sklearn._tables import dense, table

# By the kind of estimator, the methods to try: the most finely graded first.
_METHODS = {
    "regressor": ("predict",),
    "classifier": ("predict_proba", "decision_function", "predict"),
    "clusterer": ("predict_proba", "transform", "predict", "fit_predict"),
    "outlier_detector": ("decision_function", "fit_predict"),
    "other": (
        *("transform", "predict_proba", "predict", "score_samples", "mahalanobis"),
        "fit_transform",
    ),
}
_TRANSDUCTIVE = {"fit_predict": "labels_", "fit_transform": "embedding_"}


def kind(estimator: Any) -> str:
    """One of "regressor", "classifier", "clusterer", "outlier_detector" and "other"."""
    found = tags(estimator).estimator_type
    if is_a(steps(estimator)[-1], ("GaussianMixture", "BayesianGaussianMixture")):
        return "clusterer"
    return found if found in _METHODS else "other"


def method(estimator: Any) -> str | None:
    """The name of the method whose output stands for the estimator's predictions."""
    return next((m for m in _METHODS[kind(estimator)] if hasattr(estimator, m)), None)


def remember_if_needed(estimator: Any, seen: Any) -> tuple[Any, Array] | None:
    """For an estimator that only labels or embeds its own rows: a search tree, and its answers."""
    last = steps(estimator)[-1]
    if hasattr(last, "predict") or hasattr(last, "transform"):
        return None
    attribute = _TRANSDUCTIVE.get(method(estimator) or "")
    answers = getattr(last, attribute, None) if attribute else None
    answers = getattr(last, "negative_outlier_factor_", answers)
    if answers is None:
        return None
    from scipy.spatial import KDTree

    return KDTree(dense(seen)), np.asarray(answers)


def objection(fit: EstimatorFit) -> str | None:
    """Why a fit has no predictions to compare."""
    chosen = method(fit.estimator)
    if chosen is None or (chosen in _TRANSDUCTIVE and fit._memory is None):
        return f"{name(fit.estimator)} gives no predictions to compare."
    return None


def outputs(fit: EstimatorFit, data: Data) -> Array:
    """The fit's answers for the rows, as (rows, columns). A label is a column of 0 and 1."""
    if reason := objection(fit):
        raise CasewiseError(reason)
    estimator, chosen = fit.estimator, str(method(fit.estimator))
    with guarded(f"{name(estimator)}.{chosen}", fit._config):
        X = table(fit.layout, data.X, fit._typed)
        values = getattr(estimator, chosen)(X) if fit._memory is None else _recall(fit, X)
        require_memory(math.prod(np.shape(values)), "The predictions", "Pass other measures.")
        values = dense(values)
        if chosen.endswith("predict") and kind(estimator) in ("classifier", "clusterer"):
            values = values[:, None] == getattr(estimator, "classes_", np.unique(values))
        values = values.astype(float).reshape(data.n, -1)
        values = _for_all_classes(fit, values)
    if not np.isfinite(values).all():
        raise CasewiseError(f"{name(estimator)}.{chosen} gave values that are not finite.")
    return values


def _for_all_classes(fit: EstimatorFit, values: Array) -> Array:
    """A class that a refit has never seen has no probability."""
    if fit._first is None or kind(fit.estimator) != "classifier":
        return values
    present = np.isin(fit._first.estimator.classes_, fit.estimator.classes_)
    if present.all():
        return values
    if method(fit.estimator) == "decision_function":
        raise CasewiseError(
            "Without one of the classes, the decision function means another thing."
        )
    filled = np.zeros((len(values), len(present)))
    filled[:, present] = values
    return filled


def _recall(fit: EstimatorFit, X: Any) -> Array:
    """Each row takes the answer of the nearest fitted row, which as a rule is itself."""
    for step in steps(fit.estimator)[:-1]:
        X = step.transform(X)
    tree, answers = fit._memory
    return answers[tree.query(dense(X))[1]]


def first_outputs(fit: EstimatorFit, data: Data) -> Array:
    """`outputs`, kept for as long as the fit lives."""
    return fit._kept("outputs", data, lambda: outputs(fit, data))


def rounding(fit: EstimatorFit, data: Data) -> float:
    """A bound on the outputs' rounding: from their size, and more from solving for their spread."""
    values = first_outputs(fit, data)
    return float(1e-14 * np.abs(values).max(initial=0) + 1e-11 * values.std())


def change(fit: EstimatorFit, refit: EstimatorFit, data: Data) -> float:
    """The mean squared distance between two fits' outputs, over the rows that have both."""
    stand_in = getattr(refit._structure, "outputs", None) if refit._derived else None
    if stand_in is not None:
        before = fit._kept("stand-ins", data, lambda: stand_in(fit.estimator))
        return float(_squares(fit, before, stand_in(refit.estimator)).sum())
    before, known = first_outputs(fit, data), _predictable(fit, refit, data)
    if not known.all():
        before, data = before[known], data.take(known)
    return float(np.average(_squares(fit, before, outputs(refit, data)), weights=data.weights))


def _squares(fit: EstimatorFit, before: Array, after: Array) -> Array:
    if "kind" not in fit._cache:
        fit._cache["kind"] = kind(fit.estimator)
    if (sort := fit._cache["kind"]) in ("clusterer", "other"):
        before, after = _matched(before, after, signed=sort == "other")
    return ((before - after) ** 2).sum(axis=1)


def _predictable(fit: EstimatorFit, refit: EstimatorFit, data: Data) -> Array:
    """All the rows but those of a level that went with a set of rows, or a unit."""
    known = np.ones(data.n, dtype=bool)
    first = refit._first or fit
    if refit._lost is not None:
        return ~refit._lost.rows(design(first, data.X))
    if len(first._rows) - len(refit._rows) > 1 and shrunken_encoders(
        first.estimator, refit.estimator
    ):
        for row in np.flatnonzero(~np.isin(data.positions, refit._rows)):
            try:
                outputs(refit, data.take(np.array([row])))
            except CasewiseError:
                known[row] = False
    return known


def _matched(before: Array, after: Array, *, signed: bool) -> tuple[Array, Array]:
    """Pair clusters or components, whose order, and sign if `signed`, mean nothing."""
    width = max(before.shape[1], after.shape[1])
    require_memory(3 * width**2, "Matching the outputs' columns", "Pass other measures.")
    if before.shape != after.shape:
        before, after = (np.pad(a, ((0, 0), (0, width - a.shape[1]))) for a in (before, after))
    overlap = before.T @ after
    own, partner = np.arange(width), matching(-np.abs(overlap) if signed else -overlap)
    return before, after[:, partner] * np.where(signed & (overlap[own, partner] < 0), -1, 1)
