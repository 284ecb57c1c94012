"""Splitting text into rows of cells, and finding the separator that does it."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import cast

from casewise._base.errors import CasewiseError
from casewise._inputs.reading.head import Cell, Row, head_of, past_comments
from casewise._inputs.reading.numerals import is_number
from casewise._inputs.reading.options import Options, option

_SEPARATORS = ("\t", ";", "|", ",")
_EXCEL_HINT = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*\n', re.IGNORECASE)
_JUDGED_ROWS = 20


@dataclass(frozen=True)
class Dialect:
    """How cells are told apart. A space for `sep` means any run of spaces and tabs."""

    sep: str
    padded: bool = False


def records(data: bytes, dialect: Dialect, skip: int, options: Options) -> Iterator[Row]:
    """The rows that are not blank, after the first `skip` lines."""
    lines: Iterator[str] = islice(io.TextIOWrapper(io.BytesIO(data), "utf-8"), skip, None)
    if dialect.sep == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    padded = dialect.padded or dialect.sep == " "
    reader = csv.reader(lines, delimiter=dialect.sep, skipinitialspace=padded)
    line = skip + 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield Row(line, cast(list[Cell], cells))
            line = skip + reader.line_num + 1
    except csv.Error:
        raise CasewiseError(
            f"Line {line:,} of {options.name} starts a cell that never ends. "
            f"Close its quotation mark, or set {option('sep')}."
        ) from None


def find_dialect(data: bytes, options: Options) -> tuple[Dialect, list[Row], int]:
    """The dialect of `data`, its first rows, and the number of columns."""
    hint = _EXCEL_HINT.match(data)
    skip = max(options.skip or 0, 1 if hint else 0)
    given = options.sep or (hint[1].decode() if hint else None)
    trial = _Trial(data, given, skip, options) if given else _best_trial(data, skip, options)
    if trial.error is not None:
        raise trial.error
    return trial.dialect, trial.head, trial.width


class _Trial:
    """The head of a file split at one separator, and how much it then looks like a table."""

    def __init__(self, data: bytes, sep: str, skip: int, options: Options) -> None:
        self.dialect = Dialect(sep, padded=_pads_quotes(data, sep))
        self.error: CasewiseError | None = None
        try:
            self.head = head_of(records(data, self.dialect, skip, options))
        except CasewiseError as error:
            self.head, self.error = [], error
        rows = past_comments(self.head)
        self.later = rows[len(rows) // 2 :][-_JUDGED_ROWS:]
        self.width = _usual_width(rows, self.later)
        cells = (cell for row in self.later if len(row) == self.width for cell in row)
        self.digits = sum(len(str(cell)) for cell in cells if is_number(cell))


def _pads_quotes(data: bytes, sep: str) -> bool:
    """Whether spaces stand between a separator and an opening quotation mark."""
    mark = re.escape(sep.encode())
    outside = re.sub(rb'(^|\n|%b)"[^"]*"' % mark, rb"\1", data[: 1 << 16])
    return re.search(mark + rb' +"', outside) is not None


def _usual_width(rows: list[list[Cell]], later: list[list[Cell]]) -> int:
    """The commonest width of the later rows, unless the whole head says otherwise."""
    if 2 * sum(len(row) > 1 for row in later) < len(later):
        return 1
    candidates = {len(row) for row in later} - {1}
    counts = Counter(len(row) for row in rows if len(row) in candidates)
    return max(counts, key=counts.__getitem__, default=1)


def _best_trial(data: bytes, skip: int, options: Options) -> _Trial:
    trials = [_Trial(data, sep, skip, options) for sep in _SEPARATORS]
    for trial in trials:
        if not trial.head and trial.error is None:
            return trial  # The file holds nothing but this separator.
    tables = [trial for trial in trials if trial.width > 1 and not _splits_numbers(trial, options)]
    # The right separator leaves numbers whole: 1,5;2,5 has more digits in numbers at ";".
    best = max(tables, key=lambda trial: trial.digits, default=None)
    if best is not None and best.digits and best.dialect.sep != ",":
        return best
    spaced = _Trial(data, " ", skip, options)
    if spaced.width > 1 and _beats(spaced, best):
        return spaced
    return best or next((trial for trial in trials if trial.width == 1), trials[0])


def _splits_numbers(trial: _Trial, options: Options) -> bool:
    """Whether the commas belong to the numbers of a single column."""
    if trial.dialect.sep != "," or not all(is_number(_joined(row)) for row in trial.later):
        return False
    if any(len(row.cells) > 1 and not is_number(_joined(row.cells)) for row in trial.head):
        return False
    return len(trial.head[0].cells) == 1 or "," in (options.decimal, options.thousands)


def _joined(cells: list[Cell]) -> str:
    return ",".join(map(str, cells))


def _beats(spaced: _Trial, best: _Trial | None) -> bool:
    """Spaces are common within cells, so they separate only where nothing else does."""
    if best is None:
        return spaced.digits > 0 or len({len(row.cells) for row in spaced.head}) == 1
    cells = (str(cell) for row in spaced.later for cell in row)
    unexplained = any("," in cell and " " not in cell and not is_number(cell) for cell in cells)
    return spaced.digits > best.digits and not (best.digits and unexplained)
