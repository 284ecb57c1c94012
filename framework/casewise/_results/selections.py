"""Results that a user has cut down with xarray."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._results.storage import require_result


def require_rows(result: xr.Dataset, source: str) -> None:
    """Raise unless this is a result that still has rows, and their status."""
    require_result(result, source)
    if "status" not in result or not result.sizes.get("obs"):
        raise CasewiseError(
            f"{source} has lost its rows or the variable 'status'. Use the whole result, or "
            "select rows with a list."
        )
    if result["status"].dtype.kind == "f":
        raise CasewiseError(
            f"{source} has been through `where`, which spreads the fit's own values over the "
            "rows. Select rows with a mask instead, as in ds.sel(obs=ds.flagged)."
        )


@contextmanager
def needing_axes(result: xr.Dataset) -> Iterator[None]:
    """Explain a failure within the block, if a selection has taken an axis from the result."""
    try:
        yield
    except (LookupError, ValueError, TypeError) as error:
        lost = [name for name, coordinate in result.coords.items() if coordinate.ndim == 0]
        if not lost:
            raise
        raise CasewiseError(
            f"This needs the axis {lost[0]!r}, which a selection has taken from the result. Use "
            f"the whole result, or keep the axis with a list, as in ds.sel({lost[0]}=[…])."
        ) from error
