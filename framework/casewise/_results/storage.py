"""Saving and loading results as netCDF."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.atomic import replacing, write_failure
from casewise._base.errors import CasewiseError, listed, require_dask
from casewise._base.netcdf import netcdf_file, store
from casewise._base.process import filters_kept
from casewise._results import lazy, seal, slabs
from casewise._results.assembly import coordinate, plain
from casewise._results.provenance import FORMAT

_CHUNK_NUMBERS = 1 << 17


@functools.cache
def schema() -> dict[str, Any]:
    """The JSON Schema of the current format."""
    here = Path(__file__).parents[1]
    # An editable install leaves the schemas at the top of the checkout.
    folder = here / "schemas" if (here / "schemas").is_dir() else here.parents[1] / "schemas"
    return json.loads((folder / f"result-{FORMAT}.json").read_text(encoding="utf-8"))


def require_result(result: object, source: str) -> None:
    """Raise unless this is a casewise result in a format that this release knows."""
    attrs = result.attrs if isinstance(result, xr.Dataset) else {}
    if "casewise_format" not in attrs:
        raise CasewiseError(
            f"{source} is not a casewise result: that is a Dataset from diagnose, with the "
            "attribute 'casewise_format'."
        )
    found = attrs["casewise_format"]
    if not isinstance(found, int | np.integer) or found < 1:
        raise CasewiseError(f"{source} is damaged: its casewise_format is {found!r}.")
    if found > FORMAT:
        raise CasewiseError(
            f"{source} has format {found}, from casewise {attrs.get('casewise_version', '?')}. "
            f"This release reads up to format {FORMAT}: upgrade casewise."
        )
    if lost := [key for key in schema()["properties"]["attrs"]["required"] if key not in attrs]:
        raise CasewiseError(f"{source} is damaged: it lacks the attribute {listed(lost)}.")


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result to a netCDF-4 file, atomically and without loss.

    If the write fails or is killed, an earlier file of that name stays whole. A lazy result
    is computed and written a chunk at a time. The file ends in a digest, which `load` checks.
    """
    require_result(result, "The object to save")
    # An encoding left from an earlier file would cut labels and round numbers.
    fresh = result.drop_encoding()
    with replacing(path) as draft, filters_kept():
        try:
            _write(fresh, draft)
            seal.seal(draft)
        except CasewiseError:
            raise
        except RuntimeError as error:
            raise write_failure(path, error) from error
        except (TypeError, ValueError) as error:
            raise CasewiseError(f"netCDF cannot hold this result: {error}") from error


def _write(result: xr.Dataset, path: Path) -> None:
    encoding = {name: checksummed(variable) for name, variable in result.variables.items()}
    if result.sizes.get("obs") and any(variable.chunks for variable in result.variables.values()):
        slabs.write(result, path, encoding)
    else:
        whole = result.compute()
        with netcdf_file(path, "w") as file:
            whole.dump_to_store(store(file), encoding=encoding)


def checksummed(variable: xr.Variable) -> dict[str, Any]:
    """An encoding under which damage to the numbers is noticed when they are read."""
    if variable.dtype.kind not in "biuf" or variable.ndim == 0 or variable.size == 0:
        return {}
    rows = min(len(variable), max(1, _CHUNK_NUMBERS * len(variable) // variable.size))
    return {"fletcher32": True, "chunksizes": (rows, *variable.shape[1:])}


def load(
    path: str | os.PathLike[str], *, chunks: int | str | Mapping[str, int] | None = None
) -> xr.Dataset:
    """Read a result that `save` wrote, in this release or any earlier one.

    Parameters
    ----------
    chunks
        For a result too large for memory: rows per Dask chunk, or "auto". The file is checked
        once and then read as needed, which is an error after it has been replaced.
    """
    name = os.fspath(path)
    # A path, unlike a string, is never taken for the address of a server.
    file = Path(name).expanduser().absolute()
    if not os.path.isfile(file):
        raise CasewiseError(f"There is no file {name}.")
    if chunks is not None:
        require_dask("Reading in chunks")
    try:
        with filters_kept():
            return _read(file, name, chunks)
    except CasewiseError:
        raise
    except PermissionError as error:
        raise CasewiseError(f"Cannot read {name}: permission denied.") from error
    except (OSError, RuntimeError, ValueError, AttributeError, KeyError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CasewiseError(
            f"Cannot read {name}: it is damaged, or is not a netCDF file ({cause})."
        ) from error


def _read(file: Path, name: str, chunks: int | str | Mapping[str, int] | None) -> xr.Dataset:
    known = seal.identity(file)
    if seal.is_broken(file):
        raise CasewiseError(
            f"Cannot read {name}: it is damaged, for its content no longer matches the digest "
            "saved with it. Restore it from a copy, or diagnose again."
        )
    with lazy.opened(file) as opened:
        require_result(opened, name)
        if chunks is None:
            opened = opened.load()
        else:
            sizes = chunks if isinstance(chunks, Mapping) else {"obs": chunks}
            opened = lazy.deferred(opened, file, known, sizes)
    fields = {key: _restored(variable) for key, variable in opened.variables.items()}
    coords = {key: fields.pop(key) for key in opened.coords}
    return xr.Dataset(fields, coords, plain(opened.attrs))


def _restored(stored: xr.Variable) -> xr.Variable:
    values = stored.data
    if stored.dtype.kind in "UO" and stored.ndim == 1:
        variable = coordinate(str(stored.dims[0]), values.astype(object))
    else:
        variable = xr.Variable(stored.dims, values)
    variable.attrs = plain(stored.attrs)
    return variable
