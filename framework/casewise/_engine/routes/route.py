"""What both structures share: a fit is a function of one vector, its state."""

from __future__ import annotations

import abc
import copy
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from casewise._base.errors import CasewiseError
from casewise._base.progress import bar
from casewise._contract.data import Array, Block, like
from casewise._contract.measures import Distance, Measure
from casewise._contract.units import Units
from casewise._engine.extrapolation import largest
from casewise._engine.refits import quietly

if TYPE_CHECKING:
    from casewise._engine.study import Study

# What a model may raise at a state that has no fit. A refit then tells the true cause.
NO_FIT = (ArithmeticError, ValueError)
_NUMBERS = 1 << 20
_SETS = 512
_AGREEMENT, _SQUARED_AGREEMENT = 1e-6, 1e-8
# So many cases show the size of an influence.
FIRST_CASES = 8


def flat(sums: Any) -> Array:
    """An array, or a tuple of them, as one vector."""
    if not isinstance(sums, tuple):
        return np.asarray(sums, dtype=float).ravel()
    return np.concatenate([np.empty(0), *map(np.ravel, sums)], dtype=float)


class Packing:
    """Undoes `flat`, for sums of the same shapes as an example."""

    def __init__(self, example: Any) -> None:
        self._example = example
        parts = example if isinstance(example, tuple) else (example,)
        ends = np.cumsum([np.size(part) for part in parts]).tolist()
        self._parts = [
            (slice(end - np.size(part), end), np.shape(part))
            for part, end in zip(parts, ends, strict=True)
        ]

    def __call__(self, vectors: Array) -> Any:
        """Leading axes are kept."""
        lead = vectors.shape[:-1]
        parts = [vectors[..., where].reshape(lead + shape)[()] for where, shape in self._parts]
        return like(self._example, parts) if isinstance(self._example, tuple) else parts[0]


class Route(abc.ABC):
    """A study's fits as states, and how the cases move them. A state with a NaN is unknown.

    Attributes
    ----------
    state
        That of the study's own fit.
    totals
        (samples, state): the sum of `pushes` over each sample's cases.
    """

    via: str
    state: Array
    totals: Array

    def __init__(self, study: Study) -> None:
        self.data, self.grouped, self.start = study.data, study.grouped, study._start
        self.sizes = study.data.counts if study.grouped else np.array([study.data.n])
        self._units = study.data if isinstance(study.data, Units) else None
        self._reader = copy.copy(study)
        self._reader.data = study.data._portable()
        self._reader._original = study._original._portable()

    def __getstate__(self) -> dict[str, Any]:
        # A worker has a chunk of the rows, and makes no pass over the others.
        return {**vars(self), "data": self._reader.data}

    def anchor(self) -> None:
        """Compare with the fit at `state`, so that no change holds a solver's tolerance."""
        self._reader.fit, self._reader._values = self.fit_at(self.state), {}

    def serves(self, study: Study, measure: Measure) -> bool:
        """Whether the structure gives the measure what the model's own fit gives it."""
        try:
            found = self._reader.value(measure, self._reader.fit)
        except CasewiseError:
            # As where the measure reads the rows, and a Dask worker has only a chunk of them.
            return False
        if isinstance(measure, Distance):
            # It has no size of its own, so the gap between the fits is set beside a case's EIF.
            some = self.state + self.pushes(self.data.block(slice(0, FIRST_CASES)))
            scale = self.data.n**2 * largest(self.read(measure, some))
            return not study.value(measure, self._reader.fit) > _SQUARED_AGREEMENT * scale + 1e-12
        own = study.value(measure)
        near = np.isclose(
            found, own, rtol=0, atol=_AGREEMENT * largest(own) + 1e-12, equal_nan=True
        )
        return bool(near.all())

    @abc.abstractmethod
    def fit_at(self, state: Array) -> Any:
        """The fit, or one of `NO_FIT`."""

    @abc.abstractmethod
    def pushes(self, cases: Block) -> Array:
        """(cases, state): its derivative in each case's weight."""

    @abc.abstractmethod
    def without_each(self, cases: Block) -> Array:
        """(cases, state), with no pass over the data."""

    @abc.abstractmethod
    def without_sets(self, sets: Sequence[Block]) -> Array:
        """(sets, state), each without the rows of one block."""

    def shares(self, cases: Block) -> Array:
        """For each case, all that it adds to the sums which decide the state to second order."""
        return self.pushes(cases)

    def moved(self, changes: Array) -> Array:
        """The states, to second order, after changes in the sum of the `shares`."""
        return self.state + changes

    def value(self, measure: Measure) -> Array:
        """A measure at `state`."""
        return self._reader.value(measure)

    def read(self, measure: Measure, states: Array) -> Array:
        """(states, ...): a measure at each, and NaN where there is no fit."""
        found = np.full((len(states), *self._reader.shape(measure)), np.nan)
        with quietly():
            for at in np.flatnonzero(np.isfinite(states).all(axis=1)):
                try:
                    found[at] = self._reader.value(measure, self.fit_at(states[at]))
                except NO_FIT:
                    continue
        return found

    def samples(self, cases: Block) -> Array:
        """The sample that each case belongs to."""
        return cases.y if self.grouped else np.zeros(len(cases), np.intp)

    def fits_without(self, sets: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """The positions of the sets of cases that it can leave out, each with the fit."""
        size = max(min(_NUMBERS // len(self.state), _SETS), 1)
        with bar(len(sets), "exact steps", "step") as advance:
            for first in range(0, len(sets), size):
                some = [np.unique(np.asarray(s, np.intp)) for s in sets[first : first + size]]
                with np.errstate(all="ignore"):
                    states = self.without_sets(self._rows_of_sets(some))
                for at in np.flatnonzero(np.isfinite(states).all(axis=1)):
                    try:
                        with quietly(), np.errstate(all="ignore"):
                            fit = self.fit_at(states[at])
                    except NO_FIT:
                        continue
                    yield first + int(at), fit
                advance(len(some))

    def _rows_of_sets(self, sets: Sequence[Array]) -> list[Block]:
        """The rows of each set of cases, from one visit to the data."""
        rows = [self._units.rows_of(s) for s in sets] if self._units else sets
        whole, ends = self.data._of_rows.block(np.concatenate(rows)), np.cumsum([*map(len, rows)])
        return [whole.take(slice(end - len(own), end)) for own, end in zip(rows, ends, strict=True)]

    def rows_of_each(self, cases: Block, among: Array | None = None) -> Iterator[Block]:
        """The rows of each case, or of those at some positions in the block."""
        for at in range(len(cases)) if among is None else among.tolist():
            if self._units:
                yield self._units._of_rows.block(self._units.rows_of(cases.rows[at]))
            else:
                one = slice(at, at + 1)
                roles = {name: values[one] for name, values in cases.roles.items()}
                yield Block(cases.X[one], cases.y[one], cases.weights[one], cases.rows[one], roles)

    def in_parts(self, cases: Block, width: int) -> Iterator[Block]:
        """A block in parts that leave room for `width` numbers a case."""
        size = max(_NUMBERS // width, 1)
        if len(cases) <= size:
            yield cases
            return
        for part in (slice(at, at + size) for at in range(0, len(cases), size)):
            yield self._units.block(cases.rows[part]) if self._units else cases.take(part)


def by_sample(function: Any, samples: int, block: Block) -> Array:
    """(samples, ...): a sum over the rows of each. One sample holds every row."""
    if samples == 1:
        return function(block)[None]
    present = {int(y): function(block.take(block.y == y)) for y in np.unique(block.y)}
    nothing = np.zeros_like(next(iter(present.values())))
    return np.array([present.get(sample, nothing) for sample in range(samples)])
