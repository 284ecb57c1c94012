"""From the cells that any reader found to the DataFrame that the user gets."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, listed, warn
from casewise._inputs.reading.cells import Cells, Column, narrowed
from casewise._inputs.reading.columns import match_column
from casewise._inputs.reading.footer import without_note_cells
from casewise._inputs.reading.numerals import is_missing_number, parse
from casewise._inputs.reading.options import Options, option
from casewise._inputs.reading.summaries import summary_rows


@dataclass(frozen=True)
class Grid:
    """Columns of numbers or of raw cells, and what the reader learnt about them.

    `row_names` is the position of the file's own row labels, `marks` are the decimal marks
    seen in columns that are already numbers, and `sep` is None unless the file was text.
    """

    names: list[str]
    columns: list[Column]
    row_names: int | None = None
    marks: set[str] = field(default_factory=set)
    sep: str | None = None


def no_rows(options: Options) -> CasewiseError:
    """The error for a file without data."""
    advice = f"Lower {option('skip')}." if options.skip else "Check that it was saved in full."
    return CasewiseError(f"{options.name} is empty: it has no rows of data. {advice}")


def label_positions(names: list[str], row_names: int | None, options: Options) -> set[int]:
    """The columns whose cells must reach `to_frame` as they were written."""
    positions = {_position(name, names) for name in options.labels}
    return positions if row_names is None else positions | {row_names}


def _position(name: str, names: list[str]) -> int:
    shown = [_shown_name(given, position) for position, given in enumerate(names)]
    return shown.index(match_column(name, shown))


def _shown_name(name: str, position: int) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split()) or f"V{position + 1}"


def to_frame(grid: Grid, options: Options) -> pd.DataFrame:
    """The finished table."""
    if not len(grid.columns[0]):
        raise no_rows(options)
    grid = replace(grid, columns=without_note_cells(grid.columns, options))
    frame = _typed(grid, options)
    if count := summary_rows(grid.columns, frame, options):
        return _typed(replace(grid, columns=[column[:-count] for column in grid.columns]), options)
    return frame


def _typed(grid: Grid, options: Options) -> pd.DataFrame:
    index = grid.row_names if options.id is None else _position(options.id, grid.names)
    labels = {_position(name, grid.names) for name in options.text}
    kept = [
        position
        for position, column in enumerate(grid.columns)
        if position not in (index, grid.row_names) and (grid.names[position] or _is_used(column))
    ]
    cells = {
        position: Cells(grid.columns[position], options.thousands)
        for position in kept
        if position in labels or grid.columns[position].dtype == object
    }
    marks = grid.marks | {
        column.mark
        for j, column in cells.items()
        if j not in labels and column.is_numeric
        if column.mark
    }
    columns = {}
    for position, name in zip(kept, _distinct_names(grid.names, kept, options), strict=True):
        if position not in cells:
            columns[name] = narrowed(grid.columns[position])
        elif position in labels:
            columns[name] = _labels(cells[position], name, options)
        elif cells[position].is_numeric:
            decimal = _decimal(cells[position], name, marks, grid.sep, options)
            columns[name] = cells[position].numbers(decimal)
        else:
            columns[name] = cells[position].text()
    return pd.DataFrame(columns, index=_index(grid, index), copy=False)


def _is_used(column: Column) -> bool:
    if column.dtype != object:
        return not np.isnan(column).all()
    return not all(is_missing_number(str(cell)) for cell in column)


def _index(grid: Grid, position: int | None) -> pd.Index:
    if position is None:
        return pd.RangeIndex(1, len(grid.columns[0]) + 1)
    name = grid.names[position]
    shown = None if name in ("", "Unnamed: 0") else _shown_name(name, position)
    return pd.Index(Cells(grid.columns[position], None).ids(), name=shown)


def _distinct_names(names: list[str], kept: list[int], options: Options) -> list[str]:
    shown = [_shown_name(names[position], position) for position in kept]
    taken, seen, renamed = set(shown), set(), []
    for k, name in enumerate(shown):
        if name in seen:
            copy = 2
            while f"{name}_{copy}" in taken:
                copy += 1
            shown[k] = f"{name}_{copy}"
            taken.add(shown[k])
            renamed.append(shown[k])
        seen.add(name)
    if renamed:
        warn(
            f"Columns of {options.name} share a name, so the later ones are called "
            f"{listed(renamed)}. Rename them in the file to choose other names."
        )
    return shown


def _labels(cells: Cells, name: str, options: Options) -> Column:
    if cells.has_na_code:
        warn(
            f"'NA' in column {name!r} of {options.name} was read as a label, because the others "
            "are codes like it. If it means missing, leave those cells empty."
        )
    return cells.labels()


def _decimal(cells: Cells, name: str, marks: set[str], sep: str | None, options: Options) -> str:
    """A column's decimal mark: the user's, else its own, else that of the other columns."""
    if options.decimal_mark:
        return options.decimal_mark
    if cells.mark:
        if slip := cells.slipped(cells.mark):
            warn(_assumed(slip, cells.mark, name, options))
        return cells.mark
    cell = cells.ambiguous()
    if cell is None or len(marks) == 1:
        return min(marks, default=".")
    if not marks and sep == "," and "." in cell:
        return "."
    # Programs that write commas between cells, or points between tabs, nearly all mean this.
    if not marks and (sep == "," or (sep != ";" and "." in cell)):
        warn(_assumed(cell, ".", name, options))
        marks.add(".")  # One warning serves all the columns.
        return "."
    raise CasewiseError(
        f"{cell!r} in column {name!r} of {options.name} could be {parse(cell, '.'):g} or "
        f"{parse(cell, ','):g}. Set {option('decimal', '.')} for the first, or "
        f"{option('decimal', ',')} for the second."
    )


def _assumed(cell: str, decimal: str, name: str, options: Options) -> str:
    other = "," if decimal == "." else "."
    return (
        f"{cell!r} in column {name!r} of {options.name} was read as {parse(cell, decimal):g}, "
        f"but could be {parse(cell, other):g}. Set {option('decimal', decimal)} to confirm it, "
        f"or {option('decimal', other)}."
    )
