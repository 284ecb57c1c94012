"""Warnings about numbers that are about to be fitted, and look like ids or missing-value codes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from casewise._base.errors import counted, listed, warn
from casewise._contract.data import Array, Layout

_HEAD, _FEWEST_COUNTED, _SHORT = 64, 10, 20
_FOLD = 32
# Names that only an id has, those that a measurement may have too, and those of a variable.
_ID = re.compile(r"(.* )?(u?ids?|identifier|subject|subj|row ?names?)( no| nr| num(ber)?)?|id .*")
_PERHAPS_ID = re.compile(r"(.* )?(no|nr|code|key|serial|case|record|sample|patient)|.* num(ber)?")
_VARIABLE = re.compile(
    r"\b(t|time|trend|period|date|age|yr|(year|season|quarter|month|week|day|hour)s?"
    r"|count|dose|rank|score)\b"
)

_NINES = [float("9" * n + tail) for n in range(2, 11) for tail in ("", ".9", ".99")]
# Then the ends of 16-bit integers, and what netCDF stores in a cell that was never written.
_LONG_CODES = np.array([*_NINES, 32767, 32768, 9.969209968386869e36])
_CODES = np.array([9, 9.99, *_LONG_CODES])


@dataclass(frozen=True, eq=False)
class Suspects:
    """What some rows show of their columns. ``a + b`` gives that of both.

    Attributes
    ----------
    ends
        The columns' `extremes`.
    codes
        By column and value, how often that looks like a code for a missing one.
    ids
        The columns that look like ids, as judged from `rows` rows.
    """

    ends: Array
    codes: Counter[tuple[int, float]]
    ids: Sequence[int]
    rows: int

    @classmethod
    def of(cls, values: Array, ends: Array, left: Array, layout: Layout | None = None) -> Suspects:
        """`left` marks the rows that are not fitted. Ids are sought among a `layout`'s features."""
        codes = Counter[tuple[int, float]]()
        # Only the extremes can be codes, so a sound column costs nothing more.
        for at, end in np.argwhere(_among(ends, _CODES).T).tolist():
            codes[at, ends[end, at]] = _times_as_code(values[:, at][~left], ends[end, at])
        return cls(ends, +codes, [] if layout is None else _ids(values, layout), len(values))

    def __add__(self, other: Suspects) -> Suspects:
        ends = extremes(np.vstack([self.ends, other.ends]))
        longer = self if self.rows >= other.rows else other
        codes = (self.codes + other.codes).items()
        kept = Counter({(at, code): count for (at, code), count in codes if code in ends[:, at]})
        return Suspects(ends, kept, longer.ids, longer.rows)

    def warn(self, names: Sequence[Any] | Array) -> None:
        """One warning for the codes, and one for the ids."""
        if self.codes:
            ((at, code), count), *rest = sorted(self.codes.items())
            others = dict.fromkeys(names[other] for (other, _), _ in rest if other != at)
            also = f" The same goes for {listed(others)}." if others else ""
            warn(
                f"Column {listed([names[at]])} holds {code:.7g} in {counted(count, 'row')}, apart "
                f"from its other values, and that is fitted as a number.{also} If it means "
                "missing, make it NaN, or read the file with "
                f"na_values={code:.12g} (--na-values={code:.12g})."
            )
        if self.ids:
            warn(
                f"Column {listed([names[at] for at in self.ids])} looks like an id, and is used as "
                "a feature. If it only labels rows, make it the index (--id) or the `unit` "
                "(--unit). If it is meant, name it in `features`."
            )


def _ids(values: Array, layout: Layout) -> list[int]:
    head = values[:_HEAD]
    whole = np.flatnonzero(((head == np.rint(head)) | np.isnan(head)).all(axis=0)).tolist()
    ids = [
        at for at in whole if at not in layout.levels and _is_id(values[:, at], layout.features[at])
    ]
    # With no other feature, these are meant: a trend, or ranks.
    return ids if len(ids) < len(layout.features) else []


def _is_id(column: Array, name: Any) -> bool:
    words = (
        re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[\W_]+", " ", str(name))
        .strip()
        .lower()
    )
    if _ID.fullmatch(words):
        return len(np.unique(column[~np.isnan(column)])) > 2
    # R calls row names X, and people call a variable x.
    meant = _VARIABLE.search(words) or re.fullmatch(r"x\d*", str(name))
    if len(column) < _FEWEST_COUNTED or meant or not _differ(column[:_HEAD]):
        return False
    # Distinct whole numbers that leave few gaps count the rows, in whatever order. A short run
    # that does not count up from 1 is more often a ranking, or a frequency table's values.
    counts = np.fmax.reduce(column) - np.fmin.reduce(column) < 1.25 * len(column)
    if len(column) < _SHORT:
        counts &= column[0] == 1 and not (np.diff(column) < 0).any()
    return bool(counts or _PERHAPS_ID.fullmatch(words)) and _differ(column)


def _differ(column: Array) -> bool:
    found = np.sort(column[~np.isnan(column)])
    return 2 * len(found) > len(column) and bool(np.diff(found).all())


def extremes(block: Array) -> Array:
    """The least and the greatest value of each column, as two rows."""
    ends = [block]
    if len(block) > 4 * _FOLD and block.flags.c_contiguous:
        # NumPy reduces long rows much faster than short ones, so lay several side by side.
        whole, p = len(block) - len(block) % _FOLD, block.shape[1]
        wide = block[:whole].reshape(-1, _FOLD * p)
        ends = [block[whole:], *(end.reduce(wide).reshape(-1, p) for end in (np.fmin, np.fmax))]
    rest = np.vstack(ends) if len(ends) > 1 else block
    return np.array([np.fmin.reduce(rest), np.fmax.reduce(rest)])


def _among(values: Array, codes: Array) -> Array:
    # In single precision, since 99.9 may have been stored so.
    with np.errstate(over="ignore"):
        return np.isin(np.abs(values).astype(np.float32), codes.astype(np.float32))


def _times_as_code(column: Array, code: float) -> int:
    """How often a column holds `code`, or 0 if that could well be a measurement."""
    count, size = int((column == code).sum()), abs(code)
    # Surveys pair 99 with 98 and 97, and a file may mix −99 with −999.
    alike = np.abs(column - code) <= (2 if size >= 99 else 0)
    rest = column[~(alike | _among(column, _LONG_CODES) | np.isnan(column))]
    # One large value may be a true one or a slip, which the diagnostics themselves will show.
    if not rest.size or (code > -99 and count < 2) or (code == 9 and 4 * count > len(column)):
        return 0
    low, high = rest.min(), rest.max()
    apart = high > low and max(low - code, code - high) > max(high - low, size / 10)
    return count if apart or code < 0 <= low < high else 0
