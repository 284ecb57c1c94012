"""The command line's way onto Dask: a netCDF file in chunks, and a scheduler."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import CasewiseError, require_dask
from casewise._contract.data import Array
from casewise._inputs.reading.cells import as_cells
from casewise._inputs.reading.codes import codes_by_column, without_codes
from casewise._inputs.reading.columns import match_column
from casewise._inputs.reading.netcdf import TableVariables, feature_names, table_variables
from casewise._inputs.reading.netcdf_values import masked, require_whole, with_dates
from casewise._inputs.reading.options import missing_codes

_PATIENCE = "10s"


@contextmanager
def connected(address: str | None) -> Iterator[Executor | None]:
    """Make a running scheduler Dask's default within the block, and yield its executor."""
    if address is None:
        yield None
        return
    require_dask("--scheduler")
    from distributed import Client
    from distributed.comm.addressing import get_address_host_port

    try:
        get_address_host_port(address)
        # A client that fails to connect would otherwise stay Dask's default.
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CasewiseError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client, client.as_current():
        yield client.get_executor()


@contextmanager
def opened(name: str, rows: int, id: str | None, na_values: Any) -> Iterator[xr.Dataset]:
    """A netCDF file's table in chunks of `rows`, labelled as `read_table` would label it."""
    require_dask("--chunks")
    file = Path(name).expanduser().absolute()
    if not file.is_file():
        raise CasewiseError(f"There is no file {name}. --chunks needs a netCDF file.")
    try:
        stored = xr.open_dataset(file, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise CasewiseError(
            f"Cannot open {name} in chunks: it is damaged, or is not a netCDF file."
        ) from error
    with stored:
        require_whole(file, name)
        table = table_variables(stored, name)
        dataset = with_dates(stored.chunk({table.row: rows}))
        if id is not None:
            column = match_column(id, [table.row, *table.vectors])
            labels = dataset[column].to_numpy()
            labels = as_cells(labels) if labels.dtype.kind == "S" else labels
            dataset = dataset.drop_vars([column], errors="ignore").assign_coords(
                {table.row: labels}
            )
        elif table.row not in dataset.indexes:
            labels = pd.RangeIndex(1, dataset.sizes[table.row] + 1)
            dataset = dataset.assign_coords({table.row: labels})
        yield _without_codes(dataset, table, na_values) if na_values else dataset


def _without_codes(dataset: xr.Dataset, table: TableVariables, na_values: Any) -> xr.Dataset:
    vectors = [name for name in table.vectors if name in dataset.data_vars]
    inner = [] if table.matrix is None else feature_names(dataset, table)
    codes = codes_by_column([*vectors, *inner], missing_codes(na_values))
    wanted: dict[Any, list[list[str]]] = {name: [codes[at]] for at, name in enumerate(vectors)}
    if table.matrix is not None:
        wanted[table.matrix] = codes[len(vectors) :]
    for name, each in wanted.items():
        variable = masked(dataset.variables[name]).transpose(table.row, ...)
        if any(each) and variable.dtype.kind in "iufSUO":
            meta = np.empty((0,) * variable.ndim, float if variable.dtype.kind in "iuf" else object)
            data = variable.chunk(dict.fromkeys(variable.dims[1:], -1)).data
            dataset = dataset.assign(
                {name: (variable.dims, data.map_blocks(_coded, each, meta=meta))}
            )
    return dataset


def _coded(chunk: Array, codes: list[list[str]]) -> Array:
    """A chunk with NaN for each column's codes."""
    columns = chunk.reshape(len(chunk), len(codes)).T
    cells = [c.astype(float) if c.dtype.kind in "iuf" else as_cells(c) for c in columns]
    return np.column_stack([*map(without_codes, cells, codes)]).reshape(chunk.shape)
