"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from casewise._contract.data import Array
from casewise._present.plots.wording import shown

_MOST_DIGITS = 9
_MOST_DECIMALS = 5


def number(value: float, digits: int = 4, *, sign: bool = False) -> str:
    """A number to so many significant digits, with a true minus sign; a dash for NaN."""
    if math.isnan(value):
        return "–"
    plus = "+" if sign and value else ""
    # Adding zero turns −0.0 into 0.0.
    text = f"{value + 0.0:{plus},.{digits}g}"
    if "e+" in text and abs(value) < 1e9:
        text = f"{value:{plus},.0f}"
    return text.replace("e+0", "e+").replace("e-0", "e-").replace("-", "−")


def aligned(values: Array) -> list[str]:
    """A column of numbers with one count of decimals, where that gives most three digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = max(2 - math.floor(math.log10(np.median(sizes))), 0) if sizes.size else 0
    if sizes.size and not 1e-4 <= sizes.max() < 1e9:
        return [number(value, 3) for value in values]
    decimals = min(decimals, _MOST_DECIMALS)
    return [
        f"{value:z,.{decimals}f}".replace("-", "−") if math.isfinite(value) else number(value)
        for value in values
    ]


def digits_to_tell(before: float, after: Sequence[float]) -> int:
    """Enough significant digits to show the largest change from `before` to two figures."""
    change = max((abs(value - before) for value in after if math.isfinite(value)), default=0.0)
    if not (change and before and math.isfinite(before)):
        return 4
    return min(max(4, math.ceil(math.log10(abs(before) / change)) + 2), _MOST_DIGITS)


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


def entry(variable: xr.DataArray, flat: int) -> str:
    """Where one entry of an array lies, such as "feature ash, component 1"."""
    index = np.unravel_index(flat, variable.shape)
    return ", ".join(
        f"{str(dim).removesuffix('_2')} {shown(variable[dim].to_numpy()[at], 40)}"
        for dim, at in zip(variable.dims, index, strict=True)
        if variable.sizes[dim] > 1
    )


def titled(name: str, where: str) -> str:
    """Such as "the eigenvalue (component 1)"."""
    return f"the {name} ({where})" if where else f"the {name}"
