"""The choice between data in memory and data in Dask chunks."""

from __future__ import annotations

import functools
from typing import Any

import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._contract.normalised import FullModel
from casewise._inputs import frames, table
from casewise._inputs.description import Description
from casewise._inputs.table import Table, is_lazy


def prepare(model: FullModel, X: Any, given: Description) -> Table:
    """The user's data, checked and converted: in memory, or left in its Dask chunks."""
    if is_lazy(X):
        require_streamable(model, given)
    if is_lazy(X) and isinstance(X, xr.Dataset):
        from casewise._chunked.datasets import as_table

        X, given = as_table(X, given)
    if isinstance(X, xr.DataArray):
        given = given.mapped(functools.partial(_coordinate, X))
        X = frames.rows_first(X, given.y if getattr(given.y, "ndim", 0) == 1 else None)
    if is_lazy(X):
        from casewise._chunked import inputs

        return inputs.prepare(model, X, given)
    return table.prepare(
        model, X, given.mapped(lambda part: part.compute() if is_lazy(part) else part)
    )


def require_streamable(model: FullModel, given: Description) -> None:
    """Refuse, before any chunk is read, a model or a description that needs all rows at once."""
    needs = {
        f"The model {model.name!r}": not model.streams,
        "`unit`": given.unit is not None,
        "A formula": given.formula is not None,
    }
    for what in (what for what, all_rows in needs.items() if all_rows):
        raise CasewiseError(
            f"{what} needs all rows at once, so it cannot stream over Dask chunks. Load the data "
            "first, with .compute()."
        )


def _coordinate(X: xr.DataArray, given: Any) -> Any:
    return X.coords[given] if frames.is_name(given) and given in X.coords else given
