"""The fit of fuzzy c-means."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise.protocol import Array, Block, Layout
from casewise_fcm._plane import Plane
from casewise_fcm._prototypes import Prototypes, Rows


@dataclass(frozen=True, eq=False)
class FCMFit:
    """A strict local minimum of J_m = Σ_i w_i Σ_a u_ai^m |x_i − v_a|² (equation 1).

    Attributes
    ----------
    layout
        The labels of the features.
    objective
        J_m.
    n
        The total weight.
    """

    layout: Layout
    objective: float
    n: float
    _prototypes: Prototypes
    # Σ u_a^m for each cluster.
    _masses: Array
    _inverse_hessian: Array
    _plane: Plane
    # How many rows there are, whatever their weights.
    _rows: int
    # dv/dm.
    _drift: Array

    @property
    def prototypes(self) -> Array:
        """(clusters, features): the clusters' centres, v_a."""
        return self._prototypes.origin + self._prototypes.centers

    @property
    def m(self) -> float:
        """The weighting exponent."""
        return self._prototypes.m

    def memberships(self, X: Any) -> Array:
        """(rows, clusters): the memberships of new rows. Each row's add up to 1."""
        return Rows(self._prototypes, self.layout.read(X)).memberships.T

    def predict(self, X: Any) -> Array:
        """The cluster in which each new row has its largest membership, numbered from 1."""
        return np.argmax(self.memberships(X), axis=1) + 1


def rows_of(fit: FCMFit, block: Block) -> Rows:
    """For `Block.shared`."""
    return Rows(fit._prototypes, block.X)
