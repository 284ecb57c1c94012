"""The registry: the plugins in use, and what they contribute."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from casewise._base.errors import CasewiseError, unknown, warn
from casewise._contract.measures import ClosedForm, Measure
from casewise._contract.normalised import FullModel
from casewise._registry.entry_points import declared, is_loading_here, loading, origin
from casewise._registry.validation import KINDS, contributions, fits, keys, new_manager, reason


@dataclass(eq=False)
class Entry:
    """One plugin: what it contributes, or why it failed.

    Attributes
    ----------
    error
        Why it is left out. It then has no `parts`.
    adapt_error
        What its ``casewise_adapt`` first raised. The rest of the plugin stays.
    """

    name: str
    distribution: str
    version: str
    parts: dict[str, list[Any]] = field(default_factory=dict)
    error: str | None = None
    plugin: object = None
    adapts: bool = False
    adapt_error: str | None = None

    def __str__(self) -> str:
        origin = f"{self.distribution} {self.version}".strip()
        return f"{self.name!r} of {origin}" if origin else repr(self.name)


class Registry:
    """Every working plugin's contributions. A faulty plugin is left out whole."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.parts: dict[str, dict[Any, Any]] = {kind: {} for kind in KINDS}
        self.manager = new_manager()
        self.waiting: list[metadata.EntryPoint] = []

    def add(self, entry: Entry, load: Callable[[], object]) -> None:
        """Load one plugin. If it is faulty, warn and keep the reason in its entry."""
        try:
            self.admit(entry, load())
        except (Exception, SystemExit) as error:
            entry.error = reason(error)
            self.entries.append(entry)
            warn(f"The plugin {entry} is left out. {entry.error}")

    def admit(self, entry: Entry, plugin: object, replacing: Entry | None = None) -> None:
        """Take in all of a plugin, or raise and change nothing."""
        if isinstance(plugin, type):
            plugin = plugin()
        parts, adapts = contributions(plugin)
        if not adapts and not any(parts.values()):
            raise CasewiseError(
                "It contributes nothing. A plugin needs a function such as casewise_models, "
                "marked @hookimpl, that returns a list of what it adds."
            )
        others = [e for e in self.entries if e.error is None and e is not replacing]
        _require_free(entry.name, plugin, parts, others)
        if replacing is not None:
            self._forget(replacing)
        self.manager.register(plugin, entry.name)
        entry.plugin, entry.parts, entry.adapts = plugin, parts, adapts
        self.entries.append(entry)
        self._index()

    def remove(self, entry: Entry) -> None:
        """Forget a plugin and all that it contributes."""
        self._forget(entry)
        self._index()

    def _forget(self, entry: Entry) -> None:
        self.entries = [other for other in self.entries if other is not entry]
        if entry.error is None:
            self.manager.unregister(name=entry.name)

    def _index(self) -> None:
        self.parts = {
            kind: {
                key: part
                for entry in self.entries
                for part in entry.parts.get(kind, ())
                for key in keys(part)
            }
            for kind in KINDS
        }

    def named(self, kind: str, name: str) -> Any:
        """The model class, perturbation class or plot of this name."""
        if isinstance(name, str) and name in self.parts[kind]:
            return self.parts[kind][name]
        error = unknown(kind.removesuffix("s"), name, self.parts[kind])
        if failed := [str(entry) for entry in self.entries if entry.error]:
            raise CasewiseError(
                f"{error} The plugin {', '.join(failed)} is left out: `casewise plugins` says why."
            )
        raise error

    def measures(self, model: str) -> dict[str, Measure]:
        """The measures that can read a model, by name."""
        known = self.parts["measures"]
        return {name: known[owner, name] for owner, name in known if owner in (model, None)}

    def closed_form(
        self, model: FullModel, perturbation: str, measure: Measure
    ) -> ClosedForm | None:
        """The closed form, unless a look-alike has borrowed the model's or the measure's name."""
        name = model.name
        if type(model.source) is not self.parts["models"].get(name):
            return None
        own = {item.name: item for item in model.measures if isinstance(item, Measure)}
        known = self.measures(name) | own
        known = {other.name: other for m in known.values() for other in m.companions} | known
        if measure.name not in known or known[measure.name].value != measure.value:
            return None
        return self.parts["closed_forms"].get((name, perturbation, measure.name))

    def adapt(self, candidate: object) -> Any:
        """A model that wraps another library's object, or None.

        Every plugin is asked. One marked ``trylast`` yields to the others, and any other tie
        gets a warning. A plugin's `CasewiseError` counts only if no plugin has a model.
        """
        offers, refusals = [], []
        with lock:
            entries = {entry.name: entry for entry in self.entries if entry.adapts}
            hooks = self.manager.hook.casewise_adapt.get_hookimpls()
        for hook in reversed(hooks):
            entry = entries[hook.plugin_name]
            try:
                if (model := _offer(entry, hook.function, candidate)) is not None:
                    offers.append((model, entry, (hook.tryfirst, hook.trylast)))
            except CasewiseError as refusal:
                refusals.append(refusal)
        if refusals and not offers:
            raise refusals[0]
        if len(offers) > 1 and offers[0][2] == offers[1][2]:
            warn(
                f"The plugins {offers[0][1]} and {offers[1][1]} both wrap a "
                f"{type(candidate).__name__}. The first is used."
            )
        return offers[0][0] if offers else None

    def load_waiting(self) -> None:
        """Load the entry points, but for any whose own loading is what called casewise.

        The import runs outside the lock, since another thread may be importing the same plugin
        and waiting for the lock from within it. A plugin waits until it is whole, so a second
        thread never goes on without it.
        """
        while point := next((p for p in self.waiting if not is_loading_here(p)), None):
            with loading(point) as loaded, lock:
                # By identity, since two distributions may declare equal entry points.
                if any(other is point for other in self.waiting):
                    try:
                        self.add(Entry(point.name, *origin(point)), loaded)
                    finally:
                        self.waiting = [other for other in self.waiting if other is not point]


def _offer(entry: Entry, adapt: Callable[[object], Any], candidate: object) -> Any:
    try:
        model = adapt(candidate)
        if model is not None and (isinstance(model, type) or not fits(model)):
            raise TypeError(f"it must return a model or None, not {type(model).__name__}")
    except CasewiseError:
        raise
    except Exception as error:
        if entry.adapt_error is None:
            entry.adapt_error = reason(error)
            warn(f"casewise_adapt failed in the plugin {entry}. {entry.adapt_error}")
        return None
    return model


def _claims(parts: dict[str, list[Any]]) -> Iterator[tuple[str, Any]]:
    return ((kind, key) for kind in parts for part in parts[kind] for key in keys(part))


def _collide(kind: str, key: Any, other: Any) -> bool:
    if kind == "measures" and None in (key[0], other[0]):
        return key[1] == other[1]
    return key == other


def _spoken(kind: str, key: Any) -> str:
    if kind == "closed_forms":
        return f"the closed form for {' × '.join(key)}"
    if kind == "measures":
        return f"the measure {key[1]!r} of {'any model' if key[0] is None else repr(key[0])}"
    return f"the {kind.removesuffix('s')} {key!r}"


def _require_free(
    name: str, plugin: object, parts: dict[str, list[Any]], others: list[Entry]
) -> None:
    """No name may be taken twice, by one plugin or by two."""
    for other in others:
        if other.name == name or other.plugin is plugin:
            same = "this name" if other.name == name else "the same hooks"
            raise CasewiseError(f"The plugin {other} has {same} already.")
    taken: list[tuple[str, Any, Entry | None]]
    taken = [(*claim, other) for other in others for claim in _claims(other.parts)]
    for kind, key in _claims(parts):
        for owner in (o for k, held, o in taken if k == kind and _collide(kind, key, held)):
            if owner is None:
                raise CasewiseError(f"It contributes {_spoken(kind, key)} twice.")
            raise CasewiseError(
                f"It claims {_spoken(kind, key)}, which the plugin {owner} has already."
            )
        taken.append((kind, key, None))


lock = threading.RLock()
_current: Registry | None = None


def registry() -> Registry:
    """The registry, filled on first use."""
    global _current
    with lock:
        if _current is None:
            points = declared()
            _current = Registry()
            _current.waiting = points
        found = _current
    found.load_waiting()
    return found
