"""Warnings about numbers that are about to be fitted, and look like ids or missing-value codes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from casewise._base.errors import counted, listed, warn
from casewise._contract.data import Array, Layout

_HEAD, _FEWEST_COUNTED = 64, 10
_FOLD = 32
# Names that only an id has, those that a measurement may have too, and those of a trend.
_ID = re.compile(r"(.* )?(u?ids?|identifier|subject|subj|row ?names?)( no| nr| num(ber)?)?|id .*")
_PERHAPS_ID = re.compile(r"(.* )?(no|nr|num(ber)?|code|key|serial|case|record|sample|patient)")
_TIME = re.compile(r"\b(t|time|trend|period|date|age|yr|(year|quarter|month|week|day|hour)s?)\b")

_NINES = [float("9" * n + tail) for n in range(2, 11) for tail in ("", ".9", ".99")]
# Then the ends of 16-bit integers, and what netCDF stores in a cell that was never written.
_LONG_CODES = np.array([*_NINES, 32767, 32768, 9.969209968386869e36])
_CODES = np.array([9, 9.99, *_LONG_CODES])


def warn_of_ids(values: Array, layout: Layout) -> None:
    """Warn of features that only label the rows. The user did not choose them by name."""
    head = values[:_HEAD]
    whole = np.flatnonzero(((head == np.rint(head)) | np.isnan(head)).all(axis=0))
    ids = [
        at for at in whole if at not in layout.levels and _is_id(values[:, at], layout.features[at])
    ]
    # With no other feature, these are meant: a trend, or ranks.
    if 0 < len(ids) < values.shape[1]:
        warn(
            f"Column {listed(layout.features[ids])} looks like an id, and is used as a feature. "
            "If it only labels rows, make it the index (--id) or the `unit` (--unit). If it is "
            "meant, name it in `features`."
        )


def _is_id(column: Array, name: Any) -> bool:
    words = (
        re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[\W_]+", " ", str(name))
        .strip()
        .lower()
    )
    if _ID.fullmatch(words):
        return len(np.unique(column[~np.isnan(column)])) > 2
    if len(column) < _FEWEST_COUNTED or _TIME.search(words) or not _differ(column[:_HEAD]):
        return False
    # Distinct whole numbers that leave few gaps count the rows, in whatever order.
    counts = np.fmax.reduce(column) - np.fmin.reduce(column) < 1.25 * len(column)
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


def warn_of_codes(values: Array, ends: Array, names: Sequence[Any] | Array, left: Array) -> None:
    """Warn of values such as −999 that lie apart from the rest of their column.

    `ends` are the `extremes` of `values`, so that a sound column costs nothing more. `left`
    marks the rows that are not fitted.
    """
    found = []
    for at, end in np.argwhere(_among(ends, _CODES).T):
        if count := _times_as_code(values[:, at][~left], ends[end, at]):
            found.append((ends[end, at], names[at], count))
    if found:
        code, name, count = found[0]
        others = dict.fromkeys(other for _, other, _ in found if other != name)
        also = f" The same goes for {listed(others)}." if others else ""
        warn(
            f"Column {listed([name])} holds {code:.7g} in {counted(count, 'row')}, apart from its "
            f"other values, and that is fitted as a number.{also} If it means missing, make it "
            f"NaN, or read the file with na_values={code:.12g} (--na-values={code:.12g})."
        )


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
    apart = max(low - code, code - high) > high - low > 0
    return count if apart or code < 0 <= low < high else 0
