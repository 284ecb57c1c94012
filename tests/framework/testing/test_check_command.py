"""`casewise check`, run as a plugin's author runs it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from casewise._cli import main

PLUGIN = """
import numpy as np
from casewise.protocol import ClosedForm, Model, Statistic, hookimpl

class Centre(Model):
    target = "none"
    measures = (Statistic("mean", lambda fit, data: fit, dims="feature"),)

    def fit(self, data, weights, *, start):
        return np.average(data.X, axis=0, weights=weights)

@hookimpl
def casewise_models():
    return [Centre]

@hookimpl
def casewise_closed_forms():
    return [ClosedForm("centre", "contamination", "mean", lambda fit, block: block.X - fit)]
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Checks a plugin that is a file in the current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(source, *options):
        (tmp_path / "authors_plugin.py").write_text(source, encoding="utf-8")
        return CliRunner().invoke(main, ["check", "authors_plugin", *options])

    yield run
    sys.modules.pop("authors_plugin", None)


def test_a_right_plugin_passes_with_a_line_for_each_check(run):
    result = run(PLUGIN)
    *lines, total = result.stdout.splitlines()
    assert result.exit_code == 0
    assert total == "13 passed, 0 failed, 3 skipped."
    assert [line.split()[0] for line in lines].count("passed") == 13
    assert "skipped quadratic       centre: there is no distance" in lines


def test_a_flipped_sign_exits_1_with_the_values_a_hint_and_the_table(run):
    result = run(PLUGIN.replace("block.X - fit", "fit - block.X"), "--only", "closed_form")
    assert result.exit_code == 1
    for said in ("expected", "actual", "Hint: off by a factor of −1.", "8 rows, 1 feature"):
        assert said in result.stdout
    assert result.stdout.endswith("0 passed, 1 failed, 0 skipped.\n")


@pytest.mark.parametrize(("sign", "status"), [("+", 0), ("-", 1)])
def test_the_example_plugin_passes_until_its_sign_is_flipped(run, sign, status):
    example = Path(__file__).parents[3] / "docs" / "example-plugin" / "casewise_correlation.py"
    source, found = re.subn(
        r"return (u \* v - .*)", rf"return {sign}(\1)", example.read_text("utf-8")
    )
    result = run(source)
    assert (found, result.exit_code) == (1, status)
    assert ("off by a factor of −1." in result.stdout) == (sign == "-")


def test_a_crash_is_told_in_full_once(run):
    result = run(PLUGIN.replace("weights=weights", "weights=wieghts"))
    assert result.exit_code == 1
    assert result.stdout.count("authors_plugin.py:10: return np.average") == 1
    assert "As for fits, above." in result.stdout


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("import not_a_library", "not_a_library"),
        (PLUGIN.replace("casewise_models", "casewise_model"), "Did you mean 'casewise_models'?"),
        (PLUGIN + "@hookimpl\ndef casewise_samples(): return [3]", "Sample objects"),
        (PLUGIN + "@hookimpl\ndef casewise_samples(): return 1 / 0", "ZeroDivisionError"),
        ("", "Nothing was checked"),
    ],
)
def test_a_plugin_that_gives_nothing_to_check_exits_1(run, source, said):
    result = run(source)
    assert result.exit_code == 1
    assert said in result.stdout


@pytest.mark.parametrize("arguments", [["ldaa"], ["./plugin.py"], ["lda", "--only", "wieghts"], []])
def test_a_mistake_gets_one_line_and_exits_2(run, arguments):
    result = CliRunner().invoke(main, ["check", *arguments])
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)


def python(code, folder):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_without_the_extra_samples_import_and_the_command_says_what_to_install(tmp_path):
    done = python(
        "import sys; sys.modules.update(hypothesis=None, pytest=None, jsonschema=None)\n"
        "from casewise.testing import Sample; Sample('lda')\n"
        "from casewise._cli import main; main(['check', 'lda'])",
        tmp_path,
    )
    assert done.returncode == 2
    assert done.stderr.endswith("Install casewise with its extra 'testing'.\n")


def test_it_leaves_nothing_in_the_folder(tmp_path):
    arguments = ["check", "lda", "--only", "netcdf", "--examples", "1"]
    done = python(f"from casewise._cli import main; main({arguments})", tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (0, [])
    assert re.fullmatch(r"Checking lda from .*casewise_lda.__init__\.py\n", done.stderr)


@pytest.mark.parametrize(
    ("name", "status"), [("authors_plugin", 1), ("authors_plugin.py", 1), ("authors", 0)]
)
def test_a_stale_installed_copy_is_not_checked_in_silence(tmp_path, name, status):
    record = tmp_path / "site" / "authors_plugin-1.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Name: authors-plugin\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[casewise]\nauthors = authors_plugin\n")
    (record.parent / "authors_plugin.py").write_text(PLUGIN)
    (tmp_path / "authors_plugin.py").write_text(PLUGIN.replace("block.X - fit", "fit - block.X"))
    done = python(
        "import sys; sys.path.remove(''); sys.path.append('site')\n"
        f"from casewise._cli import main; main(['check', {name!r}, '--only', 'closed_form'])",
        tmp_path,
    )
    assert done.returncode == status
    assert ("not the copy in this folder" in done.stderr) == (status == 0)
