"""Finding a plot's variables in a result."""

from __future__ import annotations

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from casewise._errors import listed, unknown


def lacking(result: xr.Dataset, *variables: str, remedy: str = "") -> str | None:
    """A `Plot.objection`: a sentence naming the variables that the result lacks, or None.

    `remedy` is a further sentence on how to ask for them.
    """
    absent = [name for name in variables if name not in result.variables]
    return f"The result has no {listed(absent)}. {remedy}".strip() if absent else None


def select(variable: xr.DataArray, **labels: Hashable) -> xr.DataArray:
    """`variable.sel` for a user's options: a wrong axis or label raises `CasewiseError`.

    The message lists the choices. A label of None leaves that axis whole.
    """
    for dim, label in labels.items():
        if label is None:
            continue
        if dim == "obs" or dim not in variable.dims:
            axes = [axis for axis in variable.dims if axis != "obs"]
            raise unknown(f"option, or axis of {variable.name!r}, called", dim, axes)
        known = pd.Index(variable[dim].to_numpy())
        if not isinstance(label, Hashable) or label not in known:
            raise unknown(dim, label, known)
        variable = variable.isel({dim: known.get_loc(label)})
    return variable
