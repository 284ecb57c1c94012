"""Finding a plot's variables in a result."""

from __future__ import annotations

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from casewise._base.errors import listed, unknown
from casewise._present.plots.wording import prose, shown
from casewise._verdict.headline import size_of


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


def measures_with(result: xr.Dataset, *suffixes: str) -> list[str]:
    """The measures that have all these variables along the rows. The headline's comes first."""
    ending = f"_{suffixes[0]}"
    stems = [str(name).removesuffix(ending) for name in result if str(name).endswith(ending)]
    per_row = {name for name, variable in result.items() if "obs" in variable.dims}
    found = [stem for stem in stems if {f"{stem}_{end}" for end in suffixes} <= per_row]
    source = result["influence"].attrs.get("source", "") if "influence" in result else ""
    return sorted(found, key=lambda stem: stem != source.rpartition("_")[0])


def chosen_measure(result: xr.Dataset, measure: str | None, *suffixes: str) -> str:
    """The measure that a plot's option names, or else the first that it can draw."""
    known = measures_with(result, *suffixes)
    if measure is not None and measure not in known:
        variables = " and ".join(f"_{suffix}" for suffix in suffixes)
        raise unknown(f"measure with {variables} called", measure, known)
    return measure or known[0]


def one_a_row(
    variable: xr.DataArray, where: dict[str, Hashable], name: str | None = None
) -> tuple[xr.DataArray, str]:
    """The entry that `where` selects, or the length over the axes it leaves, with an axis label."""
    part = select(variable, **where)
    part = part.squeeze([dim for dim in part.dims if dim != "obs" and part.sizes[dim] == 1])
    text = name or variable.attrs.get("long_name", str(variable.name))
    text += "".join(f", {dim}\u00a0{shown(at, 28)}" for dim, at in where.items() if at is not None)
    if part.ndim == 1:
        return part.astype(float), prose(text)
    return size_of(part), prose(f"size of the {text}")
