"""The tutorial's two models are short, and pass `casewise check` as the page gives them."""

import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from casewise._cli import main

PAGE = (Path(__file__).parents[3] / "docs" / "plugin-tutorial.md").read_text("utf-8")
BLOCKS = re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S)
HOOKS = """
from casewise.protocol import hookimpl
from casewise.testing import Sample

@hookimpl
def casewise_models():
    return [{model}]
"""
SAMPLES = """
@hookimpl
def casewise_samples():
    return [counts]
"""


def block_with(text):
    (block,) = [block for block in BLOCKS if text in block]
    return block


@pytest.mark.parametrize(
    ("model", "base"), [("Correlation", "MomentModel"), ("Poisson", "EquationModel")]
)
def test_a_model_of_each_kind(model, base, tmp_path, monkeypatch):
    source = block_with(f"class {model}({base})")
    assert len(source.splitlines()) < 25
    source = BLOCKS[0] + source + HOOKS.format(model=model)
    if model == "Poisson":
        source += re.search(r"^counts = .*", PAGE, re.M)[0] + SAMPLES
    (tmp_path / "from_the_tutorial.py").write_text(source, "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    result = CliRunner().invoke(main, ["check", "from_the_tutorial.py"])
    sys.modules.pop("from_the_tutorial", None)
    assert result.exit_code == 0, result.output
    assert re.search(r"^passed +structure", result.stdout, re.M)
    assert re.findall(r"^skipped (\w+)", result.stdout, re.M) == ["quadratic"]
