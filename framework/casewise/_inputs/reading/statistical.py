"""The files of Stata, SPSS and SAS. pyreadstat makes their declared missing values NaN."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

from casewise._inputs.reading.cells import as_cells
from casewise._inputs.reading.frame import Grid
from casewise._inputs.reading.options import Options
from casewise._inputs.reading.source import damaged, library

_CALLED = {
    "dta": "a Stata file",
    "sav": "an SPSS file",
    "por": "an SPSS portable file",
    "sas7bdat": "a SAS file",
    "xport": "a SAS transport file",
}
_CARD = 80


def _read(kind: str, data: bytes, options: Options) -> Grid:
    """The columns of a file, and their value labels. `kind` is pyreadstat's name for it."""
    read = getattr(library("pyreadstat", _CALLED[kind], options), f"read_{kind}")
    given = {"encoding": options.encoding} if options.encoding and kind != "por" else {}
    with tempfile.TemporaryDirectory() as folder, damaged(_CALLED[kind], options):
        # A transport file does not count its rows, but is made of whole cards.
        if kind == "xport" and len(data) % _CARD:
            raise EOFError("the data end early")
        path = Path(folder, "table")
        path.write_bytes(data)
        _, about = read(str(path), metadataonly=True, **given)
        row = sum(max(8, width) for width in about.variable_storage_width.values()) or 8
        options.require_size(row * (about.number_rows or 0), "expands to")
        # Where the count is unknown, one row too many shows that the limit is passed.
        most = 0 if about.number_rows else min(options.max_size // row + 1, 2**31 - 1)
        frame, about = read(str(path), row_limit=most, **given)
    options.require_size(row * len(frame), "expands to at least")
    labels = about.variable_value_labels
    return Grid(
        list(frame.columns),
        [as_cells(column.to_numpy()) for _, column in frame.items()],
        classes={at: labels[name] for at, name in enumerate(frame) if labels.get(name)},
    )


read_dta, read_sav, read_por, read_sas7bdat, read_xport = (partial(_read, kind) for kind in _CALLED)
