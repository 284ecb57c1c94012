"""Programs keep working: every public name, argument, default and flag is on record.

A line may be added to public_api.txt, by running this file, but none may be lost.
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import click

from casewise._cli import main
from casewise._contract import hooks
from casewise._present.accessor import ResultAccessor
from casewise._registry.discovery import registry

RECORD = Path(__file__).with_name("public_api.txt")
MODULES = ["casewise.protocol", "casewise.plotting", "casewise.datasets", "casewise.testing"]
MODULES += ["casewise", "casewise.numerics", "casewise.testing.strategies"]
# Users receive these, and never construct them.
RECEIVED = ("Block", "Data", "Layout", "Study", "Check", "Outcome", "Model", "Perturbation", "Fit")


def arguments(name, function):
    """A line for each, so that adding an argument changes no other line."""
    found = inspect.signature(function).parameters.values()
    for at, p in enumerate(p for p in found if p.name != "self"):
        place = "keyword" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f"position {at}"
        default = "" if p.default is p.empty else f"={getattr(p.default, '__name__', p.default)!r}"
        yield f"{name}({p.name}{default}) {place}"


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*fields, *dir(kind)} - set(dir(Exception))):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(getattr(kind, member, None)):
                yield from arguments(f"{name}.{member}", getattr(kind, member))


def python_names():
    plugins = [entry.plugin.__name__ for entry in registry().entries if entry.name != "core"]
    for module in map(importlib.import_module, MODULES + plugins):
        for short in module.__all__:
            name, item = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isclass(item) and item.__module__.startswith("casewise"):
                # What a perturbation inherits is on record under the protocol.
                yield from members(name, item) if module.__name__ != "casewise" else ()
                if dataclasses.is_dataclass(item) and not short.endswith(RECEIVED):
                    yield from arguments(name, item)
            elif inspect.isfunction(item):
                yield from arguments(name, item)
    yield from members("ds.casewise", ResultAccessor)
    yield from (f"hook {name}" for name in vars(hooks) if name.startswith("casewise_"))


def registered_names():
    parts = registry().parts
    for kind in ("models", "perturbations"):
        for name, factory in parts[kind].items():
            yield f"{kind[:-1]} {name}"
            yield from arguments(f"{kind[:-1]} {name}", factory)
    for (model, name), measure in parts["measures"].items():
        yield f"measure {model}.{name} {measure.dims}"
        yield from (f"measure {model}.{name}({k}={v!r})" for k, v in measure.options.items())
    for name, plot in parts["plots"].items():
        yield from (line for line in arguments(f"plot {name}", plot.draw) if "keyword" in line)


def flags():
    for name in main.list_commands(None):
        yield f"command {name}"
        for option in main.get_command(None, name).params:
            if isinstance(option, click.Option):
                yield from (
                    f"command {name} {flag}" for flag in option.opts + option.secondary_opts
                )


def surface():
    return {*python_names(), *registered_names(), *flags()}


def test_the_public_api_is_the_one_on_record(monkeypatch):
    monkeypatch.setattr("casewise._registry.discovery._current", None)
    recorded, found = set(RECORD.read_text(encoding="utf-8").splitlines()), surface()
    assert sorted(recorded - found) == [], "These were public, and programs rely on them."
    assert sorted(found - recorded) == [], "These would be public for good. If so, record them."


if __name__ == "__main__":
    kept = RECORD.read_text(encoding="utf-8").splitlines()
    RECORD.write_text("".join(f"{line}\n" for line in sorted({*kept, *surface()})), "utf-8")
