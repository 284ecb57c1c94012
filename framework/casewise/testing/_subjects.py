"""From what the user named to the parts that are to be checked."""

from __future__ import annotations

import importlib
import inspect
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from casewise._base.errors import CasewiseError, listed, recorded, unknown
from casewise._contract.measures import ClosedForm, Measure
from casewise._contract.normalised import full_perturbation
from casewise._contract.sample import Sample
from casewise._engine import request
from casewise._registry.discovery import Entry, registry
from casewise._registry.validation import contributions, fits, keys, reason

_KINDS = ("models", "perturbations", "measures", "closed_forms")


@dataclass
class Subject:
    """The parts to check. Models and perturbations are classes, or instances with options."""

    models: list[Any] = field(default_factory=list)
    perturbations: list[Any] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    closed_forms: list[ClosedForm] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    name: str = ""
    registered: bool = False
    error: str | None = None
    file: Path | None = None

    def uses(self, sample: Sample) -> bool:
        """Whether a sample is of a model or perturbation that these parts concern."""
        if sample.model is None:
            named = request._several(sample.perturbations or ())
            return bool({*map(name_of, named)} & {*map(name_of, self.perturbations)})
        models = [*map(name_of, self.models), *(form.model for form in self.closed_forms)]
        return name_of(sample.model) in models + [n for m in self.measures for n in m.models]

    @contextmanager
    def known(self) -> Iterator[None]:
        """Let the core find these parts by name, and leave the registry as it was."""
        if self.registered:
            yield
            return
        with recorded(show=False):
            known = registry()
        before = known.parts
        extended = {kind: dict(parts) for kind, parts in before.items()}
        for kind in _KINDS:
            for part in getattr(self, kind):
                extended[kind].update(self._listed(kind, part))
        known.parts = extended
        try:
            yield
        finally:
            known.parts = before

    def _listed(self, kind: str, part: Any) -> dict[Any, Any]:
        if kind in ("measures", "closed_forms") or isinstance(part, type):
            return dict.fromkeys(keys(part), part)
        # A model must not inherit the closed forms of a registered one by sharing its name.
        name = name_of(part)
        served = kind == "models" and any(form.model == name for form in self.closed_forms)
        return {name: type(part)} if served else {}


def name_of(part: Any) -> str:
    """The name of a model or perturbation, given itself, its class or its name."""
    if isinstance(part, str):
        return part
    if isinstance(part, type):
        name = getattr(part, "name", None)
        return name if isinstance(name, str) else part.__name__.lower()
    return full_perturbation(part).name


def subjects(given: Iterable[Any]) -> list[Subject]:
    """A subject for each plugin, and one for all the loose objects together."""
    found, others, loose = [], [], Subject()
    # A plugin that fails to load is reported as a failed check, and others' are not our concern.
    with recorded(show=False):
        for item in _flat(given):
            if isinstance(item, Subject):
                found.append(item)
            elif isinstance(item, str | os.PathLike):
                found += _named(os.fspath(item))
            elif _is_plugin(item):
                found.append(_plugin(item))
            else:
                others.append(item)
        for item in others:
            served = [plugin for plugin in found if isinstance(item, Sample) and plugin.uses(item)]
            for plugin in served:
                plugin.samples.append(item)
            if not served:
                _add(loose, item)
    if any(getattr(loose, kind) for kind in (*_KINDS, "samples")):
        found.append(loose)
    if not found:
        raise CasewiseError("Name a plugin, or pass the models and other parts to check.")
    return found


def _flat(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        yield from _flat(item) if isinstance(item, list | tuple) else [item]


def _is_plugin(item: Any) -> bool:
    hooks = [f"casewise_{kind}" for kind in (*_KINDS, "samples")]
    return isinstance(item, ModuleType) or any(hasattr(item, hook) for hook in hooks)


def _add(subject: Subject, item: Any) -> None:
    if isinstance(item, Sample):
        subject.samples.append(item)
        if fits(item.model) and type(item.model) not in registry().parts["models"].values():
            subject.models.append(item.model)
    elif isinstance(item, ClosedForm):
        subject.closed_forms.append(item)
    elif isinstance(item, Measure):
        subject.measures.append(item)
    elif callable(getattr(item, "respond", None)):
        subject.perturbations.append(item)
    else:
        is_class = isinstance(item, type) and hasattr(item, "fit")
        subject.models.append(item if is_class else request.resolve_model(item))


def _named(name: str) -> list[Subject]:
    """The plugin with this entry point, those of this distribution, or this module or file."""
    if name.endswith(".py"):
        return [_file(Path(name))]
    known = registry()
    entries = [entry for entry in known.entries if entry.name == name]
    entries = entries or [e for e in known.entries if _plain(e.distribution) == _plain(name)]
    if entries:
        return [_entered(entry, registered=True) for entry in entries]
    try:
        module = importlib.import_module(name) if name[:1].isidentifier() else None
    except Exception as error:
        lacking = error.name if isinstance(error, ModuleNotFoundError) else None
        if lacking is None or not f"{name}.".startswith(f"{lacking}."):
            return [Subject(name=name, error=reason(error))]
        module = None
    if module is None:
        raise unknown("plugin, distribution or module", name, [e.name for e in known.entries])
    return [_plugin(module)]


def _file(path: Path) -> Subject:
    """A plugin in a file, or in the package whose ``__init__.py`` that is."""
    if not path.is_file():
        raise CasewiseError(f"There is no file {path}.")
    path = path.resolve()
    home = path.parent if path.stem == "__init__" else path
    # First on the path, and imported before discovery, so that no installed copy stands in.
    sys.path.insert(0, str(home.parent))
    try:
        module = importlib.import_module(home.stem)
    except Exception as error:
        return Subject(name=home.stem, error=reason(error))
    finally:
        sys.path.append(sys.path.pop(sys.path.index(str(home.parent))))
    if _file_of(module) != path:
        raise CasewiseError(f"Another module called {home.stem!r} is imported already.")
    return _plugin(module)


def _file_of(plugin: object) -> Path | None:
    module = plugin if isinstance(plugin, ModuleType) else inspect.getmodule(type(plugin))
    file = getattr(module, "__file__", None)
    return None if file is None else Path(file).resolve()


def _plain(distribution: str) -> str:
    return re.sub(r"[-_.]+", "-", distribution).lower()


def _plugin(plugin: Any) -> Subject:
    for entry in registry().entries:
        if plugin is entry.plugin or plugin is type(entry.plugin):
            return _entered(entry, registered=True)
    entry = Entry(getattr(plugin, "__name__", type(plugin).__name__), "", "")
    try:
        entry.plugin = plugin() if isinstance(plugin, type) else plugin
        entry.parts, _ = contributions(entry.plugin)
    except Exception as error:
        entry.error = reason(error)
    return _entered(entry, registered=False)


def _entered(entry: Entry, *, registered: bool) -> Subject:
    if entry.error is not None:
        return Subject(name=entry.name, error=entry.error)
    try:
        samples = _samples(entry)
    except Exception as error:
        cause = f"casewise_samples raised {type(error).__name__}: {error}"
        return Subject(name=entry.name, error=cause)
    models, perturbations, measures, forms = (list(entry.parts.get(kind, ())) for kind in _KINDS)
    parts = (models, perturbations, measures, forms, samples)
    return Subject(*parts, entry.name, registered, file=_file_of(entry.plugin))


def _samples(entry: Entry) -> list[Sample]:
    """What one plugin's `casewise_samples` returns."""
    hook = getattr(entry.plugin, "casewise_samples", None)
    found = list(hook() or ()) if hook else []
    if others := [item for item in found if not isinstance(item, Sample)]:
        raise TypeError(f"it must return casewise.testing.Sample objects, not {listed(others)}.")
    return found


def owners_samples(model: str) -> list[Sample]:
    """The samples of the installed plugin that contributes a model."""
    for entry in registry().entries:
        if entry.error is None and model in map(name_of, entry.parts.get("models", ())):
            return _samples(entry)
    return []
