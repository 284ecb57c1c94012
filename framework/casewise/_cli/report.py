"""``casewise report``."""

from __future__ import annotations

from pathlib import Path

import click

from casewise._cli.outputs import Outputs
from casewise._results.storage import load


@click.command()
@click.argument("result")
@click.option("-o", "--output", metavar="FILE", help="The page to write. Else RESULT as .html.")
@click.option("--title", metavar="TEXT", help="The page's heading.")
@click.option(
    "--chunks",
    type=click.IntRange(min=1),
    metavar="ROWS",
    help="Read a result too large for memory in chunks of this many rows.",
)
def report(result: str, output: str | None, title: str | None, chunks: int | None) -> None:
    """Write the HTML report of a saved result.

    \b
    Example:
      casewise report result.nc -o report.html
    """
    page = output or str(Path(result).parent / f"{Path(result).stem}.html")
    Outputs((), page, result, title).write(load(result, chunks=chunks))
