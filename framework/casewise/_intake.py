"""The choice between data in memory and data in Dask chunks."""

from __future__ import annotations

from typing import Any

import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._base.options import require_choice
from casewise._contract.normalised import FullModel
from casewise._inputs import frames, table
from casewise._inputs.table import Table, is_lazy


def prepare(model: FullModel, X: Any, y: Any, features: Any, missing: str) -> Table:
    """The user's data, checked and converted: in memory, or left in its Dask chunks."""
    require_choice("missing", missing, ("drop", "raise"))
    kind = model.target
    if y is None and kind in ("groups", "numbers"):
        raise CasewiseError(
            f"The model {model.name!r} needs a target: give each row's "
            f"{'group' if kind == 'groups' else 'response'} as y, or the name of its column."
        )
    if is_lazy(X) and not model.streams:
        raise CasewiseError(
            f"The model {model.name!r} needs all rows at once, so it cannot stream over "
            "Dask chunks. Load the data first, with .compute()."
        )
    if is_lazy(X) and isinstance(X, xr.Dataset):
        from casewise._chunked.datasets import as_table

        (X, y), features = as_table(X, y, features), None
    if isinstance(X, xr.DataArray):
        y = X.coords[y] if frames.is_name(y) and y in X.coords else y
        X = frames.rows_first(X, y)
    if is_lazy(X):
        from casewise._chunked import inputs

        return inputs.prepare(kind, X, y, features, missing)
    return table.prepare(model, X, y.compute() if is_lazy(y) else y, features, missing)
