"""How the rows are ranked and flagged.

The paper's effect ranks them. It is large wherever two clusters meet, hence a floor.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np
import xarray as xr

from casewise.protocol import Array, Block, Evidence, Headline, Screen
from casewise_fcm._fit import FCMFit
from casewise_fcm._prototypes import Rows

_MEANINGS = {
    "effect": "how much a small move of the row changes the clustering",
    "sif": "how much leaving the row out changes the clustering",
    "eif": "how much more weight on the row changes the clustering",
}
# A row with this share of a cluster's mass is that cluster, nearly alone.
_ALONE = 0.3
# Places on the line between two prototypes, the middle among them.
_BETWEEN = np.linspace(0.1, 0.9, 17)[:, None]
# Hard clusters give all rows along their border a large effect, so no fixed floor will do.
_TAIL = 0.99


def headline(fit: FCMFit, result: xr.Dataset) -> Headline | None:
    """By displacement; failing that by deletion, and then by contamination."""
    suffix = next((end for end in _MEANINGS if f"partition_{end}" in result), None)
    if suffix is None:
        return None
    name = f"partition_{suffix}"
    floor = _ordinary_effect(fit, result["partition"].attrs) if suffix == "effect" else 0.0
    return Headline(
        result[name], name, _MEANINGS[suffix], squared=True, floor=floor, quantile=_TAIL
    )


def _ordinary_effect(fit: FCMFit, weights: dict[str, float]) -> float:
    """What any row may have just by lying between two prototypes, or in the smallest cluster."""
    steepest = 0.0
    for first, second in itertools.combinations(fit.prototypes, 2):
        rows = Rows(fit._prototypes, first + _BETWEEN * (second - first))
        own = np.einsum("abn,bn,bkn->nak", rows.coupling, rows.inverse_squares, rows.residuals)
        steepest = max(steepest, np.linalg.matrix_norm(own, ord=2).max() ** 2)
    # A row carries its prototype by 1/mass of its own move. Twice that is still ordinary.
    carried = (2 / fit._masses.min()) ** 2
    return float(
        weights["weight_on_memberships"] * steepest + weights["weight_on_prototypes"] * carried
    )


def _assign(fit: FCMFit, block: Block) -> Array:
    return Rows(fit._prototypes, block.X).memberships.argmax(axis=0)


def _share(fit: FCMFit, block: Block) -> Array:
    """An outlier that has captured a prototype sits on it, and so does not pull."""
    masses = Rows(fit._prototypes, block.X).memberships ** fit.m * block.weights
    return (masses / fit._masses[:, None]).max(axis=0)


class Judged:
    """What the model adds to the verdict."""

    def headline(self, fit: FCMFit, result: xr.Dataset) -> Headline | None:
        return headline(fit, result)

    def case_evidence(self, fit: FCMFit, result: xr.Dataset) -> Evidence:
        share = functools.partial(_share, fit)
        alone = Screen("influential", share, _ALONE, "has a cluster nearly to itself")
        return Evidence(assign=_assign, screens=[alone])
