"""The likelihoods of the generalised linear models, as functions of the linear predictors η.

η is (rows, m): m is 1, or one less than the number of classes where there are three or more.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from casewise.protocol import Array


class Family(Protocol):
    """What the equations and the predictions need."""

    @property
    def contrasts(self) -> Array:
        """Orthonormal columns that take η to scikit-learn's own linear functions."""
        return np.ones((1, 1))

    def score(self, eta: Array, y: Array) -> Array:
        """The derivative of the log-likelihood: (…, rows, m)."""

    def information(self, eta: Array, y: Array) -> Array:
        """Minus its second derivative: (rows, m, m)."""

    def outputs(self, eta: Array) -> Array:
        """Numbers that lie as far apart as the predictions do: (…, outputs), from (…, m)."""

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        """Those of `outputs`: (rows, outputs, m) and (rows, outputs, m, m)."""


@dataclass(frozen=True)
class LogLink(Family):
    """A mean of exp η, with a variance of its `power`: 1 for Poisson and 2 for gamma."""

    power: float

    def score(self, eta: Array, y: Array) -> Array:
        mean = np.exp(eta)
        return (y[:, None] - mean) * mean ** (1 - self.power)

    def information(self, eta: Array, y: Array) -> Array:
        mean, power = np.exp(eta), self.power
        return (((2 - power) * mean - (1 - power) * y[:, None]) * mean ** (1 - power))[..., None]

    def outputs(self, eta: Array) -> Array:
        return np.exp(eta)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        mean = np.exp(eta)
        return mean[..., None], mean[..., None, None]


def _logistic(eta: Array) -> Array:
    # In place, since passes over the data spend most of their time here.
    values = np.negative(eta)
    with np.errstate(over="ignore"):
        np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)


class Binary(Family):
    """Two classes. Their probabilities move alike, so √2 times one stands for both."""

    def score(self, eta: Array, y: Array) -> Array:
        side = 2.0 * y[:, None] - 1
        return side * _logistic(-side * eta)

    def information(self, eta: Array, y: Array | None = None) -> Array:
        smaller = _logistic(-np.abs(eta))
        return (smaller * (1 - smaller))[..., None]

    def outputs(self, eta: Array) -> Array:
        return np.sqrt(2) * _logistic(eta)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        slope = np.sqrt(2) * self.information(eta)
        return slope, (slope * (1 - 2 * _logistic(eta))[..., None])[..., None]


@dataclass(frozen=True, eq=False)
class Multinomial(Family):
    """Three classes or more, whose linear functions add up to 0."""

    basis: Array

    @classmethod
    def of(cls, classes: int) -> Multinomial:
        """The family for a number of classes."""
        return cls(np.linalg.qr(np.ones((classes, 1)), mode="complete")[0][:, 1:])

    @property
    def contrasts(self) -> Array:
        return self.basis

    def score(self, eta: Array, y: Array) -> Array:
        return self.basis[y] - self.outputs(eta) @ self.basis

    def information(self, eta: Array, y: Array | None = None) -> Array:
        shares, basis = self.outputs(eta), self.basis
        mean = shares @ basis
        squares = np.tensordot(shares, basis[:, :, None] * basis[:, None], 1)
        return squares - mean[:, :, None] * mean[:, None]

    def outputs(self, eta: Array) -> Array:
        # With the classes first, each reduction is a few operations on long arrays.
        logits = np.tensordot(self.basis, eta, (1, -1))
        odds = np.exp(logits - logits.max(axis=0))
        return np.moveaxis(odds / odds.sum(axis=0), 0, -1)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        shares = self.outputs(eta)
        apart = self.basis - (shares @ self.basis)[:, None]
        bends = apart[..., None] * apart[:, :, None] - self.information(eta)[:, None]
        return shares[..., None] * apart, shares[..., None, None] * bends
