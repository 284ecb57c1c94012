"""From the cells that any reader found to the DataFrame that the user gets."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, listed, warn
from casewise._inputs.reading.cells import Cells, Column, narrowed
from casewise._inputs.reading.codes import codes_by_column, with_labels, without_codes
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
    `classes` has, by position, the value labels of each column that the file says holds codes.
    """

    names: list[str]
    columns: list[Column]
    row_names: int | None = None
    marks: set[str] = field(default_factory=set)
    sep: str | None = None
    classes: Mapping[int, Mapping[Any, str]] = field(default_factory=dict)


def no_rows(options: Options) -> CasewiseError:
    """The error for a file without data."""
    advice = f"Lower {option('skip')}." if options.skip else "Check that it was saved in full."
    return CasewiseError(f"{options.name} is empty: it has no rows of data. {advice}")


def label_positions(names: list[str], row_names: int | None, options: Options) -> set[int]:
    """The columns whose cells must reach `to_frame` as they were written."""
    positions = {_position(name, names) for name in options.labels}
    return positions if row_names is None else positions | {row_names}


def _position(name: str, names: list[str]) -> int:
    shown = _shown_names(names)
    return shown.index(match_column(name, shown))


def _shown_names(names: list[str]) -> list[str]:
    return [_shown_name(given, position) for position, given in enumerate(names)]


def _shown_name(name: str, position: int) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split()) or f"V{position + 1}"


def to_frame(grid: Grid, options: Options) -> pd.DataFrame:
    """The finished table."""
    if not grid.columns or not len(grid.columns[0]):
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
    codes = codes_by_column(_shown_names(grid.names), options.na_values)
    raw = {position: without_codes(grid.columns[position], codes[position]) for position in kept}
    for position in grid.classes.keys() & raw.keys():
        named = with_labels(raw[position], grid.classes[position], asked_for=position in labels)
        if named is not None:
            raw[position] = named
            labels.add(position)
    cells = {
        position: Cells(column, options.thousands)
        for position, column in raw.items()
        if position in labels or column.dtype == object
    }
    marks = grid.marks | {
        column.mark
        for j, column in cells.items()
        if j not in labels and column.is_numeric
        if column.mark
    }
    columns, doubts = {}, []
    for position, name in zip(kept, _distinct_names(grid.names, kept, options), strict=True):
        if position not in cells:
            columns[name] = narrowed(raw[position])
        elif position in labels:
            columns[name] = _labels(cells[position], name, options)
        elif cells[position].is_numeric:
            decimal, doubt = _decimal(cells[position], name, marks, grid.sep, options)
            doubts += [(doubt, decimal, name)] if doubt else []
            columns[name] = without_codes(cells[position].numbers(decimal), codes[position])
        else:
            columns[name] = cells[position].text()
    if doubts:
        _warn_of_marks(doubts, options)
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


def _decimal(
    cells: Cells, name: str, marks: set[str], sep: str | None, options: Options
) -> tuple[str, str | None]:
    """A column's decimal mark, and a cell that casts doubt on it.

    The mark is the user's, else the column's own, else that of the other columns.
    """
    if options.decimal_mark:
        return options.decimal_mark, None
    if cells.mark:
        return cells.mark, cells.slipped(cells.mark)
    cell = cells.ambiguous()
    if cell is None:
        return min(marks, default="."), None
    # Programs that write commas between cells, or points between tabs, nearly all mean a point.
    usual = {"."} if sep == "," or (sep != ";" and "." in cell) else set()
    if len(likely := marks or usual) == 1:
        (mark,) = likely
        # The other columns may hold dates such as 15.03, so they settle only the expected case.
        expected = mark == "," or sep == "," or (bool(marks) and sep != ";")
        return mark, None if mark in cell and expected else cell
    raise CasewiseError(
        f"{cell!r} in column {name!r} of {options.name} could be {parse(cell, '.'):g} or "
        f"{parse(cell, ','):g}. Set {option('decimal', '.')} for the first, or "
        f"{option('decimal', ',')} for the second."
    )


def _warn_of_marks(doubts: list[tuple[str, str, str]], options: Options) -> None:
    (cell, decimal, name), *more = doubts
    other = "," if decimal == "." else "."
    also = f" The same doubt holds for {listed(name for _, _, name in more)}." if more else ""
    warn(
        f"{cell!r} in column {name!r} of {options.name} was read as {parse(cell, decimal):g}, "
        f"but could be {parse(cell, other):g}.{also} Set {option('decimal', decimal)} to confirm "
        f"it, or {option('decimal', other)}."
    )
