"""Delimited text. Python judges the first rows, and pandas' C parser reads the rest."""

from __future__ import annotations

import csv
import io
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, warn
from casewise._base.process import filters_kept
from casewise._inputs.reading.cells import Column
from casewise._inputs.reading.encoding import to_utf8
from casewise._inputs.reading.footer import without_note_lines
from casewise._inputs.reading.frame import Grid, label_positions, no_rows
from casewise._inputs.reading.head import Row, filled_cells, is_blank
from casewise._inputs.reading.layout import find_layout
from casewise._inputs.reading.numerals import MISSING, are_padded, evident_mark, is_number, plain
from casewise._inputs.reading.options import Options, option
from casewise._inputs.reading.records import Dialect, find_dialect, records


def read_delimited(data: bytes, options: Options) -> Grid:
    """The cells of a CSV, TSV or space-separated file."""
    data = to_utf8(data, options)
    dialect, head, width = find_dialect(data, options)
    if not head:
        raise no_rows(options)
    layout = find_layout(head, width, options)
    sample = head[layout.start :]
    if not sample:
        raise no_rows(options)
    labels = label_positions(layout.names, layout.row_names, options)
    marks, words = _survey(sample, width, labels, dialect, options)
    decimal = _parser_mark(marks, dialect, options)
    body = _Body(data, sample[0].line - 1, dialect, width, decimal, labels | words)
    if layout.shifted and options.header is None and not body.starts_quoted():
        warn(
            f"The header of {options.name} is one cell short, so the first column was read as row "
            f"names. Confirm that with {option('header', True)}, or check line {sample[0].line} "
            "for a separator within a cell."
        )
    # pandas would take a first row that is too long for one with an index.
    columns = body.columns() if len(sample[0].cells) == width else None
    if columns is None or not body.is_regular(columns):
        columns = _tidied(body, options).columns()
    if columns is None:
        raise CasewiseError(f"{options.name} cannot be split into cells. Set {option('sep')}.")
    if b'"' in data:
        _warn_of_swallowed_rows(columns, dialect.sep, options)
    return Grid(layout.names, columns, layout.row_names, marks, dialect.sep)


def _survey(
    sample: list[Row], width: int, labels: set[int], dialect: Dialect, options: Options
) -> tuple[set[str], set[int]]:
    """The decimal marks that the first rows show, and the columns that must be read as text."""
    marks, words = set(), set()
    rows = [row.cells for row in sample if len(row.cells) == width]
    for position, column in enumerate(zip(*rows, strict=True)):
        cells = [cell for cell in map(plain, map(str, column)) if cell not in MISSING]
        numbers = list(filter(is_number, cells))
        if 2 * len(numbers) < len(cells) or are_padded(cells):
            words.add(position)
        elif position not in labels and (mark := evident_mark(numbers, options.thousands)):
            marks.add(mark)
        elif dialect.sep == ";" and not options.decimal_mark and "." in "".join(numbers):
            words.add(position)  # Such as 1.234, whatever the other columns say.
    return marks, words


def _parser_mark(marks: set[str], dialect: Dialect, options: Options) -> str | None:
    """The decimal mark that the C parser may trust, or None if each cell must be looked at."""
    mark = options.decimal_mark
    if mark is None and len(marks) == 1:
        (mark,) = marks
    if mark is None and not marks and dialect.sep == ",":
        mark = "."
    return None if mark == dialect.sep else mark


@cache
def _exact_floats() -> dict[str, str]:
    """Older pandas is off in the last digit unless asked, and newer pandas deprecates asking."""
    hard = ["0.30000000000000004", "0.0001234567890123456789", "2.4703282292062328e-300"]
    read = pd.read_csv(io.StringIO("\n".join(hard)), header=None)[0].tolist()
    return {} if read == list(map(float, hard)) else {"float_precision": "round_trip"}


@dataclass(frozen=True)
class _Body:
    """The rows of data, which follow the first `skip` lines of `data`."""

    data: bytes
    skip: int
    dialect: Dialect
    width: int
    decimal: str | None
    text: set[int]

    def columns(self) -> list[Column] | None:
        """Each column as numbers if it is plainly that, else as text. None if rows are too long."""
        try:
            frame = self._parse(self.text, None)
            kinds = "if" if self.decimal else "i"
            again = {
                j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in kinds
            } - self.text
            retyped = self._parse(again, sorted(again)) if again else frame
        except pd.errors.ParserError:
            return None
        return [_taken((retyped if j in again else frame)[j]) for j in range(self.width)]

    def _parse(self, text: set[int], only: list[int] | None) -> pd.DataFrame:
        spaced = self.dialect.sep == " "
        # Between spaces no cell is empty, so an empty one must show: it marks a short row.
        missing = sorted(MISSING - {""} if spaced else MISSING)
        stream = io.BytesIO(self.data)
        stream.seek(self._offset())
        with filters_kept():
            # Columns of mixed types are read again as text.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                stream,
                sep=r"\s+" if spaced else self.dialect.sep,
                skipinitialspace=self.dialect.padded,
                header=None,
                names=range(self.width),
                usecols=only,
                dtype=dict.fromkeys(text, object),
                keep_default_na=False,
                na_values={j: missing for j in range(self.width) if j not in text},
                decimal=self.decimal or ".",
                **_exact_floats(),
            )

    def starts_quoted(self) -> bool:
        """Whether the first cell is in quotation marks, which show that it was not split."""
        return self.data.startswith(b'"', self._offset())

    def _offset(self) -> int:
        offset = 0
        for _ in range(self.skip):
            offset = self.data.index(b"\n", offset) + 1
        return offset

    def is_regular(self, columns: list[Column]) -> bool:
        """Whether no row is blank or short. pandas fills a short row in silence."""
        gaps = np.flatnonzero(_is_gap(columns[-1]))
        if not gaps.size:
            return True
        if self.dialect.sep == " ":
            return columns[-1].dtype != object
        for column in columns[:-1]:
            gaps = gaps[_is_gap(column[gaps])]
        sep = self.dialect.sep
        quoted = sum(_joined(column).count(sep) for column in columns) if b'"' in self.data else 0
        between = self.data.count(sep.encode(), self._offset()) - quoted
        return not gaps.size and between == (self.width - 1) * len(columns[0])


def _taken(series: pd.Series) -> Column:
    """The values without a copy. pandas lends them read-only, but their frame is discarded."""
    values = series.to_numpy()
    values.flags.writeable = True
    return values


def _is_gap(column: Column) -> Column:
    if column.dtype != object:
        return np.isnan(column)
    return np.array([not isinstance(cell, str) or not cell.strip() for cell in column], dtype=bool)


def _joined(column: Column) -> str:
    return "".join(cell for cell in column if type(cell) is str) if column.dtype == object else ""


def _tidied(body: _Body, options: Options) -> _Body:
    """The body written again without blank rows and notes. Names the first ragged row."""
    lines = records(body.data, body.dialect, body.skip, options)
    rows = without_note_lines(lines, body.width, options)
    sep = "\t" if body.dialect.sep == " " else body.dialect.sep
    out = io.StringIO()
    csv.writer(out, delimiter=sep, lineterminator="\n").writerows(_even(rows, body.width, options))
    if not out.tell():
        raise no_rows(options)
    return replace(body, data=out.getvalue().encode(), skip=0, dialect=Dialect(sep))


def _even(rows: Iterable[Row], width: int, options: Options) -> Iterator[list[Any]]:
    for line, cells in rows:
        if len(cells) < width or not all(map(is_blank, cells[width:])):
            raise _ragged(Row(line, cells), width, options)
        yield cells[:width]


def _ragged(row: Row, width: int, options: Options) -> CasewiseError:
    if len(row.cells) > width == len(filled_cells(row)):
        advice = f"If tabs line up the columns, use {option('sep', 'space')}. Else remove the gaps"
    elif len(row.cells) > width:
        advice = "Put quotation marks around a cell that holds the separator"
    elif any("\n" in str(cell) for cell in row.cells):
        advice = "Close the quotation mark that opens there"
    else:
        advice = "Write NA for each missing cell"
    count = "1 cell" if len(row.cells) == 1 else f"{len(row.cells):,} cells"
    return CasewiseError(
        f"Line {row.line:,} of {options.name} has {count}, but the table has {width:,} columns. "
        f"{advice}, or set {option('sep')} or {option('skip')}."
    )


def _warn_of_swallowed_rows(columns: list[Column], sep: str, options: Options) -> None:
    """Two stray quotation marks make one cell of all the rows between them."""
    for column in columns:
        if "\n" not in _joined(column):
            continue
        for number, cell in enumerate(map(str, column), 1):
            if "\n" in cell and cell.count(sep) >= len(columns) - 1:
                warn(
                    f"A cell in row {number:,} of {options.name} ({cell[:30]!r}) runs over several "
                    "lines and may have swallowed rows. Look there for a stray quotation mark."
                )
                return
