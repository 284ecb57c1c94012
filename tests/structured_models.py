"""Models that give only their sums or their equations, and tables for them."""

from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from casewise.protocol import Distance, EquationModel, MomentModel, Role, Statistic

(COEFFICIENT,) = EquationModel.measures
SHIFT = Distance("shift", lambda fit, refit, data: np.sum((fit.parameters - refit.parameters) ** 2))
ODDS = Statistic("odds", lambda fit, data: np.exp(fit.parameters[-1]))


class Ratio(MomentModel):
    target = "none"
    measures = (Statistic("ratio", lambda fit, data: fit),)

    def moments(self, block):
        return block.weights @ block.X

    def solve(self, moments, *, start):
        return moments[0] / moments[1]


class Poisson(EquationModel):
    target = "numbers"

    def initial(self, data):
        return np.zeros(data.p)

    def equations(self, parameters, block):
        return block.X * (block.y - np.exp(block.X @ parameters))[:, None]


class Rates(Poisson):
    roles: ClassVar = {"offset": Role("numbers")}

    def equations(self, parameters, block):
        return block.X * (block.y - np.exp(block.X @ parameters + block.roles["offset"]))[:, None]


class Logistic(Poisson):
    def equations(self, parameters, block):
        return block.X * (block.y - expit(block.X @ parameters))[:, None]


class Ridge(Logistic):
    def penalty(self, parameters):
        return -2.0 * parameters


class Estimate(NamedTuple):
    parameters: np.ndarray
    errors: np.ndarray


class WithErrors(Logistic):
    measures = (COEFFICIENT, Statistic("std_error", lambda fit, data: fit.errors, dims=("term",)))

    def sums(self, parameters, block):
        chance = expit(block.X @ parameters)
        return (block.X.T * (block.weights * chance * (1 - chance))) @ block.X

    def finish(self, parameters, sums, *, layout, start):
        return Estimate(parameters, np.sqrt(np.diag(np.linalg.inv(sums))))


class Contrast(MomentModel):
    """The squared gap between two groups' means, in units of their summed variances."""

    target, sampling = "groups", "grouped"
    measures = (
        Statistic("contrast", lambda fit, data: fit),
        Distance("change", lambda fit, refit, data: (fit - refit) ** 2),
    )

    def moments(self, block):
        return (np.eye(2)[block.y].T * block.weights) @ block.X[:, :1] ** np.arange(3)

    def solve(self, moments, *, start):
        means, squares = moments[:, 1:].T / moments[:, 0]
        return (means[0] - means[1]) ** 2 / np.sum(squares - means**2)


class GroupRates(EquationModel):
    """The logarithm of each group's mean."""

    target, sampling = "groups", "grouped"

    def initial(self, data):
        return np.zeros(2)

    def equations(self, parameters, block):
        return np.eye(2)[block.y] * (block.X[:, :1] - np.exp(parameters))


def design(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p)), columns=[f"x{j}" for j in range(p)])
    return X.assign(x0=1.0), rng


def counts(n=40, p=3, seed=0):
    X, rng = design(n, p, seed)
    return X, rng.poisson(np.exp(X @ np.linspace(0.8, -0.3, p) / np.sqrt(p / 3))).astype(float)


def outcomes(n=50, p=3, seed=0):
    X, rng = design(n, p, seed)
    return X, (rng.random(n) < expit(X @ np.linspace(0.4, -0.8, p))).to_numpy(float)


def amounts(n=30, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).gamma(3, size=(n, 2)), columns=["a", "b"]), None


def two_groups(n=30):
    y = np.arange(n) % 3 == 0
    return amounts(n)[0] + y[:, None], np.where(y, "few", "many")
