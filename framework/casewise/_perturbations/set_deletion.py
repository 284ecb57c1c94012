"""Set deletion: what if these rows went together?"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from casewise._base.errors import CasewiseError, listed, warn
from casewise._contract.data import Array, Data
from casewise._contract.measures import Distance, Measure
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.evaluation import unanswered
from casewise._engine.extrapolation import CENTRAL, GIVE_UP, ROUNDING, largest
from casewise._engine.study import Study

_STEPS = (2.0**-8, 2.0**-12, 2.0**-16)
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class SetDeletion(Perturbation):
    """The exact effect of leaving out sets of rows, beside the sum of their single effects.

    ``T_change`` is T without the set, minus T. ``T_change_linear`` is −Σ (EIF + D)/(n − k)
    over the set's k rows, where D is 0 unless T follows the size of the sample, as a t value
    does. For a model sampled group by group, n and k count the row's group. Where the two
    differ, the rows interact.

    For a distance, they are the distance to the refit, and its second-order prediction: the
    squared length of the summed influence, so that rows which push opposite ways cancel.

    For a model that takes no fractional weights, the SIF stands in for the EIF, with a warning.

    Parameters
    ----------
    sets
        A mapping from each set's name to its rows' labels. The names label ``subset``.
    """

    sets: Mapping[Hashable, Iterable[Any]]

    name = "set_deletion"

    def __post_init__(self) -> None:
        if not isinstance(self.sets, Mapping) or not self.sets:
            raise CasewiseError(
                "sets must map names to row labels, as in SetDeletion({'suspects': [69, 122]})."
            )
        object.__setattr__(self, "sets", {k: _labels(k, rows) for k, rows in self.sets.items()})

    def footprint(self, study: Study, measure: Measure) -> float:
        return 2 * len(self.sets) * math.prod(study.shape(measure))

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        if study.data.lazy or not study.via:
            study.require_refits("deleting a set of rows")
        sets = [(name, _positions(study.data, name, rows)) for name, rows in self.sets.items()]
        exact = _exact(study, measures, sets)
        dims, coords = ("subset", ...), {"subset": list(self.sets)}
        how: dict[str, Any] = {"method": "refit"}
        how = {"method": "closed_form", "attrs": {"via": study.via}} if study.via else how
        for measure, changes in zip(measures, zip(*exact, strict=True), strict=True):
            linear, method = _linear(study, measure, sets)
            answer = functools.partial(study.variable, measure, dims=dims, coords=coords)
            yield answer("change", np.stack(changes), "set's exact change in", **how)
            attrs = study._how("contamination", measure) if method == "closed_form" else {}
            about = "set's additive change in"
            yield answer("change_linear", linear, about, method=method, attrs=attrs)


def _labels(name: Hashable, rows: Any) -> list[Any]:
    if hasattr(rows, "ndim") and not isinstance(rows, pd.Index | pd.Series):
        rows = pd.Index(np.ravel(rows))
    found = [rows] if isinstance(rows, str) or not isinstance(rows, Iterable) else list(rows)
    if not found:
        raise CasewiseError(f"The set {listed([name])} has no rows. Give it one label or more.")
    if len(found) > 1 and all(isinstance(label, bool | np.bool_) for label in found):
        raise CasewiseError(
            f"The set {listed([name])} is a mask. Give the rows' labels, as in X.index[mask]."
        )
    return found


def _positions(data: Data, name: Hashable, labels: Iterable[Any]) -> Array:
    try:
        rows, incomplete = data._locate(labels)
    except CasewiseError as error:
        raise CasewiseError(f"The set {listed([name])} cannot be deleted. {error}") from None
    if incomplete:
        about = f"{data._noun.title()} {incomplete} of the set {listed([name])} has missing values"
        if not rows.size:
            raise CasewiseError(
                f"{about}, and the set has no other. Name {data._noun}s of the fit."
            )
        warn(f"{about}, so it is out of the fit already. The set is the other {data._noun}s.")
    return np.unique(rows)


def _exact(
    study: Study, measures: Sequence[Measure], sets: Sequence[tuple[Hashable, Array]]
) -> list[Any]:
    """For each set, the change in each measure."""
    noun = study.data._noun
    whole = f"It holds every {noun}{' of a group' * study.grouped}."
    possible = [at for at, (_, rows) in enumerate(sets) if _remaining(study, rows).all()]
    read = functools.partial(_changes, measures)
    found = dict(
        zip(possible, study._without_each(read, [sets[at][1] for at in possible]), strict=True)
    )
    for at, (name, rows) in enumerate(sets):
        if isinstance(reason := found.get(at, whole), str):
            raise CasewiseError(
                f"There is no fit without the set {listed([name])} ({noun} "
                f"{study.data.name(rows)}). {reason} Delete fewer {noun}s."
            )
    return list(found.values())


def _changes(measures: Sequence[Measure], study: Study, fit: Any, rows: Array) -> list[Array] | str:
    if isinstance(fit, CasewiseError):
        return str(fit)
    try:
        return [study.value(measure, fit) - study.value(measure) for measure in measures]
    except CasewiseError as error:
        return str(error)


def _remaining(study: Study, rows: Array) -> Array:
    """n − k, for each row of a set."""
    y = study.data.y[rows]
    return study.sizes(y) - (np.bincount(y)[y] if study.grouped else len(rows))


def _linear(
    study: Study, measure: Measure, sets: list[tuple[Hashable, Array]]
) -> tuple[Array, str]:
    """Each set's additive prediction, and the method that gave it."""
    # Single rows' distances lack the cross terms, which only a joint move can show.
    formula = None if isinstance(measure, Distance) else study.formula("contamination", measure)
    if formula is not None:
        with np.errstate(all="ignore"):
            sums = np.stack(
                [_added(study, measure, rows, formula(study.data.block(rows))) for _, rows in sets]
            )
        if not (study._how("contamination", measure) and unanswered(sums).any()):
            return sums, "closed_form"
    outcomes = study.map(functools.partial(_by_refits, measure), [s[1] for s in sets], "sets")
    if reasons := [reason for _, reason in outcomes if reason]:
        warn(
            f"{measure.name}_change_linear adds up the effects of deleting each row alone, since "
            f"there is no EIF. {reasons[0]}"
        )
    return np.stack([value for value, _ in outcomes]), "refit"


def _added(study: Study, measure: Measure, rows: Array, influence: Any = 0.0) -> Array:
    """−Σ (influence + D)/(n − k)."""
    both = influence + study.size_effect(measure, study.data.y[rows])
    return np.tensordot(-1 / _remaining(study, rows), both, 1)


def _by_refits(measure: Measure, study: Study, rows: Array) -> tuple[Array, str | None]:
    """The additive prediction, and why the SIF had to stand in, if it did."""
    try:
        return _derivative(study, measure, rows) + _added(study, measure, rows), None
    except CasewiseError as error:
        power = 2 if isinstance(measure, Distance) else 1
        factors = ((study.sizes(study.data.y[rows]) - 1) / _remaining(study, rows)) ** power
        alone = _exact(study, [measure], [(study.data.name(row), row) for row in rows[:, None]])
        return np.tensordot(factors, np.array(alone)[:, 0], 1), str(error)


def _derivative(study: Study, measure: Measure, rows: Array) -> Array:
    """The slope along the straight line from the sample to the sample without the set.

    That line is F − t Σ (δ − F)/(n − k), so four refits serve a set of any size.
    """
    samples = study.data.y if study.grouped else np.zeros(study.data.n, int)
    shares = np.zeros(study.data.n)
    shares[rows] = 1 / _remaining(study, rows)
    direction = np.bincount(samples, shares)[samples]
    direction[rows] = -1
    value, best, least = study.value(measure), np.array(np.nan), math.inf
    for step in np.divide(_STEPS, np.abs(direction).max()):
        refits = [study.refit(1 + node * step * direction) for node in CENTRAL.nodes]
        estimate, doubt = CENTRAL.limit(study, measure, refits, step)
        rounding = ROUNDING / step * (ROUNDING / step if isinstance(measure, Distance) else value)
        excess = max(largest(doubt) - largest(rounding), 0.0)
        error = excess and excess / max(largest(estimate), excess)
        if error < least:
            best, least = estimate, error
        if least <= _TOLERANCE:
            break
    if least > GIVE_UP:
        raise CasewiseError("The measure has no steady derivative in the weights.")
    return best
