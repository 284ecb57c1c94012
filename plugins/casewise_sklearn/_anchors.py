"""Keeping a refit's signs, cluster order and local optimum those of the first fit, its anchor."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from casewise_sklearn._parts import GLMS, branches, is_a, name, steps

# The attribute that holds the axes whose sign is arbitrary, and the axis that counts them.
_AXES = {
    "PCA": ("components_", 0),
    "IncrementalPCA": ("components_", 0),
    "TruncatedSVD": ("components_", 0),
    "FactorAnalysis": ("components_", 0),
    "LinearDiscriminantAnalysis": ("scalings_", 1),
}


@contextmanager
def starting_from(step: Any, anchor: Any, columns: int, y: Any) -> Iterator[None]:
    """Within the block, `step` starts at the anchor's solution, if it is of a kind that can."""
    alike = anchor is not None and getattr(anchor, "n_features_in_", None) == columns
    if alike and is_a(step, ["LogisticRegression"]):
        alike = len(anchor.classes_) == 2 or len(anchor.classes_) == len(pd.unique(y))
    start = _start(step, anchor) if alike else {}
    if not start:
        yield
        return
    before = {key: getattr(step, key) for key in start}
    step.set_params(**start)
    yield
    step.set_params(**before)


def _start(step: Any, anchor: Any) -> dict[str, Any]:
    if is_a(step, ["KMeans"]):
        return {"init": anchor.cluster_centers_.copy(), "n_init": 1}
    if is_a(step, ["GaussianMixture"]):
        names = ("weights", "means", "precisions")
        return {f"{key}_init": getattr(anchor, f"{key}_").copy() for key in names} | {"n_init": 1}
    # For speed alone. A loose solver would stop at once, and so show no influence.
    if is_a(step, GLMS) and step.solver.startswith("newton") and step.tol <= 1e-10:
        if np.size(anchor.intercept_) > 1 and _version() < (1, 8):
            # There a warm start with several classes ends away from the optimum.
            return {}
        step.coef_, step.intercept_ = np.copy(anchor.coef_), np.copy(anchor.intercept_)
        return {"warm_start": True}
    return {}


def _version() -> tuple[int, ...]:
    import sklearn

    return tuple(int(number) for number in re.findall(r"\d+", sklearn.__version__)[:2])


def align_signs(step: Any, anchor: Any) -> bool:
    """Turn a fitted step's axes the anchor's way, in place. Returns whether any was turned."""
    if anchor is None or type(step) is not type(anchor):
        return False
    if is_a(step, ["ColumnTransformer", "FeatureUnion"]):
        pairs = zip(_branch_ends(step), _branch_ends(anchor), strict=False)
        return any([align_signs(*pair) for pair in pairs])  # noqa: C419  (each must be run)
    if not is_a(step, _AXES):
        return False
    attribute, axis = _AXES[name(step)]
    axes, old = getattr(step, attribute, None), getattr(anchor, attribute, None)
    if axes is None or old is None or axes.shape != old.shape:
        return False
    turned = (axes * old).sum(axis=1 - axis, keepdims=True) < 0
    setattr(step, attribute, np.where(turned, -axes, axes))
    return bool(turned.any())


def _branch_ends(union: Any) -> list[Any]:
    return [steps(branch)[-1] for branch in branches(union)]
