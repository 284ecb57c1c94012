"""The confusion table of any classifier: a measure that shows what deleting a set changes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, Layout, Statistic, listed


def confusion(fit: Any, data: Data, *, X: Any, y: Any) -> xr.DataArray:
    """How many rows of each group the fit puts in each group.

    The rows are those of the data, with their weights, and deleted ones are still counted. Or
    they are the test rows `X`, whose groups are `y`: values, or the name of a column of `X`.
    """
    groups = data.layout.groups
    if groups is None:
        raise CasewiseError("'confusion' needs a classifier, with a target of groups.")
    if (X is None) != (y is None):
        raise CasewiseError("For test rows, give 'confusion' both X and their groups y.")

    def count(truth: Array, rows: Any, weights: Array | None = None) -> Array:
        predicted = _numbered(fit.predict(rows), groups, "The model predicts")
        if len(truth) != len(predicted):
            raise CasewiseError(
                f"'confusion' has {len(predicted)} test rows but {len(truth)} values of y. Give "
                "one for each row."
            )
        return np.bincount(truth * len(groups) + predicted, weights, len(groups) ** 2)

    def of_block(block: Block) -> Array:
        # A layout reads a block as it stands, with its text and formula already encoded.
        rows = block if isinstance(getattr(fit, "layout", None), Layout) else block.X
        return count(block.y, rows, block.weights)

    counts = data.reduce(of_block) if X is None else count(_truth(X, y, groups), X)
    table = counts.reshape(len(groups), -1)
    return xr.DataArray(table, {"group": groups, "predicted": groups}, ("group", "predicted"))


def _truth(X: Any, y: Any, groups: Array) -> Array:
    if isinstance(y, str):
        if y not in getattr(X, "columns", ()):
            raise CasewiseError(f"The test rows have no column {y!r}. Give y as their groups.")
        y = X[y]
    elif isinstance(y, pd.Series) and isinstance(X, pd.DataFrame) and not y.index.equals(X.index):
        raise CasewiseError(
            "The test rows X and y have different labels. Give them the same index."
        )
    return _numbered(y, groups, "The test rows have")


def _numbered(labels: Any, groups: Array, subject: str) -> Array:
    labels = np.ravel(labels)
    found = pd.Index(groups).get_indexer(pd.Index(labels))
    if (found < 0).any():
        raise CasewiseError(
            f"{subject} the group {listed(pd.unique(labels[found < 0]))}, but the target has only "
            f"{listed(groups)}. 'confusion' counts those alone: leave out the others."
        )
    return found


def _objection(fit: Any) -> str | None:
    groups = getattr(getattr(fit, "layout", None), "groups", ())
    if hasattr(fit, "predict") and groups is not None:
        return None
    return "It needs a classifier: a target of groups, and a fit with a method predict(X)."


CONFUSION = Statistic(
    "confusion",
    confusion,
    long_name="confusion table",
    objection=_objection,
    options={"X": None, "y": None},
)
