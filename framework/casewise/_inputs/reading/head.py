"""The first rows of a file, and what they say about its columns."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import dropwhile
from typing import NamedTuple

from casewise._inputs.reading.numerals import is_missing_number, is_number

Cell = str | int | float

_HEAD_ROWS, _HEAD_CELLS, _FEWEST_ROWS = 200, 20_000, 12


class Row(NamedTuple):
    """A row that is not blank, and the line on which it starts, counted from 1."""

    line: int
    cells: list[Cell]


def is_blank(cell: Cell) -> bool:
    """Whether a cell shows nothing."""
    return isinstance(cell, str) and not cell.strip()


def is_comment(row: Row) -> bool:
    """Whether a row starts with #."""
    return str(row.cells[0]).startswith("#")


def past_comments(head: list[Row]) -> list[list[Cell]]:
    """The cells of the rows that follow any opening comments."""
    return [row.cells for row in list(dropwhile(is_comment, head)) or head]


def head_of(rows: Iterable[Row]) -> list[Row]:
    """Enough of the first rows to judge the layout by."""
    head: list[Row] = []
    cells = 0
    for row in rows:
        head.append(row)
        # However long a block of comments is, the table lies beyond it.
        if cells or not is_comment(row):
            cells += max(len(row.cells), _HEAD_CELLS // _HEAD_ROWS)
        if len(head) >= _FEWEST_ROWS and (cells >= _HEAD_CELLS or len(head) > _HEAD_CELLS):
            break
    return head


class Profile:
    """What the later rows of the head say about each column."""

    def __init__(self, head: list[Row], width: int) -> None:
        rows = [cells for cells in past_comments(head) if len(cells) == width] or [[""] * width]
        self.width, self.rows = width, rows
        self.columns = list(zip(*rows[len(rows) // 2 :], strict=True))
        self.used = [j for j in range(width) if any(not is_blank(row[j]) for row in rows)] or [0]
        self.filled = sum(not all(map(is_blank, column)) for column in self.columns)
        self.numeric = [j for j, column in enumerate(self.columns) if _is_numeric(column)]

    def split(self, row: Row) -> tuple[list[Cell], list[Cell]]:
        """The numbers and the words that `row` has in the numeric columns."""
        cells = [row.cells[j] for j in self.numeric if j < len(row.cells)]
        words = [cell for cell in cells if not is_number(cell) and not is_missing_number(str(cell))]
        return [cell for cell in cells if is_number(cell)], words

    def is_words(self, row: Row) -> bool:
        """Whether `row` has words, and no numbers, where the numbers belong."""
        numbers, words = self.split(row)
        return bool(words) and not numbers

    def repeated(self, row: Row) -> int:
        """How many of the labels in `row` occur again in their columns, as no name would."""
        others = [cells for cells in self.rows if cells != row.cells]
        labels = [(j, c) for j, c in enumerate(row.cells[: self.width]) if j not in self.numeric]
        return sum(any(cells[j] == c for cells in others) for j, c in labels if not is_blank(c))

    def fits(self, row: Row) -> bool:
        """Whether `row` is as wide as the table, or a header without a cell for row names."""
        cells = uncommented(row.cells, self.width)
        return len(cells) >= self.width - 1 and all(map(is_blank, cells[self.width :]))


def _is_numeric(column: Iterable[Cell]) -> bool:
    kinds = [is_number(cell) for cell in column if not is_missing_number(str(cell))]
    return bool(kinds) and 2 * sum(kinds) >= len(kinds)


def filled_cells(row: Row) -> list[Cell]:
    """The cells that show something."""
    return [cell for cell in row.cells if not is_blank(cell)]


def uncommented(cells: list[Cell], width: int) -> list[Cell]:
    """A header without the "# " that NumPy puts before it."""
    if cells[0] == "#" and len(cells) == width + 1:
        return cells[1:]
    return [re.sub(r"^# (?!of\b)", "", cells[0]), *cells[1:]] if type(cells[0]) is str else cells
