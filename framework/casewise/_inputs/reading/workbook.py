"""Workbooks of any kind: choosing a sheet, and finding the table on it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, listed, warn
from casewise._inputs.reading.cells import as_cell
from casewise._inputs.reading.columns import match_column
from casewise._inputs.reading.frame import Grid, no_rows
from casewise._inputs.reading.head import Cell, Row, head_of, is_blank
from casewise._inputs.reading.layout import find_layout
from casewise._inputs.reading.options import Options, option

CORNER = 100

Values = Iterable[Sequence[Any]]
# A cell that is merged downwards: its column from 0, and its first and last row from 1.
Merge = tuple[int, int, int]


@dataclass(frozen=True)
class Sheet:
    """A sheet that is read on demand. `corner` gives at least its first `CORNER` rows."""

    title: str
    visible: bool
    corner: Callable[[], Values]
    content: Callable[[], tuple[Values, Iterable[Merge]]]


def table_on(sheets: list[Sheet], options: Options) -> Grid:
    """The cells of the sheet that the user named, or of the first with a table."""
    named = options.sheet
    values, merges = (_first(sheets, options) if named is None else _named(sheets, named)).content()
    rows = list(_filled(values, options))
    _fill_merged(rows, merges)
    rows = [row for row in rows if row.line > (options.skip or 0)]
    if not rows:
        raise no_rows(options)
    width = max(len(row.cells) for row in rows)
    head = [Row(row.line, _padded(row, width)) for row in head_of(rows)]
    layout = find_layout(head, width, options)
    body = [_padded(row, width) for row in rows[layout.start :]]
    if not body:
        raise no_rows(options)
    return Grid(layout.names, list(np.array(body, dtype=object).T), layout.row_names)


def require_range(rows: int, columns: int, options: Options) -> None:
    """Refuse a range of cells that is past the size limit."""
    if 8 * rows * columns > options.max_size:
        from openpyxl.utils import get_column_letter

        far = f"{get_column_letter(min(columns, 18278))}{rows}"
        verb = f"has cells as far as {far} (delete any stray ones), so it expands to"
        options.require_size(8 * rows * columns, verb)


def uncalculated(address: str, title: str, options: Options) -> CasewiseError:
    """The error for a formula that a program wrote, and no spreadsheet has yet opened."""
    return CasewiseError(
        f"The formula in {address} of sheet {title!r} in {options.name} has no saved value. "
        "Open the file in a spreadsheet, recalculate it and save it."
    )


def as_shown(value: Any, number_format: str) -> Any:
    """A cell's value, or the code 007 if that is how its format shows 7."""
    padded = len(number_format) > 1 and not number_format.strip("0")
    if padded and type(value) in (int, float) and value == int(value):
        return str(int(value)).zfill(len(number_format))
    return value


def _padded(row: Row, width: int) -> list[Cell]:
    return row.cells + [""] * (width - len(row.cells))


def _named(sheets: list[Sheet], name: str | int) -> Sheet:
    titles = [sheet.title for sheet in sheets]
    by_number = isinstance(name, int) or (name not in titles and str(name).isdecimal())
    if by_number and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    return sheets[titles.index(match_column(name, titles, "sheet"))]


def _first(sheets: list[Sheet], options: Options) -> Sheet:
    """The first visible sheet with more than notes on it, or failing that with anything."""
    visible = [sheet for sheet in sheets if sheet.visible] or sheets
    corners = [(sheet, _counts(sheet)) for sheet in visible]
    used = [sheet for sheet, counts in corners if any(counts)]
    tables = [sheet for sheet, counts in corners if sum(count > 1 for count in counts) > 1]
    chosen = (tables or used or visible)[0]
    if len(used) > 1:
        others = listed(sheet.title for sheet in used if sheet is not chosen)
        warn(
            f"Sheet {chosen.title!r} of {options.name} was read, and not {others}. "
            f"Choose one with {option('sheet')}."
        )
    return chosen


def _counts(sheet: Sheet) -> list[int]:
    """The number of values in each of the sheet's first rows."""
    rows = islice(sheet.corner(), CORNER)
    return [sum(value not in (None, "") for value in row) for row in rows]


def _filled(rows: Values, options: Options) -> Iterator[Row]:
    """The rows that show anything, each up to its last value."""
    widest = 1
    for line, row in enumerate(rows, 1):
        cells = [*map(as_cell, row)]
        while cells and is_blank(cells[-1]):
            cells.pop()
        if cells:
            widest = max(widest, len(cells))
            require_range(line, widest, options)
            yield Row(line, cells)


def _fill_merged(rows: list[Row], merges: Iterable[Merge]) -> None:
    """Give each row the label that is merged down over it, as a group's name often is."""
    lines = np.array([row.line for row in rows])
    for column, first, last in merges:
        start, stop = np.searchsorted(lines, [first, last + 1])
        if start < stop and lines[start] == first and column < len(rows[start].cells):
            for row in rows[start + 1 : stop]:
                row.cells[:] = _padded(row, column + 1)
                row.cells[column] = rows[start].cells[column]
