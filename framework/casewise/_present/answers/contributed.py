"""The sentences, tables and columns that plugins put in their variables' attributes."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from casewise._contract.data import Array
from casewise._present.digest import Cell, Digest, Section
from casewise._present.phrases import number
from casewise._present.plots.wording import shown
from casewise._present.responses import entry
from casewise._verdict.headline import size_of

_LONGEST = 2000
_MOST_LINES, _MOST_ROWS, _MOST_ENTRIES = 50, 10, 6
_NAMED_IN_SENTENCE, _NAMED_IN_TABLE = 10, 30


def sections(digest: Digest) -> Iterator[Section]:
    """A lead for each line of an attribute ``summary``, and a table for each ``section``."""
    titled: dict[str, list[xr.DataArray]] = {}
    for variable in digest.rows.values():
        for line in str(variable.attrs.get("summary", "")).splitlines():
            yield Section("", _filled(digest, variable, line))
        if "section" in variable.attrs:
            titled.setdefault(str(variable.attrs["section"]), []).append(variable)
    if alarms := [_alarm(digest, name) for name in digest.alarms if digest.tally[name]]:
        note = "These tests have limits of their own, which some sound rows pass by chance."
        yield Section("Further alarms", "", alarms, footnote=note)
    for title, variables in titled.items():
        yield _table(digest, title, variables)


def _alarm(digest: Digest, name: str) -> str:
    who = digest.named(digest.marked(name), digest.tally[name])
    return f"The alarm “{digest.long_name(name)}” is raised by {who}."


def cell(value: Any) -> Cell:
    """One value of any type. A count keeps all its digits."""
    if isinstance(value, bool | np.bool_):
        return Cell("yes" if value else "no")
    if isinstance(value, float | np.floating):
        return Cell(number(float(value), 4))
    return Cell(shown(value, 60))


def _filled(digest: Digest, variable: xr.DataArray, line: str) -> str:
    """The sentence with its placeholders filled in, or nothing if one of them names no row."""
    slots = _slots(variable)
    pieces = re.split(f"({'|'.join(map(re.escape, sorted(slots, key=len, reverse=True)))})", line)
    texts = [
        _rows(digest, slots[piece], _NAMED_IN_SENTENCE) if piece in slots else None
        for piece in pieces
    ]
    if "" in texts:
        return ""
    labels = [str(label) for dim in variable.dims if dim != "obs" for label in variable[dim].values]
    return "".join(
        text or digest.noun.reworded(shown(piece, _LONGEST), keep=labels)
        for piece, text in zip(pieces, texts, strict=True)
    )


def _slots(variable: xr.DataArray) -> dict[str, xr.DataArray | None]:
    """The cases that each placeholder stands for, as a mask."""
    if "obs" not in variable.dims:
        return {"{row}": None, "{rows}": None}
    size = size_of(variable.astype(float)).fillna(0)
    leader = size.copy(data=np.arange(size.size) == np.argmax(size.to_numpy())) & (size > 0)
    whole = variable if variable.dtype == bool and variable.ndim == 1 else size > 0
    slots: dict[str, xr.DataArray | None] = {"{row}": leader.rename(None), "{rows}": whole}
    if variable.ndim == 2 and variable.dtype == bool:
        dim = variable.dims[1]
        slots |= {f"{{rows:{at}}}": variable.sel({dim: at}) for at in variable[dim].to_numpy()}
    return slots


def _rows(digest: Digest, mask: xr.DataArray | None, most: int) -> str:
    """The cases where a mask holds. Of a large result, the tally counts those not gathered."""
    if mask is None or not mask.any():
        return ""
    dims = [dim for dim in digest.rows[mask.name].dims if dim != "obs"] if mask.name else []
    column = [digest.rows.get_index(d).get_loc(mask[d].item()) for d in dims if d in mask.coords]
    count = digest.tally[(mask.name, *column) if column else mask.name]
    positions = np.flatnonzero(mask.to_numpy())
    if max(count, len(positions)) > most + 2:
        positions = positions[np.argsort(-digest.size[positions], kind="stable")]
    return digest.named(positions, count, most)


def _table(digest: Digest, title: str, variables: Sequence[xr.DataArray]) -> Section:
    """A line for each label of the first axis that is not the rows', or for each leading row."""
    plain = [v for v in variables if "obs" not in v.dims or (v.ndim == 2 and v.dtype == bool)]
    dims = [dim for variable in plain for dim in variable.dims if dim != "obs"]
    dim = next(iter(dims), "obs" if any(v.ndim for v in variables) else None)
    lined = [v for v in variables if dim in v.dims and (dim == "obs" or v.name in _names(plain))]
    words = digest.noun.reworded
    facts = [
        f"{digest.long_name(str(v.name))}: "
        + (_rows(digest, v, _NAMED_IN_TABLE) or "none" if v.ndim else cell(v.to_numpy()[()]).text)
        for v in variables
        if v.name not in _names(lined) and (v.ndim == 0 or (v.ndim == 1 and v.dtype == bool))
    ]
    notes = dict.fromkeys(words(shown(v.attrs.get("note", ""), _LONGEST)) for v in variables)
    header, body, cut = _grid(digest, dim, lined) if lined else ([], [], "")
    return Section(words(shown(title)), "", facts, header, body, " ".join([*notes, cut]).strip())


def _names(variables: Sequence[xr.DataArray]) -> list[Hashable]:
    return [variable.name for variable in variables]


def _grid(
    digest: Digest, dim: Hashable, variables: Sequence[xr.DataArray]
) -> tuple[list[Cell], list[tuple[Cell, ...]], str]:
    if dim == "obs":
        size = size_of(variables[0].astype(float)).to_numpy()
        chosen, total = np.argsort(-size, kind="stable")[:_MOST_ROWS], digest.complete
        columns = [(Cell(digest.noun.one), [Cell(digest.name(at)) for at in chosen])]
    else:
        labels = digest.rows[dim].to_numpy()
        chosen, total = np.arange(len(labels))[:_MOST_LINES], len(labels)
        columns = [(Cell(str(dim)), [Cell(shown(label, 60)) for label in labels[chosen]])]
    columns += [column for v in variables for column in _columns(digest, v, dim, chosen)]
    header, cells = zip(*columns, strict=True)
    which = "largest" if dim == "obs" else "first"
    cut = f"These are the {which} {len(chosen)} of {total:,}." * (len(chosen) < total)
    return list(header), list(zip(*cells, strict=True)), cut


def _columns(
    digest: Digest, variable: xr.DataArray, dim: Hashable, chosen: Array
) -> Iterator[tuple[Cell, list[Cell]]]:
    title, part = digest.long_name(str(variable.name)), variable.transpose(dim, ...)[chosen]
    if dim != "obs" and "obs" in part.dims:
        named = [_rows(digest, mask, _NAMED_IN_TABLE).partition(" ")[2] for mask in part]
        yield Cell(title, prose=True), [Cell(text or "–", prose=True) for text in named]
    elif part[0].size <= _MOST_ENTRIES:
        for at, values in enumerate(part.to_numpy().reshape(len(chosen), -1).T):
            yield Cell(title, entry(part[0], at)), [*map(cell, values)]
