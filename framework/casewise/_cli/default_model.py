"""The model for a command that names none."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from casewise._inputs import frames, targets

FOR_CLASSES, FOR_NUMBERS = "lda", "ols"
_MANY_CLASSES = 30


def choose(
    table: Any, target: str | None, formula: str | None, as_numbers: Callable[[], Any]
) -> tuple[str, Any]:
    """The model's name, and the table to give it.

    In `table` the target was read as labels, so that classes such as 007 keep their spelling.
    `as_numbers` reads it again, with the file's own decimal mark.
    """
    if target is None:
        return FOR_NUMBERS if _is_response(formula, table) else FOR_CLASSES, table
    counts = _column(table, target).value_counts()
    written = counts.index.astype(str)
    numeric = written.str.fullmatch(r"[-+−]?[\d.,' ]+([eE][-+]?\d+)?")
    fractions = written.str.contains(r"[.,]\d*[1-9]").any()
    if numeric.sum() <= len(counts) / 2 or not targets.is_measurement(counts.to_numpy(), fractions):
        return FOR_CLASSES, table
    return FOR_NUMBERS, table if counts.index.dtype.kind in "iuf" else as_numbers()


def _column(table: Any, name: str) -> pd.Series:
    """Of a table in chunks, its first rows. Empty if there is none, which is told later."""
    if isinstance(table, pd.DataFrame):
        return table.iloc[:, frames.position(table.columns, name)]
    found = name in table and table[name].ndim == 1
    return pd.Series(table[name][:100_000].to_numpy().tolist() if found else [])


def _is_response(formula: str | None, table: Any) -> bool:
    """People who write a formula mostly mean a regression, so it takes less to tell."""
    if formula is None or not isinstance(table, pd.DataFrame):
        return False
    from casewise._inputs.formulas import response

    found = response(formula, table)
    if len(found) != 1 or found[0].dtype.kind not in "iuf":
        return False
    values = found[0].dropna()
    kinds, fractions = values.nunique(), (values % 1 != 0).any()
    return kinds > 2 and bool(fractions or kinds > min(_MANY_CLASSES, len(values) / 2))
