"""What is read off a fuzzy c-means fit."""

from __future__ import annotations

import functools
import json
from typing import Any

import numpy as np

from casewise.protocol import Array, Block, Data, Distance, PerRow, Statistic
from casewise_fcm import _weights
from casewise_fcm._fit import FCMFit, rows_of
from casewise_fcm._prototypes import Rows


def membership(fit: FCMFit, block: Block) -> Array:
    """u_a: how far each row belongs to each cluster."""
    return block.shared(rows_of, fit).memberships.T


def prototype(fit: FCMFit, data: Data) -> Array:
    """v_a: the clusters' centres."""
    return fit.prototypes


def prototype_dm(fit: FCMFit, data: Data) -> Array:
    """dv_a/dm."""
    return fit._drift


def membership_dm(fit: FCMFit, block: Block) -> Array:
    """du_a/dm: at fixed prototypes, less Σ_b K_ab s_bᵀ dv_b/dm."""
    rows = block.shared(rows_of, fit)
    approach = np.einsum("bkn,bk->bn", rows.residuals, fit._drift) * rows.inverse_squares
    direct = rows.memberships * rows.rates_in_m()[0]
    return (direct - np.einsum("abn,bn->an", rows.coupling, approach)).T


def partition(fit: FCMFit, refit: FCMFit, data: Data, **options: Any) -> float:
    """The squared change in all memberships and prototypes, Δθᵀ W Δθ (Corollary 2)."""
    return moved_partition(fit, refit, data, data, **options)


def moved_partition(fit: FCMFit, refit: FCMFit, data: Data, moved: Data, **options: Any) -> float:
    """The same where rows have moved, and take their memberships from their new places."""
    before, after, weights = fit._prototypes, refit._prototypes, _weights.read(fit, data, **options)
    shift = after.centers - before.centers + (after.origin - before.origin)
    change = functools.partial(_regrouping, fit, refit, None if moved is data else moved, weights)
    regrouping = data.reduce(change) if weights.regroups else 0.0
    return float(regrouping + (weights.prototypes * shift**2).sum())


def _regrouping(
    fit: FCMFit, refit: FCMFit, moved: Data | None, weights: _weights.Weights, block: Block
) -> float:
    after = Rows(refit._prototypes, block.X if moved is None else moved.X[block.rows])
    return (weights.of(block).T * (after.memberships - rows_of(fit, block).memberships) ** 2).sum()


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
    PerRow(
        "membership",
        membership,
        dims=("cluster",),
        models=("fcm",),
        attrs=lambda fit: {"assigns": "cluster"},
        companions=(_PROJECTION,),
    ),
    Statistic("prototype", prototype, dims=("cluster", "feature"), models=("fcm",)),
    Distance(
        "partition",
        partition,
        moved=moved_partition,
        long_name="memberships and prototypes",
        models=("fcm",),
        options={"memberships": 1.0, "prototypes": 1.0},
        attrs=_weights.largest,
    ),
    PerRow(
        "membership_dm",
        membership_dm,
        long_name="rate of change of the membership with m",
        dims=("cluster",),
        models=("fcm",),
    ),
    Statistic(
        "prototype_dm",
        prototype_dm,
        long_name="rate of change of the prototype with m",
        dims=("cluster", "feature"),
        models=("fcm",),
    ),
    _PROJECTION,
]
