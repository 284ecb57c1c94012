"""Which columns may have gaps, because the estimator fills them, ignores them or copes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from casewise.protocol import Array, Data, Layout
from casewise_sklearn._parts import is_a, parts, steps, tags
from casewise_sklearn._tables import table

IMPUTERS = ("SimpleImputer", "KNNImputer", "IterativeImputer")
# What becomes of a gap. Where a column goes several ways, the largest counts.
_GONE, _PASSED, _REFUSED = range(3)


def allowed(estimator: Any, layout: Layout) -> Array:
    """For each feature, whether a gap in it does no harm."""
    rows = table(layout, np.zeros((1, len(layout.features))), typed=True)
    chain = steps(estimator)
    return np.array([_fate(chain, rows, at) != _REFUSED for at in range(len(layout.features))])


def _fate(chain: Sequence[Any], rows: Any, at: int | None) -> int:
    """Of a gap in column `at` of `rows`, which is None once the columns have been changed."""
    from sklearn.base import OneToOneFeatureMixin

    for step in chain:
        if (fate := _in_step(step, rows, at)) != _PASSED:
            return fate
        at = at if isinstance(step, OneToOneFeatureMixin) else None
    return _PASSED


def _in_step(step: Any, rows: Any, at: int | None) -> int:
    if isinstance(step, str):
        return _GONE if step == "drop" else _PASSED
    if is_a(step, ["ColumnTransformer"]):
        return _in_columns(step, rows, at)
    if inner := _given_every_column(step):
        return max(_fate(steps(part), rows, at) for part in inner)
    if is_a(step, IMPUTERS):
        return _GONE if _fills_nan(step) else _REFUSED
    if is_a(step, ["OneHotEncoder", "TargetEncoder"]):
        return _GONE
    if is_a(step, ["OrdinalEncoder"]):
        return _PASSED if pd.isna(step.encoded_missing_value) else _GONE
    if is_a(step, ["FunctionTransformer"]):
        return _REFUSED if step.validate else _PASSED
    copes = getattr(getattr(tags(step), "input_tags", None), "allow_nan", False)
    return _PASSED if copes else _REFUSED


def _given_every_column(step: Any) -> list[Any]:
    """The estimators to which a search, a committee or a union hands its columns as they are."""
    if type(step).__module__.startswith("sklearn.model_selection") and hasattr(step, "estimator"):
        return [step.estimator]
    if is_a(step, ["FrozenEstimator", "CalibratedClassifierCV", "OneVsRestClassifier"]):
        return [step.estimator] if step.estimator is not None else []
    if is_a(step, ["TransformedTargetRegressor"]):
        return [step.regressor] if step.regressor is not None else []
    named = getattr(step, "transformer_list", getattr(step, "estimators", None))
    members = [pair[1] for pair in named] if isinstance(named, list) else []
    return [] if getattr(step, "passthrough", False) else members


def _in_columns(step: Any, rows: Any, at: int | None) -> int:
    branches = [(branch, columns) for _, branch, columns in step.transformers]
    if at is None:
        reached = [step.remainder, *(branch for branch, _ in branches)]
    else:
        reached = [branch for branch, columns in branches if at in _chosen(columns, rows)]
    return max(_fate(steps(branch), rows, None) for branch in reached or [step.remainder])


def _chosen(columns: Any, rows: Any) -> Array:
    """The positions that a ColumnTransformer's selection means. The fit reports a bad one."""
    positions = pd.Series(np.arange(rows.shape[1]), getattr(rows, "columns", None))
    try:
        columns = columns(rows) if callable(columns) else columns
        keys = [columns.start, columns.stop] if isinstance(columns, slice) else np.ravel(columns)
        by_name = any(isinstance(key, str) for key in keys)
        return np.atleast_1d((positions.loc if by_name else positions.iloc)[columns])
    except (LookupError, ValueError, TypeError):
        return positions.to_numpy()


def _fills_nan(imputer: Any) -> bool:
    return imputer.missing_values is not None and bool(pd.isna(imputer.missing_values))


def filling(estimator: Any, data: Data) -> list[Any]:
    """The imputers that find gaps in these data, and learn from the rows what to put there."""
    imputers = [part for part in parts(estimator) if is_a(part, IMPUTERS)]
    learning = [part for part in imputers if getattr(part, "strategy", None) != "constant"]
    return [part for part in learning if _finds_gaps(part, data)]


def _finds_gaps(imputer: Any, data: Data) -> bool:
    if _fills_nan(imputer):
        return bool(np.isnan(data.X).any())
    code, levels = imputer.missing_values, data.layout.levels
    numbers = np.delete(data.X, list(levels), axis=1)
    return any(code in list(labels) for labels in levels.values()) or code in numbers
