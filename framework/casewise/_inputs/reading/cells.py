"""From a column of cells to numbers, labels or text, alike for every kind of file."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from casewise._inputs.reading import numerals

Column = NDArray[Any]

_INTEGER = re.compile(r"(0|-?[1-9]\d{0,17})(?:[.,]0)?", re.ASCII)
_CODE = re.compile(r"[A-Z]{2,4}")
_EXACT = 2**53


def narrowed(values: Column) -> Column:
    """Numbers as int64 if all are whole, else float64: a workbook cannot tell 5.0 from 5."""
    if values.dtype.kind in "ib" or (values.dtype.kind == "u" and values.max() < 2**63):
        return values.astype(np.int64, copy=False)
    values = values.astype(np.float64, copy=False)
    # The first few settle it for nearly every column of measurements.
    for part in (values[:64], values):
        if not ((np.abs(part) < _EXACT) & (part == np.rint(part))).all():
            return values
    return values.astype(np.int64)


def as_cells(values: Column) -> Column:
    """A typed column's numbers as they are, and anything else as the text that CSV would hold."""
    if values.dtype.kind in "fiu":
        return values
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), "", pd.DatetimeIndex(values).astype(str)).astype(object)
    codes, distinct = pd.factorize(values.astype(object))
    return np.array([*map(as_cell, distinct), ""], dtype=object)[codes]


def as_cell(value: Any) -> str | int | float:
    """A number, or the text that a CSV file would hold."""
    if value is None or isinstance(value, bool | np.bool_):
        return "" if value is None else str(value).upper()
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, Decimal):
        return float(value)
    return value if isinstance(value, int | float) else str(value)


class Cells:
    """A column that may hold text, kept as its distinct cells so that each is judged once."""

    def __init__(self, column: Column, thousands: str | None) -> None:
        codes, distinct = pd.factorize(column)
        self.distinct: list[Any] = distinct.tolist()
        if (codes < 0).any():
            codes = np.where(codes < 0, len(self.distinct), codes)
            self.distinct.append("")
        self.codes: Column = codes
        self.thousands = thousands

    @cached_property
    def written(self) -> list[str]:
        """Each distinct cell ready for parsing, or "" where the file stores a true number."""
        cells = [numerals.plain(cell) if isinstance(cell, str) else "" for cell in self.distinct]
        return numerals.without_unit(cells)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half the cells that are not missing hold numbers, and are not ids."""
        if len(self.distinct) == len(self.codes) and numerals.are_padded(self.written):
            return False
        numbers = words = 0
        counts = np.bincount(self.codes).tolist()
        for cell, written, count in zip(self.distinct, self.written, counts, strict=True):
            if not isinstance(cell, str) or numerals.is_number(written):
                numbers += count
            elif not numerals.is_missing_number(cell):
                words += count
            if 2 * max(numbers, words - 1) >= len(self.codes):
                break
        if numbers or words:
            return numbers >= words
        return all(cell in numerals.MISSING for cell in self.written)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that this column shows by itself."""
        return numerals.evident_mark(self.written, self.thousands)

    def ambiguous(self) -> str | None:
        """The first cell whose value hangs on the decimal mark."""
        return next((c for c in self.written if numerals.is_ambiguous(c, self.thousands)), None)

    def slipped(self, decimal: str) -> str | None:
        """A cell such as 1,234 among ones such as 0.5, which may be a slip of the hand."""
        other = "," if decimal == "." else "."
        grouped = [cell for cell in self.written if other in cell]
        doubtful = all(numerals.is_ambiguous(cell, self.thousands) for cell in grouped)
        return grouped[0] if grouped and doubtful else None

    def numbers(self, decimal: str) -> Column:
        """The column as numbers, or as objects if stray cells must stay text."""
        pairs = zip(self.distinct, self.written, strict=True)
        values = [self._number(cell, written, decimal) for cell, written in pairs]
        if any(isinstance(value, str) for value in values):
            mixed = [value if isinstance(value, str) else float(value) for value in values]
            return np.array(mixed, dtype=object)[self.codes]
        whole = all(map(_is_whole, values))
        return np.array(values, dtype=np.int64 if whole else np.float64)[self.codes]

    def _number(self, cell: str | float, written: str, decimal: str) -> float | str:
        if not isinstance(cell, str):
            return float(cell) if abs(cell) >= 2**63 else cell
        value = numerals.parse(written, decimal, self.thousands)
        if value is None:
            return np.nan if numerals.is_missing_number(cell) else cell.strip()
        # A float would round a long whole number.
        return int(written) if _EXACT <= abs(value) < 2**63 and written[1:].isdecimal() else value

    @cached_property
    def _texts(self) -> list[str]:
        """The distinct cells as text, trimmed unless that would merge two of them."""
        texts = [as_text(cell) for cell in self.distinct]
        trimmed = [text.strip() for text in texts]
        if trimmed == texts:
            return texts
        spellings = Counter(text.strip() for text in set(texts))
        return [
            short if spellings[short] == 1 or short in numerals.MISSING else text
            for text, short in zip(texts, trimmed, strict=True)
        ]

    @property
    def has_na_code(self) -> bool:
        """Whether NA stands among codes such as EU and AS, and so is one of them."""
        codes = set(self._texts) - {""}
        return "NA" in codes and len(codes) > 1 and all(map(_CODE.fullmatch, codes))

    def text(self) -> Column:
        """The column as text, with NaN where a cell is missing."""
        missing = {""} if self.has_na_code else numerals.MISSING
        values = [np.nan if text in missing else text for text in self._texts]
        return np.array(values, dtype=object)[self.codes]

    def labels(self) -> Column:
        """The column as class labels: whole numbers if written plainly as such, else text."""
        values = _integers(text for text in self._texts if text not in numerals.MISSING)
        if values is None or len(values) == len(self._texts):
            return self.text() if values is None else values[self.codes]
        if values.size and np.abs(values).max() >= _EXACT:
            return self.text()
        gapped = np.full(len(self._texts), np.nan)
        gapped[[text not in numerals.MISSING for text in self._texts]] = values
        return gapped[self.codes]

    def ids(self) -> Column:
        """The column as row labels, of which none is missing: an id may well be NA."""
        values = _integers(self._texts)
        return (np.array(self._texts, dtype=object) if values is None else values)[self.codes]


def as_text(cell: str | float) -> str:
    """A cell as a label, so that 5.0 is "5"."""
    if isinstance(cell, str):
        # macOS stores an accent apart from its letter.
        return cell if cell.isascii() else unicodedata.normalize("NFC", cell)
    return str(int(cell) if _is_whole(cell) else cell)


def _is_whole(value: Any) -> bool:
    return type(value) is int or (abs(value) < _EXACT and value == int(value))


def _integers(texts: Iterable[str]) -> Column | None:
    """The texts as integers, unless one would lose something by it, as 007 would."""
    values = []
    for text in texts:
        match = _INTEGER.fullmatch(text.strip())
        if match is None:
            return None
        values.append(int(match[1]))
    return np.array(values, dtype=np.int64)
