"""Putting labels on the arrays: the one place where a result's Dataset is built."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed
from casewise._base.labels import distinct
from casewise._contract.data import Array
from casewise._contract.protocols import Variable
from casewise._contract.status import ESSENTIAL, MISSING, OK, STATUS_WORDS
from casewise._inputs.table import Table
from casewise._verdict.sweep import spread

_LONG_NAMES = {
    "label": "row's own label",
    "feature_2": "feature",
    "unit_rows": "unit's rows in the fit",
    "weights": "row's own weight",
}


def status_of(rows: int, present: Array | None, essential: Array) -> Array:
    """Each row's status, given the positions of the essential rows among the complete ones."""
    status = np.full(rows, OK, dtype=np.int8)
    if present is not None:
        status[~present] = MISSING
        essential = np.flatnonzero(present)[essential]
    status[essential] = ESSENTIAL
    return status


def among_all_rows(
    table: Table, variables: Sequence[Variable], values: dict[str, Array], essential: Array
) -> dict[str, Array]:
    """The engine's values with the incomplete rows put back, and the status."""
    for variable in variables:
        if "obs" in variable.dims:
            if variable.dims[0] != "obs" or len(values[variable.name]) != table.data.n:
                raise CasewiseError(f"The variable {variable.name!r} must have the rows first.")
            values[variable.name] = spread(values[variable.name], table.present)
    return values | {"status": status_of(table.rows, table.present, essential)}


def assemble(table: Table, variables: Sequence[Variable], values: Mapping[str, Any]) -> xr.Dataset:
    """One flat Dataset, with a long name on everything."""
    axes = _axes(table, variables, values)
    fields = {v.name: _field(v, values[v.name], axes) for v in variables}
    fields["status"] = xr.Variable(
        "obs",
        values["status"],
        {
            "long_name": f"status of the {table.data._noun}",
            "flag_values": np.arange(len(STATUS_WORDS), dtype=np.int8),
            "flag_meanings": " ".join(STATUS_WORDS),
        },
    )
    coords = {dim: (dim, labels) for dim, labels in axes.items()}
    # A user's measure keeps its name against the coordinates of weights, roles and units.
    coords |= {n: ("obs", v) for n, v in table.coords.items() if n not in fields and n not in axes}
    result = xr.Dataset(fields, {name: coordinate(*pair) for name, pair in coords.items()})
    long_names = _LONG_NAMES | {"obs": table.data._noun}
    for name in result.coords:
        result.variables[name].attrs["long_name"] = long_names.get(str(name), name)
    return result


def coordinate(dim: str, labels: Any) -> xr.Variable:
    """Labels whose text stays as Python strings, whichever way pandas would hold it."""
    if not isinstance(labels, np.ndarray) or labels.dtype.kind != "O":
        return xr.Variable(dim, labels)
    return xr.Variable((dim,), labels, fastpath=True)


def _axes(
    table: Table, variables: Sequence[Variable], values: Mapping[str, Any]
) -> dict[str, Array]:
    layout = table.data.layout
    own = {"feature": layout.features, "group": layout.groups}
    axes = {dim: distinct(labels) for dim, labels in own.items() if labels is not None}
    for variable in variables:
        shape = np.shape(values[variable.name])
        if len(shape) != len(variable.dims):
            raise _misshapen(variable, shape)
        for dim, size in zip(variable.dims, shape, strict=True):
            if dim == "obs":
                continue
            given = variable.coords.get(dim, own.get(dim))
            labels = np.arange(1, size + 1) if given is None else distinct(given)
            if len(labels) != size:
                raise _misshapen(variable, shape)
            shorter, axes[dim] = sorted((axes.get(dim, labels), labels), key=len)
            if not pd.Index(shorter).equals(pd.Index(axes[dim][: len(shorter)])):
                raise CasewiseError(f"Two variables give different labels to the axis {dim!r}.")
    return axes


def _misshapen(variable: Variable, shape: tuple[int, ...]) -> CasewiseError:
    return CasewiseError(
        f"The variable {variable.name!r} has shape {shape}, which does not fit its axes "
        f"({listed(variable.dims)}). Check what its formula returns."
    )


def _field(variable: Variable, values: Any, axes: Mapping[str, Array]) -> xr.Variable:
    attrs = {"long_name": variable.long_name}
    attrs |= {"method": variable.method} if variable.method else {}
    field = xr.Variable(variable.dims, values, attrs | plain(variable.attrs))
    # Perturbations may ask for different numbers of modes; the shorter is padded with NaN.
    lacking = {d: (0, len(axes[str(d)]) - size) for d, size in field.sizes.items() if d != "obs"}
    return field.pad(lacking, keep_attrs=True) if any(map(any, lacking.values())) else field


def plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as Python strings and numbers, the same before saving and after loading."""
    scalars = {key: v.item() if isinstance(v, np.generic) else v for key, v in attrs.items()}
    return {key: int(v) if isinstance(v, bool) else v for key, v in scalars.items()}
