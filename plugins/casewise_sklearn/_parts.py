"""Looking inside an estimator, and making a copy that is safe to change."""

from __future__ import annotations

import copy
import difflib
import inspect
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from casewise import CasewiseError

_SEED = 0
GLMS = ("LogisticRegression", "PoissonRegressor", "GammaRegressor", "TweedieRegressor")


def is_estimator(candidate: object) -> bool:
    """Whether an object has scikit-learn's interface."""
    methods = (getattr(candidate, name, None) for name in ("fit", "get_params"))
    return not isinstance(candidate, type) and all(map(callable, methods))


def name(estimator: object) -> str:
    """The name of an estimator's class."""
    return type(estimator).__name__


def is_a(estimator: object, names: Collection[str]) -> bool:
    """Whether it is one of these classes of scikit-learn's. A subclass may behave otherwise."""
    return not is_foreign(estimator) and name(estimator) in names


def children(estimator: Any) -> list[Any]:
    """The estimators directly inside one. A frozen one has none, since it is never fitted."""
    if is_a(estimator, ["FrozenEstimator"]):
        return []
    return list(_estimators_in(list(estimator.get_params(deep=False).values())))


def _estimators_in(value: Any) -> Iterator[Any]:
    if is_estimator(value):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _estimators_in(item)


def parts(estimator: Any) -> list[Any]:
    """An estimator and all that are inside it."""
    return [estimator, *(part for child in children(estimator) for part in parts(child))]


def steps(estimator: Any) -> list[Any]:
    """A Pipeline's steps in order, with nested ones opened out; or the estimator alone."""
    from sklearn.pipeline import Pipeline

    if not isinstance(estimator, Pipeline):
        return [estimator]
    real = [step for _, step in estimator.steps if not isinstance(step, str | None)]
    return [inner for step in real for inner in steps(step)]


def chain(estimator: Any) -> list[Any]:
    """The fitted steps in order, looking inside a search or a transformed target."""
    *earlier, last = steps(estimator)
    inner = getattr(last, "best_estimator_", getattr(last, "regressor_", None))
    return earlier + ([last] if inner is None else chain(inner))


def branches(step: Any) -> list[Any]:
    """The fitted transformers side by side in a ColumnTransformer or a FeatureUnion."""
    named = getattr(step, "transformers_", getattr(step, "transformer_list", ()))
    return [branch[1] for branch in named if is_estimator(branch[1])]


def fitted_parts(estimator: Any) -> Iterator[Any]:
    """The fitted steps, with those in their branches."""
    for step in chain(estimator):
        yield step
        for branch in branches(step):
            yield from fitted_parts(branch)


def takes(estimator: Any, argument: str, method: str = "fit") -> bool:
    """Whether one of its methods has this argument."""
    return argument in inspect.signature(getattr(estimator, method)).parameters


def is_unpenalised(step: Any) -> bool:
    """Whether it is a linear model whose coefficients the rows alone must determine."""
    if is_a(step, ["LogisticRegression"]):
        return math.isinf(step.C) or getattr(step, "penalty", "") is None
    penalty = getattr(step, "alpha", 0)
    return is_a(step, ["LinearRegression", "Ridge", *GLMS]) and not np.any(penalty)


def fix_output(estimator: Any, container: str) -> None:
    """Write the configured output into each transformer, so that it holds in any thread."""
    if container == "default":
        return
    own = [(p, getattr(p, "_sklearn_output_config", {}).get("transform")) for p in parts(estimator)]
    for part, chosen in own:
        if hasattr(part, "set_output") and not is_a(part, ["Pipeline", "FrozenEstimator"]):
            part.set_output(transform=chosen or container)


def find(given: Any) -> Any:
    """The estimator itself, or a new one of scikit-learn's from its class's name."""
    try:
        from sklearn.utils import all_estimators
    except ImportError as error:
        raise CasewiseError(
            "This model needs scikit-learn. Install casewise with its extra 'sklearn'."
        ) from error
    if isinstance(given, str):
        known = dict(all_estimators())
        if given not in known:
            nearest = difflib.get_close_matches(given, known, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise CasewiseError(f"scikit-learn has no estimator called {given!r}.{hint}")
        try:
            return known[given]()
        except TypeError as error:
            raise CasewiseError(f"{given} needs arguments, so pass it as an object.") from error
    if not is_estimator(given) or not hasattr(given, "__sklearn_tags__"):
        raise CasewiseError(
            f"{given!r} is not an estimator. Pass an instance of a class that inherits from "
            "BaseEstimator, with scikit-learn 1.6 or later."
        )
    return given


def private_copy(estimator: Any) -> Any:
    """An unfitted copy that shares nothing with the user's, with every random state fixed."""
    from sklearn.base import clone

    # Some estimators, such as frozen ones, answer `clone` with themselves.
    copied = copy.deepcopy(clone(estimator))
    for part in parts(copied):
        options = part.get_params(deep=False)
        if options.get("random_state", _SEED) is None:
            part.set_params(random_state=_SEED)
        if getattr(options.get("cv"), "random_state", _SEED) is None:
            options["cv"].random_state = _SEED
    return copied


def tags(estimator: Any) -> Any:
    """scikit-learn's tags, or None for a step that only has the methods."""
    from sklearn.utils import get_tags

    return get_tags(estimator) if hasattr(estimator, "__sklearn_tags__") else None


def is_fitted(estimator: Any) -> bool:
    """Whether it has been fitted. An estimator that needs no fit has not."""
    return any(key.endswith("_") and key[0] != "_" for key in vars(steps(estimator)[-1]))


def is_foreign(part: Any) -> bool:
    """Whether its class is not one of scikit-learn's own."""
    return not type(part).__module__.startswith("sklearn.")


def may_use_target(estimator: Any) -> bool:
    """A selector's tags do not say, since that depends on its score; nor may another package's."""
    return any(
        is_foreign(part)
        or type(part).__module__.startswith("sklearn.feature_selection")
        or tags(part).target_tags.required
        for part in parts(estimator)
    )


def reads_text(estimator: Any) -> bool:
    """Whether text columns, and the types of the others, can matter to some part."""
    encoders = ("ColumnTransformer", "OneHotEncoder", "OrdinalEncoder", "TargetEncoder")
    return any(
        is_a(part, encoders)
        or getattr(part, "categorical_features", None) is not None
        # Another package's transformer may encode text, and seldom says so in its tags.
        or (is_foreign(part) and hasattr(part, "transform"))
        for part in parts(estimator)
    )
