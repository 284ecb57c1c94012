"""The one door to the netCDF library, which two threads must never enter at once."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def netcdf_file(path: str | os.PathLike[str], mode: str = "r") -> Iterator[Any]:
    """An open ``netCDF4.Dataset``, with xarray's own lock held until it is closed.

    xarray takes that lock for arrays but not for a file's header, so its functions that take
    a path are not safe in threads. The lock is not reentrant: within the block, open no other
    netCDF file and compute nothing lazy.
    """
    import netCDF4
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path, mode) as file:  # type: ignore[arg-type]
        yield file


def store(file: Any) -> Any:
    """A file from `netcdf_file` as xarray reads and writes it. Leave the closing to the block."""
    from xarray.backends import NetCDF4DataStore

    return NetCDF4DataStore(file, lock=False)
