"""The verdict as plain objects, for whatever puts it into words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from casewise._contract.data import Array

REASONS = ("influential", "outlying", "mislabelled", "essential")


@dataclass(frozen=True)
class Shift:
    """The reported number that one case moves by the most standard errors.

    Attributes
    ----------
    se
        The size of the change, in standard errors.
    measure, entry
        The measure's name, and the label on each of its axes.
    before, after
        The number with the case and without it. For a distance, 0 and the distance.
    exact
        False if `after` is a first-order estimate, since the result has no deletion.
    """

    se: float
    measure: str
    entry: Mapping[str, Any]
    before: float
    after: float
    exact: bool


@dataclass(frozen=True)
class Cell:
    """An odd value in a feature or in the target, and what the row's other cells suggest."""

    column: Any
    value: float
    expected: float


@dataclass(frozen=True, eq=False)
class Finding:
    """One case.

    Attributes
    ----------
    case, position
        Its value of ``obs``, and its place along ``obs`` in the result that was read.
    reasons
        In the order of `REASONS`, then those of screens. Empty if it is not flagged.
    cells
        Up to three, the most to blame first. Empty if no few cells explain an outlying row.
        For a unit, they are those of its most outlying row.
    values
        The row's own values, along ``feature``. None for a unit.
    grounds
        The screens that it failed, each a phrase that completes "Row 12 …".
    reassigned
        How many other rows change class or cluster without it. It is counted for the first few
        cases of a small table, where the model assigns rows.
    """

    case: Any
    position: int
    reasons: tuple[str, ...]
    shift: Shift | None = None
    cells: tuple[Cell, ...] = ()
    looks_like: Any = None
    values: Array | None = None
    grounds: tuple[str, ...] = ()
    reassigned: int | None = None


@dataclass(frozen=True, eq=False)
class Together:
    """The refit without all flagged cases.

    Attributes
    ----------
    count
        How many cases it leaves out. Essential ones stay in, since there is no fit without them.
    values
        By measure: a statistic's value in the refit, or the distance to it.
    reassigned
        How many of the other rows change class or cluster, where that was counted.
    failure
        Why there is no such fit. `values` is then empty.
    """

    count: int
    values: Mapping[str, xr.DataArray] = field(default_factory=dict)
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
        Whole sentences from the model, the perturbations and the screens.
    """

    findings: tuple[Finding, ...]
    largest: Finding | None
    together: Together | None
    remarks: tuple[str, ...]
