"""What people write below a table in words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from casewise._base.errors import warn
from casewise._inputs.reading.cells import Column
from casewise._inputs.reading.head import Row, is_blank
from casewise._inputs.reading.numerals import is_number
from casewise._inputs.reading.options import Options

_MOST_NOTES = 50


def without_note_lines(rows: Iterable[Row], width: int, options: Options) -> Iterator[Row]:
    """The rows of a text file, less any last lines of text that have no separator."""
    held: list[Row] = []
    for row in rows:
        first = str(row.cells[0])
        # A cell that ends a line has an open quotation mark, and is no note.
        if len(row.cells) == 1 < width and not is_number(first) and not first.endswith("\n"):
            held.append(row)
        else:
            yield from held
            held.clear()
            yield row
    if held:
        _warn_of_note(str(held[0].cells[0]), options)


def without_note_cells(columns: list[Column], options: Options) -> list[Column]:
    """The columns, less any last rows that hold only a phrase, as a spreadsheet's notes do."""
    end = total = len(columns[0])
    note = None
    while len(columns) > 1 and end > max(1, total - _MOST_NOTES):
        found = _lone_phrase(columns, end - 1)
        if found is None:
            break
        note, end = found, end - 1
    if note is not None:
        _warn_of_note(note, options)
    return [column[:end] for column in columns]


def _lone_phrase(columns: list[Column], row: int) -> str | None:
    filled = [column for column in columns if not (pd.isna(column[row]) or is_blank(column[row]))]
    if len(filled) != 1 or not isinstance(cell := filled[0][row], str) or is_number(cell):
        return None
    return cell if len(cell.split()) > 1 and cell not in filled[0][:row] else None


def _warn_of_note(note: str, options: Options) -> None:
    warn(
        f"The text below the table in {options.name} was left out, from {note[:40]!r} on. "
        "If it is a row, fill in its other cells."
    )
