"""A result's per-row variables as a CSV file for a spreadsheet."""

from __future__ import annotations

import itertools
import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.atomic import replacing
from casewise._contract.status import STATUS_WORDS
from casewise._results.nouns import case_heading, side_columns
from casewise._results.slabs import slabs


def write_rows(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """One line a case. A variable with more dimensions gets a column such as ``scores[1]``."""
    first = ["obs", "label", "target", *side_columns(result), "influence", "flagged", "status"]
    names = dict.fromkeys([*first, *result.data_vars])
    long = [name for name in names if name in result.variables and "obs" in result[name].dims]
    # The byte-order mark tells Excel that the file is UTF-8.
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        for rows in slabs(result, long):
            table = _table(result[long].isel(obs=rows).compute(), long)
            table = table.rename(columns={"obs": _as_text(case_heading(result))})
            table.to_csv(file, index=False, header=rows.start == 0, lineterminator="\r\n")


def _table(slab: xr.Dataset, names: list[Any]) -> pd.DataFrame:
    columns = {}
    for name in names:
        variable = slab[name].transpose("obs", ...)
        values = variable.to_numpy().reshape(len(variable), -1)
        if name == "status":
            values = np.array(STATUS_WORDS)[values]
        cells = itertools.product(*(slab[dim].to_numpy() for dim in variable.dims[1:]))
        for labels, column in zip(cells, values.T, strict=True):
            heading = f"{name}[{', '.join(map(str, labels))}]" if labels else name
            columns[heading] = [*map(_as_text, column)] if column.dtype == object else column
    return pd.DataFrame(columns)


def _as_text(label: str) -> str:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    risky = label.startswith(("\t", "\r")) or label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if risky else label
