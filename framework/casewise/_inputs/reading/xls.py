"""Old Excel workbooks (.xls). xlrd, unlike calamine, loads one sheet and only its filled rows."""

from __future__ import annotations

import io
from functools import lru_cache
from typing import Any

from casewise._base.errors import CasewiseError
from casewise._inputs.reading.frame import Grid
from casewise._inputs.reading.options import Options
from casewise._inputs.reading.source import damaged, library
from casewise._inputs.reading.workbook import Merge, Sheet, Values, as_shown, table_on


def read_xls(data: bytes, options: Options) -> Grid:
    """The cells of one sheet."""
    xlrd = library("xlrd", "an .xls workbook", options)
    # A newer workbook with a password is wrapped in the old format.
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise CasewiseError(f"{options.name} has a password. Save a copy without one.")
    with damaged("an .xls workbook", options):
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            encoding_override=options.encoding,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )

        @lru_cache(maxsize=1)
        def loaded(title: str) -> Any:
            sheet = book.sheet_by_name(title)
            book.unload_sheet(title)
            return sheet

        def sheet(title: str) -> Sheet:
            def content() -> tuple[Values, list[Merge]]:
                return _content(loaded(title), book)

            return Sheet(title, not loaded(title).visibility, lambda: content()[0], content)

        return table_on([*map(sheet, book.sheet_names())], options)


def _content(sheet: Any, book: Any) -> tuple[Values, list[Merge]]:
    rows = ([_value(cell, book) for cell in row] for row in sheet.get_rows())
    return rows, [(left, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells]


def _value(cell: Any, book: Any) -> Any:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return as_shown(cell.value, getattr(style, "format_str", None) or "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
