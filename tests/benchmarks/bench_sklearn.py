"""scikit-learn's linear models with the defaults and the verdict, beside one of their own fits."""

import functools

import numpy as np
from harness import ratio
from sklearn.linear_model import LinearRegression, LogisticRegression

import casewise as cw


def cases():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((10_000, 10))
    y = X @ rng.standard_normal(10) / 3 + rng.logistic(size=len(X))
    return [(LinearRegression, X, y), (LogisticRegression, X, (y > 0) * 1)]


def figures():
    for kind, X, y in cases():
        yield ratio(
            f"{kind.__name__}, 10,000 × 10: its own fits",
            functools.partial(cw.diagnose, kind(), X, y),
            functools.partial(kind().fit, X, y),
            most=100,
        )
