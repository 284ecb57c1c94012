"""What changes without the leading rows, worked out from the result alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from casewise._contract.data import Array
from casewise._present.report.digest import Cell, Digest, Section
from casewise._present.report.phrases import (
    digits_to_tell,
    entry,
    number,
    percent,
    relative,
    titled,
)
from casewise._verdict.headline import size_of

_ROWS = 3
_ENTRIES = 4
_SLIGHT = 1e-3
# An entry that moves by this share of the leading one's move is not worth a line.
_NEGLIGIBLE = 5e-3
_LESS_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Shift:
    """One number of the fit, and what it becomes in each of some cases."""

    name: str
    where: str
    before: float
    after: Array
    distance: bool
    exact: bool = True

    @property
    def title(self) -> str:
        return titled(self.name, self.where)

    def heading(self) -> Cell:
        return Cell(self.name, "squared distance" if self.distance else self.where)

    def cells(self) -> list[Cell]:
        """The value before, and in each case."""
        digits = digits_to_tell(self.before, self.after.tolist())
        about = "" if self.exact else "≈ "
        return [Cell(number(self.before, digits))] + [
            Cell(
                about * bool(np.isfinite(value)) + number(value, 3 if self.distance else digits),
                "" if self.distance else relative(self.before, value),
            )
            for value in self.after
        ]

    def clause(self, case: int) -> str:
        """Such as "the eigenvalue would go from 9.08 to 9.91 (+9.1%)"."""
        after, about = self.after[case], "" if self.exact else "about "
        if self.distance:
            return f"{self.title} would move by a squared distance of {about}{number(after, 3)}"
        digits = digits_to_tell(self.before, [after])
        share = relative(self.before, after)
        return (
            f"{self.title} would go from {number(self.before, digits)} to "
            f"{about}{number(after, digits)}{f' ({share})' * share.endswith('%')}"
        )


def shifts(
    digest: Digest, measure: str, change: Array, *, distance: bool, exact: bool = True
) -> Iterator[Shift]:
    """The entries of a measure that move most, given its change as (cases, …)."""
    variable = digest.rows[measure]
    before, change = variable.to_numpy().ravel(), change.reshape(len(change), -1)
    # Against its own size alone, an entry that happens to be near zero would always lead.
    scale = np.abs(before) + np.abs(np.nan_to_num(before)).mean()
    moved = np.nan_to_num(np.abs(change) / np.where(scale > 0, scale, 1), nan=-1)
    most = moved.max(axis=0)
    # The first case is the one put into words, so its leading entry comes first.
    order = dict.fromkeys([np.argmax(moved[0]), *np.argsort(-most, kind="stable")[:_ENTRIES]])
    for at in list(order)[:_ENTRIES]:
        if most[at] > _NEGLIGIBLE * max(most.max(), 0):
            name, where = digest.long_name(measure), entry(variable, int(at))
            yield Shift(name, where, before[at], before[at] + change[:, at], distance, exact)


def sections(digest: Digest) -> Iterator[Section]:
    """What leaving out each leading row does, and what giving it less weight does."""
    if digest.ranked_by and len(digest.leaders):
        yield from filter(None, [_without(digest, digest.leaders[:_ROWS]), _reweighted(digest)])


def _without(digest: Digest, leaders: Array) -> Section | None:
    if digest.partial and digest.rows.attrs["sampling"] == "grouped":
        return None  # The groups' sizes are lost.
    hidden = _beyond_first_order(digest, leaders)
    caution = (
        f"A first-order estimate cannot say what changes without {digest.named(leaders[hidden])}, "
        "because the fit has bent to it. The perturbation “deletion” gives the exact answer."
    ) * bool(hidden.any())
    leaders = leaders[~hidden]
    found = list(_deletions(digest, leaders)) if len(leaders) else []
    if not found:
        return Section("First order", caution) if caution else None
    told = [caution, story(f"Without {digest.named(leaders[:1])}", found), _slight(found)]
    note = "Each row is left out on its own. Rows left out together can do more, or less."
    if not all(shift.exact for shift in found):
        note += " Values marked ≈ are first-order estimates, which can be well off."
    cases = [Cell(f"without {digest.name(at)}") for at in leaders]
    title = "What changes without the leading rows"
    return compared(title, " ".join(told).strip(), cases, found, note)


def _beyond_first_order(digest: Digest, leaders: Array) -> Array:
    """Rows flagged by a further screen that have only an EIF, and less than a typical row's.

    An outlier that owns a cluster sits on its prototype: more weight there moves nothing.
    """
    names = [f"{name}_eif" for name, _ in digest.responses("eif")]
    if not names or any(digest.responses("sif")):
        return np.zeros(len(leaders), dtype=bool)
    sizes = [size_of(digest.rows[name]) for name in names]
    slight = [(size < size.median()).to_numpy()[leaders] for size in sizes]
    return np.isin(leaders, digest.screened) & np.all(slight, axis=0)


def _deletions(digest: Digest, leaders: Array) -> Iterator[Shift]:
    """A statistic loses SIF/(n − 1), and a distance is SIF/(n − 1)². The EIF can stand in."""
    others = np.maximum(_sample_sizes(digest, leaders) - 1.0, 1)
    suffixes = {name: ("eif", distance) for name, distance in digest.responses("eif")}
    suffixes |= {name: ("sif", distance) for name, distance in digest.responses("sif")}
    for name, (suffix, distance) in suffixes.items():
        influence = digest.rows[f"{name}_{suffix}"].to_numpy()[leaders].reshape(len(leaders), -1)
        change = influence / others[:, None] ** 2 if distance else -influence / others[:, None]
        yield from shifts(digest, name, change, distance=distance, exact=suffix == "sif")


def _sample_sizes(digest: Digest, positions: Array) -> Array:
    if digest.rows.attrs["sampling"] != "grouped":
        return np.full(len(positions), digest.rows.attrs["rows_used"])
    targets = digest.rows["target"].to_index()[positions]
    return np.array([digest.tally["group", target] for target in targets])


def _reweighted(digest: Digest) -> Section | None:
    measures = [name for name, distance in digest.responses("slope") if not distance]
    if not measures:
        return None
    slopes = [digest.rows[f"{name}_slope"].to_numpy() for name in measures]
    steepness = np.nansum(slopes[0].reshape(len(slopes[0]), -1) ** 2, axis=1)
    steepest = np.argsort(-steepness, kind="stable")[:_ROWS]
    found = [
        shift
        for name, slope in zip(measures, slopes, strict=True)
        for shift in shifts(
            digest, name, -_LESS_WEIGHT * slope[steepest], distance=False, exact=False
        )
    ]
    if not found:
        return None
    less = f"{_LESS_WEIGHT:.0%} less weight"
    told = story(f"With {less} on {digest.named(steepest[:1])}", found)
    cases = [Cell(f"row {digest.name(at)}", less) for at in steepest]
    note = "These are the rows with the steepest slopes, and first-order estimates from those."
    return compared("What changes if a row counts for less", told, cases, found, note)


def compared(title: str, lead: str, cases: list[Cell], found: list[Shift], note: str) -> Section:
    """A table with a line for each shift, and a column for each case."""
    body = [[shift.heading(), *shift.cells()] for shift in found]
    return Section(title, lead, (), [Cell(""), Cell("as fitted"), *cases], body, note)


def story(start: str, found: list[Shift]) -> str:
    """The first case in a sentence, with the leading entries of two measures, or two of one."""
    known = sorted((s for s in found if np.isfinite(s.after[0])), key=lambda s: s.distance)
    others = [shift for shift in known if shift.name != known[0].name] or known[1:]
    clauses = [shift.clause(0) for shift in known[:1] + others[:1]]
    return f"{start}, {', and '.join(clauses)}." if clauses else ""


def _slight(found: list[Shift]) -> str:
    """With very many rows, even the one that stands out most may not matter."""
    values = [shift for shift in found if not shift.distance]
    if not values or not all(
        (np.abs(shift.after - shift.before) < _SLIGHT * abs(shift.before)).all() for shift in values
    ):
        return ""
    return f"No fitted value in the table below moves by as much as {percent(_SLIGHT)}."
