"""What a check that passes has not covered, and a reader might think it had."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

from casewise._base.errors import listed
from casewise._contract.normalised import full_model
from casewise._engine.routes.formulas import Formulas
from casewise._registry.discovery import registry
from casewise.testing._cases import takes
from casewise.testing._settings import Setting
from casewise.testing._subjects import name_of


def _defaults(model: object) -> dict[str, Any]:
    """The options that a model keeps as attributes, with their defaults."""
    parameters = inspect.signature(type(model)).parameters
    return {
        name: parameter.default for name, parameter in parameters.items() if hasattr(model, name)
    }


def _changed(model: object) -> list[str]:
    pairs = ((name, getattr(model, name), default) for name, default in _defaults(model).items())
    return [f"{name}={value!r}" for name, value, default in pairs if repr(value) != repr(default)]


def configured(name: str, settings: Sequence[Setting]) -> str:
    """The model's name, with its options if all the settings share them."""
    options = {" ".join(", ".join(_changed(setting.model)).split()) for setting in settings}
    return f"{name}({options.pop()})" if len(options) == 1 and all(options) else name


def untried_options(settings: Sequence[Setting]) -> str | None:
    """The options of the model, or of the measures, if no sample sets any."""
    names: list[str] = []
    if not any(_changed(setting.model) for setting in settings):
        names += _defaults(settings[0].model)
    if all(setting.sample.measures is None for setting in settings):
        names += [name for setting in settings for m in setting.measures for name in m.options]
    return f"no Sample sets {listed(dict.fromkeys(names))}" if names else None


def needing_refits(settings: Sequence[Setting]) -> str | None:
    """The default requests that cannot stream, for want of a closed form."""
    lacking = {
        f"{name_of(perturbation)} of {measure.name}": None
        for setting in settings
        for perturbation in setting.perturbations
        for measure in takes(perturbation, setting.measures)
        if not (setting.may_have_structure and name_of(perturbation) in Formulas.perturbations)
        and not registry().closed_form(full_model(setting.model), name_of(perturbation), measure)
    }
    return f"with no closed form, these do not stream: {', '.join(lacking)}" if lacking else None
