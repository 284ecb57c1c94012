"""The estimators on which the testing kit tries this plugin."""

from __future__ import annotations

import numpy as np
import pandas as pd

from casewise.testing import Sample
from casewise_sklearn._parts import find


def samples() -> list[Sample]:
    """A regressor and a classifier in a Pipeline."""
    # First, since it says what to install if scikit-learn is absent.
    regressor = find("LinearRegression")
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    classifier = make_pipeline(StandardScaler(), LogisticRegression())
    return [
        Sample(regressor, features=(1, 2)),
        Sample(classifier, features=2, groups=(2, 3), adjust=_overlapping),
    ]


def _overlapping(X: pd.DataFrame, y: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """Put a few rows in every class. Where classes separate, the penalty alone sets the fit."""
    shared, classes = X.iloc[: X.shape[1] + 1], y.unique()
    X = pd.concat([X, *[shared] * len(classes)])
    rows = pd.RangeIndex(1, len(X) + 1)
    return X.set_axis(rows), pd.Series([*y, *np.repeat(classes, len(shared))], rows, name=y.name)
