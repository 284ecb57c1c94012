"""What the report knows of a result, gathered in one pass, and the parts that it is built of."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array
from casewise._contract.status import ESSENTIAL, MISSING
from casewise._present.plots.rows import gather, importance, row_names
from casewise._present.plots.wording import shown
from casewise._present.report.phrases import joined
from casewise._results.ranking import ranked_by

_LONGEST_NAME = 60


@dataclass(frozen=True)
class Cell:
    """One cell of a table: its text, a smaller `note`, a sort `key` and a `bar` from 0 to 1."""

    text: str
    note: str = ""
    key: float | None = None
    bar: float | None = None
    prose: bool = False


@dataclass(frozen=True)
class Section:
    """Paragraphs, a table whose first column names its rows, and small print.

    The `lead` is its gist, which goes in the page's opening. Without a table that is all.
    """

    title: str
    lead: str = ""
    paragraphs: Sequence[str] = ()
    header: Sequence[Cell] = ()
    body: Sequence[Sequence[Cell]] = ()
    footnote: str = ""


@dataclass(frozen=True, eq=False)
class Digest:
    """A result of any size, made small.

    Attributes
    ----------
    rows, tally
        From `gather`.
    total
        How many rows the whole result has.
    ranked_by
        The variable that ranks the rows, if there is one.
    size
        Its size, for each of `rows`.
    order
        Positions in `rows`: the essential, the flagged, then the others, each by size.
    """

    rows: xr.Dataset
    tally: Counter[Any]
    total: int
    ranked_by: str | None
    size: Array
    order: Array

    @classmethod
    def of(cls, result: xr.Dataset) -> Digest:
        rows, tally = gather(result)
        size = importance(rows).to_numpy()
        essential = rows["status"].to_numpy() == ESSENTIAL
        flagged = rows["flagged"].to_numpy() if "flagged" in rows else essential
        order = np.lexsort((-size, ~flagged, ~essential))
        return cls(rows, tally, result.sizes["obs"], ranked_by(rows), size, order)

    @property
    def complete(self) -> int:
        """How many rows have no missing value."""
        return self.total - self.tally[MISSING]

    @property
    def whole(self) -> bool:
        """Whether `rows` holds all of them, and is not a sample."""
        return self.rows.sizes["obs"] == self.complete

    @property
    def partial(self) -> bool:
        """Whether this is a selection of the rows that were fitted."""
        return self.complete != self.rows.attrs["rows_used"]

    @property
    def leaders(self) -> Array:
        """`order`, without the essential rows and those that have no value."""
        usable = (self.rows["status"].to_numpy() != ESSENTIAL) & np.isfinite(self.size)
        return self.order[usable[self.order]]

    @property
    def cutoff(self) -> float:
        """The headline's, or NaN."""
        return self.rows["influence"].attrs["cutoff"] if "influence" in self.rows else np.nan

    @property
    def screened(self) -> Array:
        """The positions of the rows that are below the cut-off, but flagged by a further screen."""
        flagged = np.intersect1d(self.marked("flagged"), self.leaders)
        return flagged[self.size[flagged] <= self.cutoff]

    @property
    def alarms(self) -> list[str]:
        """The boolean variables, named ``…_flagged``, by which plugins mark rows of their own."""
        marks = [str(n) for n, v in self.rows.items() if v.dims == ("obs",) and v.dtype == bool]
        return [name for name in marks if name.endswith("_flagged")]

    def marked(self, name: str) -> Array:
        """The positions where a boolean variable holds, in `order`."""
        if name not in self.rows:
            return self.order[:0]
        return self.order[self.rows[name].to_numpy()[self.order]]

    def name(self, at: int) -> str:
        """One row's label."""
        return shown(row_names(self.rows).to_numpy()[at], _LONGEST_NAME)

    def named(self, positions: Sequence[int] | Array, count: int = 0, most: int = 6) -> str:
        """Such as "rows 3, 9 and 40 more", where `count` is how many there are in all."""
        count = int(max(count, len(positions)))
        # “And 2 more” would save nothing.
        most += 2 * (count <= most + 2)
        quoted = row_names(self.rows).dtype.kind in "OU"
        names = [f"“{self.name(at)}”" if quoted else self.name(at) for at in positions[:most]]
        if "label" in self.rows.coords:
            places = self.rows["obs"].to_numpy()[list(positions[:most])]
            names = [f"{name} (position {at})" for name, at in zip(names, places, strict=True)]
        names += [f"{count - len(names):,} more"] * (count > len(names))
        return f"row{'s' * (count > 1)} {joined(names)}"

    def long_name(self, variable: str) -> str:
        return shown(self.rows[variable].attrs.get("long_name", variable))

    def recorded(self, attribute: str) -> Any:
        """One of the result's JSON attributes."""
        try:
            return json.loads(self.rows.attrs[attribute])
        except (TypeError, ValueError):
            raise CasewiseError(
                f"The result is damaged: its attribute {attribute!r} is not JSON."
            ) from None

    def responses(self, suffix: str) -> Iterator[tuple[str, bool]]:
        """Each measure with a variable of this suffix, and whether it is a distance."""
        for measure in self.recorded("measures"):
            if f"{measure['name']}_{suffix}" in self.rows and measure["name"] in self.rows:
                yield measure["name"], measure["kind"] == "distance"
