"""Settings that speak of particular rows, such as given folds, and so must follow them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from casewise import CasewiseError
from casewise.protocol import Array, Data, warn
from casewise_sklearn._parts import children, is_a, is_foreign, name, parts, takes

GROUPS = "groups"
# These hand every row to the estimators inside them.
_TRANSPARENT = (
    *("Pipeline", "ColumnTransformer", "FeatureUnion", "TransformedTargetRegressor"),
    *("VotingRegressor", "VotingClassifier"),
)


def _seeing_all_rows(estimator: Any) -> Iterator[Any]:
    yield estimator
    for child in children(estimator) if is_a(estimator, _TRANSPARENT) else ():
        yield from _seeing_all_rows(child)


def _given(cv: Any) -> list[tuple[Array, Array]] | None:
    """The folds as positions in the user's table, unless a splitter makes them."""
    folds = cv.split() if is_a(cv, ["PredefinedSplit"]) else cv
    if isinstance(folds, str) or not isinstance(folds, Iterable):
        return None
    return [(_positions(train), _positions(test)) for train, test in folds]


def _positions(rows: Any) -> Array:
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


def _needs_groups(cv: Any) -> bool:
    routed = hasattr(cv, "get_metadata_routing")
    return routed and bool(cv.get_metadata_routing().consumes("split", [GROUPS]))


def _reads_groups(cv: Any) -> bool:
    return _needs_groups(cv) or (
        not isinstance(cv, str) and hasattr(cv, "split") and is_foreign(cv)
    )


def require_reusable(estimator: Any) -> None:
    """A generator of folds is used up by one fit, and cannot be copied."""
    for part in parts(estimator):
        if isinstance(getattr(part, "cv", None), Iterator):
            raise CasewiseError(
                f"The folds of {name(part)} can be read only once. Pass cv=list(...)."
            )


def check(estimator: Any, data: Data) -> None:
    """Groups and folds must be those that the estimator and the table call for."""
    outer = list(_seeing_all_rows(estimator))
    for part in parts(estimator):
        cv = getattr(part, "cv", None)
        if _needs_groups(cv) and not any(part is other for other in outer):
            raise CasewiseError(
                f"Groups cannot reach the {name(cv)} of {name(part)}, which is fitted to only "
                "some of the rows. Give it a splitter that needs none."
            )
        if _needs_groups(cv) and GROUPS not in data.roles:
            raise CasewiseError(
                f"{name(cv)} needs each row's group. Pass roles={{'groups': column}}."
            )
    read = (_reads_groups(getattr(part, "cv", None)) or takes(part, GROUPS) for part in outer)
    if GROUPS in data.roles and not any(read):
        warn(
            f"{name(estimator)} does not use the role 'groups'. Give it a splitter such as "
            "GroupKFold, or pass `unit` to leave out a group at a time."
        )
    for part in outer:
        folds = _given(getattr(part, "cv", None)) or []
        named = np.concatenate([[0], *(rows for fold in folds for rows in fold)])
        if named.min() < 0 or named.max() > data.positions.max():
            warn(
                f"The folds of {name(part)} name positions outside 0 to {data.positions.max()}, "
                "the last complete row. Those are ignored: check that the folds are this table's."
            )


def follow(estimator: Any, positions: Array, y: Array | None, groups: Array | None) -> None:
    """Set an estimator up, in place, for the rows at these positions of the user's table."""
    for part in _seeing_all_rows(estimator):
        cv = getattr(part, "cv", None)
        if (folds := _given(cv)) is not None:
            part.cv = _among(folds, pd.Index(positions))
        elif groups is not None and _reads_groups(cv):
            part.cv = list(part.cv.split(positions[:, None], y, groups))
        if is_a(part, ["GaussianProcessRegressor"]) and np.size(part.alpha) > 1:
            part.alpha = np.asarray(part.alpha)[positions]
        if is_a(part, ["AgglomerativeClustering"]) and hasattr(part.connectivity, "shape"):
            from scipy.sparse import csr_matrix

            part.connectivity = csr_matrix(part.connectivity)[positions][:, positions]


def _among(folds: list[tuple[Array, Array]], present: pd.Index) -> list[tuple[Array, ...]]:
    """The folds among the rows that are present. One that has lost a whole side goes."""
    found = ([present.get_indexer_for(rows) for rows in fold] for fold in folds)
    kept = (tuple(rows[rows >= 0] for rows in fold) for fold in found)
    return [fold for fold in kept if all(map(len, fold))]
