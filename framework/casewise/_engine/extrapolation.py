"""Derivatives from refits: extrapolating to a zero step, and trying other steps where in doubt."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array
from casewise._contract.measures import Distance, Measure

if TYPE_CHECKING:
    from casewise._engine.study import Study

# Errors as shares of the variable's largest value: good enough, and too poor to report.
TOLERANCE, GIVE_UP = 1e-5, 1e-2
# The relative error of a fit that is exact but for rounding.
ROUNDING = 1e-13

# For each measure an estimate with its error; or why a refit failed.
Outcome = Sequence[tuple[Array, Array | float]] | str


@dataclass(frozen=True)
class Stencil:
    """Multiples of a step, and the weights that take a cubic and a quadratic through them to 0."""

    nodes: tuple[int, ...]
    cubic: tuple[float, ...]
    quadratic: tuple[float, ...]

    def limit(
        self, study: Study, measure: Measure, refits: Sequence[object], step: float
    ) -> tuple[Array, Array]:
        """The limit of change/ε, or of distance/ε², and its error. One refit a node."""
        epsilon = step * np.array(self.nodes)
        values = np.stack([study.value(measure, refit) for refit in refits], axis=-1)
        if isinstance(measure, Distance):
            quotients = values / epsilon**2
        else:
            quotients = (values - study.value(measure)[..., None]) / epsilon
        return quotients @ self.cubic, np.abs(quotients @ np.subtract(self.cubic, self.quadratic))


CENTRAL = Stencil((-2, -1, 1, 2), (-1 / 6, 2 / 3, 2 / 3, -1 / 6), (-1 / 3, 1, 1 / 3, 0))
FORWARD = Stencil((1, 2, 3, 4), (4, -6, 4, -1), (3, -3, 1, 0))


def largest(values: ArrayLike) -> float:
    """The largest finite absolute value, or 0."""
    sizes = np.abs(np.asarray(values, dtype=float))
    return float(np.max(sizes, initial=0.0, where=np.isfinite(sizes)))


def refine(
    what: str,
    shapes: Mapping[Measure, tuple[int, ...]],
    steps: Sequence[float],
    estimate: Callable[[float, Array], Sequence[Outcome]],
    rounding: Callable[[Measure], Array | float],
) -> dict[Measure, tuple[Array, Array]]:
    """Each measure's best estimates, NaN where none settles, and the items where that is so.

    The items lie along the first axis of each shape. ``estimate(step, items)`` serves them
    all at the first step, and after that those still in doubt. An error within
    ``rounding(measure)`` is no cause for doubt.
    """
    best = {measure: np.full(shape, np.nan) for measure, shape in shapes.items()}
    error = {measure: np.full(shape, np.inf) for measure, shape in shapes.items()}

    def beyond(measure: Measure, share: float) -> Array:
        return error[measure] > share * largest(best[measure]) + rounding(measure)

    pending = np.arange(len(next(iter(best.values()))))
    for step in steps:
        outcomes = estimate(step, pending)
        if step == steps[0] and all(isinstance(outcome, str) for outcome in outcomes):
            raise CasewiseError(f"{what} is not possible here. {outcomes[0]}")
        for at, outcome in zip(pending, outcomes, strict=True):
            found = () if isinstance(outcome, str) else zip(shapes, outcome, strict=True)
            for measure, (value, doubt) in found:
                better = doubt < error[measure][at]
                best[measure][at] = np.where(better, value, best[measure][at])
                error[measure][at] = np.where(better, doubt, error[measure][at])
        pending = functools.reduce(np.union1d, (_items(beyond(m, TOLERANCE)) for m in shapes))
        if pending.size == 0:
            break
    rough = {measure: beyond(measure, GIVE_UP) for measure in shapes}
    return {m: (np.where(rough[m], np.nan, best[m]), _items(rough[m])) for m in shapes}


def _items(mask: Array) -> Array:
    return np.flatnonzero(mask.reshape(len(mask), -1).any(axis=1))
