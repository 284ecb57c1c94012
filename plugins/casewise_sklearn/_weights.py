"""Which estimators take weights, and which can be differentiated with respect to them."""

from __future__ import annotations

from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Data, warn
from casewise_sklearn._convergence import DIRECT, is_loose
from casewise_sklearn._missing import filling
from casewise_sklearn._parts import GLMS, children, is_a, name, parts, takes

CONTAINERS = ("Pipeline", "ColumnTransformer", "FeatureUnion")

# Positive weights cannot matter to these, unless the data gives them something to learn: gaps
# to fill, or a mean for the function to subtract.
_FREE_ON_TRIAL = ("SimpleImputer", "KNNImputer", "FunctionTransformer")
# These see at most which values occur.
_WEIGHT_FREE = (
    *("Normalizer", "Binarizer", "PolynomialFeatures", "FrozenEstimator"),
    *("MinMaxScaler", "MaxAbsScaler", "OneHotEncoder", "OrdinalEncoder", *_FREE_ON_TRIAL),
)
_SMOOTH = (*DIRECT, *GLMS, "LinearRegression", "KernelRidge", "StandardScaler")
_JUMPY = ("sklearn.tree.", "sklearn.ensemble._", "sklearn.linear_model._ransac")
_JUMPY_CLASSES = ("QuantileRegressor", "IsotonicRegression", "DBSCAN", "KBinsDiscretizer")
_COMMITTEES = ("VotingRegressor", "VotingClassifier", "StackingRegressor", "StackingClassifier")
_UNCONVERGED = (
    *("MLPClassifier", "MLPRegressor", "SGDClassifier", "SGDRegressor", "SGDOneClassSVM"),
    *("Perceptron", "MiniBatchKMeans", "BisectingKMeans"),
)


def are_whole(weights: Array) -> bool:
    """Whether the weights are counts, which any estimator can be given as repeated rows."""
    return bool((weights == np.round(weights)).all())


def takes_weights(estimator: Any) -> bool:
    """Whether its `fit` has the argument ``sample_weight``, and the user has not turned it off."""
    return takes(estimator, "sample_weight") and _request(estimator, "fit") is not False


def _request(part: Any, method: str) -> Any:
    """What the user has told scikit-learn's metadata routing about the weights, or None."""
    requests = getattr(getattr(part, "_metadata_request", None), method, None)
    return None if requests is None else requests.requests.get("sample_weight")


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


def objection_to_gaps(estimator: Any, data: Data) -> str | None:
    """Why a fractional weight would give a wrong answer on these data."""
    for part in filling(estimator, data):
        return f"{name(part)} takes no sample_weight, so what it fills in would ignore the weight."
    return None


def depends_on_data(estimator: Any) -> bool:
    """Whether only a trial can tell that weights do not matter to some part."""
    return any(is_a(part, _FREE_ON_TRIAL) for part in parts(estimator))


def must_repeat(estimator: Any, data: Data) -> bool:
    """Whether the user's weights have to be given as repeated rows. Says what ignores them."""
    leaves = [part for part in parts(estimator) if not children(part)]
    deaf = [p for p in leaves if not (takes(p, "sample_weight") or is_weight_free(p))]
    if not (deaf := deaf + filling(estimator, data)):
        return False
    about = f"{name(deaf[-1])} takes no sample_weight"
    if are_whole(data.weights):
        warn(f"{about}, so each row is repeated as often as its weight says.")
        return True
    if not needs_weights(estimator) or not all(hasattr(part, "transform") for part in deaf):
        raise CasewiseError(f"{about}. Give whole numbers, which repeat rows, or no weights.")
    warn(f"{about}, so it counts each row once. The other steps get the weights.")
    return False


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
    """Have scikit-learn's metadata routing, which must be on, take weights to every part.

    A search weighs its scores too.
    """
    for part in parts(estimator):
        if children(part) and getattr(part, "scoring", None) is not None:
            part.scoring = _weighing(part.scoring)
        # In scikit-learn 1.6, a search asks a Pipeline itself whether its score takes weights.
        own = ("score",) if is_a(part, ["Pipeline"]) and hasattr(part, "score") else ()
        for method in own if children(part) else ("fit", "score"):
            setter = getattr(part, f"set_{method}_request", None)
            if setter and takes(part, "sample_weight", method) and _request(part, method) is None:
                setter(sample_weight=True)


def _weighing(scoring: Any) -> Any:
    from sklearn.metrics import get_scorer

    if isinstance(scoring, list | tuple | set):
        return {key: _weighing(key) for key in scoring}
    if isinstance(scoring, dict):
        return {key: _weighing(scorer) for key, scorer in scoring.items()}
    scorer = get_scorer(scoring)
    if hasattr(scorer, "set_score_request") and _request(scorer, "score") is None:
        scorer.set_score_request(sample_weight=True)
    return scorer


def needs_weights(estimator: Any) -> bool:
    """Whether any part takes weights. Routing refuses those that nothing asks for."""
    return any(takes_weights(part) for part in parts(estimator) if not is_weight_free(part))
