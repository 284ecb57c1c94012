"""Excel workbooks (.xlsx and .xlsm)."""

from __future__ import annotations

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, listed, warn
from casewise._base.process import filters_kept
from casewise._inputs.reading.columns import match_column
from casewise._inputs.reading.frame import Grid, no_rows
from casewise._inputs.reading.head import Cell, Row, head_of, is_blank
from casewise._inputs.reading.layout import find_layout
from casewise._inputs.reading.options import Options, option
from casewise._inputs.reading.source import damaged

_BYTES_PER_CELL = 8
# openpyxl's streaming mode tells none of these, and its other mode builds every cell of a range.
_ADDRESS = rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d+)["'][^<>]*(?<!/)>"""
_FILLED = re.compile(_ADDRESS + rb"(?!</)")
_FORMULA = rb"\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
_UNCALCULATED = re.compile(_ADDRESS + _FORMULA + rb"(?:<v\s*/>|<v></v>)?\s*</(?:\w+:)?c>")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')


def read_workbook(data: bytes, options: Options) -> Grid:
    """The cells of one sheet."""
    rows = [row for row in _chosen_rows(data, options) if row.line > (options.skip or 0)]
    if not rows:
        raise no_rows(options)
    width = max(len(row.cells) for row in rows)
    head = [Row(row.line, _padded(row, width)) for row in head_of(rows)]
    layout = find_layout(head, width, options)
    body = [_padded(row, width) for row in rows[layout.start :]]
    if not body:
        raise no_rows(options)
    return Grid(layout.names, list(np.array(body, dtype=object).T), layout.row_names)


def _padded(row: Row, width: int) -> list[Cell]:
    return row.cells + [""] * (width - len(row.cells))


def _chosen_rows(data: bytes, options: Options) -> list[Row]:
    import openpyxl

    with damaged("a workbook", options), filters_kept():
        # openpyxl warns of styles and extensions that it would lose in writing.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        try:
            if options.sheet is not None:
                return _rows(_named(book.worksheets, options.sheet), options)
            return _rows(_first_table(book.worksheets, options), options)
        finally:
            book.close()


def _named(sheets: list[Any], name: str | int) -> Any:
    titles = [sheet.title for sheet in sheets]
    by_number = isinstance(name, int) or (name not in titles and str(name).isdecimal())
    if by_number and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    return sheets[titles.index(match_column(name, titles, "sheet"))]


def _first_table(sheets: list[Any], options: Options) -> Any:
    """The first visible sheet with more than notes on it, or failing that with anything."""
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    corners = [(sheet, _corner(sheet)) for sheet in visible]
    used = [sheet for sheet, corner in corners if corner]
    tables = [sheet for sheet, corner in corners if sum(count > 1 for count in corner) > 1]
    chosen = (tables or used or visible)[0]
    if len(used) > 1:
        others = listed(sheet.title for sheet in used if sheet is not chosen)
        warn(
            f"Sheet {chosen.title!r} of {options.name} was read, and not {others}. "
            f"Choose one with {option('sheet')}."
        )
    return chosen


def _corner(sheet: Any) -> list[int]:
    """The number of values in each row of the sheet's top left that has any."""
    rows = sheet.iter_rows(max_row=100, max_col=100, values_only=True)
    return [count for row in rows if (count := sum(value is not None for value in row))]


def _rows(sheet: Any, options: Options) -> list[Row]:
    with sheet._get_source() as source:
        xml = source.read()
    _require_calculated(xml, sheet.title, options)
    last_row, last_column = _extent(xml, options)
    # The dimensions that a sheet declares are often wrong, in either direction.
    sheet.reset_dimensions()
    rows = list(_filled(sheet.iter_rows(max_row=last_row, max_col=last_column), options))
    _fill_merged(rows, xml)
    return rows


def _extent(xml: bytes, options: Options) -> tuple[int | None, int | None]:
    """The last row and column with a value, if cells carry addresses. Refuses a vast range."""
    from openpyxl.utils import column_index_from_string

    letters, last_row = set(), 0
    for match in _FILLED.finditer(xml):
        letters.add(match[1])
        last_row = max(last_row, int(match[2]))
    if not letters:
        return None, None
    last = max(letters, key=lambda name: (len(name), name)).decode()
    last_column = column_index_from_string(last)
    verb = f"has cells as far as {last}{last_row} (delete any stray ones), so it expands to"
    options.require_size(last_row * last_column * _BYTES_PER_CELL, verb)
    return last_row, last_column


def _require_calculated(xml: bytes, title: str, options: Options) -> None:
    """A formula that a program wrote has no value until a spreadsheet has opened it."""
    for match in _UNCALCULATED.finditer(xml) if re.search(rb"[<:]f[ >]", xml) else ():
        if b't="str"' not in match[0]:
            raise CasewiseError(
                f"The formula in cell {(match[1] + match[2]).decode()} of sheet {title!r} in "
                f"{options.name} has no saved value. Open the file in a spreadsheet and save it."
            )


def _filled(rows: Iterator[tuple[Any, ...]], options: Options) -> Iterator[Row]:
    """The rows that show anything, each up to its last value."""
    blank, widest = None, 1
    for line, row in enumerate(rows, 1):
        widest = max(widest, len(row))
        options.require_size(line * widest * _BYTES_PER_CELL, "expands to at least")
        if row is blank:  # One tuple stands for all the absent rows.
            continue
        cells = [_value(cell) for cell in row]
        while cells and is_blank(cells[-1]):
            cells.pop()
        if cells:
            yield Row(line, cells)
        else:
            blank = row


def _value(cell: Any) -> Cell:
    """A number, or the text that a CSV file would hold."""
    value = cell.value
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).upper()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value if isinstance(value, int | float) else str(value)


def _fill_merged(rows: list[Row], xml: bytes) -> None:
    """Give each row the label that is merged down over it, as a group's name often is."""
    from openpyxl.utils import column_index_from_string

    lines = np.array([row.line for row in rows])
    for letters, first, last in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        start, stop = np.searchsorted(lines, [int(first), int(last) + 1])
        if start < stop and lines[start] == int(first) and column < len(rows[start].cells):
            for row in rows[start + 1 : stop]:
                row.cells[:] = _padded(row, column + 1)
                row.cells[column] = rows[start].cells[column]
