"""Reading one plugin's hooks, and finding the slips that their authors make."""

from __future__ import annotations

import difflib
import inspect
import traceback
from collections.abc import Iterable, Mapping
from typing import Any

import pluggy

from casewise._base.errors import CasewiseError, unknown
from casewise._contract import hooks
from casewise._contract.measures import ClosedForm, Distance, Measure, PerRow, Statistic
from casewise._contract.protocols import Model, Perturbation, Plot

KINDS = ("models", "perturbations", "measures", "closed_forms", "plots")
ADAPT = "casewise_adapt"
HOOKS = tuple(name for name in vars(hooks) if name.startswith("casewise_"))

_EXPECTED = {
    "models": "a class with a method fit(data, weights, *, start)",
    "perturbations": "a class with a method respond(study, measures)",
    "measures": "a Statistic, a Distance or a PerRow",
    "closed_forms": "a ClosedForm of three names and a function",
    "plots": "a Plot with a name and a function",
}


def new_manager() -> pluggy.PluginManager:
    """A manager that knows the hooks."""
    manager = pluggy.PluginManager("casewise")
    manager.add_hookspecs(hooks)
    return manager


def contributions(plugin: object) -> tuple[dict[str, list[Any]], bool]:
    """What a plugin contributes by kind, and whether it adapts. Raises if it is faulty."""
    _require_protocol(plugin)
    # A manager of its own, so that a fault leaves no trace in the shared one.
    manager = new_manager()
    try:
        manager.register(plugin)
    except pluggy.PluginValidationError as error:
        raise CasewiseError(f"A hook has the wrong arguments: {error}.") from error
    callers = {caller.name: caller for caller in manager.get_hookcallers(plugin) or ()}
    for caller in callers.values():
        _require_known(caller)
    _require_marked(plugin, callers)
    parts = {kind: _parts(kind, callers.get(f"casewise_{kind}")) for kind in KINDS}
    return parts, ADAPT in callers


def _require_protocol(plugin: object) -> None:
    if inspect.isroutine(plugin):
        raise CasewiseError("It is a function. A plugin is the module or class that has the hooks.")
    version = getattr(plugin, "CASEWISE_PROTOCOL", 1)
    if type(version) is not int or version < 1:
        raise CasewiseError(f"CASEWISE_PROTOCOL must be a whole number from 1, not {version!r}.")
    if version > hooks.PROTOCOL_VERSION:
        raise CasewiseError(
            f"It was written for protocol version {version}, and this casewise has version "
            f"{hooks.PROTOCOL_VERSION}. Upgrade casewise."
        )


def _require_known(caller: pluggy.HookCaller) -> None:
    for found in caller.get_hookimpls():
        if caller.name not in HOOKS and not found.optionalhook:
            raise unknown("hook", caller.name, HOOKS)
        if found.wrapper or found.hookwrapper:
            raise CasewiseError(f"{caller.name} is a wrapper. Use a plain @hookimpl.")
        if caller.name == ADAPT and tuple(found.argnames) != ("candidate",):
            raise CasewiseError(f"{ADAPT} must take one argument, `candidate`, with no default.")


def _require_marked(plugin: object, marked: Mapping[str, Any]) -> None:
    """pluggy passes over a function without the decorator in silence."""
    for name in dir(plugin):
        nearest = difflib.get_close_matches(name, HOOKS, n=1, cutoff=0.92)
        if nearest and nearest[0] not in marked and inspect.isroutine(getattr(plugin, name)):
            rename = "" if name in HOOKS else f", and name it {nearest[0]}"
            raise CasewiseError(
                f"{name} lacks its decorator. Put @hookimpl, from casewise.protocol, above it"
                f"{rename}."
            )


def _parts(kind: str, caller: pluggy.HookCaller | None) -> list[Any]:
    parts: list[Any] = []
    for found in caller.get_hookimpls() if caller else ():
        returned = found.function()
        if isinstance(returned, str | Mapping | type) or not isinstance(returned, Iterable):
            raise CasewiseError(f"casewise_{kind} must return a list, not {_shown(returned)}.")
        parts += returned
    for part in parts:
        if not _is_sound(kind, part):
            raise CasewiseError(
                f"casewise_{kind} gave {_shown(part)}, which is not {_EXPECTED[kind]}."
            )
    return parts


def _shown(value: object) -> str:
    if isinstance(value, type):
        return f"the class {value.__name__}"
    return "None" if value is None else f"an instance of {type(value).__name__}"


def _is_sound(kind: str, part: Any) -> bool:
    if kind == "models":
        return isinstance(part, type) and fits(part)
    if kind == "perturbations":
        respond = getattr(part, "respond", None)
        return isinstance(part, type) and callable(respond) and respond is not Perturbation.respond
    if kind == "measures":
        return isinstance(part, Statistic | Distance | PerRow) and _are_names(*part.models)
    if kind == "closed_forms":
        return (
            isinstance(part, ClosedForm)
            and _are_names(part.model, part.perturbation, part.measure)
            and callable(part.compute)
            and (part.prepare is None or callable(part.prepare))
        )
    return isinstance(part, Plot) and _are_names(part.name) and callable(part.draw)


def _are_names(*names: object) -> bool:
    return all(isinstance(name, str) and name for name in names)


def fits(model: object) -> bool:
    """Whether a model, or its class, has a `fit` of its own that takes `start`."""
    fit: Any = getattr(model, "fit", None)
    try:
        takes_start = "start" in inspect.signature(fit).parameters
    except (TypeError, ValueError):
        return False
    return takes_start and getattr(fit, "__func__", fit) is not Model.fit


def keys(part: Any) -> list[Any]:
    """What a contribution is looked up by. A measure of any model has None for the model."""
    if isinstance(part, ClosedForm):
        return [(part.model, part.perturbation, part.measure)]
    if isinstance(part, Measure):
        return [(model, part.name) for model in part.models or (None,)]
    defaults = (vars(Model)["name"], vars(Perturbation)["name"])
    name = getattr(part, "name", defaults[0])
    if any(name is default for default in defaults):
        name = part.__name__.lower()
    if not _are_names(name):
        raise CasewiseError(f"{part.__name__}.name must be a string, set on the class itself.")
    return [name]


def reason(error: BaseException) -> str:
    """A fault in one line, with the place where a plugin's own code raised it."""
    text = " ".join(str(error).split())
    if isinstance(error, CasewiseError):
        return text
    machinery = ("casewise.", "importlib", "_frozen_importlib", "pluggy")
    places = [
        f" ({frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith(machinery)
    ]
    return f"{type(error).__name__}: {text}{places[0] if places else ''}"
