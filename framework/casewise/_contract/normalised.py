"""A model or a perturbation with every optional member filled in, made once at the boundary."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from casewise._base.options import require_choice
from casewise._contract.data import Layout
from casewise._contract.evidence import Evidence
from casewise._contract.measures import Measure
from casewise._contract.protocols import Headline, Model, Perturbation, Variable
from casewise._contract.roles import Role


@dataclass(frozen=True, eq=False)
class FullModel:
    """The members of `Model`. `source` is the object that the user gave."""

    source: Any
    name: str
    target: str
    sampling: str
    measures: Sequence[str | Measure]
    perturbations: Sequence[str | Perturbation]
    streams: bool
    takes_text: bool
    several_targets: bool
    roles: Mapping[str, Role]
    own_data: Mapping[str, Any] | None
    takes_missing: Callable[[Layout], Any]
    fit: Callable[..., Any]
    structure_for: Callable[..., Any]
    fragile: Callable[..., Any]
    headline: Callable[..., Headline | None]
    case_evidence: Callable[..., Evidence | None]
    describe: Callable[[Any], str]


@dataclass(frozen=True, eq=False)
class FullPerturbation:
    """The members of `Perturbation`. `source` is the object that the user gave."""

    source: Any
    name: str
    measures: Sequence[str]
    accepts: Callable[[Measure], bool]
    footprint: Callable[..., float]
    respond: Callable[..., Iterable[Variable]]
    headline: Callable[..., Headline | None]
    case_evidence: Callable[..., Evidence | None]


def full_model(model: Any) -> FullModel:
    """A model need not inherit from its protocol, which then supplies what it lacks."""
    if isinstance(model, FullModel):
        return model
    members = _members(model, Model, FullModel)
    # A model may have an attribute of this name for an end of its own.
    declared = members["roles"].items() if isinstance(members["roles"], Mapping) else ()
    members["roles"] = {name: role for name, role in declared if isinstance(role, Role)}
    full = FullModel(**members)
    require_choice("A model's sampling", full.sampling, ("pooled", "grouped"))
    require_choice("A model's target", full.target, ("groups", "numbers", "any", "none"))
    return full


def full_perturbation(perturbation: Any) -> FullPerturbation:
    """The same for a perturbation."""
    if isinstance(perturbation, FullPerturbation):
        return perturbation
    return FullPerturbation(**_members(perturbation, Perturbation, FullPerturbation))


def _members(part: object, protocol: type, full: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(full)[1:]]
    return {"source": part} | {name: _member(part, protocol, name) for name in names}


def _member(part: object, protocol: type, name: str) -> Any:
    try:
        return getattr(part, name)
    except AttributeError:
        default = vars(protocol)[name]
        return functools.partial(default, part) if callable(default) else default.fget(part)
