"""A result as the terminal shows it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from casewise._base.errors import listed
from casewise._cli.terminal import WIDTH, harmless, say, tabulated
from casewise._contract.row_labels import RowNames
from casewise._present import answers
from casewise._present.digest import Digest
from casewise._present.phrases import opened
from casewise._present.summary import paragraphs
from casewise._results.ranking import top

_MOST_ENTRIES = 12
_MOST_MEMBERS = 50
_MOST_FEATURES = 30
_GATHERED = 150


def show(result: xr.Dataset, count: int) -> None:
    """The summary, the top rows, what concerns several rows at once, and the fit."""
    # One pass over a lazy result serves all that follows.
    digest = Digest.of(result)
    for paragraph in paragraphs(digest, answers.sections(digest)):
        for line in _wrapped(paragraph):
            say(line)
    attrs = result.attrs
    fitted = ": ".join(filter(None, [attrs["model"], attrs["model_summary"]]))
    features = f"Features: {listed(result['feature'].to_numpy(), _MOST_FEATURES)}"
    ranked = _single_rows(digest, result, count)
    for line in (*ranked, *_joint(result), "", *_wrapped(f"Model {fitted}"), *_wrapped(features)):
        say(line)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(
        harmless(text),
        WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _single_rows(digest: Digest, result: xr.Dataset, count: int) -> Iterator[str]:
    if (name := digest.ranked_by) is None or not count:
        return
    about, rows = result[name].attrs, top(digest.rows if count <= _GATHERED else result, count)
    what = about["source"] if name == "influence" else f"the size of {name}"
    yield ""
    yield from _wrapped(f"{opened(digest.noun.many)} by {what}: {digest.long_name(name)}.")
    yield ""
    yield from _table(rows, about.get("source"), digest.noun.one)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    return f"{value:.5g}" if isinstance(value, float | np.floating) else str(value)


def _table(rows: pd.DataFrame, source: str | None, noun: str) -> list[str]:
    """Without the columns that would say nothing new."""
    if "status" in rows and (rows["status"] == "ok").all():
        rows = rows.drop(columns="status")
    if source in rows and rows[source].equals(rows["influence"]):
        rows = rows.drop(columns=source)
    first = ["position" if "label" in rows else noun, *map(str, rows.index)]
    return tabulated([first, *([str(name), *map(_cell, values)] for name, values in rows.items())])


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
            if variable.attrs.get("form") == "silent" or variable.isnull().all():
                continue
            yield ""
            yield from _entries(variable)


def _entries(variable: xr.DataArray) -> Iterator[str]:
    """A variable's entries beside their labels: all, or else the largest."""
    values = variable.to_numpy().ravel()
    if variable.ndim == 0:
        yield f"{variable.name}: {_cell(values[0])}"
        return
    known = np.count_nonzero(~np.isnan(values)) if "blank" in variable.attrs else len(values)
    chosen = np.sort(np.argsort(-np.abs(values), kind="stable")[: min(known, _MOST_ENTRIES)])
    places = zip(variable.dims, np.unravel_index(chosen, variable.shape), strict=True)
    columns = [[str(dim), *map(str, variable[dim].to_numpy()[at])] for dim, at in places]
    yield from tabulated(
        [*columns, [str(variable.name), *map(_cell, values[chosen])]], fewest=len(columns) + 1
    )
    if len(chosen) < known:
        yield f"These are the {len(chosen)} largest of {len(values):,}. -o saves them all."
