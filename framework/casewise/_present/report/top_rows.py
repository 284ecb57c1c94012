"""The sortable table of the most influential rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from casewise._contract.data import Array
from casewise._contract.status import ESSENTIAL
from casewise._present.digest import Cell, Digest, Section
from casewise._present.phrases import aligned
from casewise._present.plots.wording import shown
from casewise._present.responses import entry
from casewise._results.findings import further_columns

_ROWS, _MOST_FURTHER = 15, 10
# As many measures as fit across a printed page.
_MOST_COLUMNS = 6

_TERMS = {
    "sample influence": "Sample influence (SIF) is the exact effect of having the row in the data, "
    "scaled up by the size of the sample: a positive value means that the row raises the number.",
    "empirical influence": "Empirical influence (EIF) is a first-order estimate of a row’s "
    "effect, on the scale of the sample influence.",
}

Column = tuple[Cell, list[Cell]]


def section(digest: Digest) -> Section | None:
    """The highest in the ranking, and any further row with an alarm."""
    if digest.ranked_by is None:
        return None
    count = _ROWS
    further = digest.order[count:][_alarmed(digest)[digest.order[count:]]][:_MOST_FURTHER]
    chosen = np.append(digest.order[:count], further)
    columns = [*_identity(digest, chosen), _ranking(digest, chosen), *_measures(digest, chosen)]
    rows = digest.noun.counted(digest.complete)
    scope = f"All {rows}" if count >= digest.complete else f"The top {count} of {rows}"
    scope += f", by {digest.long_name(digest.ranked_by)}" * (digest.ranked_by == "influence")
    scope += f", and {len(further)} more with an alarm." if len(further) else "."
    header, cells = zip(*columns, strict=True)
    key = [text for term, text in _TERMS.items() if any(term in cell.text for cell in header)]
    body = list(zip(*cells, strict=True))
    return Section(
        f"The leading {digest.noun.many}",
        "",
        [scope],
        header,
        body,
        digest.noun.reworded(" ".join(key)),
    )


def _alarmed(digest: Digest) -> Array:
    marks = [digest.rows[name].to_numpy() for name in digest.alarms]
    return np.any(marks, axis=0) if marks else np.zeros(len(digest.order), dtype=bool)


def _identity(digest: Digest, chosen: Array) -> Iterator[Column]:
    rows = digest.rows
    notes = np.where(_alarmed(digest)[chosen], "alarm", "")
    notes = np.where(np.isin(chosen, digest.marked("flagged")), "flagged", notes)
    notes = np.where(rows["status"].to_numpy()[chosen] == ESSENTIAL, "essential", notes)
    # Labels sort as the data has them ordered, which is right for numbers and dates too.
    labels = rows["label" if "label" in rows.coords else "obs"].to_numpy()[chosen]
    cells = zip(chosen, notes, _keys(labels), strict=True)
    yield Cell(digest.noun.one), [Cell(digest.name(at), note, key) for at, note, key in cells]
    if "label" in rows.coords:
        positions = rows["obs"].to_numpy()[chosen].tolist()
        yield Cell("position", "from 0"), [Cell(str(at), key=at) for at in positions]
    if "target" in rows.coords:
        targets, target = (
            rows["target"].to_numpy()[chosen],
            shown(rows.attrs.get("target_name", "")),
        )
        if "group" in rows.coords or targets.dtype.kind != "f":
            pairs = zip(targets, _keys(targets), strict=True)
            name = target or ("group" if "group" in rows.coords else "target")
            yield Cell(name), [Cell(shown(label, 40), key=key) for label, key in pairs]
        else:
            yield Cell(target or "target"), _numbers(targets)
    for name, values in further_columns(rows.isel(obs=chosen)).items():
        yield Cell(shown(name, 40).replace("_", " ")), [Cell(shown(v, 40)) for v in values]


def _keys(labels: Array) -> list[float | None]:
    """Ranks for numbers and times. The browser sorts text, in the reader's language."""
    if labels.dtype.kind in "OU":
        return [None] * len(labels)
    return np.unique(labels, return_inverse=True)[1].tolist()


def _ranking(digest: Digest, chosen: Array) -> Column:
    assert digest.ranked_by is not None
    sizes = digest.size[chosen]
    largest = np.max(sizes, initial=0.0, where=np.isfinite(sizes)) or 1.0
    shares = np.clip(np.nan_to_num(sizes / largest), 0, 1)
    cells = [replace(cell, bar=share) for cell, share in zip(_numbers(sizes), shares, strict=True)]
    if digest.ranked_by == "influence":
        return Cell("influence"), cells
    return Cell(f"size of the {digest.long_name(digest.ranked_by)}", digest.ranked_by), cells


def _measures(digest: Digest, chosen: Array) -> Iterator[Column]:
    """Variables with one number a row, then responses with a few, as long as there is room."""
    rows, room, ranks = digest.rows, _MOST_COLUMNS, [digest.size[chosen]]
    numeric = [str(n) for n, v in rows.items() if "obs" in v.dims and v.dtype.kind == "f"]
    numeric = [name for name in numeric if "verdict" not in rows[name].attrs]
    for name in sorted(numeric, key=lambda name: rows[name].size):
        values = rows[name].to_numpy()[chosen].reshape(len(chosen), -1)
        if values.shape[1] > room or np.array_equal(values.T, ranks, equal_nan=True):
            continue
        first_order = name.endswith("_eif") and f"{name.removesuffix('_eif')}_sif" not in rows
        if rows[name].ndim == 1 or first_order or name.endswith(("_sif", "_slope")):
            room -= values.shape[1]
            for at, column in enumerate(values.T):
                title, note = digest.long_name(name), entry(rows[name][0], at) or name
                yield Cell(title, "" if note == title else note), _numbers(column)


def _numbers(values: Array) -> list[Cell]:
    return [Cell(t, key=value) for t, value in zip(aligned(values), values.tolist(), strict=True)]
