"""The paper's W, where it is diagonal: a weight for each membership and each prototype's entry."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, listed
from casewise_fcm._fit import FCMFit


@dataclass(frozen=True, eq=False)
class Weights:
    """`memberships` broadcasts to (rows, clusters), and `prototypes` is (clusters, features)."""

    memberships: Array
    prototypes: Array

    @property
    def regroups(self) -> bool:
        """Whether any membership counts."""
        return bool(self.memberships.any())

    def of(self, block: Block) -> Array:
        """(rows, clusters or 1): a row's memberships count as often as the row does."""
        own = self.memberships if len(self.memberships) == 1 else self.memberships[block.rows]
        return own * block.weights[:, None]


def largest(fit: FCMFit, **options: Any) -> dict[str, float]:
    """The attributes of ``partition``: of several weights, the largest."""
    found = {f"weight_on_{name}": float(_numbers(name, w).max()) for name, w in options.items()}
    if not any(found.values()):
        raise CasewiseError("The weights on memberships and prototypes cannot both be 0.")
    return found


def read(fit: FCMFit, data: Data, *, memberships: Any, prototypes: Any) -> Weights:
    """The user's weights. What is labelled by rows or by features goes by its labels."""
    clusters = len(fit.prototypes)
    on_rows = np.atleast_2d(_numbers("memberships", _by_rows(memberships, data)))
    _require_shape("memberships", on_rows, rows=data.n, clusters=clusters)
    on_centres = np.atleast_2d(_numbers("prototypes", _by_features(prototypes, data)))
    _require_shape("prototypes", on_centres, clusters=clusters, features=data.p)
    return Weights(on_rows, np.broadcast_to(on_centres, (clusters, data.p)))


def _by_rows(given: Any, data: Data) -> Any:
    if isinstance(given, xr.DataArray) and "obs" in given.dims:
        given = given.transpose("obs", ...).to_pandas()
    if not isinstance(given, pd.Series | pd.DataFrame):
        return given
    table = pd.DataFrame(given).dropna(how="all")
    rows = data.locate(table.index)
    if (wrong := np.flatnonzero(np.bincount(rows, minlength=data.n) != 1)).size:
        raise CasewiseError(
            f"The weights on memberships must name each row once, but do not for row "
            f"{data.name(wrong)}. For a weight on each cluster, give a list."
        )
    return table.iloc[np.argsort(rows)]


def _by_features(given: Any, data: Data) -> Any:
    if isinstance(given, xr.DataArray) and given.ndim:
        given = given.transpose(..., *{"feature"}.intersection(given.dims)).to_pandas()
    if not isinstance(given, dict | pd.Series | pd.DataFrame):
        return given
    if absent := [name for name in data.layout.features if name not in given]:
        raise CasewiseError(
            f"The weights on prototypes lack the feature {listed(absent)}. Give one for each."
        )
    return np.transpose([given[name] for name in data.layout.features])


def _numbers(name: str, given: Any) -> Array:
    labelled = isinstance(given, pd.Series | pd.DataFrame | xr.DataArray)
    values = np.asarray(list(given.values()) if isinstance(given, dict) else given)
    # A table made from a result has NaN for its incomplete rows.
    known = values[~pd.isna(values)] if labelled else values
    if not (values.dtype.kind in "biuf" and known.size and ((known >= 0) & (known < np.inf)).all()):
        shown = repr(given) if values.ndim == 0 else "these"
        raise CasewiseError(f"The weight on {name} must be 0 or more, not {shown}.")
    return np.nan_to_num(values.astype(float))


def _require_shape(name: str, values: Array, **sizes: int) -> None:
    pairs = zip(values.shape, sizes.values(), strict=False)
    if values.ndim != 2 or any(size not in (1, wanted) for size, wanted in pairs):
        first, second = (f"{size:,} {axis}" for axis, size in sizes.items())
        raise CasewiseError(
            f"The weights on {name} have shape {values.shape[len(values) == 1 :]}. Give one "
            f"number, one for each of the {second}, or a table of {first} by {second}."
        )
