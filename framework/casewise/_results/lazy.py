"""Reading a saved result a chunk at a time, and only ever from the file that was opened."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._base.netcdf import netcdf_file, store
from casewise._results.seal import identity


@contextmanager
def opened(path: Path, only: Hashable | None = None) -> Iterator[xr.Dataset]:
    """A file's variables, or one of them, to be read within the block."""
    with netcdf_file(path) as file:
        others = [name for name in file.variables if only not in (None, name)]
        # Naming the engine spares a search through every installed package.
        engine = xr.backends.StoreBackendEntrypoint
        yield xr.open_dataset(
            store(file), engine=engine, decode_timedelta=False, drop_variables=others
        )


@dataclass(frozen=True)
class _Stored:
    """One variable of one file, as an array that any worker can slice."""

    path: Path
    identity: object
    name: Hashable
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Any:
        self._require_same()
        try:
            with opened(self.path, self.name) as content:
                return content.variables[self.name][key].to_numpy()
        finally:
            self._require_same()

    def _require_same(self) -> None:
        if not self.path.is_file() or identity(self.path) != self.identity:
            raise CasewiseError(
                f"{self.path} was replaced or removed after it was opened in chunks. Load it again."
            )


def deferred(content: xr.Dataset, path: Path, known: object, chunks: Any) -> xr.Dataset:
    """An open file's content, with all but its axes' labels as Dask arrays."""
    import dask.array as da

    lazy = content.chunk(chunks)
    for name, variable in lazy.variables.items():
        if variable.chunks is None:
            variable.load()
        else:
            source = _Stored(path, known, name, variable.shape, variable.dtype)
            empty = np.empty((0,) * variable.ndim, variable.dtype)
            variable.data = da.from_array(source, variable.chunks, name=False, meta=empty)
    return lazy
