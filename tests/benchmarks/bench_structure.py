"""Measures with no formula of their own, served from a model's structure."""

import functools

import numpy as np
import statsmodels.api as sm
from harness import grouped_normal, ratio

import casewise as cw
from casewise.protocol import EquationModel, Statistic

RATIO = Statistic("ratio", lambda fit, data: fit.eigenvalues[0] / fit.eigenvalues[1])


class Poisson(EquationModel):
    target = "numbers"

    def initial(self, data):
        return np.zeros(data.p)

    def equations(self, parameters, block):
        return block.X * (block.y - np.exp(block.X @ parameters))[:, None]


def eigenvalue_ratio(rows):
    X, y = grouped_normal(rows, 10, 3)
    return functools.partial(cw.diagnose, "lda", X, y, measures=[RATIO], progress=False)


def counts(rows, features):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(rows), rng.standard_normal((rows, features - 1))]
    return X, rng.poisson(np.exp(X @ np.linspace(0.5, -0.3, features))).astype(float)


def figures():
    name = "Ratio of two LDA eigenvalues, 20,000 × 10 over 2,000 × 10"
    yield ratio(name, eigenvalue_ratio(20_000), eigenvalue_ratio(2_000), most=12, repeat=2)
    X, y = counts(100_000, 10)
    yield ratio(
        "Exact deletion for a Poisson EquationModel, 100,000 × 10, over a statsmodels fit",
        lambda: cw.diagnose(Poisson(), X, y, perturbations=["deletion"], progress=False),
        lambda: sm.GLM(y, X, sm.families.Poisson()).fit(),
        most=20,
        repeat=2,
    )
