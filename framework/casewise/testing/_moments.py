"""A model that no perturbation has heard of, to try them on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from casewise._contract.data import Array, Data
from casewise._contract.measures import Distance, Statistic
from casewise._contract.protocols import Model


@dataclass(frozen=True, eq=False)
class MomentsFit:
    """Each feature's mean and variance."""

    mean: Array
    variance: Array


def _mean(fit: MomentsFit, data: Data) -> Array:
    return fit.mean


def _variance(fit: MomentsFit, data: Data) -> Array:
    return fit.variance


def _shift(fit: MomentsFit, refit: MomentsFit, data: Data) -> float:
    return float(((refit.mean - fit.mean) ** 2 + (refit.variance - fit.variance) ** 2).sum())


@dataclass(frozen=True)
class Moments(Model):
    """The weighted mean and variance of each feature, whatever the target."""

    name = "moments"
    measures = (
        Statistic("variance", _variance, dims=("feature",)),
        Statistic("mean", _mean, dims=("feature",)),
        Distance("shift", _shift),
    )

    def fit(self, data: Data, weights: Array, *, start: MomentsFit | None) -> MomentsFit:
        mean = np.average(data.X, axis=0, weights=weights)
        return MomentsFit(mean, np.average((data.X - mean) ** 2, axis=0, weights=weights))
