"""What the summary and the report know of a result, gathered in one pass, and their parts."""

from __future__ import annotations

import functools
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
from casewise._present.phrases import joined
from casewise._present.plots.rows import gather, importance, row_names
from casewise._present.plots.wording import shown
from casewise._results.findings import verdict_of
from casewise._results.nouns import Noun
from casewise._results.ranking import ranked_by
from casewise._verdict.findings import Verdict

_LONGEST_NAME = 60


@dataclass(frozen=True)
class Cell:
    """One cell of a table: its text, a smaller `note`, a sort `key` and a `bar` from 0 to 1.

    Under its text come `values`, each a cell whose note names it. A `marked` one stands out.
    """

    text: str
    note: str = ""
    key: float | None = None
    bar: float | None = None
    prose: bool = False
    values: Sequence[Cell] = ()
    marked: bool = False


@dataclass(frozen=True)
class Section:
    """Paragraphs, a table whose first column names its rows, and small print.

    The `lead` is its gist, which goes in the summary. Without a table that is all.
    """

    title: str
    lead: str = ""
    paragraphs: Sequence[str] = ()
    header: Sequence[Cell] = ()
    body: Sequence[Sequence[Cell]] = ()
    footnote: str = ""


@dataclass(frozen=True, eq=False)
class Digest:
    """A result of any size, made small. Its "rows" are the cases, which may be units.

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
        Positions in `rows`: the essential, then the others by size.
    verdict
        On `rows`. The counts of all that are flagged are in `tally`.
    """

    rows: xr.Dataset
    tally: Counter[Any]
    total: int
    ranked_by: str | None
    size: Array
    order: Array
    verdict: Verdict
    noun: Noun

    @classmethod
    def of(cls, result: xr.Dataset) -> Digest:
        rows, tally = gather(result)
        size = importance(rows).to_numpy()
        order = np.lexsort((-size, rows["status"].to_numpy() != ESSENTIAL))
        ranking = ranked_by(rows), size, order
        return cls(rows, tally, result.sizes["obs"], *ranking, verdict_of(rows), Noun.of(rows))

    @property
    def complete(self) -> int:
        """How many rows have no missing value."""
        return self.total - self.tally[MISSING]

    @property
    def fitted(self) -> int:
        """How many were fitted, which after a selection is more."""
        return self.rows.attrs.get("units_used", self.rows.attrs["rows_used"])

    @property
    def flagged(self) -> int:
        """How many are flagged. An essential one always is."""
        return self.tally["flagged" if "flagged" in self.rows else ESSENTIAL]

    @property
    def leaders(self) -> Array:
        """`order`, without the essential rows and those that have no value."""
        usable = (self.rows["status"].to_numpy() != ESSENTIAL) & np.isfinite(self.size)
        return self.order[usable[self.order]]

    @property
    def alarms(self) -> list[str]:
        """The boolean variables, named ``…_flagged``, by which plugins mark rows of their own."""
        marks = [str(n) for n, v in self.rows.items() if v.dims == ("obs",) and v.dtype == bool]
        return [name for name in marks if name.endswith("_flagged")]

    def marked(self, name: str) -> Array:
        """The positions where a boolean variable holds, in `order`."""
        return self.order[self.rows[name].to_numpy()[self.order] if name in self.rows else []]

    def name(self, at: int) -> str:
        """One row's label."""
        return shown(row_names(self.rows).to_numpy()[at], _LONGEST_NAME)

    def named(self, positions: Sequence[int] | Array, count: int = 0, most: int = 6) -> str:
        """Such as "rows 3, 9 and 40 more", where `count` is how many there are in all."""
        count = int(max(count, len(positions)))
        # “And 2 more” would save nothing.
        most += 2 * (count <= most + 2)
        names = [self.name(at) for at in positions[:most]]
        if row_names(self.rows).dtype.kind in "OU":
            names = [name if name.isdecimal() else f"“{name}”" for name in names]
        if "label" in self.rows.coords:
            places = self.rows["obs"].to_numpy()[list(positions[:most])]
            names = [f"{name} (position {at})" for name, at in zip(names, places, strict=True)]
        names += [f"{count - len(names):,} more"] * (count > len(names))
        return f"{self.noun.after(count)} {joined(names)}"

    def long_name(self, variable: str) -> str:
        return self.noun.reworded(shown(self.rows[variable].attrs.get("long_name", variable)))

    def recorded(self, attribute: str) -> Any:
        """One of the result's JSON attributes."""
        try:
            return json.loads(self.rows.attrs[attribute])
        except (KeyError, TypeError, ValueError):
            raise CasewiseError(
                f"The result is damaged: its attribute {attribute!r} is not JSON."
            ) from None

    @functools.cached_property
    def measures(self) -> dict[str, bool]:
        """Each statistic and distance that the result holds, and whether it is a distance."""
        kinds = {measure["name"]: measure["kind"] for measure in self.recorded("measures")}
        return {n: k == "distance" for n, k in kinds.items() if k != "per_row" and n in self.rows}

    def having(self, suffix: str) -> Iterator[str]:
        """The measures with a variable of this suffix."""
        return (name for name in self.measures if f"{name}_{suffix}" in self.rows)

    def single(self, measure: str) -> tuple[Array, bool] | None:
        """How each row's deletion changes a measure, as (rows, entries), and whether exactly.

        A statistic loses SIF/(n − 1), and a distance is SIF/(n − 1)². The EIF can stand in.
        """
        name = next((n for n in (f"{measure}_sif", f"{measure}_eif") if n in self.rows), None)
        if name is None or self._others is None:
            return None
        influence = self.rows[name].to_numpy().reshape(self.rows.sizes["obs"], -1)
        change = influence / (self._others**2 if self.measures[measure] else -self._others)
        return change, name.endswith("_sif")

    @functools.cached_property
    def _others(self) -> Array | None:
        """n − 1 for each row. A selection loses the groups' sizes."""
        if self.rows.attrs["sampling"] != "grouped" or "target" not in self.rows.coords:
            sizes = [self.fitted]
        elif self.complete == self.fitted:
            sizes = [self.tally["group", target] for target in self.rows["target"].to_index()]
        else:
            return None
        return np.maximum(np.array(sizes) - 1.0, 1)[:, None]
