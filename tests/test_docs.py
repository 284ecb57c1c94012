"""The manual's examples run, and its links lead somewhere."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import casewise as cw
from casewise._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = [path for top in ("framework", "plugins") for path in sorted((ROOT / top).rglob("*.py"))]
# A ```text block right after a ```python block is what that block prints.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


@pytest.fixture(autouse=True)
def new_user(tmp_path, monkeypatch):
    """An empty folder, and a registry that forgets what an example registers."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("casewise._registry.discovery._current", None)


def examples(page):
    return EXAMPLE.findall(page.read_text(encoding="utf-8"))


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run_and_print_what_the_page_shows(page, capsys):
    import matplotlib.pyplot as plt

    namespace = {"__name__": "__main__"}
    try:
        for code, shown in examples(page):
            exec(compile(code, name(page), "exec"), namespace)
            printed = capsys.readouterr().out
            if shown:
                assert printed.split() == shown.split()
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md", "docs/command-line.md"])
def test_commands_run_and_print_what_the_page_shows(page):
    cw.datasets.wine().to_csv("wine.csv", index=False)
    cw.datasets.iris().to_csv("iris.csv", index=False)
    cw.datasets.food().to_csv("food.csv")
    text = (ROOT / page).read_text(encoding="utf-8").replace("\\\n", "")
    blocks = re.findall(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", text, re.M | re.S)
    ran = 0
    for lines, shown in blocks:
        for line in re.findall(r"^casewise (.*)", lines, re.M):
            outcome = CliRunner().invoke(main, shlex.split(line, comments=True))
            assert outcome.exit_code == 0, outcome.output
            assert not shown or outcome.stdout.split() == shown.split()
            ran += 1
    assert ran


@pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")
@pytest.mark.parametrize("source", [s for s in SOURCES if ">>>" in s.read_text("utf-8")], ids=name)
def test_docstring_examples(source):
    parts = source.relative_to(ROOT).with_suffix("").parts[1:]
    outcome = doctest.testmod(importlib.import_module(".".join(parts).removesuffix(".__init__")))
    assert outcome.attempted and not outcome.failed
