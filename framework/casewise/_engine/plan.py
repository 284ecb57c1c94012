"""Which variables a call yields, and whether they fit in memory."""

from __future__ import annotations

import functools
import math
from collections import Counter
from typing import Any

import numpy as np

from casewise._base.errors import CasewiseError, listed
from casewise._base.resources import require_memory
from casewise._contract.measures import Distance, Measure, PerRow, require_identifier
from casewise._contract.normalised import FullModel, FullPerturbation
from casewise._contract.protocols import Model, Variable
from casewise._engine.routes.formulas import Formulas
from casewise._engine.study import Study, cannot_stream
from casewise._registry.discovery import registry

_RESERVED = ("obs", "target", "label", "status", "influence", "flagged", "feature", "group")


def plan(
    study: Study, measures: list[Measure], pairs: list[tuple[FullPerturbation, list[Measure]]]
) -> list[Variable]:
    """The measures' own values, then each perturbation's answers."""
    _require_distinct([*_RESERVED, *(measure.name for measure in measures)])
    _require_room(study, measures, pairs)
    variables = [_unperturbed(study, measure) for measure in measures]
    for perturbation, accepted in pairs:
        variables += perturbation.respond(study, accepted) if accepted else ()
    dims = {dim for variable in variables for dim in variable.dims}
    for name in (*dims, *(variable.name for variable in variables)):
        require_identifier(name)
    _require_distinct([*dims.union(_RESERVED), *(variable.name for variable in variables)])
    return variables


def require_streaming(
    model: FullModel,
    pairs: list[tuple[FullPerturbation, list[Measure]]],
    method: str,
    *,
    weighted: bool,
) -> None:
    """Refuse, before any chunk is read, what has no closed form."""
    name = model.name
    if method == "refit":
        raise cannot_stream(name, "method='refit'")
    lacking = {}
    own = getattr(type(model.source), "structure_for", Model.structure_for)
    structured = own is not Model.structure_for
    for perturbation, measures in pairs:
        kind = perturbation.name
        accepted = filter(perturbation.accepts, measures)
        forms = {m: registry().closed_form(model, kind, m) for m in accepted}
        lacking[kind] = [m for m, form in forms.items() if not form or weighted > form.weighted]
        if structured and kind in Formulas.perturbations:
            lacking[kind] = []
    streaming = [kind for kind, measures in lacking.items() if not measures]
    for kind, measures in lacking.items():
        if measures:
            remedy = f"perturbations={streaming}" if streaming else None
            raise cannot_stream(name, f"{kind} of {listed(m.name for m in measures)}", remedy)


def _require_distinct(names: list[str]) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise CasewiseError(
            f"The result would have two things called {listed(repeated)}. Ask for each measure "
            "and perturbation once, or give your own another name."
        )


def _require_room(
    study: Study, measures: list[Measure], pairs: list[tuple[FullPerturbation, list[Measure]]]
) -> None:
    rows = 0 if study.data.lazy else study.data.n
    sizes = {m.name: rows * math.prod(study.shape(m)) * isinstance(m, PerRow) for m in measures}
    for perturbation, accepted in pairs:
        for measure in accepted:
            sizes[measure.name] += perturbation.footprint(study, measure)
    largest = max(sizes, key=sizes.__getitem__, default=None)
    advice = f"Most of it is for {largest!r}: leave that measure out, or use fewer perturbations."
    require_memory(sum(sizes.values()), "The result", advice)


def _unperturbed(study: Study, measure: Measure) -> Variable:
    attrs = measure.attrs(study.fit, **measure.options) if measure.attrs else {}
    make = functools.partial(study.variable, measure, "", meaning="", attrs=attrs)
    if isinstance(measure, Distance):
        return make(np.float64(0), dims=(), method=None)
    if not isinstance(measure, PerRow):
        return make(study.value(measure), dims=(...,), method=None)
    formula = study._per_row(measure)
    if measure.without is None:
        return make(formula, method=None)
    without = functools.partial(_without, measure)
    exact = measure.value_is_exact and (measure.weighted or not study.data.weighted)
    if study.method == "refit" or not exact:
        study.require_refits(repr(measure.name))
        return make(None, method="refit", without=without)
    return make(formula, method="closed_form", without=without)


def _without(measure: PerRow, study: Study, refit: Any, row: int) -> Any:
    assert measure.without is not None
    return np.asarray(
        measure.without(study.fit, refit, study.data.block([row]), **measure.options)
    )[0]
