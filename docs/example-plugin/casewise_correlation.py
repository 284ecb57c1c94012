"""Pearson's correlation of two columns, as a casewise plugin."""

from typing import NamedTuple

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, ClosedForm, MomentModel, Statistic, hookimpl

CASEWISE_PROTOCOL = 1


class Moments(NamedTuple):
    mean: Array
    sd: Array
    r: float


class Correlation(MomentModel):
    name, target = "correlation", "none"
    measures = (Statistic("r", lambda fit, data: fit.r, models=("correlation",)),)

    def moments(self, block: Block) -> tuple[Array, Array, Array]:
        X, weights = block.X, block.weights
        return weights.sum(), weights @ X, (X.T * weights) @ X

    def solve(self, moments: tuple[Array, Array, Array], *, start: Moments | None) -> Moments:
        total, sums, products = moments
        if len(sums) != 2:
            raise CasewiseError(f"A correlation needs 2 columns, not {len(sums)}. Use `features`.")
        mean = sums / total
        covariance = products / total - np.outer(mean, mean)
        if (np.diag(covariance) <= 1e-6 * mean**2).any():
            raise CasewiseError("A column hardly varies about its mean. Centre it, or use another.")
        sd = np.sqrt(np.diag(covariance))
        return Moments(mean, sd, covariance[0, 1] / sd.prod())


def influence(fit: Moments, block: Block) -> Array:
    """The influence function uv − r(u² + v²)/2, where u and v are the standardised columns."""
    u, v = ((block.X - fit.mean) / fit.sd).T
    return u * v - fit.r * (u**2 + v**2) / 2


@hookimpl
def casewise_models() -> list[type[MomentModel]]:
    return [Correlation]


@hookimpl
def casewise_measures() -> list[Statistic]:
    return [*Correlation.measures]


@hookimpl
def casewise_closed_forms() -> list[ClosedForm]:
    return [ClosedForm("correlation", "contamination", "r", influence)]
