"""The hooks through which a plugin contributes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pluggy

from casewise._contract.measures import ClosedForm, Measure
from casewise._contract.protocols import Model, Perturbation, Plot
from casewise._contract.sample import Sample

PROTOCOL_VERSION = 1

hookspec = pluggy.HookspecMarker("casewise")
hookimpl = pluggy.HookimplMarker("casewise")


@hookspec
def casewise_models() -> Iterable[type[Model]]:
    """Model classes, each with a `name`. Their constructors take the options."""
    raise NotImplementedError


@hookspec
def casewise_perturbations() -> Iterable[type[Perturbation]]:
    """Perturbation classes, each with a `name`. Their constructors take the options."""
    raise NotImplementedError


@hookspec
def casewise_measures() -> Iterable[Measure]:
    """Measures, for this plugin's models or any other's."""
    raise NotImplementedError


@hookspec
def casewise_closed_forms() -> Iterable[ClosedForm]:
    """Closed forms, for any model, perturbation and measure."""
    raise NotImplementedError


@hookspec
def casewise_plots() -> Iterable[Plot]:
    """Kinds of plot, for ``ds.casewise.plot`` and the report."""
    raise NotImplementedError


@hookspec
def casewise_samples() -> Iterable[Sample]:
    """Models, options and kinds of data for the testing kit to try, beside its own choice."""
    raise NotImplementedError


@hookspec(firstresult=True)
def casewise_adapt(candidate: Any) -> Model | None:
    """A model that wraps another library's object, or None if this plugin does not know it."""
    raise NotImplementedError
