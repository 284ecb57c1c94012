"""``casewise demo``."""

from __future__ import annotations

import click

from casewise import _api, datasets
from casewise._cli import summary, terminal
from casewise._cli.outputs import Outputs, output_options


@click.command()
@output_options
def demo(output: tuple[str, ...], page: str | None, title: str | None, top: int) -> None:
    """Diagnose a discriminant analysis of the wine data.

    \b
    Example:
      casewise demo -o wine.nc --report wine.html
    """
    outputs = Outputs(output, page, title=title)
    result = _api.diagnose("lda", datasets.wine(), "cultivar")
    summary.show(result, top)
    outputs.write(result)
    if not output and page is None:
        terminal.notice("Add --report wine.html for the pictures, or -o wine.nc for the numbers.")
