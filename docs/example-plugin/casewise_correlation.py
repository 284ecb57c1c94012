"""Pearson's correlation of two columns, as a casewise plugin."""

from typing import NamedTuple

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, ClosedForm, Data, Model, Statistic, hookimpl

CASEWISE_PROTOCOL = 1


class Moments(NamedTuple):
    mean: Array
    sd: Array
    r: float


R = Statistic("r", lambda fit, data: fit.r, long_name="correlation", models=("correlation",))


class Correlation(Model):
    name = "correlation"
    target = "none"
    measures = (R,)

    def fit(self, data: Data, weights: Array, *, start: Moments | None) -> Moments:
        if data.p != 2:
            raise CasewiseError(f"A correlation needs 2 columns, not {data.p}. Use `features`.")
        if (np.ptp(data.X[weights > 0], axis=0) == 0).any():
            raise CasewiseError("A column is constant, so there is no correlation.")
        covariance = np.cov(data.X.T, aweights=weights, ddof=0)
        sd = np.sqrt(np.diag(covariance))
        return Moments(weights @ data.X / weights.sum(), sd, covariance[0, 1] / sd.prod())


def influence(fit: Moments, block: Block) -> Array:
    """The influence function uv − r(u² + v²)/2, where u and v are the standardised columns."""
    u, v = ((block.X - fit.mean) / fit.sd).T
    return u * v - fit.r * (u**2 + v**2) / 2


@hookimpl
def casewise_models() -> list[type[Model]]:
    return [Correlation]


@hookimpl
def casewise_measures() -> list[Statistic]:
    return [R]


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return [ClosedForm("correlation", "contamination", "r", influence)]
