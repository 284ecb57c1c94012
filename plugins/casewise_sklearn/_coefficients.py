"""A linear estimator's coefficients, with labels."""

from __future__ import annotations

import itertools
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise import CasewiseError
from casewise.protocol import Array, Data
from casewise_sklearn._fit import EstimatorFit
from casewise_sklearn._parts import chain, is_a, name
from casewise_sklearn._tables import dense


def lacks(attribute: str, fit: EstimatorFit) -> str | None:
    """An objection, unless the last step has this attribute."""
    last = chain(fit.estimator)[-1]
    if getattr(last, attribute, None) is None or not hasattr(last, "coef_"):
        return f"This {name(last)} has no linear {attribute}."
    return None


def _read(attribute: str, fit: EstimatorFit) -> Array:
    # A search may settle on another kind of estimator in a refit.
    if reason := lacks(attribute, fit):
        raise CasewiseError(reason)
    last, first = chain(fit.estimator)[-1], fit._first
    if first and len(getattr(last, "classes_", ())) < len(getattr(first.estimator, "classes_", ())):
        # Each class is set against the others, and one of those is gone.
        return _read(attribute, first) * np.nan
    return dense(getattr(last, attribute)).astype(float)


def terms(fit: EstimatorFit) -> tuple[str, Array]:
    """The name and labels of the axis along which the last step's inputs lie."""
    if "terms" not in fit._cache:
        fit._cache["terms"] = _find_terms(fit)
    return fit._cache["terms"]


def _as_text(names: Array) -> Array:
    """Labels as scikit-learn spells them: x0, x1, … for columns that have only positions."""
    return np.array([f"x{n}" if isinstance(n, Integral) else str(n) for n in names], object)


def _find_terms(fit: EstimatorFit) -> tuple[str, Array]:
    features, count = fit.layout.features, _read("coef_", fit).shape[-1]
    given = names = _as_text(features)
    try:
        for step in chain(fit.estimator)[:-1]:
            if not _acts_on_each_cell(step):
                names = step.get_feature_names_out(getattr(step, "feature_names_in_", names))
    except (AttributeError, ValueError):
        names = np.array([])
    if len(names) != count or len(set(names)) != count:
        return "term", np.arange(1, count + 1)
    return ("feature", features) if np.array_equal(names, given) else ("term", names)


def _acts_on_each_cell(step: Any) -> bool:
    """A FunctionTransformer names no outputs unless told to, but a ufunc keeps the columns."""
    return is_a(step, ["FunctionTransformer"]) and isinstance(step.func, np.ufunc | None)


def _equations(fit: EstimatorFit, count: int) -> dict[str, Array]:
    """The axis of a model with several linear functions: one a class, or one a pair of classes."""
    if count == 1:
        return {}
    groups, last = fit.layout.groups, chain(fit.estimator)[-1]
    if groups is not None and hasattr(last, "support_vectors_"):
        return {"pair": np.array([f"{a} vs {b}" for a, b in itertools.combinations(groups, 2)])}
    if groups is not None and len(groups) == count:
        return {"group": groups}
    return {"output": np.arange(1, count + 1)}


def _labelled(key: str, fit: EstimatorFit, values: Array, axes: dict[str, Array]) -> xr.DataArray:
    """Labels cost more than a small fit does, so refits share those of the first."""
    values = values.reshape([len(labels) for labels in axes.values()])
    cache = (fit._first or fit)._cache
    if key not in cache or cache[key].shape != values.shape:
        cache[key] = xr.DataArray(values, axes, list(axes))
    return cache[key].copy(deep=False, data=values)


def coefficient(fit: EstimatorFit, data: Data) -> xr.DataArray:
    """``coef_``, along the first fit's terms. One that a refit has dropped counts as 0."""
    values = np.atleast_2d(_read("coef_", fit)).T
    own, (dim, labels) = terms(fit)[1], terms(fit._first or fit)
    if not np.array_equal(own, labels):
        if dim == "term" and labels.dtype.kind == "i":
            raise CasewiseError("The number of terms changed, and they have no names to match.")
        found = pd.DataFrame(values, _as_text(own))
        values = found.reindex(_as_text(labels), fill_value=0.0).to_numpy()
    if fit._lost is not None:
        values = np.where(fit._lost.terms[:, None], np.nan, values)
    return _labelled("coef_", fit, values, {dim: labels, **_equations(fit, values.shape[1])})


def intercept(fit: EstimatorFit, data: Data) -> xr.DataArray:
    """``intercept_``. One that is 0 but for rounding is 0, since noise has no derivative."""
    values = _read("intercept_", fit)
    values[np.abs(values) < (fit._first or fit)._rounding] = 0
    if fit._lost is not None and fit._lost.rows(np.zeros((1, len(fit._lost.terms))))[0]:
        values[...] = np.nan
    return _labelled("intercept_", fit, values, _equations(fit, values.size))
