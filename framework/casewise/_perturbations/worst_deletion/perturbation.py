"""Worst deletion: which few rows move this number most, or push it across a value?"""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from casewise._base.errors import CasewiseError, listed, unknown, warn
from casewise._base.labels import storable
from casewise._base.options import require_choice, require_number, require_whole
from casewise._contract.data import Array
from casewise._contract.measures import Distance, Measure
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.study import Study
from casewise._perturbations.worst_deletion.objective import Number, Objective, Rows
from casewise._perturbations.worst_deletion.search import fewest, furthest
from casewise._perturbations.worst_deletion.starts import Starts, groups_that_hide


@dataclass(frozen=True, eq=False)
class WorstDeletion(Perturbation):
    """A search for the few rows whose removal moves one number furthest.

    It grows sets a row at a time, recomputing influence after each deletion, and tries outlying
    groups and patterns whole, which uncovers rows that hide each other. ``T_worst_set`` marks
    the best set found, and ``T_worst_value`` is the number in a refit without it. That is never
    worse than the first-order set's, but a better set may exist.

    Parameters
    ----------
    size
        How many rows to delete.
    cross
        In place of `size`: find the fewest rows that take the number to this value or beyond.
    select
        A mapping from dimension to label that picks the number, such as ``{"component": 1}``.
        Every measure of which it picks one number is searched.
    towards
        "up" or "down". By default up, or with `cross`, whichever way that lies.
    limit
        With `cross`, the most rows to delete. By default half of them.
    width
        How many sets to grow side by side. More is slower and surer. By default from 1 to 32,
        by the size of the problem.
    """

    size: int | None = None
    _: KW_ONLY
    cross: float | None = None
    select: Mapping[str, Any] | None = None
    towards: Literal["up", "down"] | None = None
    limit: int | None = None
    width: int | None = None

    name = "worst_deletion"

    def __post_init__(self) -> None:
        if (self.size is None) == (self.cross is None):
            raise CasewiseError(
                "WorstDeletion takes either size, a number of rows, or cross, a value to reach."
            )
        for name in ("size", "limit", "width"):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name))
        if self.cross is not None:
            require_number("cross", self.cross)
        elif self.limit is not None:
            raise CasewiseError("limit bounds the rows that cross may take. With size, omit it.")
        if self.towards is not None:
            require_choice("towards", self.towards, ("up", "down"))
        if not isinstance(self.select, Mapping | None):
            raise CasewiseError("select must map dimensions to labels, as in {'component': 1}.")

    def footprint(self, study: Study, measure: Measure) -> float:
        study.require_refits("the search for the worst rows")
        # A closed form's influence is cut down to the one number block by block.
        whole = study.formula("contamination", measure) is None
        return study.data.n * (math.prod(study.shape(measure)) if whole else 1)

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        if (self.size or 0) >= study.data.n:
            raise CasewiseError(
                f"size is {self.size:,}, but there are only {study.data.n:,} {study.data._noun}s."
            )
        chosen = {m: _index(study, m, self.select or {}) for m in self._searched(study, measures)}
        starts = groups_that_hide(study, measures)
        for measure, index in chosen.items():
            yield from self._answer(study, measure, index, starts)

    def _searched(self, study: Study, measures: Sequence[Measure]) -> list[Measure]:
        """The measures of which `select` picks one number."""
        select = self.select or {}
        axes = {measure: study.axes(measure) for measure in measures}
        known = {dim: None for dims in axes.values() for dim in dims}
        if strange := [dim for dim in select if dim not in known]:
            names = listed(measure.name for measure in measures)
            raise unknown(f"dimension of {names} called", strange[0], known)
        meant = [m for m in measures if not select or select.keys() & axes[m].keys()]
        vague = {m: advice for m in meant if (advice := _ambiguity(m, axes[m], select))}
        found = [measure for measure in meant if measure not in vague]
        if self.towards == "down" or self.cross is not None:
            # A distance only rises from zero, and a value to cross is on a statistic's scale.
            statistics = [m for m in found if not isinstance(m, Distance)]
            found = statistics if statistics or vague or self.towards == "down" else found
        if not found:
            raise CasewiseError(
                next(iter(vague.values()), "A distance starts at zero, so it cannot go down.")
            )
        for advice in vague.values():
            warn(f"WorstDeletion leaves out a measure. {advice}")
        return found

    def _answer(
        self, study: Study, measure: Measure, index: tuple[int, ...], starts: Starts
    ) -> Iterator[Variable]:
        before = float(study.value(measure)[index])
        if not math.isfinite(before):
            raise CasewiseError(
                f"{measure.name!r} is {before} here, so no {study.data._noun}s can move it."
            )
        falling = self.cross is not None and self.cross < before
        towards = self.towards or ("down" if falling else "up")
        number = Number(measure, index, 1 if towards == "up" else -1)
        search = self._fewest if self.size is None else self._furthest
        rows, outcome = search(Objective(study, number), starts)
        attrs: dict[str, Any] = {"select": _as_json(study.axes(measure), index), "before": before}
        attrs |= {"towards": towards, "size": len(rows), **outcome}
        answer = functools.partial(study.variable, measure, method="refit", attrs=attrs)
        chosen = np.zeros(study.data.n, bool)
        chosen[list(rows)] = True
        yield answer(
            "worst_set", chosen, f"{study.data._noun} is in the worst set for", dims=("obs",)
        )
        value: Array = study.value(measure, study.refit_without(rows) if rows else None)[index]
        yield answer("worst_value", value, "value, without the worst set, of", dims=())

    def _furthest(self, objective: Objective, starts: Starts) -> tuple[Rows, dict[str, Any]]:
        """The set, and the attributes that say how the search went."""
        assert self.size is not None
        name, sign = objective.number.measure.name, objective.number.sign
        rows = furthest(objective, starts, self.size, self.width)
        if len(rows) < self.size:
            raise CasewiseError(
                f"No set of {self.size:,} {objective.study.data._noun}s was found without which "
                f"{name!r} still exists. The largest had {len(rows):,}: try a smaller size."
            )
        first_order = objective(objective.first_order(self.size))
        known = first_order > -math.inf
        return rows, {"first_order_value": sign * first_order} if known else {}

    def _fewest(self, objective: Objective, starts: Starts) -> tuple[Rows, dict[str, Any]]:
        """The same, with `cross`."""
        assert self.cross is not None
        name, sign, n = objective.number.measure.name, objective.number.sign, objective.study.data.n
        limit = min(self.limit or n // 2, n - 1)
        rows = fewest(objective, starts, sign * self.cross, limit, width=self.width)
        reached = objective(rows) >= sign * self.cross
        if not reached:
            warn(
                f"No set of up to {limit:,} {objective.study.data._noun}s was found that takes "
                f"{name!r} to {self.cross:g}. The furthest value found is "
                f"{sign * objective(rows):.6g}, without {len(rows):,}."
            )
        elif not rows:
            warn(f"{name!r} is already at or past {self.cross:g}, so its worst set is empty.")
        return rows, {"cross": float(self.cross), "reached": reached}


def _ambiguity(measure: Measure, axes: Mapping[str, Array], select: Mapping[str, Any]) -> str:
    """What `select` lacks to pick one number of a measure; empty if nothing."""
    lacking = {d: labels for d, labels in axes.items() if d not in select and len(labels) > 1}
    if not lacking:
        return ""
    given = {dim: [label] for dim, label in select.items() if dim in axes}
    example = ", ".join(f"{d!r}: {listed(labels[:1])}" for d, labels in (given | lacking).items())
    return f"{measure.name!r} holds several numbers: pick one, as in select={{{example}}}."


def _index(study: Study, measure: Measure, select: Mapping[str, Any]) -> tuple[int, ...]:
    axes = study.axes(measure)
    return tuple(position_of(dim, axes[dim], select[dim]) if dim in select else 0 for dim in axes)


def _as_json(axes: Mapping[str, Array], index: tuple[int, ...]) -> str:
    places = zip(axes.items(), index, strict=True)
    return json.dumps({dim: storable(labels).tolist()[at] for (dim, labels), at in places})


def position_of(dim: str, labels: Array, wanted: Any) -> int:
    """Where a label is. Its text serves too, as that is what a command line gives."""
    for matches in (lambda label: label == wanted, lambda label: str(label) == str(wanted)):
        for at, label in enumerate(labels if np.ndim(wanted) == 0 else ()):
            if matches(label):
                return at
    raise unknown(f"{dim} labelled", wanted, labels)
