"""Labels and numbers as a reader sees them, in plots and in the report."""

from __future__ import annotations

import textwrap
import unicodedata

import numpy as np
import pandas as pd

_LONGEST = 28
_LINE = 42
# These have no place in SVG, or would reorder the text around a label.
_UNRULY = frozenset("\ufffe\uffff\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def as_typed(label: object) -> str:
    """A user's label as text for matplotlib, which would read ``$x^$`` as mathematics.

    Control characters are spelt out, and the middle of a very long label is left out.
    """
    text = shown(label, _LONGEST)
    # A legend drops what starts with an underscore, unless a zero-width space comes first.
    return _literal("\u200b" + text if text.startswith("_") else text)


def prose(text: str) -> str:
    """A long name as an axis label: literal, and wrapped to fit along a small figure."""
    return _literal(textwrap.fill(shown(text), _LINE))


def _literal(text: str) -> str:
    from matplotlib import rcParams

    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def shown(label: object, longest: int = 200) -> str:
    """A label as text, with control characters spelt out, and no longer than `longest`."""
    if isinstance(label, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(label)).removesuffix(" 00:00:00")
    if isinstance(label, float) and label.is_integer() and abs(label) < 1e15:
        return str(int(label))
    text = "".join(ascii(char)[1:-1] if _unseen(char) else char for char in str(label))
    return text if len(text) <= longest else f"{text[: longest - 11]}…{text[-10:]}"


def _unseen(char: str) -> bool:
    return unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _UNRULY
