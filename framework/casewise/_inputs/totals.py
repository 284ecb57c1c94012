"""A warning about rows that sum up other rows, and are about to be fitted as observations."""

from __future__ import annotations

import re
from itertools import islice

import numpy as np
import pandas as pd

from casewise._base.errors import warn
from casewise._contract.data import Array
from casewise._contract.row_labels import RowNames

# Totals are typed into sheets that people look at. In a larger table the search would cost more
# than the fit, and the diagnostics show such a row anyway.
_MOST_ROWS = 50_000
_COLUMNS, _MOST_FOUND, _SHORTEST_RUN = 8, 50, 5
_WORDS = (
    r"(sub|grand)?[ -]?totals?|sum|summe|gesamt|somme|totale|totaal"
    r"|mean|average|avg|mittelwert|moyenne"
)
_WORD = re.compile(rf"\W*({_WORDS})\W*", re.IGNORECASE)
_PHRASE = re.compile(rf"\b({_WORDS}|all|overall)\b")


def warn_of_totals(frame: pd.DataFrame, names: RowNames, left: Array) -> None:
    """Name the rows that look like sums or means of others. `left` marks those not fitted."""
    if not 2 < len(frame) <= _MOST_ROWS:
        return
    kinds = [dtype.kind for dtype in frame.dtypes]
    numeric = list(islice((at for at, kind in enumerate(kinds) if kind in "iuf"), _COLUMNS))
    if not numeric:
        return
    values = np.array([frame.iloc[:, at].to_numpy(float, na_value=np.nan) for at in numeric]).T
    texts = [frame.index, *(frame.iloc[:, at] for at, kind in enumerate(kinds) if kind == "O")]
    with np.errstate(all="ignore"):
        found = _labelled(values, texts) or _unlabelled(values)
    if rows := sorted(row for row in found if not left[row]):
        one = len(rows) == 1
        warn(
            f"{'Row' if one else 'Rows'} {names.name_among_all(np.array(rows))} may hold totals or "
            f"means of other rows, and {'is' if one else 'are'} fitted as data. Remove from the "
            "table what is not an observation."
        )


def _labelled(values: Array, texts: list[pd.Index | pd.Series]) -> set[int]:
    """Rows such as "North total" whose numbers bear that out, and a lone "Total" in any case."""
    found: set[int] = set()
    for text in (text for text in texts if text.dtype.kind == "O"):
        cells = [cell.lower() if isinstance(cell, str) else "" for cell in text.tolist()]
        if not _PHRASE.search("\n".join(set(cells))):
            continue
        rows = [row for row, cell in enumerate(cells) if _PHRASE.search(cell)]
        # Amid the rows, another word may be a name: Somme is a department of France.
        lone = len(rows) == 1 and (rows[0] in (0, len(cells) - 1) or "tota" in cells[rows[0]])
        if lone and _WORD.fullmatch(cells[rows[0]]):
            found.add(rows[0])
        edges, others = [-1, *rows, len(values)], np.delete(values, rows, axis=0)
        borne_out = []
        for before, row, after in islice(zip(edges, rows, edges[2:], strict=False), _MOST_FOUND):
            runs = values[before + 1 : row], values[row + 1 : after], others
            if any(_most(_sums_up(values[row], run), least=1) for run in runs if len(run) > 1):
                borne_out.append(row)
        # Among many rows of a class called "average", a few will be so by chance.
        if 2 * len(borne_out) >= min(len(rows), _MOST_FOUND):
            found.update(borne_out)
    return found


def _unlabelled(values: Array) -> set[int]:
    """Rows that are the sum of those since the last such row, or at an end sum up all others."""
    found: set[int] = set()
    filled, start = np.nan_to_num(values), 0
    while len(found) < _MOST_FOUND and (row := _first_sum(filled[start:])):
        found.add(start + row)
        start += row + 1
    for end in (0, len(values) - 1):
        others = np.delete(values, [end, *found], axis=0)
        # A centre point, or an ordinary value, can equal a mean by design or by chance.
        new = (values[end] != others).all(axis=0)
        if len(others) >= _SHORTEST_RUN and _most(_sums_up(values[end], others) & new, least=2):
            found.add(end)
    return found


def _first_sum(values: Array) -> int | None:
    """The first row that is the sum of all above it, and so far larger than any."""
    size, later = np.abs(values), slice(_SHORTEST_RUN - 1, -1)
    large = size[_SHORTEST_RUN:] > 2 * np.maximum.accumulate(size)[later]
    rows = np.flatnonzero(_most(large, least=2))[:_MOST_FOUND]
    for row in rows + _SHORTEST_RUN:
        if _most(np.isclose(values[row], values[:row].sum(axis=0), 1e-3, 0) & (size[row] > 0), 2):
            return int(row)
    return None


def _sums_up(row: Array, run: Array) -> Array:
    """In which columns `row` is the sum or the mean of `run`, but for rounding."""
    present = ~np.isnan(run)
    total, count = run.sum(axis=0, where=present), present.sum(axis=0)
    spread = np.sqrt(((run - total / count) ** 2).sum(axis=0, where=present) / count)
    rounded = [row == np.round(total / count, places) for places in (1, 2, 3)]
    is_mean = (np.abs(row - total / count) < 0.01 * spread) | (
        np.any(rounded, axis=0) & (np.abs(row - total / count) < 0.1 * spread)
    )
    return (np.isclose(row, total, 1e-3, 0) | is_mean) & (row != 0) & np.isfinite(spread)


def _most(matches: Array, least: int) -> Array:
    """Whether half the columns agree. The others may hold years, ids or ratios."""
    return matches.sum(axis=-1) >= max(least, matches.shape[-1] / 2)
