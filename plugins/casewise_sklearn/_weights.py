"""Which estimators can be differentiated with respect to a row's weight."""

from __future__ import annotations

from typing import Any

from casewise_sklearn._convergence import DIRECT, GLMS, is_loose
from casewise_sklearn._parts import children, is_a, name, parts

CONTAINERS = ("Pipeline", "ColumnTransformer", "FeatureUnion")

# These see at most which values occur, so positive weights cannot matter to them. The imputers
# have nothing to fill in, as incomplete rows are left out.
_WEIGHT_FREE = (
    *("FunctionTransformer", "Normalizer", "Binarizer", "PolynomialFeatures", "FrozenEstimator"),
    *("MinMaxScaler", "MaxAbsScaler", "OneHotEncoder", "OrdinalEncoder"),
    *("SimpleImputer", "KNNImputer"),
)
_SMOOTH = (*DIRECT, *GLMS, "KernelRidge", "StandardScaler")
_JUMPY = ("sklearn.tree.", "sklearn.ensemble._", "sklearn.linear_model._ransac")
_JUMPY_CLASSES = ("QuantileRegressor", "IsotonicRegression", "DBSCAN", "KBinsDiscretizer")
_COMMITTEES = ("VotingRegressor", "VotingClassifier", "StackingRegressor", "StackingClassifier")
_UNCONVERGED = (
    *("MLPClassifier", "MLPRegressor", "SGDClassifier", "SGDRegressor", "SGDOneClassSVM"),
    *("Perceptron", "MiniBatchKMeans", "BisectingKMeans"),
)


def takes_weights(estimator: Any) -> bool:
    """Whether its `fit` has the argument ``sample_weight``."""
    from sklearn.utils.validation import has_fit_parameter

    return bool(has_fit_parameter(estimator, "sample_weight"))


def is_weight_free(part: Any) -> bool:
    """Whether its fit is the same for all positive weights."""
    if not is_a(part, _WEIGHT_FREE):
        return False
    options = part.get_params(deep=False)
    return not (options.get("min_frequency") or options.get("max_categories"))


def objection(estimator: Any) -> str | None:
    """Why a fractional weight would give noise or a wrong answer, judging by the parts alone."""
    for part in parts(estimator):
        jumpy = type(part).__module__.startswith(_JUMPY) and not is_a(part, _COMMITTEES)
        searches = type(part).__module__.startswith("sklearn.model_selection")
        if jumpy or searches or is_a(part, _JUMPY_CLASSES):
            return f"{name(part)} moves in jumps, so a tiny weight does not show what a row does."
        if is_a(part, _UNCONVERGED):
            return f"{name(part)} stops short of its optimum, so its derivative would be noise."
        if not (children(part) or takes_weights(part) or is_weight_free(part)):
            return f"{name(part)} takes no sample_weight, so it would ignore the added weight."
        if is_loose(part):
            return f"{name(part)} is loosely converged, so its derivative would be noise."
    return None


def is_smooth(estimator: Any) -> bool:
    """Whether every part is known to take weights as frequencies, and to be smooth in them."""
    return objection(estimator) is None and all(map(_is_smooth, parts(estimator)))


def _is_smooth(part: Any) -> bool:
    if is_a(part, CONTAINERS) or is_weight_free(part):
        return True
    options = part.get_params(deep=False)
    exact = options.get("solver", "auto") in ("auto", "svd", "cholesky", "newton-cholesky")
    # In some versions "balanced" counts rows, not weights. A bound makes kinks.
    plain = options.get("class_weight") != "balanced" and not options.get("positive")
    return is_a(part, _SMOOTH) and exact and plain


def request_weights(estimator: Any) -> None:
    """Have scikit-learn's metadata routing, which must be on, take weights to every part."""
    for part in parts(estimator):
        if takes_weights(part) and not children(part) and hasattr(part, "set_fit_request"):
            part.set_fit_request(sample_weight=True)


def needs_weights(estimator: Any) -> bool:
    """Whether any part takes weights. Routing refuses those that nothing asks for."""
    return any(takes_weights(part) for part in parts(estimator) if not is_weight_free(part))
