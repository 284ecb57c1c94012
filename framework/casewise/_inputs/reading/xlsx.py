"""Excel workbooks (.xlsx and .xlsm).

calamine is faster than openpyxl, but it reads #DIV/0! as an empty cell and 007 as 7, and it
builds a sheet's whole range before its size can be checked.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import column_index_from_string

from casewise._base.errors import warn
from casewise._base.process import filters_kept
from casewise._inputs.reading.frame import Grid
from casewise._inputs.reading.options import Options
from casewise._inputs.reading.source import damaged
from casewise._inputs.reading.workbook import (
    CORNER,
    Merge,
    Sheet,
    Values,
    as_shown,
    require_range,
    table_on,
    uncalculated,
)

# openpyxl's streaming mode tells none of these, and its other mode builds every cell of a range.
_CELL = rb"""<(?:\w+:)?c(?:\s[^<>]*?\br=["']([A-Z]{1,3})(\d+)["']|(?=[\s>]))[^<>]*(?<!/)>"""
_FILLED = re.compile(_CELL + rb"(?!</)")
_FORMULA = re.compile(
    _CELL + rb"\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v\b[^<>]*>([^<]*))?"
)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')
_TO_CALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def read_xlsx(data: bytes, options: Options) -> Grid:
    """The cells of one sheet."""
    with damaged("a workbook", options), filters_kept():
        # openpyxl warns of styles and extensions that it would lose in writing.
        warnings.filterwarnings("ignore", module="openpyxl")
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read()
        sheets = [
            Sheet(
                sheet.title,
                sheet.sheet_state == "visible",
                partial(sheet.iter_rows, max_row=CORNER, max_col=CORNER, values_only=True),
                partial(_content, reader, sheet, options),
            )
            for sheet in reader.wb.worksheets
        ]
        return table_on(sheets, options)


def _content(reader: Any, sheet: Any, options: Options) -> tuple[Values, list[Merge]]:
    parts = {entry.name: link.target for entry, link in reader.parser.find_sheets()}
    xml = reader.archive.read(parts[sheet.title])
    pending = _TO_CALCULATE.search(reader.archive.read(reader.parser.workbook_part_name))
    _require_calculated(xml, bool(pending), sheet.title, options)
    last_row, last_column = _extent(xml, options)
    # The dimensions that a sheet declares are often wrong, in either direction.
    sheet.reset_dimensions()
    merges = [
        (column_index_from_string(letters.decode()) - 1, int(first), int(last))
        for letters, first, last in _MERGED.findall(xml)
    ]
    return _values(sheet.iter_rows(max_row=last_row, max_col=last_column)), merges


def _extent(xml: bytes, options: Options) -> tuple[int | None, int | None]:
    """The last row and column with a value, if every value has an address."""
    letters, last_row = {b"A"}, 1
    for match in _FILLED.finditer(xml):
        if match[1] is None:
            return None, None
        letters.add(match[1])
        last_row = max(last_row, int(match[2]))
    last_column = max(column_index_from_string(name.decode()) for name in letters)
    require_range(last_row, last_column, options)
    return last_row, last_column


def _require_calculated(xml: bytes, pending: bool, title: str, options: Options) -> None:
    """A program gives its formulas no value, or else 0 in a workbook marked as `pending`."""
    zeros, others = [], 0
    for match in _FORMULA.finditer(xml) if re.search(rb"[<:]f[ >]", xml) else ():
        cell = f"cell {(match[1] + match[2]).decode()}" if match[1] else "a cell"
        if not match[3] and b't="str"' not in match[0]:
            raise uncalculated(cell, title, options)
        if pending and match[3] == b"0":
            zeros.append(cell)
        else:
            others += 1
    if zeros and not others:
        raise uncalculated(zeros[0], title, options)
    if zeros:
        warn(
            f"The formula in {zeros[0]} of sheet {title!r} in {options.name} was read as 0, but "
            "may never have been calculated. Recalculate the file in a spreadsheet and save it."
        )


def _values(rows: Iterator[tuple[Any, ...]]) -> Iterator[list[Any]]:
    previous = None
    for row in rows:
        # One tuple stands for all the absent rows.
        cells, previous = () if row is previous else row, row
        yield [
            as_shown(cell.value, cell.number_format) if type(cell.value) is int else cell.value
            for cell in cells
        ]
