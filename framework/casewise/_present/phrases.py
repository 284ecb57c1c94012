"""Numbers and lists as they read in a sentence, or in a table."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from casewise._contract.data import Array

_MOST_DIGITS = 9
_MOST_DECIMALS = 5
# Beyond these sizes a number takes an exponent.
_LEAST, _MOST = 1e-4, 1e9


def number(value: float, digits: int = 4, *, sign: bool = False) -> str:
    """A number to so many significant digits; a dash for NaN."""
    if math.isnan(value):
        return "–"
    plus = "+" if sign and value else ""
    # Adding zero turns −0.0 into 0.0.
    text = f"{value + 0.0:{plus},.{digits}g}"
    if "e+" in text and abs(value) < _MOST:
        text = f"{value:{plus},.0f}"
    return text.replace("e+0", "e+").replace("e-0", "e-")


def aligned(values: Array) -> list[str]:
    """A column of numbers with one count of decimals, where that gives most three digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if sizes.size and not _LEAST <= sizes.max() < _MOST:
        return [number(value, 3) for value in values]
    decimals = min(max(2 - _power(np.median(sizes)), 0), _MOST_DECIMALS) if sizes.size else 0
    return [f"{x:z,.{decimals}f}" if math.isfinite(x) else number(x) for x in values]


def told_apart(before: float, after: float) -> tuple[str, str]:
    """A number and what it becomes, to three digits or to as many as show the change."""
    small, large = sorted((abs(before), abs(after)))
    if not math.isfinite(before + after) or 10 * small <= large:
        return number(before, 3), number(after, 3)
    digits = _power(large) - _power(abs(after - before) or large) + 1
    digits = min(max(digits, 3), _MOST_DIGITS)
    if not _LEAST <= large < _MOST:
        return number(before, digits), number(after, digits)
    decimals = max(digits - 1 - _power(large), 0)
    return f"{before:,.{decimals}f}", f"{after:,.{decimals}f}"


def _power(size: float) -> int:
    return math.floor(math.log10(size))


def percent(share: float, *, sign: bool = False) -> str:
    """A share as a percentage, to two digits, or three from 100% up."""
    return f"{number(100 * share, 2 if abs(share) < 0.995 else 3, sign=sign)}%"


def relative(before: float, after: float) -> str:
    """The change as a signed percentage of the size of `before`; as it is, if that says nothing."""
    if not math.isfinite(after - before):
        return ""
    if abs(after - before) >= 10 * abs(before):
        return number(after - before, 2, sign=True)
    return percent((after - before) / abs(before), sign=True)


def joined(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def opened(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def sentence(start: str, clauses: Sequence[str]) -> str:
    """Such as "Without it, a rises, and b falls."; empty if there is no clause."""
    if not clauses:
        return ""
    *others, last = clauses
    return (
        f"{', '.join([start, *others])}, {'and ' * (bool(others) and ', and ' not in last)}{last}."
    )
