"""What people write below a table: notes, and rows of totals."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from casewise._errors import warn
from casewise._reading.cells import Column
from casewise._reading.head import Row, is_blank
from casewise._reading.numerals import is_number
from casewise._reading.options import Options

_MOST_NOTES = 50
_JUDGED_COLUMNS = 50
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|summe|gesamt|somme|totale|totaal|mean|average|mittelwert", re.IGNORECASE
)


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


def ends_in_summary(columns: list[Column], frame: pd.DataFrame, options: Options) -> bool:
    """Whether the last row is both labelled a total or mean, and is one. Either alone warns."""
    label = _summary_label(columns)
    if label is not None and _summed_columns(frame, means=True, tolerance=5e-3):
        warn(f"The last row of {options.name} ({label!r}) sums up the others and was left out.")
        return True
    # Without a label it takes more to rule out chance.
    if label or (len(frame) > 5 and _summed_columns(frame, means=False, tolerance=1e-6) > 1):
        warn(
            f"The last row of {options.name} may be a row of totals, and was read as data. "
            "Delete it from the file if it is not an observation."
        )
    return False


def _summary_label(columns: list[Column]) -> str | None:
    for column in columns:
        cell = column[-1]
        summary = isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip(" :"))
        if summary and len(column) > 2 and cell not in column[:-1]:
            return cell.strip()
    return None


def _summed_columns(frame: pd.DataFrame, *, means: bool, tolerance: float) -> int:
    """The number of columns that end in their own total or mean, or 0 unless most do."""
    matches = []
    for _, column in islice(frame.items(), _JUDGED_COLUMNS):
        values = column.to_numpy() if column.dtype.kind in "if" else np.zeros(1)
        if values[-1] != 0 and np.isfinite(values[-1]):
            finite = np.isfinite(values[:-1])
            with np.errstate(over="ignore", invalid="ignore"):
                total = values[:-1].sum(dtype=float, where=finite)
                summaries = [total, total / max(finite.sum(), 1)] if means else [total]
                matches.append(bool(np.isclose(values[-1], summaries, tolerance, 0).any()))
    return sum(matches) if 2 * sum(matches) > len(matches) else 0
