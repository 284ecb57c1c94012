"""``casewise plugins``."""

from __future__ import annotations

import click

from casewise._base.errors import recorded, unknown
from casewise._cli.terminal import say
from casewise._registry import listing


@click.command()
@click.argument("name", required=False)
def plugins(name: str | None) -> None:
    """List what each plugin contributes, and what failed.

    With NAME, list that plugin alone.

    \b
    Examples:
      casewise plugins
      casewise plugins lda
    """
    # The listing itself says what failed.
    with recorded(show=False):
        found = listing.plugins()
    if name is not None and name not in found:
        raise unknown("plugin", name, found)
    for line in repr(found if name is None else found[name]).splitlines():
        say(line)
