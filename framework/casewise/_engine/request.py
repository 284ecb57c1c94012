"""From the names and objects that the user passed to a model, measures and perturbations."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from casewise._base.errors import CasewiseError, listed, unknown
from casewise._contract.measures import Measure, PerRow, Statistic, require_function
from casewise._contract.normalised import FullModel, FullPerturbation, full_model
from casewise._contract.protocols import Model, Perturbation
from casewise._registry.discovery import registry
from casewise._registry.validation import fits


@dataclass(frozen=True)
class MeasureRequest:
    """A measure's name with options, to be looked up once the model is known."""

    name: str
    options: Mapping[str, Any]


@dataclass(frozen=True)
class _OfFit:
    """A function of the fit alone, as a statistic's value."""

    function: Any

    def __call__(self, fit: Any, data: Any) -> Any:
        return self.function(fit)


def build(kind: str, name: str, options: Mapping[str, Any]) -> Any:
    """A registered model or perturbation, made with the user's options."""
    factory = registry().named(kind, name)
    signature = inspect.signature(factory)
    if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
        _require_known(options, signature.parameters, name)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise CasewiseError(f"{name!r} is {error}. Give it as an option.") from error
    return factory(**options)


def _require_known(options: Iterable[str], known: Mapping[str, Any], owner: str) -> None:
    for option in options:
        if option not in known:
            raise unknown(f"option of {owner!r} called", option, known)


def resolve_model(given: Any) -> Model:
    """A model from a name, an object that meets the protocol, or one that a plugin can wrap."""
    if isinstance(given, str):
        given = build("models", given, {})
    if isinstance(given, type):
        raise CasewiseError(f"The model is a class. Pass an instance: {given.__name__}().")
    model = given if fits(given) else registry().adapt(given)
    if model is None:
        raise CasewiseError(
            f"A {type(given).__name__} is not a model. Pass one of "
            f"{listed(registry().parts['models'], 24)}, a scikit-learn estimator, or an object "
            "with a method fit(data, weights, *, start)."
        )
    return model


def resolve_perturbations(
    model: Model | FullModel, given: Any, *, units: bool = False
) -> list[Perturbation]:
    """The perturbations asked for, or the model's defaults."""
    items = full_model(model).perturbations if given is None else _several(given)
    if units and given is None:
        # A unit has no values to move, and leaving it out is what the user came for.
        names = [getattr(item, "name", item) for item in items]
        others = [i for i, name in zip(items, names, strict=True) if name != "displacement"]
        items = others if "deletion" in names else ["deletion", *others]
    found = [build("perturbations", item, {}) if isinstance(item, str) else item for item in items]
    for item in found:
        if isinstance(item, type) or not callable(getattr(item, "respond", None)):
            raise CasewiseError(
                f"{item!r} is not a perturbation. Pass a name, or an instance such as Deletion()."
            )
    return found


def _several(given: Any) -> list[Any]:
    one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    return [given] if one else list(given)


class MeasureChoice:
    """The measures of one call. Names are checked before the fit, and objections after it."""

    def __init__(
        self,
        model: FullModel,
        given: Any,
        perturbations: Iterable[FullPerturbation],
        *,
        units: bool = False,
    ) -> None:
        self._model = model.name
        own = list(model.measures)
        self._known = registry().measures(self._model)
        self._known |= {item.name: item for item in own if isinstance(item, Measure)}
        self._defaults = [measure for item in own for measure in self._resolve(item)]
        self._asked = given is not None
        if self._asked:
            self._chosen = [m for item in _several(given) for m in self._resolve(item)]
        else:
            wanted = {n for p in perturbations for n in p.measures}
            joining = [m for m in self._known.values() if m.default or m.name in wanted]
            self._chosen = list({m.name: m for m in (*self._defaults, *joining)}.values())
        self._units = units
        if units:
            self._leave_out_per_row()
        if not self._chosen:
            raise CasewiseError(
                f"There is nothing to measure on the model {self._model!r}. Pass measures, "
                "such as {'name': lambda fit: ...}."
            )

    def _leave_out_per_row(self) -> None:
        per_row = [measure for measure in self._chosen if isinstance(measure, PerRow)]
        if self._asked and per_row:
            raise CasewiseError(
                f"The measure {listed(m.name for m in per_row)} has a value for each row, and none "
                "for a unit. Leave it out, or leave out `unit`."
            )
        self._chosen = [measure for measure in self._chosen if measure not in per_row]
        self._defaults = [m for m in self._defaults if not isinstance(m, PerRow)]

    def measures(self, fit: Any) -> list[Measure]:
        """The measures that can read this fit, each followed by its companions."""
        named = {measure.name for measure in self._chosen}
        found = []
        for measure in self._chosen:
            objection = measure.objection(fit) if measure.objection else None
            if objection and self._asked:
                raise CasewiseError(f"The measure {measure.name!r} does not apply. {objection}")
            if not objection:
                others = [other for other in measure.companions if other.name not in named]
                others = [m for m in others if not (self._units and isinstance(m, PerRow))]
                found += [measure, *(_with(other, measure.options) for other in others)]
                named |= {other.name for other in others}
        return found

    def meant_for(self, perturbation: FullPerturbation, measures: list[Measure]) -> list[Measure]:
        """All the measures, unless the user named none and the perturbation has its own."""
        own = () if self._asked else perturbation.measures
        return [measure for measure in measures if measure.name in own] or measures

    def certain(self) -> list[Measure]:
        """The measures that will be used, whatever the fit."""
        return [m for m in self._chosen if self._asked or m.objection is None]

    def has_defaults(self, fit: Any) -> bool:
        """Whether the model's default measures are all here, as its headline needs."""
        usable = [m for m in self._defaults if not (m.objection and m.objection(fit))]
        values = {(measure.name, measure.value) for measure in self._chosen}
        whole = bool(usable) and all((m.name, m.value) in values for m in usable)
        return whole or not self._asked

    def _resolve(self, item: Any) -> list[Measure]:
        if isinstance(item, Mapping):
            return [Statistic(name, _of_fit(name, function)) for name, function in item.items()]
        if isinstance(item, str):
            item = MeasureRequest(item, {})
        if isinstance(item, MeasureRequest):
            if item.name not in self._known:
                raise unknown(f"measure of {self._model!r} called", item.name, self._known)
            _require_known(item.options, self._known[item.name].options, item.name)
            return [_with(self._known[item.name], item.options)]
        if not isinstance(item, Measure):
            raise CasewiseError(
                f"{item!r} is not a measure. Pass a name, a Measure, or {{'name': function}}."
            )
        if item.models and self._model not in item.models:
            raise CasewiseError(
                f"The measure {item.name!r} reads {listed(item.models)}, not {self._model!r}."
            )
        return [item]


def _of_fit(name: str, function: Any) -> _OfFit:
    require_function(name, function, ("fit",), {})
    return _OfFit(function)


def _with(measure: Measure, options: Mapping[str, Any]) -> Measure:
    changed = {name: options.get(name, value) for name, value in measure.options.items()}
    return dataclasses.replace(measure, options=changed) if options else measure


def accepted(
    perturbation: FullPerturbation, measures: list[Measure], *, asked: bool
) -> list[Measure]:
    """The measures that a perturbation answers for. If the user asked for it, there must be one."""
    found = list(filter(perturbation.accepts, measures))
    if asked and not found:
        per_row = all(isinstance(measure, PerRow) for measure in measures)
        raise CasewiseError(
            f"The perturbation {perturbation.name!r} does not apply to "
            f"{listed(measure.name for measure in measures)}. "
            + ("Per-row measures are not perturbed: add" if per_row else "Add")
            + " a statistic of the fit to the measures."
        )
    return found
