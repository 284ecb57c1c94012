"""From casewise's plain arrays back to the table and targets that the user's estimator expects."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from casewise import CasewiseError
from casewise.protocol import Array, Layout, listed


def table(layout: Layout, X: Array, typed: bool) -> Any:
    """A fresh copy of some rows, as a DataFrame if the columns have names.

    It has the columns' original types only if `typed`, since one block of floats is faster.
    """
    # One order in memory, which pickling may have changed, so that workers round alike.
    X = np.array(X, order="C")
    if not layout.named and not layout.levels:
        return X
    names = [str(name) for name in layout.features] if layout.named else list(layout.features)
    if not typed:
        return pd.DataFrame(X, columns=names, copy=False)
    return pd.DataFrame({name: _column(layout, at, X[:, at]) for at, name in enumerate(names)})


def _column(layout: Layout, at: int, values: Array) -> Any:
    dtype = layout.dtypes[at] if layout.dtypes else np.dtype(float)
    gaps = np.isnan(values)
    whole = bool((gaps | (values == np.round(values))).all())
    if at in layout.levels:
        if not whole:
            raise CasewiseError(
                f"Column {listed([layout.features[at]])} holds labels, which cannot be moved."
            )
        cells = pd.Series(layout.levels[at][np.nan_to_num(values).astype(np.intp)], dtype=dtype)
        return cells.mask(gaps) if gaps.any() else cells
    if dtype.kind == "b" and np.isin(values, (0, 1)).all():
        return values.astype(bool)
    if dtype.kind in "iu" and whole and not gaps.any() and np.abs(values).max(initial=0) < 2**63:
        return values.astype(np.int64)
    return values


def labels(groups: Array) -> Array:
    """Class labels in a type that scikit-learn takes: it refuses objects that are not text."""
    if groups.dtype != object or all(isinstance(label, str) for label in groups):
        return groups
    return np.array(groups.tolist())


def dense(values: Any) -> Array:
    """An estimator's output as an array."""
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)
