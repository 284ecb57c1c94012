"""The names of rows: writing them in a message, and finding the rows that a user names."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from casewise._base.errors import CasewiseError, Notice, listed, warn
from casewise._base.labels import storable


@dataclass(frozen=True, eq=False)
class RowNames:
    """The labels of all the user's rows.

    Attributes
    ----------
    obs
        One distinct label a row: the user's own, or positions if those repeat.
    repeated
        The user's own, if they repeat.
    kept
        Where the rows in use are among all, in order. None if all are in use.
    noun
        What a message calls them: "row" or "unit".
    """

    obs: pd.Index
    repeated: pd.Index | None = None
    kept: NDArray[Any] | None = None
    noun: str = "row"

    @classmethod
    def of(cls, index: pd.Index) -> tuple[RowNames, dict[str, Any]]:
        """The names of a table's rows, and the result's coordinates along ``obs``."""
        if isinstance(index, pd.RangeIndex):
            return cls(index), {"obs": index.rename(None)}
        labels = storable(index)
        if pd.Index(labels).is_unique:
            return cls(index), {"obs": labels}
        warn(
            Notice(
                "Some rows share a label, so obs holds positions from 0. The labels are in the "
                "coordinate 'label'."
            )
        )
        positions = pd.RangeIndex(len(index))
        return cls(positions, index), {"obs": positions, "label": labels}

    def take(self, rows: NDArray[Any]) -> RowNames:
        """With only some of the rows in use, chosen by position or by a mask."""
        in_use = np.arange(len(self.obs)) if self.kept is None else self.kept
        return dataclasses.replace(self, kept=in_use[rows])

    def name(self, rows: ArrayLike) -> str:
        """Some of the rows in use, as text for a message."""
        at = np.atleast_1d(rows)
        return self.name_among_all(at if self.kept is None else self.kept[at])

    def name_among_all(self, positions: NDArray[Any], count: int = 0, most: int = 6) -> str:
        """As `name`. `count` is how many rows there are, if these are only the first."""
        first, rest = positions[:most], max(count, len(positions)) - most
        if self.repeated is None:
            text = listed(self.obs[first], most)
        else:
            text = ", ".join(f"{listed([self.repeated[at]])} at position {at}" for at in first)
        return f"{text} and {rest:,} more" if rest > 0 else text

    def find(self, labels: Iterable[Any]) -> NDArray[Any]:
        """Where named rows are among all rows."""
        wanted = list(labels)
        found = [_matches(view, wanted) for view in (self.obs, self.repeated) if view is not None]
        if absent := [name for name, *at in zip(wanted, *found, strict=True) if not any(at)]:
            known = listed((self.obs if self.repeated is None else self.repeated)[:4])
            raise CasewiseError(
                f"No {self.noun} is labelled {listed(absent)}. The {self.noun}s are {known}, …"
            )
        if self.repeated is None:
            return np.array([at[0] for at in found[0]], dtype=np.intp)
        return self._among_repeats(wanted, *found)

    def _among_repeats(
        self, wanted: list[Any], by_obs: list[list[int]], by_own: list[list[int]]
    ) -> NDArray[Any]:
        """A name is a position, as in the result's ``obs``, or else a label that one row has."""
        doubtful = []
        for name, position, own in zip(wanted, by_obs, by_own, strict=True):
            if not position and len(own) > 1:
                raise CasewiseError(
                    f"The label {listed([name])} belongs to the rows at positions {listed(own)}. "
                    "Give the position of each row that you mean."
                )
            doubtful += position if own and own != position else []
        if doubtful:
            warn(
                f"Since labels repeat, {listed(doubtful)} is taken as a position from 0, and not "
                f"as a label: that is row {self.name_among_all(np.array(doubtful))}."
            )
        return np.array([(a or b)[0] for a, b in zip(by_obs, by_own, strict=True)], dtype=np.intp)

    def in_use(self, positions: NDArray[Any]) -> NDArray[Any]:
        """Positions among all rows as positions among those in use; −1 for the others."""
        return positions if self.kept is None else pd.Index(self.kept).get_indexer(positions)


def _matches(rows: pd.Index, wanted: list[Any]) -> list[list[int]]:
    """The rows that have each label: as given, as the result holds them, or as text."""
    found: list[list[int]] = [[] for _ in wanted]
    for convert in (lambda index: index, storable, lambda index: index.map(str)):
        if all(found):
            break
        index = pd.Index(convert(rows), tupleize_cols=False)
        found = [at or _positions(index, name) for at, name in zip(found, wanted, strict=True)]
    return found


def _positions(index: pd.Index, label: Any) -> list[int]:
    try:
        found = index.get_loc(label)
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        return []
    if isinstance(found, int | np.integer):
        return [int(found)]
    # Among distinct labels this is a part of one, such as a year, and names no row.
    return [] if index.is_unique else np.arange(len(index))[found].tolist()
