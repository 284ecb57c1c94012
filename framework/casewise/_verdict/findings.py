"""The verdict as plain objects, and its record in a result."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from casewise._base.labels import storable

# The attribute of ``flagged`` that holds the record.
RECORD = "findings"
_WITH_VALUES, _MOST_VALUES = 100, 20_000


class Shift(NamedTuple):
    """The reported number that one case moves by the most standard errors, by its flat position."""

    se: float
    measure: str
    entry: int


class Cell(NamedTuple):
    """An odd value in a feature or in the target, and what the row's other cells suggest."""

    column: Any
    value: float
    expected: float


@dataclass(frozen=True, eq=False)
class Finding:
    """One case.

    Attributes
    ----------
    position
        Its place among the cases.
    reasons
        Empty if it is not flagged.
    cells
        Up to three, the most to blame first. For a unit, those of one of its outlying rows.
    values
        The row's own values, along ``feature``.
    grounds
        The screens that it failed, each a phrase that completes "Row 12 …".
    reassigned
        How many other rows change class or cluster without it, where that was counted.
    """

    position: int
    reasons: tuple[str, ...] = ()
    shift: Shift | None = None
    cells: Sequence[Cell] = ()
    looks_like: Any = None
    values: Any = None
    grounds: Sequence[str] = ()
    reassigned: int | None = None


@dataclass(frozen=True, eq=False)
class Together:
    """The refit without all flagged cases.

    Attributes
    ----------
    count
        How many cases it leaves out. Essential ones stay in, since there is no fit without them.
    values
        By measure, flat: a statistic's value in the refit, or the distance to it.
    failure
        Why there is no such fit. `values` is then empty.
    """

    count: int
    values: Mapping[str, Any] = field(default_factory=dict)
    reassigned: int | None = None
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Verdict:
    """All that a result says of its cases.

    Attributes
    ----------
    findings
        The flagged cases, the most serious first.
    largest
        The case with the largest shift, flagged or not.
    together
        None if only essential cases are flagged, or none.
    remarks
        Whole sentences from the model and the perturbations.
    sizes
        The number of entries that each measure had, and the features, which a selection may cut.
    """

    findings: Sequence[Finding]
    largest: Finding | None = None
    together: Together | None = None
    remarks: Sequence[str] = ()
    sizes: Mapping[str, int] = field(default_factory=dict)


def record(verdict: Verdict, labels: pd.Index) -> str:
    """As JSON. Cases go by their labels, so that the record outlasts a selection of rows."""
    cases: dict[str, Any] = {}
    for rank, finding in enumerate([*verdict.findings, *filter(None, [verdict.largest])]):
        fields = {k: v for k, v in vars(finding).items() if k not in ("position", "reasons")}
        if rank >= min(_WITH_VALUES, _MOST_VALUES / max(np.size(finding.values), 1)):
            fields["values"] = None
        given = {name: value for name, value in fields.items() if value is not None}
        cases.setdefault(str(labels[finding.position]), given)
    whole = {
        "cases": cases,
        "largest": verdict.largest and str(labels[verdict.largest.position]),
        "together": verdict.together and vars(verdict.together),
        "remarks": verdict.remarks,
        "sizes": verdict.sizes,
    }
    return json.dumps(_plain(whole), allow_nan=False, separators=(",", ":"))


def _plain(value: Any) -> Any:
    """In JSON's types, with null for what is not finite."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    known = storable([value]).tolist()[0]
    return _plain(known) if isinstance(known, int | float | str) else str(value)


def recorded(position: int, reasons: tuple[str, ...], fields: Mapping[str, Any]) -> Finding:
    """A finding, from its entry in the record."""
    shift, values = fields.get("shift"), fields.get("values")
    return Finding(
        position,
        reasons,
        shift and Shift(np.inf if shift[0] is None else shift[0], *shift[1:]),
        [Cell(column, *np.array(numbers, float)) for column, *numbers in fields.get("cells", ())],
        fields.get("looks_like"),
        None if values is None else np.array(values, float),
        fields.get("grounds", ()),
        fields.get("reassigned"),
    )
