"""All the screens on one block of cases: who is flagged, why, and what is kept on record."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from casewise._contract.data import Array, Block, add
from casewise._contract.status import ESSENTIAL
from casewise._contract.units import Units
from casewise._verdict.findings import Finding, Shift
from casewise._verdict.rows import FEWEST, RowMarks, RowScreens
from casewise._verdict.shifts import Yardstick, limit

# A case that larger ones hide must still move something by this many standard errors.
NOTICEABLE = 0.5
MOST_FINDINGS = 1000
STANDS_OUT = "has far more influence than the others"
OF_ROWS = ("posterior", "residual", "fitted")
Values = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Limit:
    """A further screen: the column `key` is above `limit`."""

    reason: str
    key: str
    limit: float
    meaning: str


@dataclass(frozen=True, eq=False)
class Notes:
    """What blocks of cases leave on record. ``a + b`` gives that of both.

    Attributes
    ----------
    findings
        The most serious, each with a key to sort by. Their positions are among the data's cases.
    removable
        The flagged cases that are not essential.
    ordinary
        The most influence that an unflagged case has.
    moments
        Where they were asked for: the model's sums without the removable cases.
    """

    findings: list[tuple[tuple[float, ...], Finding]]
    largest: Finding | None
    removable: list[Array]
    ordinary: float
    moments: Any

    def __add__(self, other: Notes) -> Notes:
        both = [f for f in (self.largest, other.largest) if f is not None and f.shift]
        return Notes(
            sorted(self.findings + other.findings, key=lambda pair: pair[0])[:MOST_FINDINGS],
            max(both, key=lambda finding: finding.shift.se if finding.shift else 0, default=None),
            self.removable + other.removable,
            max(self.ordinary, other.ordinary),
            None if self.moments is None else add(self.moments, other.moments),
        )


@dataclass(frozen=True, eq=False)
class Screens:
    """Small enough to send to a worker.

    Attributes
    ----------
    formulas
        Columns of evidence that are functions of a block. The others come with each block.
    sizes, cutoffs
        For each class: its number of cases, and where the bulk of their influence ends.
    grouped
        Whether each class is a sample of its own.
    """

    rows: RowScreens
    yardsticks: Sequence[Yardstick]
    limits: Sequence[Limit]
    formulas: Mapping[str, Callable[[Block], Any]]
    sizes: Array
    cutoffs: Array
    least_shift: float
    grouped: bool
    units: Units | None = None
    moments: Callable[[Block], Any] | None = None

    def __call__(self, cases: Block, values: Values) -> tuple[dict[str, Array], Notes]:
        """Each reason's cases with ``flagged`` and ``shift_se``, and the notes."""
        with np.errstate(all="ignore"):
            return _Look(self, cases, values).outcome()


class _Look:
    def __init__(self, screens: Screens, cases: Block, values: Values) -> None:
        self.screens, self.cases, units = screens, cases, screens.units
        self.rows = units._of_rows.block(units.rows_of(cases.rows)) if units else cases
        self.values = {
            **values,
            **{k: np.asarray(f(self.rows)) for k, f in screens.formulas.items()},
        }
        given = {key: self.values[key] for key in OF_ROWS if key in self.values}
        self.marks: RowMarks = screens.rows.marks(self.rows, given)
        self.lengths = units.sizes[cases.rows] if units else np.ones(len(cases), np.intp)
        self.starts = np.cumsum(self.lengths) - self.lengths
        group = cases.y if len(screens.sizes) > 1 else np.zeros(len(cases), np.intp)
        self.sizes = (
            screens.sizes[group] if screens.grouped else np.full(len(cases), screens.sizes.sum())
        )
        found = [y.largest(values[y.variable], self.sizes) for y in screens.yardsticks]
        self.each = [plain for plain, _ in found]
        self.shift, bare = np.fmax.reduce(np.reshape(found, (-1, 2, len(cases))), initial=np.nan)
        enough = limit(screens.yardsticks, screens.sizes.sum())
        # In a tiny class every case holds a large share of the jackknife's variance.
        jackknife = any(yardstick.leaders is not None for yardstick in screens.yardsticks)
        judged = screens.sizes[group] >= FEWEST * jackknife
        self.moves = (self.shift >= enough) & judged
        self.leads = (values["influence"] > screens.cutoffs[group]) & ~(
            self.shift < screens.least_shift
        )
        self.leads |= (bare >= enough) & (self.shift >= NOTICEABLE) & judged
        self.passed = [(s, self.values[s.key] > s.limit) for s in screens.limits]

    def _mostly(self, rows: Array) -> Array:
        """A unit has a row's fault if half of its rows do."""
        if self.screens.units is None:
            return rows
        return np.asarray(2 * np.add.reduceat(rows.astype(int), self.starts) >= self.lengths)

    def outcome(self) -> tuple[dict[str, Array], Notes]:
        marks, influence = self.marks, self.values["influence"]
        reasons = {
            "influential": self.moves | self.leads,
            "outlying": self._mostly(marks.remote | marks.missed),
            "mislabelled": self._mostly(marks.looks_like >= 0),
        }
        for screen, passed in self.passed:
            reasons[screen.reason] = reasons.get(screen.reason, False) | passed
        essential = self.values["status"] == ESSENTIAL
        flagged = np.logical_or.reduce([essential, *reasons.values()])
        found = np.flatnonzero(flagged)
        # A remote row that follows the trend may move the fit only because others have bent it.
        grave = self._mostly(marks.missed | marks.gross) | reasons["mislabelled"]
        grave |= reasons["influential"] & ~self._mostly(marks.remote & (marks.fitted is not None))
        keys = np.column_stack([v[found] for v in (essential, grave, self.shift, influence)])
        keys = -np.nan_to_num(keys)
        chosen = np.lexsort(keys.T[::-1])[:MOST_FINDINGS]
        findings = [(tuple(keys[at]), self._finding(found[at], reasons)) for at in chosen]
        known = not np.isnan(self.shift).all()
        largest = self._finding(int(np.nanargmax(self.shift)), reasons) if known else None
        removable, moments = flagged & ~essential, self.screens.moments
        sums = moments and moments(replace(self.rows, weights=self.rows.weights * ~removable))
        ordinary = float(np.fmax.reduce(influence[~flagged], initial=-np.inf))
        notes = Notes(findings, largest, [self.cases.rows[removable]], ordinary, sums)
        return reasons | {"shift_se": self.shift, "flagged": flagged}, notes

    def _finding(self, at: int, reasons: Values) -> Finding:
        marks, rows = self.marks, self.screens.rows
        own = np.arange(self.starts[at], self.starts[at] + self.lengths[at])
        far, like = own[(marks.remote | marks.missed)[own]], marks.looks_like[own]
        far = far[: int(2 * len(far) >= len(own))]
        grounds = [STANDS_OUT] * bool(self.leads[at] and not self.moves[at])
        grounds = [ground for row in far for ground in rows.grounds(marks, row)] or grounds
        looks_like = None
        if reasons["mislabelled"][at] and rows.labels is not None and like.max() >= 0:
            looks_like = rows.labels[np.bincount(like[like >= 0]).argmax()]
        return Finding(
            int(self.cases.rows[at]),
            shift=self._shift(at),
            cells=tuple(cell for row in far for cell in rows.cells(self.rows, marks, row)),
            looks_like=looks_like,
            values=None if self.screens.units else self.rows.X[at].copy(),
            grounds=(*grounds, *(screen.meaning for screen, passed in self.passed if passed[at])),
        )

    def _shift(self, at: int) -> Shift | None:
        if np.isnan(self.shift[at]):
            return None
        yardstick = self.screens.yardsticks[int(np.nanargmax([each[at] for each in self.each]))]
        ratios = yardstick.ratios(self.values[yardstick.variable][[at]], self.sizes[[at]])
        return Shift(float(self.shift[at]), yardstick.measure, int(np.nanargmax(ratios)))
