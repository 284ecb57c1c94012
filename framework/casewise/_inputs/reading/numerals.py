"""Numbers as people write them, and which mark is the decimal one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import islice

MARKS = (".", ",")
_VOTES = 1000

# What stands for a missing value in any column, and what does so only among numbers,
# since "None" or "-" may well be the name of a class.
MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "?", "."})
_MISSING_NUMBER = frozenset(marker.casefold() for marker in MISSING) | {
    *("none", "missing", "n.a.", "-nan", "\\n", "#nv", "#null!", "..", "-", "--", "–", "—")
}

# Not NFKC, which would turn 10² into 102.
_PLAIN = str.maketrans("０１２３４５６７８９．，＋－−–\xa0\u202f\u2009’", "0123456789.,+---   '")
_UNIT = re.compile(r"([+-]?)([$€£¥₹]?) ?([+-]?[\d.,][\d.,' ]*?) ?([$€£¥₹%]?)")


def is_missing_number(cell: str) -> bool:
    """Whether `cell` marks a missing value in a column of numbers."""
    return cell.strip().casefold() in _MISSING_NUMBER


def plain(cell: str) -> str:
    """`cell` without outer spaces, and with ASCII digits, signs and spaces."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


@cache
def _pattern(decimal: str, thousands: str | None) -> re.Pattern[str]:
    marks = (" '" + ("," if decimal == "." else ".")) if thousands is None else thousands
    point = re.escape(decimal)
    # Groups of three, or of two and then three as in India.
    groups = (rf"|[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+" for mark in marks)
    whole = r"\d+" + "".join(groups) + (r"|[1-9]\d?(?:,\d\d)+,\d{3}" if "," in marks else "")
    number = rf"(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{number}|inf(?:inity)?)", re.ASCII | re.IGNORECASE)


@cache
def _to_python(decimal: str) -> dict[int, str | None]:
    return {ord(mark): "." if mark == decimal else None for mark in " '.,"}


def parse(cell: str, decimal: str, thousands: str | None = None) -> float | None:
    """The number in a `plain` cell, or None. With `thousands` None, any such mark may occur."""
    if _pattern(decimal, thousands).fullmatch(cell) is None:
        return None
    return float(cell.translate(_to_python(decimal)))


def readings(cell: str, thousands: str | None = None) -> tuple[str, ...]:
    """The decimal marks under which a `plain` cell is a number."""
    return tuple(mark for mark in MARKS if _pattern(mark, thousands).fullmatch(cell))


def is_number(cell: object) -> bool:
    """Whether `cell` is a number in any style."""
    if not isinstance(cell, str) or _pattern(".", None).fullmatch(cell):
        return True
    return bool(readings(without_unit([plain(cell)])[0]))


def are_padded(cells: list[str]) -> bool:
    """Whether `plain` cells are all digits, filled to some width with zeros, as 007 and 120 are."""
    return all(map(str.isdecimal, cells)) and any(len(c) > 1 and c[0] == "0" for c in cells)


def is_ambiguous(cell: str, thousands: str | None = None) -> bool:
    """Whether the value of a `plain` cell hangs on the decimal mark, as that of 1.234 does."""
    return ("." in cell or "," in cell) and len(readings(cell, thousands)) == 2


def evident_mark(cells: Iterable[str], thousands: str | None = None) -> str | None:
    """The decimal mark that most `plain` cells demand, as 1.5 and 1,234.5 demand the point."""
    found = (readings(cell, thousands) for cell in cells if "." in cell or "," in cell)
    # Cells that later disagree stay text, so a few votes are enough.
    votes = Counter(islice((marks[0] for marks in found if len(marks) == 1), _VOTES))
    return votes.most_common(1)[0][0] if votes else None


def without_unit(cells: list[str]) -> list[str]:
    """`plain` cells without a currency or percent sign, if all their numbers share it.

    A spreadsheet writes these signs to CSV but not to .xlsx, where 12% is 0.12.
    """
    bare, units = [], set()
    for cell in cells:
        match = _UNIT.fullmatch(cell)
        if match is None or is_missing_number(cell):
            bare.append(cell)
            continue
        sign, before, digits, after = match.groups()
        units.add(before + after)
        if "" in units or len(units) > 1:
            return cells
        bare.append(sign + digits + ("e-2" if after == "%" else ""))
    return bare
