"""A fitted statsmodels result as ``ols`` or ``glm``, with its own data and conventions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from casewise import CasewiseError
from casewise.protocol import Array, listed, warn
from casewise_regression._design import INTERCEPT
from casewise_regression._families import FAMILIES, Family
from casewise_regression._fit import Errors, RegressionFit
from casewise_regression._models import GLM, OLS, Borrowed
from casewise_regression._sandwich import POWERS

_LINEAR = ("OLS", "WLS")
_DISCRETE = {
    "Logit": Family("binomial", "logit"),
    "Probit": Family("binomial", "probit"),
    "Poisson": Family("poisson", "log"),
}
_KINDS = (*_LINEAR, "GLM", *_DISCRETE)
_LINK_NAMES = {"inversepower": "inverse", "inverse_power": "inverse"}
# statsmodels stops its iterations sooner than we do. These allow for that, and for no more.
_COEFFICIENT_GAP, _ERROR_GAP = 1e-2, 2e-3


def _refused(what: str, remedy: str) -> CasewiseError:
    return CasewiseError(f"casewise cannot follow a statsmodels fit with {what}. {remedy}")


def adapt(result: Any) -> OLS | GLM:
    """The model of a result, or an error that names what we would have to ignore."""
    kind = _kind(result)
    family = Family() if kind in _LINEAR else _DISCRETE.get(kind) or _family(result)
    errors, roles = _errors(result, kind)
    X, constant = _features(result.model)
    roles |= _offset(result.model) | _weights(result.model, family, errors)
    names = result.model.endog_names
    name = names if isinstance(names, str) else names[0]
    y = pd.Series(np.asarray(result.model.endog, dtype=float), X.index, name=name)
    intercept = constant is not None
    model = OLS(intercept) if kind in _LINEAR else GLM(family.name, family.link, intercept)
    order = np.argsort(np.arange(len(result.params)) != constant, kind="stable")
    df = getattr(result, "df_resid_inference", result.df_resid) if result.use_t else np.inf
    with np.errstate(all="ignore"):
        theirs = _Theirs(X, np.asarray(result.params)[order], np.asarray(result.bse)[order], df)
    borrowed = Borrowed({"X": X, "y": y, "roles": roles}, errors, theirs.verify)
    object.__setattr__(model, "_borrowed", borrowed)
    return model


def _kind(result: Any) -> str:
    if not hasattr(result, "model") and hasattr(result, "fit"):
        raise CasewiseError(
            f"This statsmodels {type(result).__name__} is not fitted. Pass the result of .fit()."
        )
    model = type(getattr(result, "model", result))
    kind, name = model.__name__, type(result).__name__
    if kind not in _KINDS or not model.__module__.startswith("statsmodels."):
        raise CasewiseError(
            f"casewise takes statsmodels results of {', '.join(_KINDS[:-1])} and {_KINDS[-1]}, not "
            f"of {kind}. Fit one of those, or write the model as an EquationModel."
        )
    if name.startswith(("Regularized", "L1")) or getattr(result, "penalized", False):
        raise _refused("a penalty", "Use .fit(), or pass a penalised scikit-learn estimator.")
    if hasattr(result, "constraints") or hasattr(result, "keep_index"):
        raise _refused("constraints", "Write them into the terms or the offset, and use .fit().")
    if result.model.exog is None:
        raise _refused("its data removed", "Fit it again, without remove_data.")
    return kind


def _family(result: Any) -> Family:
    given = result.model.family
    name, link = type(given).__name__, type(given.link).__name__
    family = Family(name.lower(), _LINK_NAMES.get(link.lower(), link.lower()))
    if family.name not in FAMILIES:
        raise _refused(f"the {name} family", f"The families are {listed(FAMILIES)}.")
    if family.link not in FAMILIES[family.name]:
        links = listed(FAMILIES[family.name])
        raise _refused(f"the {link} link", f"The {family.name} family's links are {links}.")
    scale = getattr(result.model, "scaletype", None)
    if scale is not None and not (str(scale).lower() == "x2" if family.dispersed else scale == 1):
        raise _refused(f"scale={scale!r}", "Leave it out. For overdispersion, use cov_type='HC0'.")
    return family


def _errors(result: Any, kind: str) -> tuple[Errors, dict[str, Array]]:
    """The result's covariance, and the role that it needs."""
    given, options = str(result.cov_type), getattr(result, "cov_kwds", None) or {}
    name = {"NONROBUST": "classical", "CLUSTER": "cluster"}.get(given.upper(), given.upper())
    if name not in ("classical", "cluster", *POWERS):
        raise _refused(f"cov_type={given!r}", "Use 'nonrobust', 'HC0' to 'HC3', or 'cluster'.")
    if options.get("scaling_factor") is not None:
        raise _refused("a scaling_factor", "Leave it out of cov_kwds.")
    if name in POWERS and kind not in _LINEAR:
        # For these models, statsmodels gives the same covariance under all four names.
        name = "HC0"
    scoring = name == "classical" and getattr(result, "method", None) == "IRLS"
    observed = not scoring and getattr(result.model, "_optim_hessian", None) != "eim"
    errors = Errors(name, observed, bool(result.use_t), bool(options.get("use_correction", True)))
    if name != "cluster":
        return errors, {}
    groups = np.squeeze(np.asarray(options["groups"]))
    if groups.ndim != 1:
        raise _refused("two-way clusters", "Cluster by one column.")
    return errors, {"cluster": groups}


def _features(model: Any) -> tuple[pd.DataFrame, int | None]:
    """The design without its column of ones, and where that stood."""
    exog = np.asarray(model.exog)
    frame = pd.DataFrame(exog, model.data.row_labels, list(model.exog_names), copy=False)
    ones = [at for at in np.flatnonzero(exog[0] == 1) if (exog[:, at] == 1).all()]
    if not ones:
        return frame, None
    if exog.shape[1] == 1:
        return frame.set_axis([INTERCEPT], axis=1), None
    return frame.iloc[:, np.arange(exog.shape[1]) != ones[0]], int(ones[0])


def _offset(model: Any) -> dict[str, Array]:
    # statsmodels keeps the logarithm of the exposure.
    parts = [getattr(model, name, None) for name in ("offset", "exposure")]
    given = [np.broadcast_to(part, len(model.exog)) for part in parts if part is not None]
    return {"offset": np.sum(given, axis=0, dtype=float)} if given else {}


def _weights(model: Any, family: Family, errors: Errors) -> dict[str, Array]:
    def given(name: str) -> Array:
        value = getattr(model, name, None)
        return np.broadcast_to(np.asarray(1 if value is None else value, float), len(model.exog))

    frequencies = given("freq_weights")
    # Only a fixed dispersion makes a repeated row the same as a more precise one.
    if (frequencies != 1).any() and (
        family.dispersed or errors.kind != "classical" or errors.student
    ):
        raise _refused("freq_weights here", "Repeat the rows, or give precisions as var_weights.")
    own = "weights" if type(model).__name__ in _LINEAR else "var_weights"
    weights = given(own) * frequencies * given("n_trials")
    if (weights == 0).any() and (family.dispersed or errors.kind in ("HC1", "cluster")):
        raise _refused("weights of 0, which it counts as rows", "Fit it without those rows.")
    return {"weights": weights} if (weights != 1).any() else {}


@dataclass(frozen=True, eq=False)
class _Theirs:
    """What statsmodels found, with any intercept first."""

    X: pd.DataFrame
    coefficients: Array
    std_errors: Array
    df: float

    def verify(self, fit: RegressionFit) -> None:
        """Raise unless our fit is theirs."""
        if len(fit._design.layout.features) != self.X.shape[1]:
            raise CasewiseError("A statsmodels result brings its terms, so leave out `features`.")
        whole = len(fit.terms) == len(self.coefficients)
        theirs = self.coefficients if whole else self._without_aliased(fit)
        errors = np.sqrt(np.nan_to_num(fit.dispersion) * fit._variances)
        allowed = _COEFFICIENT_GAP * errors + 1e-9 * self._typical_sizes(fit)
        _agree("coefficient", fit, fit.coefficients, theirs, allowed)
        if whole and fit.dispersion > 0:
            ours = np.where(np.isnan(fit.std_errors), self.std_errors, fit.std_errors)
            # statsmodels divides by 0 where a row is alone in its level, and we do not.
            known = np.isfinite(self.std_errors) | np.isfinite(fit.std_errors).all()
            theirs = np.where(known, self.std_errors, ours)
            _agree("standard error", fit, ours, theirs, _ERROR_GAP * ours + 1e-6 * errors)
        if whole and self.df != fit._df_test:
            raise _refused(f"{self.df:g} degrees of freedom", "Leave df_correction at its default.")

    @staticmethod
    def _typical_sizes(fit: RegressionFit) -> Array:
        """How large each coefficient would be if it carried the largest part of the fit."""
        scale = np.sqrt(fit._variances)
        return scale * np.abs(fit.coefficients / scale).max()

    def _without_aliased(self, fit: RegressionFit) -> Array:
        """The coefficients of our terms that give their linear predictor."""
        design, X = fit._design, self.X.to_numpy(dtype=float)
        first = int(design.intercept)
        eta = X @ self.coefficients[first:] + self.coefficients[:first].sum()
        warn(
            "statsmodels spreads an aliased term's effect over the terms that it follows from, so "
            "their coefficients differ from those here. The fitted values are the same."
        )
        return fit._loadings @ np.linalg.lstsq(design.rows(X).T @ fit._axes, eta)[0]


def _agree(what: str, fit: RegressionFit, ours: Array, theirs: Array, allowed: Array) -> None:
    for at in np.flatnonzero(~(np.abs(ours - theirs) <= allowed)):
        raise CasewiseError(
            f"Our fit does not agree with the statsmodels result: the {what} of "
            f"{listed([fit.terms[at]])} is {ours[at]:.6g} here and {theirs[at]:.6g} there. It may "
            "not have converged, or its columns may need rescaling. Fit it again, or give the "
            "table to the model 'ols' or 'glm'."
        )
