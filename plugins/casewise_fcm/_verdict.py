"""How the rows are ranked and flagged.

The paper's effect ranks them. It is large wherever two clusters meet and small for an outlier,
so on its own it would flag clean rows and miss gross ones. Hence a floor, and two more screens.
"""

from __future__ import annotations

import itertools

import numpy as np
import xarray as xr

from casewise.protocol import Headline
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
    also = (*_pull(fit, result), _share(fit, result))
    return Headline(
        result[name], name, _MEANINGS[suffix], squared=True, floor=floor, quantile=_TAIL, also=also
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


def _pull(fit: FCMFit, result: xr.Dataset) -> list[Headline]:
    """The pull on the prototypes, by which a small cluster's rows are like any others."""
    name = next((name for name in ("prototype_eif", "prototype_sif") if name in result), None)
    if name is None:
        return []
    shares = xr.DataArray(fit._masses / fit._masses.sum(), dims="cluster")
    # A dot product makes no copy of what is the result's largest variable.
    squares = xr.dot(result[name], result[name], dim="feature")
    values = (squares * shares**2).sum("cluster", skipna=False)
    source = f"the squared length of {name} times each cluster's share"
    return [Headline(values, source, "how hard the row pulls the prototypes", squared=True)]


def _share(fit: FCMFit, result: xr.Dataset) -> Headline:
    """An outlier that has captured a prototype sits on it, and so does not pull."""
    shares = result["membership"] ** fit.m / xr.DataArray(fit._masses, dims="cluster")
    source = "the row's share of a cluster"
    return Headline(shares.max("cluster", skipna=False), source, source, floor=_ALONE)


class Judged:
    """What the model adds to the verdict."""

    def headline(self, fit: FCMFit, result: xr.Dataset) -> Headline | None:
        return headline(fit, result)
