"""netCDF files: which variables form the table, and reading them."""

from __future__ import annotations

import math
import tempfile
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, listed, warn
from casewise._inputs.reading.cells import Column
from casewise._inputs.reading.frame import Grid, no_rows
from casewise._inputs.reading.options import Options
from casewise._inputs.reading.source import damaged

if TYPE_CHECKING:
    import xarray as xr

_FEATURE_DIMENSIONS = {"feature", "features", "variable", "variables", "column", "columns"}
# What netCDF stores in a cell that was never written. Unsigned types use a plausible value.
_UNWRITTEN = {
    "float64": 9.969209968386869e36,
    "float32": 9.969209968386869e36,
    "int64": -9223372036854775806,
    "int32": -2147483647,
    "int16": -32767,
}


@dataclass(frozen=True)
class TableVariables:
    """The parts of a Dataset that form a table.

    `row` is the dimension of the rows, and `vectors` are the variables along it alone, without
    its own coordinate. `matrix` is the variable over `row` and `feature`, stored in either
    order; both are None if there is none. `ignored` are the arrays that are left out.
    """

    row: Hashable
    vectors: tuple[Hashable, ...]
    matrix: Hashable | None = None
    feature: Hashable | None = None
    ignored: tuple[Hashable, ...] = ()


def table_variables(ds: xr.Dataset, name: str = "The dataset") -> TableVariables:
    """Find the table in `ds` from names, shapes and types alone, so that no data are loaded."""
    bounds = {variable.attrs.get("bounds") for variable in ds.variables.values()}
    arrays = {k: v for k, v in ds.variables.items() if v.ndim and k not in {*ds.dims, *bounds}}
    matrices = [k for k in ds.data_vars if k in arrays and _is_matrix(arrays[k])]
    if len(matrices) > 1:
        raise CasewiseError(
            f"{name} has several two-dimensional variables ({listed(matrices)}). "
            "Save a file with only the one that holds the features, and the labels."
        )
    matrix = matrices[0] if matrices else None
    along = Counter(variable.dims[0] for variable in arrays.values() if variable.ndim == 1)
    if matrix is None:
        row, feature = _common_dimension(along, name), None
    else:
        row, feature = _orientation(ds, matrix)
    vectors = tuple(key for key, variable in arrays.items() if variable.dims == (row,))
    ignored = tuple(k for k in ds.data_vars if k in arrays and k != matrix and k not in vectors)
    return TableVariables(row, vectors, matrix, feature, ignored)


def _is_matrix(variable: xr.Variable) -> bool:
    return len(set(variable.dims)) == variable.ndim == 2 and variable.dtype.kind in "fiub"


def _common_dimension(along: Counter[Hashable], name: str) -> Hashable:
    ranked = along.most_common(2)
    if not ranked or (len(ranked) == 2 and ranked[0][1] == ranked[1][1]):
        found = f"variables along each of {listed(along)}" if ranked else "no table"
        raise CasewiseError(
            f"{name} has {found}. Save one-dimensional variables along one dimension, "
            "or one (row, feature) variable, at the top level of the file."
        )
    return ranked[0][0]


def _orientation(ds: xr.Dataset, matrix: Hashable) -> tuple[Hashable, Hashable]:
    """Rows come first, unless names or companions say otherwise: R and Fortran transpose."""
    first, second = ds[matrix].dims
    named = [str(dim).lower() in _FEATURE_DIMENSIONS for dim in (first, second)]
    if any(named):
        return (first, second) if named[1] else (second, first)
    along = {v.dims[0] for k, v in ds.variables.items() if v.ndim == 1 and k not in ds.dims}
    transposed = second in along and first not in along and ds.sizes[second] > ds.sizes[first]
    return (second, first) if transposed else (first, second)


def feature_names(ds: xr.Dataset, table: TableVariables) -> list[str]:
    """The names of the matrix's columns: its coordinate, or its own name and a number."""
    if table.feature in ds.variables:
        return [str(label) for label in _column(ds[table.feature].to_numpy())]
    return [f"{table.matrix}{k + 1}" for k in range(ds.sizes[table.feature])]


def read_netcdf(data: bytes, options: Options) -> Grid:
    """The columns of a netCDF file."""
    import xarray as xr

    # The library cannot open every valid file from memory.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.nc")
        path.write_bytes(data)
        with damaged("a netCDF file", options):
            _require_sound(path, options)
            with xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as ds:
                return _grid(ds, options)


def _require_sound(path: Path, options: Options) -> None:
    """Check sizes before xarray loads the coordinates."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        variables = file.variables.values()
        options.require_size(8 * sum(math.prod(v.shape) for v in variables), "expands to")
        if not file.data_model.startswith("NETCDF3"):
            return
        stored = sum(math.prod(v.shape) * v.dtype.itemsize for v in variables)
    if stored > path.stat().st_size or _reads_past_end(path):
        raise EOFError("the data end early")


def _reads_past_end(path: Path) -> bool:
    """A classic file that is cut short gives zeros in silence: see if added bytes show up."""
    before = _last_values(path)
    with path.open("ab") as file:
        file.write(b"\x55" * min(path.stat().st_size, 1 << 20))
    return _last_values(path) != before


def _last_values(path: Path) -> list[bytes]:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        arrays = [v for v in file.variables.values() if v.ndim and v.size]
        return [np.asarray(v[(-1,) * v.ndim]).tobytes() for v in arrays]


def _grid(ds: xr.Dataset, options: Options) -> Grid:
    if "casewise_format" in ds.attrs:
        raise CasewiseError(
            f"{options.name} is a casewise result, not a table of data. "
            "Open it with casewise.load or `casewise report`."
        )
    table = table_variables(ds, options.name)
    if not ds.sizes[table.row]:
        raise no_rows(options)
    if table.ignored:
        warn(
            f"{listed(table.ignored)} in {options.name} cannot be columns along "
            f"{table.row!r}, and were left out."
        )
    labelled = table.row in ds.variables
    keys = [table.row, *table.vectors] if labelled else table.vectors
    names, columns = [str(key) for key in keys], [_column(ds[key].to_numpy()) for key in keys]
    if table.matrix is not None:
        names += feature_names(ds, table)
        columns += map(_column, ds[table.matrix].transpose(table.feature, table.row).to_numpy())
    return Grid(names, columns, 0 if labelled else None)


def _column(values: Column) -> Column:
    """Numbers as they are, and anything else as the text that a CSV file would hold."""
    if values.dtype.kind in "fiu":
        unwritten = values == _UNWRITTEN.get(values.dtype.name, np.nan)
        return np.where(unwritten, np.nan, values) if unwritten.any() else values
    if values.dtype.kind == "b":
        return np.where(values, "TRUE", "FALSE").astype(object)
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), "", pd.DatetimeIndex(values).astype(str)).astype(object)
    return np.array([_text(value) for value in values.tolist()], dtype=object)


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return "" if pd.isna(value) else str(value)
