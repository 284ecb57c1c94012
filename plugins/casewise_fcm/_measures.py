"""What is read off a fuzzy c-means fit."""

from __future__ import annotations

import functools
import json
from numbers import Real
from typing import Any

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, Distance, PerRow, Statistic
from casewise_fcm._fit import FCMFit, rows_of
from casewise_fcm._prototypes import Rows


def membership(fit: FCMFit, block: Block) -> Array:
    """u_a: how far each row belongs to each cluster."""
    return block.shared(rows_of, fit).memberships.T


def prototype(fit: FCMFit, data: Data) -> Array:
    """v_a: the clusters' centres."""
    return fit.prototypes


def partition(fit: FCMFit, refit: FCMFit, data: Data, **weights: float) -> float:
    """The squared change in all memberships and prototypes, Δθᵀ W Δθ (Corollary 2)."""
    return moved_partition(fit, refit, data, data, **weights)


def moved_partition(
    fit: FCMFit, refit: FCMFit, data: Data, moved: Data, *, memberships: float, prototypes: float
) -> float:
    """The same where rows have moved, and take their memberships from their new places."""
    before, after = fit._prototypes, refit._prototypes
    shift = after.centers - before.centers + (after.origin - before.origin)
    change = functools.partial(_membership_change, fit, refit, None if moved is data else moved)
    regrouping = memberships * data.reduce(change) if memberships else 0.0
    return float(regrouping + prototypes * (shift**2).sum())


def _membership_change(fit: FCMFit, refit: FCMFit, moved: Data | None, block: Block) -> float:
    after = Rows(refit._prototypes, block.X if moved is None else moved.X[block.rows])
    return ((after.memberships - rows_of(fit, block).memberships) ** 2).sum()


def _weights(fit: FCMFit, *, memberships: Any, prototypes: Any) -> dict[str, float]:
    weights = {"memberships": memberships, "prototypes": prototypes}
    for name, weight in weights.items():
        if not (isinstance(weight, Real) and 0 <= float(weight) < np.inf):
            raise CasewiseError(f"The weight on {name} must be 0 or more, not {weight!r}.")
    if not (memberships or prototypes):
        raise CasewiseError("The weights on memberships and prototypes cannot both be 0.")
    return {f"weight_on_{name}": float(weight) for name, weight in weights.items()}


def projection(fit: FCMFit, block: Block) -> Array:
    """Where each row is drawn."""
    return (block.X - fit._plane.origin) @ fit._plane.loadings


def _stated(fit: FCMFit) -> dict[str, str]:
    plane = fit._plane
    return {
        "plane": plane.meaning,
        "origin": json.dumps(plane.origin.tolist()),
        "loadings": json.dumps(plane.loadings.tolist()),
    }


_PROJECTION = PerRow(
    "projection",
    projection,
    long_name="position in the plane of the plot",
    dims=("axis",),
    coords=lambda fit: {"axis": fit._plane.names},
    models=("fcm",),
    attrs=_stated,
)
MEASURES = [
    PerRow("membership", membership, dims=("cluster",), models=("fcm",), companions=(_PROJECTION,)),
    Statistic("prototype", prototype, dims=("cluster", "feature"), models=("fcm",)),
    Distance(
        "partition",
        partition,
        moved=moved_partition,
        long_name="memberships and prototypes",
        models=("fcm",),
        options={"memberships": 1.0, "prototypes": 1.0},
        attrs=_weights,
    ),
    _PROJECTION,
]
