"""Text for the terminal."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Sequence
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr

from casewise._errors import CasewiseError, listed
from casewise._ranking import ranking, top

_WIDTH = 100
_MOST_NUMBERS = 12
# Variables about several rows at once, which the table of single rows cannot show.
_JOINT = (
    "_change",
    "_change_linear",
    "_worst_value",
    "_joint_effect",
    "_joint_bound",
    "_curvature",
)


def harmless(text: object) -> str:
    """Users' text with control characters spelt out, so that it cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def say(line: str, *, err: bool = False) -> None:
    """Print one line, whatever the stream's encoding can hold."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(harmless(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def notice(line: str) -> None:
    """Print one line to standard error."""
    say(line, err=True)


def show(result: xr.Dataset, rows: int) -> None:
    """The fit in two lines, then the top rows, then what concerns several rows at once."""
    attrs, total = result.attrs, result.sizes["obs"]
    used = f"{attrs['rows_used']:,}" + (f" of {total:,}" if attrs["rows_used"] < total else "")
    fitted = f"{attrs['model']}: {used} rows, {result.sizes['feature']:,} features"
    say("; ".join(filter(None, [fitted, attrs["model_summary"]])))
    try:
        name, _ = ranking(result)
    except CasewiseError:
        say("No variable of this result ranks single rows.")
    else:
        say(_ranked_by(result, name))
        say("")
        for line in _table(top(result, rows), result[name].attrs.get("source")):
            say(line)
    for line in _joint(result):
        say(line)


def _ranked_by(result: xr.Dataset, name: str) -> str:
    about = result[name].attrs
    if name != "influence":
        return f"Rows by the size of {name}: {about['long_name']}."
    return f"Rows by {about['source']}: {about['long_name']}. Cut-off {about['cutoff']:.4g}."


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    return f"{value:.5g}" if isinstance(value, float | np.floating) else harmless(value)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def _table(rows: pd.DataFrame, source: str | None) -> list[str]:
    """As many columns as fit, without those that would say nothing new."""
    if "status" in rows and (rows["status"] == "ok").all():
        rows = rows.drop(columns="status")
    if source in rows and rows[source].equals(rows["influence"]):
        rows = rows.drop(columns=source)
    columns = [["row", *map(harmless, rows.index)]]
    columns += [[str(name), *map(_cell, values)] for name, values in rows.items()]
    shown: list[Sequence[str]] = []
    for column in columns:
        width = max(map(_width, column))
        if len(shown) > 3 and sum(_width(c[0]) + 2 for c in shown) + width > _WIDTH:
            break
        shown.append([" " * (width - _width(cell)) + cell for cell in column])
    return ["  ".join(cells).rstrip() for cells in zip(*shown, strict=True)]


def _joint(result: xr.Dataset) -> list[str]:
    lines = []
    for name, variable in result.data_vars.items():
        if str(name).endswith("_worst_set"):
            lines.append(f"{name}: {listed(result['obs'].values[variable.values], 50) or 'none'}")
        elif str(name).endswith(_JOINT) and variable.size <= _MOST_NUMBERS:
            lines.append(f"{name}: {', '.join(map(_cell, variable.values.ravel()))}")
    return ["", *lines] if lines else []
