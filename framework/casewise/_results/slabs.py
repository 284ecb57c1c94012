"""Writing a lazy result a slab of rows at a time.

Only this process writes. So the workers need no shared disk, and one that dies cannot leave
the file half-written.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from casewise._base.netcdf import netcdf_file, store
from casewise._base.progress import bar

_SLAB_BYTES = 128_000_000
_TIME = {"units": "nanoseconds since 1970-01-01", "dtype": "int64"}


def write(result: xr.Dataset, path: Path, encoding: dict[Any, dict[str, Any]]) -> None:
    """xarray writes the first slab, and with it the header. The others are appended."""
    long = [name for name, variable in result.variables.items() if "obs" in variable.dims]
    times = {name: _TIME for name in long if result.variables[name].dtype.kind == "M"}
    first, *rest = slabs(result, long)
    with bar(result.sizes["obs"], "saving") as advance:
        opening = result.isel(obs=first).compute()
        with netcdf_file(path, "w") as file:
            opening.dump_to_store(store(file), encoding=encoding | times, unlimited_dims=["obs"])
        del opening
        advance(first.stop)
        for rows in rest:
            slab = result[long].isel(obs=rows).compute()
            with netcdf_file(path, "a") as file:
                file.set_auto_maskandscale(False)
                _append(file, slab, long, rows)
            del slab
            advance(rows.stop - rows.start)


def _append(file: Any, slab: xr.Dataset, names: list[Any], rows: slice) -> None:
    for name in names:
        variable = slab.variables[name]
        values = variable.to_numpy()
        stored = {"b": "int8", "M": "datetime64[ns]", "U": "object"}.get(values.dtype.kind)
        values = values if stored is None else values.astype(stored)
        where = tuple(rows if dim == "obs" else slice(None) for dim in variable.dims)
        file[name][where] = values.view("int64") if values.dtype.kind == "M" else values


def slabs(result: xr.Dataset, names: list[Any]) -> Iterator[slice]:
    """Runs of whole chunks, so that none is computed twice."""
    variables = [result.variables[name] for name in names]
    rows = result.sizes["obs"]
    most = (
        _SLAB_BYTES * rows / sum(variable.size * variable.dtype.itemsize for variable in variables)
    )
    start = stop = 0
    for size in next((v.chunksizes["obs"] for v in variables if v.chunks), (rows,)):
        if stop > start and stop + size - start > most:
            yield slice(start, stop)
            start = stop
        stop += size
    yield slice(start, stop)
