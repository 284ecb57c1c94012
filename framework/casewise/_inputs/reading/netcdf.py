"""netCDF files: which variables form the table, and reading them."""

from __future__ import annotations

import math
import tempfile
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, listed, warn
from casewise._base.netcdf import netcdf_file, store
from casewise._inputs.reading.cells import Column, as_cells
from casewise._inputs.reading.frame import Grid, no_rows
from casewise._inputs.reading.netcdf_values import (
    masked,
    require_whole,
    require_whole_sources,
    with_dates,
)
from casewise._inputs.reading.options import Options
from casewise._inputs.reading.source import damaged

_FEATURE_DIMENSIONS = {"feature", "features", "variable", "variables", "column", "columns"}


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
    arrays = {k: v for k, v in ds.variables.items() if v.ndim and k not in {*ds.xindexes, *bounds}}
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
        return [str(label) for label in as_cells(ds[table.feature].to_numpy())]
    return [f"{table.matrix}{k + 1}" for k in range(ds.sizes[table.feature])]


def table_columns(ds: xr.Dataset, table: TableVariables) -> tuple[list[Hashable], list[Column]]:
    """The names and the values of the table's columns, without its row labels."""
    names = list(table.vectors)
    columns = [masked(ds.variables[name]).to_numpy() for name in names]
    if table.matrix is not None:
        names += feature_names(ds, table)
        columns += [*masked(ds.variables[table.matrix]).transpose(table.feature, ...).to_numpy()]
    return names, columns


def dataset_frame(ds: xr.Dataset) -> pd.DataFrame:
    """The table in a Dataset that is not chunked."""
    require_whole_sources(*ds.variables.values())
    table = table_variables(ds)
    warn_of_ignored(table, "the dataset")
    names, columns = table_columns(ds, table)
    texts = (as_cells(column) if column.dtype.kind == "S" else column for column in columns)
    return pd.DataFrame(dict(enumerate(texts)), ds.get_index(table.row)).set_axis(names, axis=1)


def warn_of_ignored(table: TableVariables, name: str) -> None:
    """Name the variables that do not fit in the table."""
    if table.ignored:
        warn(
            f"{listed(table.ignored)} in {name} cannot be columns along {table.row!r}, "
            "and were left out."
        )


def read_netcdf(data: bytes, options: Options) -> Grid:
    """The columns of a netCDF file."""
    # The library cannot open every valid file from memory.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.nc")
        path.write_bytes(data)
        with damaged("a netCDF file", options):
            require_whole(path, options.name)
            return _grid(with_dates(_loaded(path, options)), options)


def _loaded(path: Path, options: Options) -> xr.Dataset:
    with netcdf_file(path) as file:
        cells = sum(math.prod(variable.shape) for variable in file.variables.values())
        options.require_size(8 * cells, "expands to")
        engine = xr.backends.StoreBackendEntrypoint
        ds = xr.open_dataset(store(file), engine=engine, decode_times=False, decode_timedelta=False)
        return ds.load()


def _grid(ds: xr.Dataset, options: Options) -> Grid:
    if "casewise_format" in ds.attrs:
        raise CasewiseError(
            f"{options.name} is a casewise result, not a table of data. "
            "Open it with casewise.load or `casewise report`."
        )
    table = table_variables(ds, options.name)
    if not ds.sizes[table.row]:
        raise no_rows(options)
    warn_of_ignored(table, options.name)
    names, columns = table_columns(ds, table)
    if labelled := table.row in ds.variables:
        names, columns = [table.row, *names], [ds[table.row].to_numpy(), *columns]
    return Grid([*map(str, names)], [*map(as_cells, columns)], 0 if labelled else None)
