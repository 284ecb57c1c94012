"""A small plugin that is right, for the tests to break one part at a time."""

from dataclasses import dataclass

import numpy as np

from casewise.protocol import ClosedForm, Distance, Model, PerRow, Statistic


@dataclass(frozen=True, eq=False)
class SpreadFit:
    n: float
    mean: np.ndarray
    covariance: np.ndarray
    axis: np.ndarray


def residual(fit, block):
    return block.X - fit.mean


@dataclass
class Spread(Model):
    """The mean, the covariance and its leading eigenvector."""

    name = "spread"
    target = "none"
    measures = (
        Statistic("mean", lambda fit, data: fit.mean, dims="feature"),
        Statistic("variance", lambda fit, data: np.diag(fit.covariance), dims="feature"),
        Statistic("axis", lambda fit, data: fit.axis, dims="feature"),
        Distance("shift", lambda fit, refit, data: ((refit.mean - fit.mean) ** 2).sum()),
        PerRow(
            "left_out",
            lambda fit, block: residual(fit, block) * fit.n / (fit.n - 1),
            without=lambda fit, refit, block: residual(refit, block),
            dims="feature",
        ),
    )

    def fit(self, data, weights, *, start):
        mean = np.average(data.X, axis=0, weights=weights)
        centred = data.X - mean
        covariance = (centred.T * weights) @ centred / weights.sum()
        axis = np.linalg.eigh(covariance)[1][:, -1]
        return SpreadFit(weights.sum(), mean, covariance, axis * self.sign(axis, data, start))

    def sign(self, axis, data, start):
        return np.sign(axis.sum() if start is None else axis @ start.axis)


FORMS = (
    ClosedForm("spread", "deletion", "mean", residual),
    ClosedForm("spread", "contamination", "mean", residual),
    ClosedForm(
        "spread",
        "contamination",
        "variance",
        lambda fit, block: residual(fit, block) ** 2 - np.diag(fit.covariance),
    ),
)
