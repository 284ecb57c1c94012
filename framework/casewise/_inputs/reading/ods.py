"""OpenDocument spreadsheets (.ods), which calamine reads once their size is known."""

from __future__ import annotations

import io
import zipfile
from collections import defaultdict
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from casewise._inputs.reading.frame import Grid
from casewise._inputs.reading.options import Options
from casewise._inputs.reading.source import damaged, library
from casewise._inputs.reading.workbook import (
    CORNER,
    Merge,
    Sheet,
    Values,
    require_range,
    table_on,
    uncalculated,
)

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def read_ods(data: bytes, options: Options) -> Grid:
    """The cells of one sheet."""
    calamine = library("python_calamine", "an .ods workbook", options)
    with damaged("an .ods workbook", options):
        with zipfile.ZipFile(io.BytesIO(data)).open("content.xml") as xml:
            surveys = _surveys(xml, options)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            Sheet(
                about.name,
                about.visible == calamine.SheetVisibleEnum.Visible,
                partial(_values, book, about.name, CORNER),
                partial(_content, book, about.name, surveys[about.name], options),
            )
            for about in book.sheets_metadata
        ]
        return table_on(sheets, options)


class _Survey:
    """What calamine does not tell of a sheet. One element may stand for many rows or cells."""

    def __init__(self) -> None:
        self.line = self.rows = self.columns = self.text = 0
        self.merges: list[Merge] = []
        self.uncalculated: int | None = None

    def add(self, row: Element) -> None:
        """Take in the next row."""
        rows, column = _count(row, "rows-repeated"), 0
        for cell in row:
            columns, size = _count(cell, "columns-repeated"), sum(map(len, cell.itertext()))
            if _TYPE in cell.attrib:
                self.rows, self.columns = self.line + rows, max(self.columns, column + columns)
                self.text += rows * columns * max(size - 8, 0)
            elif f"{_TABLE}formula" in cell.attrib and not len(cell):
                self.uncalculated = self.uncalculated or self.line + 1
            if (span := _count(cell, "rows-spanned")) > 1:
                self.merges.append((column, self.line + 1, self.line + span))
            column += columns
        self.line += rows


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _surveys(xml: IO[bytes], options: Options) -> dict[str, _Survey]:
    """By sheet. calamine builds all the sheets at once, so the limit is for all together."""
    surveys, sheet, size = defaultdict[str, _Survey](_Survey), _Survey(), 0
    for _, element in iterparse(xml):
        if element.tag == f"{_TABLE}table-row":
            sheet.add(element)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            require_range(sheet.rows, sheet.columns, options)
            size += 8 * sheet.rows * sheet.columns + sheet.text
            options.require_size(size, "expands to at least")
            surveys[element.get(f"{_TABLE}name", "")], sheet = sheet, _Survey()
    return surveys


def _values(book: Any, title: str, rows: int | None = None) -> Values:
    return book.get_sheet_by_name(title).to_python(skip_empty_area=False, nrows=rows)


def _content(
    book: Any, title: str, survey: _Survey, options: Options
) -> tuple[Values, list[Merge]]:
    if survey.uncalculated:
        raise uncalculated(f"row {survey.uncalculated}", title, options)
    return _values(book, title), survey.merges
