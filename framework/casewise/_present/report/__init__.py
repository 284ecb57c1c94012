"""The report: one self-contained HTML page about a result."""

from __future__ import annotations

import os

import xarray as xr

from casewise._base.atomic import replacing, writable
from casewise._results.selections import needing_axes, require_rows


def report(result: xr.Dataset, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write a result as one HTML file that needs no network, to read or to send on.

    The page gives the summary, each flagged row with its reason and its own values, what changes,
    every plot that suits the result, the warnings and the provenance. `title` heads it. The
    result may be fresh, loaded or lazy; a lazy one is computed once. If the write fails, an
    earlier file of that name stays whole.

    Examples
    --------
    >>> import casewise as cw
    >>> ds = cw.diagnose("lda", cw.datasets.wine(), "cultivar")
    >>> cw.report(ds, "wine.html")  # doctest: +SKIP
    """
    from casewise._present.report.page import render

    require_rows(result, "The object to report on")
    writable(path)
    with needing_axes(result):
        page = render(result, title)
    with replacing(path) as draft:
        draft.write_bytes(page.encode("utf-8", errors="backslashreplace"))
