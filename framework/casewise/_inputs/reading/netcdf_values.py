"""What a netCDF file's values mean, alike for a path, an open Dataset and chunks."""

from __future__ import annotations

import math
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._base.netcdf import netcdf_file

_HEADER_BYTES = 1 << 24


def as_meant(given: Any) -> Any:
    """A DataArray from a file, checked against it and `masked`. Anything else is unchanged."""
    if not isinstance(given, xr.DataArray) or not given.encoding:
        return given
    require_whole_sources(given.variable)
    return given.copy(deep=False, data=masked(given.variable).data)


def masked(variable: xr.Variable) -> xr.Variable:
    """With NaN in the missing cells that xarray leaves as numbers, and netCDF4 would mask.

    Those were never written, or lie outside the valid range. Whole numbers may be class
    labels, so a vector of them becomes floats only if it has such a cell.
    """
    # Arithmetic drops the encoding, but keeps a valid range that no longer holds.
    if variable.dtype.kind not in "fiu" or "dtype" not in variable.encoding:
        return variable
    tests = _missing(variable.data, variable.attrs, variable.encoding)
    if not tests:
        return variable
    gaps = sum(tests[1:], tests[0])
    known = variable.chunks is None or (variable.ndim == 1 and variable.dtype.kind != "f")
    if known and not gaps.any():
        return variable
    return xr.Variable(variable.dims, np.where(gaps, np.nan, variable.data), variable.attrs)


def _missing(values: Any, attrs: dict[Any, Any], encoding: dict[Any, Any]) -> list[Any]:
    """One mask for each rule that applies. The rules speak of values as they were stored."""
    from netCDF4 import default_fillvals

    stored = np.dtype(encoding["dtype"])
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    packed, raw = (scale, offset) != (1, 0), values
    if packed:
        raw = (values.astype(float) - offset) / scale
        raw = raw if stored.kind == "f" else np.rint(raw)
    unsigned = str(encoding.get("_Unsigned")).lower() == "true" and stored.kind == "i"
    tests = []
    # A byte has no value to spare: 255 is a common measurement.
    fill: Any = default_fillvals.get(stored.str[1:]) if stored.itemsize > 1 else None
    if fill is not None and not unsigned:
        if stored.kind == "f":
            tests.append(abs(raw - fill) < 1e-6 * fill)
        elif encoding.get("_FillValue") is None:
            tests.append(raw == fill)
    ends = np.ravel(attrs.get("valid_range", ()))
    limits = ends if len(ends) == 2 else [attrs.get("valid_min"), attrs.get("valid_max")]
    for limit, beyond in zip(map(np.asarray, limits), (np.less, np.greater), strict=True):
        if limit.dtype.kind in "iu" and limit.size == 1:
            tests.append(beyond(raw, limit.astype(f"u{stored.itemsize}") if unsigned else limit))
        elif limit.dtype.kind == "f" and limit.size == 1:
            # Against the convention, many packed files give the range after unpacking.
            exact = stored.kind == "f"
            tests.append(beyond(raw, limit.astype(stored)) if exact else beyond(values, limit))
    return tests


def with_dates(ds: xr.Dataset) -> xr.Dataset:
    """Times since a date as dates. Others, such as "days since diagnosis", stay numbers."""
    for name, variable in dict(ds.variables).items():
        if " since " in str(variable.attrs.get("units")):
            with suppress(ValueError, OverflowError):
                alone = xr.Dataset({"_": masked(variable.to_base_variable())})
                ds = ds.assign({name: xr.decode_cf(alone, decode_timedelta=False).variables["_"]})
    return ds


def require_whole_sources(*variables: xr.Variable) -> None:
    """Check each file that xarray says these variables came from."""
    for source in {str(variable.encoding.get("source", "")) for variable in variables}:
        if os.path.isfile(source) and os.access(source, os.R_OK):
            require_whole(Path(source), repr(source))


def require_whole(path: Path, name: str) -> None:
    """Refuse a classic file that is cut short, for which the library gives zeros in silence."""
    with path.open("rb") as stream:
        if stream.read(3) != b"CDF":
            return
    with netcdf_file(path) as file:
        stored = sum(math.prod(v.shape) * v.dtype.itemsize for v in file.variables.values())
    size = path.stat().st_size
    if stored > size or _reads_past_end(path, size, max(size - stored, _HEADER_BYTES)):
        raise CasewiseError(
            f"{name} is a netCDF file that is cut short: its data end early. Save or copy it again."
        )


def _reads_past_end(path: Path, size: int, header: int) -> bool:
    """Whether bytes added to a hollow copy of the file show up among its values."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "hollow.nc")
        with path.open("rb") as stream:
            copy.write_bytes(stream.read(min(size, header)))
        os.truncate(copy, size)
        before = _last_values(copy)
        with copy.open("ab") as file:
            file.write(b"\x55" * min(size, _HEADER_BYTES))
        return _last_values(copy) != before


def _last_values(path: Path) -> list[bytes]:
    with netcdf_file(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        arrays = [v for v in file.variables.values() if v.ndim and v.size]
        return [np.asarray(v[(-1,) * v.ndim]).tobytes() for v in arrays]
