"""Listing the plugins, and registering one that is not packaged."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from casewise._base.errors import CasewiseError, unknown, warn
from casewise._contract.measures import Measure
from casewise._registry.discovery import Entry, Registry, lock, registry
from casewise._registry.validation import keys

T = TypeVar("T")

_WIDTH = 100
_INDENT = 17


@dataclass(frozen=True, repr=False)
class PluginInfo:
    """What one plugin contributes, by name. `plugins` describes the attributes."""

    name: str
    distribution: str
    version: str
    models: tuple[str, ...]
    perturbations: tuple[str, ...]
    measures: tuple[tuple[str | None, str], ...]
    closed_forms: tuple[tuple[str, str, str], ...]
    unused: tuple[tuple[str, str, str], ...]
    plots: tuple[str, ...]
    adapts: bool
    error: str | None

    def __repr__(self) -> str:
        origin = f"{self.distribution} {self.version}".strip() or "registered, not installed"
        used = [form for form in self.closed_forms if form not in self.unused]
        sections = {
            "models": [", ".join(self.models)],
            "perturbations": [", ".join(self.perturbations)],
            "measures": _grouped((model or "any model", name) for model, name in self.measures),
            "closed forms": _grouped((f"{m} × {p}", name) for m, p, name in used),
            "unused forms": [
                f"{line} (no plugin has one of these names)"
                for line in _grouped((f"{m} × {p}", name) for m, p, name in self.unused)
            ],
            "plots": [", ".join(self.plots)],
            "adapts": ["another library's objects as models"] * self.adapts,
            "FAILED": [self.error or ""],
        }
        lines = [line for title, items in sections.items() for line in _section(title, items)]
        return "\n".join([_printable(f"{self.name} ({origin})"), *lines])


class Plugins(dict[str, PluginInfo]):
    """The plugins by name. It prints as ``casewise plugins`` does."""

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self.values()))


def _grouped(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """A line for each list of names, headed by all who have that list."""
    names: dict[str, list[str]] = {}
    for owner, name in pairs:
        names.setdefault(owner, []).append(name)
    owners: dict[str, list[str]] = {}
    for owner, own in names.items():
        owners.setdefault(", ".join(own), []).append(owner)
    return [f"{', '.join(heads)}: {own}" for own, heads in owners.items()]


def _section(title: str, items: list[str]) -> Iterator[str]:
    for at, item in enumerate(items):
        yield from textwrap.wrap(
            _printable(item),
            _WIDTH,
            initial_indent=f"  {'' if at else title}".ljust(_INDENT),
            subsequent_indent=" " * (_INDENT + 2),
            break_long_words=False,
            break_on_hyphens=False,
        )


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _is_usable(found: Registry, model: str, perturbation: str, measure: str) -> bool:
    if model not in found.parts["models"] or perturbation not in found.parts["perturbations"]:
        return False
    own = getattr(found.parts["models"][model], "measures", ())
    if isinstance(own, property):
        # Only an instance can say which measures the model brings along.
        if own.fget is not None and own.fget.__qualname__ != "Model.measures":
            return True
        own = ()
    known = [*found.measures(model).values(), *(m for m in own if isinstance(m, Measure))]
    return any(measure == other.name for m in known for other in (m, *m.companions))


def _info(found: Registry, entry: Entry) -> PluginInfo:
    named = {
        kind: tuple(key for part in entry.parts.get(kind, ()) for key in keys(part))
        for kind in found.parts
    }
    adapting = entry.adapt_error and f"casewise_adapt: {entry.adapt_error}"
    return PluginInfo(
        entry.name,
        entry.distribution,
        entry.version,
        unused=tuple(form for form in named["closed_forms"] if not _is_usable(found, *form)),
        adapts=entry.adapts,
        error=entry.error or adapting,
        **named,
    )


def plugins() -> Plugins:
    """What each plugin contributes, and what failed.

    Returns
    -------
    dict
        By the plugin's name, in the order of loading; it prints as a listing. A value has
        the attributes ``name``, ``distribution`` and ``version``; the names in ``models``,
        ``perturbations`` and ``plots``; ``measures`` as (model, measure); ``closed_forms``
        as (model, perturbation, measure), and in ``unused`` those of them that name something
        absent; ``adapts``; and ``error``, which is None for a plugin that works.

    Examples
    --------
    >>> import casewise as cw
    >>> cw.plugins()["lda"].models
    ('lda', 'sir')
    """
    found = registry()
    listing = Plugins()
    for entry in found.entries:
        name = entry.name if entry.name not in listing else f"{entry.distribution}:{entry.name}"
        listing[name] = _info(found, entry)
    return listing


def register(plugin: T, *, name: str | None = None) -> T:
    """Add a plugin that is not packaged, until Python exits.

    Registering a name again replaces the earlier plugin, so a notebook's cell can be run again.
    A faulty plugin raises, and leaves all as it was.

    Parameters
    ----------
    plugin
        A module, a class or an instance whose hooks are marked ``@hookimpl``. It is returned,
        so `register` also serves as a class decorator.
    name
        By default, that of the module or class.

    Examples
    --------
    >>> import casewise as cw
    >>> from casewise.protocol import Statistic, hookimpl
    >>> @cw.register
    ... class Trace:
    ...     @hookimpl
    ...     def casewise_measures(self):
    ...         return [Statistic("trace", lambda fit, data: fit.eigenvalues.sum(), models="lda")]
    >>> cw.plugins()["Trace"].measures
    (('lda', 'trace'),)
    """
    if isinstance(plugin, str):
        raise CasewiseError(f"Import {plugin!r}, and register the module itself, not its name.")
    if isinstance(plugin, Measure):
        raise CasewiseError(
            f"{plugin.name!r} is a measure, not a plugin. Pass it to diagnose in `measures`, or "
            "return it from a plugin's hook casewise_measures."
        )
    own = plugin if inspect.ismodule(plugin) or inspect.isclass(plugin) else type(plugin)
    found = registry()
    with lock:
        entry = _entry_for(found, plugin, name or own.__name__)
        earlier = [e for e in found.entries if e.name == entry.name]
        replacing = next((e for e in earlier if e.distribution == entry.distribution), None)
        try:
            found.admit(entry, plugin, replacing)
        except CasewiseError as error:
            raise CasewiseError(f"The plugin {entry} is not registered. {error}") from error
    _report_strays(entry, found)
    return plugin


def _report_strays(entry: Entry, found: Registry) -> None:
    """A measure of a misspelt model would never appear."""
    for measure in entry.parts["measures"]:
        for model in (name for name in measure.models if name not in found.parts["models"]):
            absent = unknown("model", model, found.parts["models"])
            warn(f"The measure {measure.name!r} is unused so far. {absent}")


def _entry_for(found: Registry, plugin: object, name: str) -> Entry:
    """A module that is in use already, perhaps reloaded since, keeps its name and origin."""
    same = next((e for e in found.entries if e.error is None and e.plugin is plugin), None)
    return Entry(same.name, same.distribution, same.version) if same else Entry(name, "", "")
