"""Finding plugins, and looking up what they contribute."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import pluggy

from casewise import _hooks
from casewise._errors import unknown, warn
from casewise._measures import ClosedForm, Measure

KINDS = ("models", "perturbations", "measures", "closed_forms", "plots")


@dataclass
class Entry:
    """One plugin: what it contributes, or why it failed."""

    name: str
    distribution: str
    version: str
    parts: dict[str, list[Any]] = field(default_factory=dict)
    error: str | None = None


def _keys(kind: str, part: Any) -> list[Any]:
    if kind == "closed_forms":
        return [(part.model, part.perturbation, part.measure)]
    if kind == "measures":
        return [(model, part.name) for model in part.models or (None,)]
    return [part.name]


class Registry:
    """Every working plugin's contributions. A faulty plugin is left out whole."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.parts: dict[str, dict[Any, Any]] = {kind: {} for kind in KINDS}
        self.manager = pluggy.PluginManager("casewise")
        self.manager.add_hookspecs(_hooks)

    def add(self, entry: Entry, load: Callable[[], object]) -> None:
        """Load one plugin. If it is faulty, warn and keep the reason in its entry."""
        self.entries.append(entry)
        try:
            self._admit(entry, load())
        except Exception as error:
            entry.error = f"{type(error).__name__}: {error}"
            if self.manager.has_plugin(entry.name):
                self.manager.unregister(name=entry.name)
            warn(f"The plugin {entry.name!r} of {entry.distribution} is left out. {entry.error}")

    def _admit(self, entry: Entry, plugin: object) -> None:
        others = self.manager.get_plugins()
        self.manager.register(plugin, entry.name)
        for kind in KINDS:
            results = self.manager.subset_hook_caller(f"casewise_{kind}", others)()
            entry.parts[kind] = [part for result in results for part in result]
        for kind, parts in entry.parts.items():
            self.parts[kind].update({key: part for part in parts for key in _keys(kind, part)})

    def named(self, kind: str, name: str) -> Any:
        """The model class, perturbation class or plot of this name."""
        if name not in self.parts[kind]:
            raise unknown(kind.removesuffix("s"), name, self.parts[kind])
        return self.parts[kind][name]

    def measures(self, model: str) -> dict[str, Measure]:
        """The measures that can read a model, by name."""
        known = self.parts["measures"]
        return {name: known[owner, name] for owner, name in known if owner in (model, None)}

    def closed_form(
        self, model: object, name: str, perturbation: str, measure: Measure
    ) -> ClosedForm | None:
        """The closed form, unless a look-alike has borrowed the model's or the measure's name."""
        registered = self.measures(name).get(measure.name, measure)
        if registered.value is not measure.value:
            return None
        if type(model) is not self.parts["models"].get(name, type(model)):
            return None
        return self.parts["closed_forms"].get((name, perturbation, measure.name))

    def adapt(self, candidate: object) -> Any:
        """A model that wraps another library's object, or None."""
        return self.manager.hook.casewise_adapt(candidate=candidate)


def _discover() -> Registry:
    found = Registry()
    # pluggy's own loader stops at the first broken plugin, and skips a repeated name in silence.
    for point in metadata.entry_points(group="casewise"):
        assert point.dist is not None
        found.add(Entry(point.name, point.dist.name, point.dist.version), point.load)
    return found


_lock = threading.RLock()
_current: Registry | None = None


def registry() -> Registry:
    """The registry, filled on first use."""
    global _current
    with _lock:
        if _current is None:
            _current = _discover()
        return _current
