"""A result as the terminal shows it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import counted, listed
from casewise._cli.terminal import WIDTH, say, tabulated
from casewise._contract.row_labels import RowNames
from casewise._contract.status import ESSENTIAL
from casewise._results.ranking import ranked_by, top

_MOST_ENTRIES = 12
_MOST_MEMBERS = 50
_MOST_FEATURES = 30


def show(result: xr.Dataset, rows: int) -> None:
    """The fit in two lines, the top rows, what concerns several rows at once, and the features."""
    attrs, total = result.attrs, result.sizes["obs"]
    used = counted(total, "row")
    used = f"{attrs['rows_used']:,} of {used}" if attrs["rows_used"] < total else used
    fitted = f"{attrs['model']}: {used}, {counted(result.sizes['feature'], 'feature')}"
    say("; ".join(filter(None, [fitted, attrs["model_summary"]])))
    features = f"Features: {listed(result['feature'].to_numpy(), _MOST_FEATURES)}"
    for line in (*_single_rows(result, rows), *_joint(result), "", *_wrapped(features)):
        say(line)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, subsequent_indent="  ", break_long_words=False)


def _single_rows(result: xr.Dataset, count: int) -> Iterator[str]:
    if (name := ranked_by(result)) is None:
        yield "This result does not rank single rows."
        return
    about, rows = result[name].attrs, top(result, count)
    if name == "influence":
        yield f"Rows by {about['source']}: {about['long_name']}. Cut-off {about['cutoff']:.4g}."
    else:
        yield f"Rows by the size of {name}: {about['long_name']}."
    yield ""
    yield from _table(rows, about.get("source"))
    if "flagged" in result:
        yield from _flags(result, rows)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    return f"{value:.5g}" if isinstance(value, float | np.floating) else str(value)


def _table(rows: pd.DataFrame, source: str | None) -> list[str]:
    """Without the columns that would say nothing new."""
    if "status" in rows and (rows["status"] == "ok").all():
        rows = rows.drop(columns="status")
    if source in rows and rows[source].equals(rows["influence"]):
        rows = rows.drop(columns=source)
    first = ["position" if "label" in rows else "row", *map(str, rows.index)]
    return tabulated([first, *([str(name), *map(_cell, values)] for name, values in rows.items())])


def _flags(result: xr.Dataset, shown: pd.DataFrame) -> Iterator[str]:
    """The flags that the table leaves out or leaves unexplained."""
    marks = result[["flagged", "influence", "status"]].reset_coords(drop=True)
    below = marks["flagged"] & (marks["influence"] <= marks["influence"].attrs["cutoff"])
    below &= marks["status"] != ESSENTIAL
    marks = xr.Dataset({"count": marks["flagged"].sum(), "below": below}).compute()
    lines = []
    if (count := int(marks["count"])) > shown["flagged"].sum():
        lines.append(f"Flagged in all: {counted(count, 'row')}.")
    if (grounds := result["flagged"].attrs.get("also")) and marks["below"].any():
        names = _named(result, marks["below"].to_numpy())
        lines += _wrapped(f"Below the cut-off, but flagged on {grounds}: row {names}.")
    yield from ["", *lines] if lines else []


def _named(result: xr.Dataset, mask: Any, most: int = _MOST_ENTRIES) -> str:
    repeated = result["label"].to_index() if "label" in result.coords else None
    names = RowNames(result.indexes["obs"], repeated)
    return names.name_among_all(np.flatnonzero(mask), most=most)


def _joint(result: xr.Dataset) -> Iterator[str]:
    """The answers about sets, modes and new points, which a table of rows cannot show."""
    for name, variable in result.data_vars.items():
        if str(name).endswith("_worst_set"):
            yield ""
            members = _named(result, variable.to_numpy(), _MOST_MEMBERS)
            yield from _wrapped(f"{name}: {members or 'none'}")
        elif "method" in variable.attrs and "obs" not in variable.dims:
            yield ""
            yield from _entries(variable)


def _entries(variable: xr.DataArray) -> Iterator[str]:
    """A variable's entries beside their labels: all, or else the largest."""
    values = variable.to_numpy().ravel()
    if variable.ndim == 0:
        yield f"{variable.name}: {_cell(values[0])}"
        return
    chosen = np.sort(np.argsort(-np.abs(values), kind="stable")[:_MOST_ENTRIES])
    places = zip(variable.dims, np.unravel_index(chosen, variable.shape), strict=True)
    columns = [[str(dim), *map(str, variable[dim].to_numpy()[at])] for dim, at in places]
    yield from tabulated(
        [*columns, [str(variable.name), *map(_cell, values[chosen])]], fewest=len(columns) + 1
    )
    if len(chosen) < len(values):
        yield f"These are the {len(chosen)} largest of {len(values):,}. -o saves them all."
