"""Labels and numbers as a reader sees them, in plots and in the report."""

from __future__ import annotations

import unicodedata

import numpy as np
import pandas as pd

# These would reorder the text around a label.
_BIDI = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def shown(label: object) -> str:
    """A label as text, with control characters spelt out."""
    if isinstance(label, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(label)).removesuffix(" 00:00:00")
    if isinstance(label, float | np.floating) and float(label).is_integer() and abs(label) < 1e15:
        return str(int(label))
    return "".join(ascii(char)[1:-1] if _unseen(char) else char for char in str(label))


def _unseen(char: str) -> bool:
    return unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _BIDI
