"""Rows of totals, means and the like at the foot of a table."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import listed, warn
from casewise._inputs.reading.cells import Column
from casewise._inputs.reading.options import Options

_MOST_ROWS = 12
_JUDGED_COLUMNS = 50

Statistic = Callable[[Column], Any]


def _variances(values: Column) -> Column:
    return np.array([values.var(), values.var(ddof=1)])


_KINDS: dict[str, Statistic] = {
    r"(grand )?totals?|sum|summe|gesamt|somme|totale|totaal": lambda v: [v.sum(), v.mean()],
    r"mean|average|avg|mittelwert|moyenne": np.mean,
    r"median": np.median,
    r"st(d|andard)?\.? ?(dev(iation)?|abweichung)|stabw": lambda v: _variances(v) ** 0.5,
    r"variance": _variances,
    r"s\.?d|std": lambda v: _variances(v) ** 0.5,
    r"var": _variances,
    r"s\.?e|sem": lambda v: (_variances(v) / len(v)) ** 0.5,
    r"min(imum)?": np.min,
    r"max(imum)?": np.max,
    r"n|count": len,
}


def summary_rows(columns: list[Column], frame: pd.DataFrame, options: Options) -> int:
    """How many of the last rows sum up the others: both labelled so, and seen to."""
    total = len(frame)
    last = range(max(2, total - _MOST_ROWS), total)
    labelled = {row: found for row in last if (found := _label(columns, row))}
    for start in (row for row in labelled if set(range(row, total)) <= set(labelled)):
        if _bears_out(frame, start, _KINDS[labelled[start][1]]):
            labels = listed([labelled[row][0] for row in range(start, total)], _MOST_ROWS)
            one = f"row of {options.name} ({labels}) sums up the others and was"
            several = f"rows of {options.name} ({labels}) sum up the others and were"
            warn(f"The last {one if start == total - 1 else several} left out.")
            return total - start
    return 0


def _label(columns: Iterable[Column], row: int) -> tuple[str, str] | None:
    """A row's word for a summary, which no other row has, and the pattern that it fits."""
    for column in columns:
        if isinstance(cell := column[row], str):
            kinds = (k for k in _KINDS if re.fullmatch(k, cell.strip(" :."), re.IGNORECASE))
            if (kind := next(kinds, None)) and cell not in column[:row]:
                return cell.strip(), kind
    return None


def _bears_out(frame: pd.DataFrame, row: int, statistic: Statistic) -> bool:
    """Whether most columns hold this statistic of the rows above."""
    matches = []
    for _, column in islice(frame.items(), _JUDGED_COLUMNS):
        if column.dtype.kind not in "if":
            continue
        values = column.to_numpy(float)
        above, given = values[:row], values[row]
        above = above if (finite := np.isfinite(above)).all() else above[finite]
        if given != 0 and np.isfinite(given) and len(above) > 1:
            with np.errstate(over="ignore", invalid="ignore"):
                expected = np.asarray(statistic(above), dtype=float)
                close = np.isclose(given, expected, 5e-3, 0).any()
                rounded = any((expected.round(places) == given).any() for places in (1, 2, 3))
            matches.append(bool(close or rounded))
    return 2 * sum(matches) > len(matches)
