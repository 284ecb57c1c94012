"""``casewise check``: run the testing kit on a plugin."""

from __future__ import annotations

import itertools
import os
import sys
import tempfile

import click

from casewise._cli.terminal import say
from casewise.testing import checks
from casewise.testing._api import reported, succeeded, summary
from casewise.testing._running import EXAMPLES, require_extra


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

    PLUGIN is the name of an entry point, a distribution, or a module, which may be in the
    current folder. The exit status is 1 if a check fails.

    \b
    Examples:
      casewise check lda
      casewise check my_plugin --only closed_form --examples 50
    """
    require_extra()
    # Last, so that a file here cannot take the place of an installed library.
    sys.path.append(os.getcwd())
    with tempfile.TemporaryDirectory() as folder:
        # Otherwise hypothesis leaves its caches in the user's folder.
        os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", folder)
        found = checks(*plugins, only=only or None, examples=examples, seed=seed)
        running, ran = itertools.tee(each.run() for each in found)
        for text in reported(running):
            for line in text.splitlines():
                say(line)
    outcomes = list(ran)
    say(summary(outcomes))
    if not succeeded(outcomes):
        raise SystemExit(1)
