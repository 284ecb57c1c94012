"""Numbers that stand for something else: a missing value, or a class with a label."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from casewise._inputs.reading.cells import Column, as_text
from casewise._inputs.reading.columns import match_column
from casewise._inputs.reading.numerals import parse, plain


def codes_by_column(
    names: Sequence[Any], declared: Iterable[tuple[str | None, str]]
) -> list[list[str]]:
    """For each column, what the user says marks a missing value."""
    codes: list[list[str]] = [[] for _ in names]
    for name, code in declared:
        for column in codes if name is None else [codes[names.index(match_column(name, names))]]:
            column.append(code)
    return codes


def without_codes(column: Column, codes: Collection[str]) -> Column:
    """With NaN for each cell that is written as one of `codes`, or is the same number."""
    if not codes:
        return column
    numbers = [number for code in codes if (number := parse(plain(code), ".", "")) is not None]
    with np.errstate(over="ignore"):
        # 99.9 may have been stored in single precision.
        numbers += [float(np.float32(number)) for number in numbers if number % 1 or number > 1e30]
    if column.dtype == object:
        known = {*codes, *numbers, *map(as_text, numbers)}
        found = np.array([(c.strip() if isinstance(c, str) else c) in known for c in column])
    else:
        found = np.isin(column, numbers)
    return np.where(found, np.nan, column) if found.any() else column


def with_labels(column: Column, labels: Mapping[Any, str], *, asked_for: bool) -> Column | None:
    """A column's value labels in place of its codes, or None if it is not one of classes.

    A measurement often has labels for a few values, such as the two ends of a scale.
    """
    if not labels:
        return column
    positions, codes = pd.factorize(column)
    if not asked_for and not all(code in labels or code == "" for code in codes):
        return None
    texts = [labels.get(code) or as_text(code) for code in codes.tolist()]
    # Two classes must not merge because they share a label.
    uses = Counter(texts)
    pairs = zip(texts, codes.tolist(), strict=True)
    texts = [text if uses[text] == 1 else f"{text} ({as_text(code)})" for text, code in pairs]
    return np.array([*texts, ""], dtype=object)[positions]
