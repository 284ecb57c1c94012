"""``casewise check``: run the testing kit on a plugin."""

from __future__ import annotations

import itertools
import os
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import click

from casewise._cli.terminal import notice, say
from casewise.testing import checks
from casewise.testing._api import reported, succeeded, summary
from casewise.testing._running import EXAMPLES, require_extra
from casewise.testing._subjects import Subject, subjects


@click.command()
@click.argument("plugins", metavar="PLUGIN...", nargs=-1, required=True)
@click.option("--only", multiple=True, metavar="CHECK", help="Run this check alone. Repeatable.")
@click.option(
    "--examples",
    type=click.IntRange(min=1),
    default=EXAMPLES,
    show_default=True,
    help="About how many tables to draw for each check.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Draw other tables.")
def check(plugins: tuple[str, ...], only: tuple[str, ...], examples: int, seed: int) -> None:
    """Check all that a plugin contributes.

    PLUGIN is the name of an entry point, a distribution or a module, or a .py file. A module in
    the current folder comes before an installed one. The exit status is 1 if a check fails.

    \b
    Examples:
      casewise check lda
      casewise check my_plugin.py --only closed_form --examples 50
    """
    require_extra()
    with tempfile.TemporaryDirectory() as folder:
        # Otherwise hypothesis leaves its caches in the user's folder.
        os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", folder)
        named = _located(plugins)
        found = checks(*named, only=only or None, examples=examples, seed=seed)
        for subject in named:
            _say_where(subject)
        running, ran = itertools.tee(each.run() for each in found)
        for text in reported(running):
            for line in text.splitlines():
                say(line)
    outcomes = list(ran)
    say(summary(outcomes))
    if not succeeded(outcomes):
        raise SystemExit(1)


def _local(module: str) -> Path | None:
    files = (Path(f"{module}.py"), Path(module, "__init__.py"))
    return next((file for file in files if file.is_file()), None)


def _located(names: tuple[str, ...]) -> list[Subject]:
    """The plugins, from the current folder if they are there."""
    # Last, so that a file here cannot take the place of an installed library.
    sys.path.append(os.getcwd())
    # A script that happens to be called lda.py is not the plugin lda.
    points = metadata.entry_points(group="casewise").names
    return subjects(name if name in points else _local(name) or name for name in names)


def _say_where(subject: Subject) -> None:
    if (file := subject.file) is None:
        return
    notice(f"Checking {subject.name} from {file}")
    here = _local(file.parent.name if file.stem == "__init__" else file.stem)
    if here is not None and here.resolve() != file:
        notice(f"Warning: that is not the copy in this folder. For that, check {here}.")
