"""The models and responses that the testing kit tries."""

from __future__ import annotations

import numpy as np
import pandas as pd

from casewise.testing import Sample
from casewise_regression._models import GLM, OLS

Table = tuple[pd.DataFrame, pd.Series]


def _ranks(y: pd.Series) -> pd.Series:
    """In (0, 1), whatever the response's units."""
    return y.rank() / (len(y) + 1)


def _shares(X: pd.DataFrame, y: pd.Series) -> Table:
    """No share is 0 or 1, so that no table is separated."""
    return X, 0.1 + 0.8 * _ranks(y)


def _counts(X: pd.DataFrame, y: pd.Series) -> Table:
    return X, np.ceil(-4 * np.log(1 - _ranks(y)))


def _amounts(X: pd.DataFrame, y: pd.Series) -> Table:
    return X, 0.5 - np.log(1 - _ranks(y))


def samples() -> list[Sample]:
    """Each family, a link that is not canonical, and robust and cluster errors."""
    few = {"target": "numbers", "features": (1, 2, 3), "rows": 14}
    responses = {
        GLM("binomial"): _shares,
        GLM("binomial", "probit", intercept=False): _shares,
        GLM("poisson"): _counts,
        GLM("gamma", "log"): _amounts,
    }
    return [
        Sample(OLS()),
        Sample(OLS(intercept=False, errors="HC1"), features=(1, 2)),
        Sample(OLS(errors="cluster"), features=1, rows=14),
        *(Sample(model, adjust=adjust, **few) for model, adjust in responses.items()),  # type: ignore[arg-type]
    ]
