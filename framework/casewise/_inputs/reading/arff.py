"""Weka's ARFF files: declared columns above CSV.

SciPy's reader refuses string columns, and class labels that are not ASCII.
"""

from __future__ import annotations

import csv
import re

import numpy as np

from casewise._base.errors import CasewiseError, counted
from casewise._inputs.reading.cells import Column
from casewise._inputs.reading.encoding import to_utf8
from casewise._inputs.reading.frame import Grid, no_rows
from casewise._inputs.reading.options import Options

_ATTRIBUTE = re.compile(
    r"""\s*@attribute\s+(?:(['"])((?:\\.|[^\\])*?)\1|([^\s{]+))\s*(\{|\w+)""", re.IGNORECASE
)
_NUMERIC = ("numeric", "real", "integer")


def read_arff(data: bytes, options: Options) -> Grid:
    """The columns of an ARFF file."""
    lines = enumerate(to_utf8(data, options).decode().split("\n"), 1)
    names, kinds = [], []
    for _, line in lines:
        if match := _ATTRIBUTE.match(line):
            names.append(match[3] or re.sub(r"\\(.)", r"\1", match[2]))
            kinds.append(match[4].lower())
        elif line.strip().lower().startswith("@data"):
            break
    if "relational" in kinds:
        raise _unread("relational", options)
    filled = ((number, line.strip()) for number, line in lines)
    rows = [_cells(*pair, len(names), options) for pair in filled if pair[1][:1] not in "%"]
    if not rows:
        raise no_rows(options)
    columns = np.array(rows, dtype=object).T
    return Grid(
        names,
        [_numbers(c) if kind in _NUMERIC else c for c, kind in zip(columns, kinds, strict=True)],
        marks={"."},
        classes={at: {} for at, kind in enumerate(kinds) if kind == "{"},
    )


def _cells(number: int, line: str, width: int, options: Options) -> list[str]:
    if line.startswith("{"):
        raise _unread("sparse", options)
    quote = min("'\"", key=lambda mark: (line + mark).index(mark))
    sep = "," if "," in line else "\t" if "\t" in line else " "
    cells = next(
        csv.reader([line], delimiter=sep, quotechar=quote, escapechar="\\", skipinitialspace=True)
    )
    if len(cells) != width:
        raise CasewiseError(
            f"Line {number:,} of {options.name} has {counted(len(cells), 'cell')}, but the file "
            f"declares {counted(width, 'attribute')}. Write ? for each missing cell."
        )
    return [cell.strip() for cell in cells]


def _unread(kind: str, options: Options) -> CasewiseError:
    return CasewiseError(
        f"{options.name} is a {kind} ARFF file, which casewise does not read. Save it as CSV."
    )


def _numbers(cells: Column) -> Column:
    """The cells as numbers, or as they are if one is stray text."""
    try:
        return np.where(cells == "?", "nan", cells).astype(float)
    except ValueError:
        return cells
