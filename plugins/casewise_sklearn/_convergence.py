"""Solving to the optimum, so that a refit differs by the row and not by where a solver stopped.

One row moves a fit by about 1/n, which the default tolerances of 1e-3 or 1e-4 drown. Only
estimators whose ``tol`` is a stopping rule for a fixed objective are listed. In a network or in
boosting, stopping early is part of the model. So is the ``tol`` of `LinearRegression` on dense
data, where it is the cut-off for the rank.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from casewise_sklearn._parts import GLMS, is_a, name, parts

# Those that iterate only on sparse data, or with a solver that the user names.
DIRECT = ("Ridge", "RidgeClassifier")

_LASSOS = ("Lasso", "ElasticNet", "LassoCV", "ElasticNetCV")
_TOLERANCES = {
    **dict.fromkeys((*GLMS, "LogisticRegressionCV", "HuberRegressor"), 1e-10),
    **dict.fromkeys((*DIRECT, *_LASSOS, "BayesianRidge", "ARDRegression"), 1e-12),
    **dict.fromkeys(("SVC", "SVR", "NuSVC", "NuSVR", "OneClassSVM"), 1e-8),
    **dict.fromkeys(("LinearSVC", "LinearSVR", "FactorAnalysis", "NMF"), 1e-8),
    **dict.fromkeys(("GaussianMixture", "BayesianGaussianMixture"), 1e-10),
    **dict.fromkeys(("PLSCanonical", "CCA"), 1e-14),
    "KMeans": 0.0,
}
_ITERATIONS = 10_000
_NEWTON_ITERATIONS = 200
# With more unknowns than this, the Hessian costs more to form than it saves.
_MOST_UNKNOWNS = 1000


def tighten(estimator: Any) -> list[str]:
    """Tighten every listed solver in place, and say what changed."""
    changes = []
    for part in parts(estimator):
        options = part.get_params(deep=False)
        if is_a(part, _TOLERANCES) and "tol" in options:
            wanted = _settings(part, options)
            changed = {key: value for key, value in wanted.items() if value != options[key]}
            part.set_params(**changed)
            if changed:
                settings = ", ".join(f"{key}={value!r}" for key, value in changed.items())
                changes.append(f"{name(part)}({settings})")
    return changes


def _settings(part: Any, options: dict[str, Any]) -> dict[str, Any]:
    wanted: dict[str, Any] = {"tol": min(options["tol"], _TOLERANCES[name(part)])}
    if options.get("solver") == "lbfgs" and is_a(part, (*GLMS, "LogisticRegressionCV")):
        # L-BFGS stalls near 1e-7 whatever `tol` is. Newton's method has the same optimum.
        return wanted | {"solver": "newton-cholesky", "max_iter": _NEWTON_ITERATIONS}
    if (options.get("max_iter") or -1) > 0 and options.get("solver") != "newton-cholesky":
        wanted["max_iter"] = max(options["max_iter"], _ITERATIONS)
    return wanted


def suit(step: Any, X: Any, classes: int) -> None:
    """The part of tightening that depends on what the step is given."""
    if is_a(step, ["LinearRegression"]) and hasattr(X, "toarray") and hasattr(step, "tol"):
        step.set_params(tol=min(step.tol, _TOLERANCES["Ridge"]))
    columns = np.shape(X)[-1]
    unknowns = columns * (classes if classes > 2 else 1)
    wide = is_a(step, ["LogisticRegression"]) and unknowns > _MOST_UNKNOWNS
    if wide and step.solver == "newton-cholesky":
        step.set_params(solver="newton-cg")


def is_loose(part: Any) -> bool:
    """Whether a listed solver iterates, and stops before `tighten` would let it."""
    if not is_a(part, _TOLERANCES) or (is_a(part, DIRECT) and _solves_directly(part)):
        return False
    options = part.get_params(deep=False)
    wanted = _settings(part, options)
    return any(wanted.get(key, options.get(key)) != options.get(key) for key in ("tol", "solver"))


def _solves_directly(part: Any) -> bool:
    return getattr(part, "solver", "auto") in ("auto", "svd", "cholesky")
