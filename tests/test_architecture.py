"""Plugins use only what is public, and what is public is documented."""

import ast
import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pytest

from casewise import protocol
from casewise._contract import hooks

ROOT = Path(__file__).parents[1]
CORE = ROOT / "framework" / "casewise"
BUNDLED = sorted(path.parent for path in (ROOT / "plugins").glob("*/__init__.py"))
PLUGINS = [*BUNDLED, ROOT / "docs" / "example-plugin"]
PUBLIC = {
    "casewise",
    *(f"casewise.{name}" for name in ("datasets", "numerics", "plotting", "protocol", "testing")),
    "casewise.testing.strategies",
    *(folder.name for folder in BUNDLED),
}


def sources(folder):
    return [path.read_text(encoding="utf-8") for path in sorted(folder.rglob("*.py"))]


def nodes(texts):
    return [node for text in texts for node in ast.walk(ast.parse(text))]


def imports(texts):
    """The dotted names that are imported, by a statement or by a call with a literal."""
    for node in nodes(texts):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and re.search("import", ast.unparse(node.func)):
            literals = [arg.value for arg in node.args[:1] if isinstance(arg, ast.Constant)]
            yield from map(str, literals)


def public_names(name):
    module = importlib.import_module(name)
    if hasattr(module, "__all__"):
        return module.__all__
    own = (key for key, value in vars(module).items() if getattr(value, "__module__", "") == name)
    return [key for key in own if key[0] != "_"]


def is_public(name):
    module, _, member = name.rpartition(".")
    return name in PUBLIC or (module in PUBLIC and member in public_names(module))


def private_imports(texts, own):
    ours = (name for name in imports(texts) if re.match(r"casewise(\.|_|$)", name))
    return [name for name in ours if name.partition(".")[0] != own and not is_public(name)]


def private_attributes(texts):
    """Attributes with a leading underscore that are read here, but defined somewhere else."""
    read, defined = set(), set()
    for node in nodes(texts):
        if isinstance(node, ast.Attribute):
            own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
            (defined if own else read).add(node.attr)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
    of_named_tuples = {"_replace", "_asdict", "_fields", "_make"}
    return sorted(name for name in read - defined - of_named_tuples if re.match("_[^_]", name))


def unmentioned(names, pages):
    """The names that appear nowhere as code on some pages of the manual."""
    text = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob(pages))
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, flags=re.S))
    return sorted(set(names) - set(re.findall(r"\w+", code)))


@pytest.mark.parametrize("folder", PLUGINS, ids=lambda folder: folder.name)
def test_a_plugin_uses_only_public_names(folder):
    assert private_imports(sources(folder), folder.name) == []
    assert private_attributes(sources(folder)) == []


def test_every_module_without_an_underscore_is_meant_to_be_public():
    files = [path for folder in (CORE, *BUNDLED) for path in folder.rglob("*.py")]
    parts = (path.with_suffix("").relative_to(ROOT).parts[1:] for path in files)
    modules = {".".join(part).removesuffix(".__init__") for part in parts}
    assert {module for module in modules if "._" not in module} == PUBLIC


@pytest.mark.parametrize("module", sorted(PUBLIC))
def test_public_names_are_in_the_manual_and_have_docstrings(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    if f".. automodule:: {module}\n" not in reference:
        assert unmentioned(public_names(module), "*.md") == []
    values = {name: getattr(importlib.import_module(module), name) for name in public_names(module)}
    defined = {n: v for n, v in values.items() if inspect.isclass(v) or inspect.isfunction(v)}
    # A dataclass with no docstring is given its signature as one.
    assert [n for n, v in defined.items() if (v.__doc__ or f"{n}(").startswith(f"{n}(")] == []


def test_hooks_are_in_the_reference():
    found = {name: hook for name, hook in vars(hooks).items() if hasattr(hook, "casewise_spec")}
    assert "casewise_models" in found
    assert unmentioned(found, "plugin-reference.md") == []
    assert [name for name, hook in found.items() if not hook.__doc__] == []


@pytest.mark.parametrize("name", [n for n in protocol.__all__ if n[0].isupper()])
def test_members_of_the_protocol_are_in_the_reference(name):
    part = getattr(protocol, name)
    members = list(vars(part)) if inspect.isclass(part) and "casewise" in part.__module__ else []
    members += [f.name for f in dataclasses.fields(part)] if dataclasses.is_dataclass(part) else []
    public = [name, *(member for member in members if member[0] != "_")]
    assert unmentioned(public, "plugin-reference.md") == []


def test_the_example_is_short_and_the_tutorial_builds_all_of_it():
    tutorial = (ROOT / "docs" / "plugin-tutorial.md").read_text(encoding="utf-8").splitlines()
    (source,) = sources(PLUGINS[-1])
    project = (PLUGINS[-1] / "pyproject.toml").read_text(encoding="utf-8")
    assert len(source.splitlines()) < 60
    assert [line for line in (source + project).splitlines() if line not in tutorial] == []


@pytest.mark.parametrize(
    "line",
    [
        "import casewise._engine.evaluation",
        "from casewise import _engine",
        "from casewise._contract.data import Data",
        "from casewise.protocol import trait",
        "from casewise_lda._fit import LDAFit",
        "from casewise_lda import LDA",
        "importlib.import_module('casewise._engine.evaluation')",
    ],
)
def test_a_private_import_would_be_found(line):
    assert len(private_imports([f"def late():\n    {line}"], "casewise_new")) == 1


def test_other_breaches_would_be_found():
    assert private_attributes(["_own = 1; fit._own; data._labels; cw._api"]) == ["_api", "_labels"]
    assert unmentioned(["hookimpl", "casewise_new"], "plugin-reference.md") == ["casewise_new"]
