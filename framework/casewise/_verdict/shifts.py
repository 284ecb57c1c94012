"""How far each case moves the reported numbers, in standard errors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from casewise._contract.data import Array
from casewise._contract.measures import Distance, Measure, PerRow

_RESPONSES = ("sif", "eif", "slope")
_ROUNDING = 1e-10
_MOST_LEADERS = 3
_SAME = 1 - 1e-9
_MOST_ENTRIES = 2000
# With more numbers than this, one of them moves a standard error by chance, so the limit rises.
_FEW = 6


def responses(
    result: xr.Dataset, measures: Sequence[Measure], errors: Mapping[str, Any]
) -> Iterator[tuple[Measure, str]]:
    """The measures that are reported, each with the most exact variable on single cases."""
    found = {}
    for measure in (m for m in measures if not isinstance(m, PerRow)):
        names = (f"{measure.name}_{suffix}" for suffix in _RESPONSES)
        name = next((n for n in names if n in result and result[n].dims[:1] == ("obs",)), None)
        flat = isinstance(measure, Distance) and name is not None and name.endswith("_slope")
        if name and not flat and 0 < result[measure.name].size <= _MOST_ENTRIES:
            found[measure] = name
    own = [m for m in found if m.name in errors]
    spoken = [m for m in found if result[m.name].attrs.get("form") != "silent"]
    return ((measure, found[measure]) for measure in own or spoken or found)


@dataclass(frozen=True, eq=False)
class Yardstick:
    """The standard errors of one measure's entries.

    Attributes
    ----------
    rest
        The model's own variance; or the jackknife's, without the cases in `leaders`.
    leaders
        (cases, entries): the shares of the few that each outweigh all smaller ones together.
        They would hide the next. None for a variance that no case's share is taken from.
    """

    measure: str
    variable: str
    squared: bool
    rest: Array
    leaders: Array | None = None

    @classmethod
    def of(
        cls,
        measure: Measure,
        variable: str,
        value: Array,
        sample: tuple[Array, Array],
        *,
        scale: float,
        errors: Any,
        floor: float,
    ) -> Yardstick:
        """From a sample's responses and sizes. `scale` is how many cases each stands for."""
        squared = isinstance(measure, Distance)
        blank = cls(measure.name, variable, squared, np.zeros(value.size))
        squares = np.sort(np.nan_to_num(blank._squares(*sample)), axis=0)
        below = np.cumsum(squares, axis=0)
        first = squares[:0:-1][: min(_MOST_LEADERS, len(squares) // 4)]
        leading = np.logical_and.accumulate(first > below[-2::-1][: len(first)], axis=0)
        rest = scale * np.take_along_axis(below, -1 - leading.sum(axis=0, keepdims=True), 0)[0]
        noise = (_ROUNDING * (1.0 if squared else np.abs(np.nan_to_num(value.ravel())))) ** 2
        noise = np.maximum(noise, _ROUNDING**2 * np.median(below[-1]))
        moves = (below[-1] > noise) & (np.nanmax(np.abs(sample[0]), initial=0) > floor)
        if errors is not None:
            # An exact fit has no standard errors, and its changes are rounding error.
            rest = np.ravel(errors).astype(float) ** 2
            moves &= rest > 0
        rest = np.where(moves & ~np.isnan(rest), np.maximum(rest, noise), np.inf)
        whole = errors is None and scale == 1
        return cls(measure.name, variable, squared, rest, first * leading if whole else None)

    def _divisors(self, sizes: Array) -> Array:
        return np.ones(len(sizes)) if self.variable.endswith("_slope") else np.maximum(sizes - 1, 1)

    def _squares(self, values: Array, sizes: Array) -> Array:
        flat = values.reshape(len(values), -1)
        return (np.abs(flat) if self.squared else flat**2) / self._divisors(sizes)[:, None] ** 2

    def ratios(self, values: Array, sizes: Array) -> Array:
        """(cases, entries): each squared change, over the variance without that case."""
        squares = self._squares(values, sizes)
        if self.leaders is None:
            squares /= self.rest
            return squares
        # Sums of the others, and no differences, since a leader may outweigh them by far.
        place = sum(_SAME * top > squares for top in self.leaders)
        without = sum(np.where(place == at, 0, top) for at, top in enumerate(self.leaders))
        leads = _SAME * squares > self.rest
        others = np.where(leads, without, self.leaders.sum(axis=0) - squares) + self.rest
        return squares / np.maximum(others, self.rest / 100)

    def largest(self, values: Array, sizes: Array) -> tuple[Array, Array]:
        """Each case's largest change in standard errors; and the same without any leader."""
        # With the cases last, each step runs along memory.
        size = np.abs(values.reshape(len(values), -1).T, order="C")
        size *= (self.rest ** (-1.0 if self.squared else -0.5))[:, None]
        most = np.fmax.reduce(size, axis=0)
        bare = (np.sqrt(most) if self.squared else most) / self._divisors(sizes)
        return bare if self.leaders is None else _largest(self.ratios(values, sizes)), bare


def _largest(ratios: Array) -> Array:
    return np.sqrt(np.fmax.reduce(np.ascontiguousarray(ratios.T), axis=0))


def limit(yardsticks: Sequence[Yardstick], cases: int) -> float:
    """The change that makes a case influential."""
    entries = sum(int(np.isfinite(yardstick.rest).sum()) for yardstick in yardsticks)
    # A jackknife of few cases often comes out too small.
    doubt = _FEW / cases * any(yardstick.leaders is not None for yardstick in yardsticks)
    return math.sqrt(math.log(max(entries, _FEW)) / math.log(_FEW)) * (1 + doubt)
