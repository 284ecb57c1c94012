"""Families and links: each row's deviance, and its derivatives in the linear predictor η."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from casewise.protocol import Array

Function = Callable[[Array], Array]
# The exponential of this, and its square, are finite.
_FAR = 300.0


def _exp(eta: Array) -> Array:
    return np.exp(np.clip(eta, -_FAR, _FAR))


def _logit_hazards(eta: Array) -> tuple[Array, Array]:
    odds = _exp(eta)
    failure = 1 / (1 + odds)
    return failure, odds * failure


def _probit(name: str, values: Array) -> Array:
    from scipy import special

    return getattr(special, name)(values)


def _probit_hazards(eta: Array) -> tuple[Array, Array]:
    scaled, peak = eta / np.sqrt(2), np.sqrt(2 / np.pi)
    return peak / _probit("erfcx", -scaled), peak / _probit("erfcx", scaled)


@dataclass(frozen=True, eq=False)
class Link:
    """A link between the mean μ and η.

    Attributes
    ----------
    predictor, mean
        η from μ, and μ from η.
    bend
        μ″/μ′.
    hazards, logs
        For a probability: μ′/μ and μ′/(1 − μ); log μ and log(1 − μ). They hold far into the tails.
    slope
        μ′, for the links that a mean other than a probability can have.
    """

    predictor: Function
    mean: Function
    bend: Function
    hazards: Callable[[Array], tuple[Array, Array]]
    logs: Callable[[Array], tuple[Array, Array]]
    slope: Function | None = None


LINKS = {
    "logit": Link(
        lambda mu: np.log(mu / (1 - mu)),
        lambda eta: _logit_hazards(eta)[1],
        lambda eta: -np.tanh(eta / 2),
        _logit_hazards,
        lambda eta: _logit_logs(eta),
    ),
    "probit": Link(
        functools.partial(_probit, "ndtri"),
        functools.partial(_probit, "ndtr"),
        np.negative,
        _probit_hazards,
        lambda eta: (_probit("log_ndtr", eta), _probit("log_ndtr", -eta)),
    ),
    "cloglog": Link(
        lambda mu: np.log(-np.log1p(-mu)),
        lambda eta: -np.expm1(-_exp(eta)),
        lambda eta: 1 - _exp(eta),
        lambda eta: (_exp(eta) / np.expm1(_exp(eta)), _exp(eta)),
        lambda eta: (np.log(-np.expm1(-_exp(eta))) + np.minimum(eta + _FAR, 0), -_exp(eta)),
    ),
    "log": Link(
        np.log,
        _exp,
        np.ones_like,
        lambda eta: (np.ones_like(eta), 1 / np.expm1(-eta)),
        lambda eta: (eta, np.log(-np.expm1(eta))),
        _exp,
    ),
    "identity": Link(
        np.positive,
        np.positive,
        np.zeros_like,
        lambda eta: (1 / eta, 1 / (1 - eta)),
        lambda eta: (np.log(eta), np.log1p(-eta)),
        np.ones_like,
    ),
    "inverse": Link(
        np.reciprocal,
        np.reciprocal,
        lambda eta: -2 / eta,
        lambda eta: (-1 / eta, 1 / (eta * (1 - eta))),
        lambda eta: (-np.log(eta), np.log1p(-1 / eta)),
        lambda eta: -1 / eta**2,
    ),
}


def _logit_logs(eta: Array) -> tuple[Array, Array]:
    shared = np.log1p(np.exp(-np.abs(eta)))
    return np.minimum(eta, 0) - shared, np.minimum(-eta, 0) - shared


# Each family's links, the default first; and its variance as a power of the mean.
_OF_A_MEAN = ("log", "identity", "inverse")
FAMILIES = {
    "binomial": ("logit", "probit", "cloglog", *_OF_A_MEAN),
    "poisson": _OF_A_MEAN,
    "gamma": ("inverse", "log", "identity"),
    "gaussian": ("identity", "log", "inverse"),
}
_POWERS = {"gaussian": 0, "poisson": 1, "gamma": 2}


@dataclass(frozen=True)
class Family:
    """A family and its link, by name."""

    name: str = "gaussian"
    link: str = "identity"

    @property
    def canonical(self) -> bool:
        """Whether the observed information is the expected."""
        return self.link == FAMILIES[self.name][0]

    @property
    def linear(self) -> bool:
        """Whether it is least squares."""
        return self.name == "gaussian" and self.canonical

    @property
    def dispersed(self) -> bool:
        """Whether the dispersion is estimated. Otherwise it is 1."""
        return self.name in ("gamma", "gaussian")

    def at(self, y: Array, eta: Array) -> Terms:
        """The terms of rows with responses `y`. Call them under ``np.errstate(all="ignore")``."""
        return (_Binomial if self.name == "binomial" else _PowerVariance)(self, y, eta)


class Terms:
    """Rows' terms of the likelihood at unit weight and dispersion, each computed on first use.

    Attributes
    ----------
    score
        The derivative of the log-likelihood in η.
    information, curvature
        Minus its second derivative: expected, and observed.
    deviance, pearson
        The squared residuals of each kind. The deviance is not finite where μ is impossible.
    rate
        How fast these change with η: a step much below 1/rate is small.
    """

    score: Array
    information: Array
    deviance: Array
    rate: Array
    _noncanonical_curvature: Array

    def __init__(self, family: Family, y: Array, eta: Array) -> None:
        self.family, self.link, self.y, self.eta = family, LINKS[family.link], y, eta

    @property
    def curvature(self) -> Array:
        return self.information if self.family.canonical else self._noncanonical_curvature

    @functools.cached_property
    def mean(self) -> Array:
        return self.link.mean(self.eta)

    @property
    def pearson(self) -> Array:
        return np.where(self.score == 0, 0.0, self.score**2 / self.information)

    def weight(self, observed: bool) -> Array:
        """A row's weight in the covariance."""
        return self.curvature if observed else self.information


class _Binomial(Terms):
    @functools.cached_property
    def _hazards(self) -> tuple[Array, Array]:
        return self.link.hazards(self.eta)

    @functools.cached_property
    def score(self) -> Array:  # type: ignore[override]
        up, down = self._hazards
        return self.y * up - (1 - self.y) * down

    @functools.cached_property
    def information(self) -> Array:  # type: ignore[override]
        return np.multiply(*self._hazards)

    @functools.cached_property
    def _noncanonical_curvature(self) -> Array:  # type: ignore[override]
        (up, down), bend = self._hazards, self.link.bend(self.eta)
        return self.y * up * (up - bend) + (1 - self.y) * down * (down + bend)

    @functools.cached_property
    def deviance(self) -> Array:  # type: ignore[override]
        (success, failure), y = self.link.logs(self.eta), self.y
        return 2 * (_entropy(y) + _entropy(1 - y) - y * success - (1 - y) * failure)

    @functools.cached_property
    def rate(self) -> Array:  # type: ignore[override]
        up, down = self._hazards
        return np.maximum(np.abs(up), np.abs(down))


class _PowerVariance(Terms):
    @functools.cached_property
    def _power(self) -> int:
        return _POWERS[self.family.name]

    @functools.cached_property
    def _slope(self) -> Array:
        assert self.link.slope is not None
        return self.link.slope(self.eta)

    @functools.cached_property
    def _gain(self) -> Array:
        return self._slope / self.mean**self._power

    @functools.cached_property
    def score(self) -> Array:  # type: ignore[override]
        return (self.y - self.mean) * self._gain

    @functools.cached_property
    def information(self) -> Array:  # type: ignore[override]
        return self._slope * self._gain

    @functools.cached_property
    def _noncanonical_curvature(self) -> Array:  # type: ignore[override]
        bend = self.link.bend(self.eta) - self._power * self._slope / self.mean
        return self.information - self.score * bend

    @functools.cached_property
    def deviance(self) -> Array:  # type: ignore[override]
        y, mean = self.y, self.mean
        if self._power == 0:
            return (y - mean) ** 2
        excess = (y - mean) / mean
        # Near a ratio of 1, only log1p keeps the digits that the subtraction below leaves.
        log = np.where(np.abs(excess) < 0.5, np.log1p(excess), np.log(y / mean))
        half = excess - log if self._power == 2 else np.where(y > 0, y * log, 0.0) - (y - mean)
        return np.where(mean > 0, 2 * half, np.nan)

    @functools.cached_property
    def rate(self) -> Array:  # type: ignore[override]
        return np.maximum(np.abs(self.link.bend(self.eta)), np.abs(self._slope / self.mean))


def _entropy(share: Array) -> Array:
    return share * np.log(np.where(share > 0, share, 1.0))
