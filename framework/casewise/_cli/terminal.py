"""Text for the terminal."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Sequence

import click

WIDTH = 100


def harmless(text: object) -> str:
    """Users' text with control characters spelt out, so that it cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def say(line: str, *, err: bool = False) -> None:
    """Print one line, whatever the stream's encoding can hold."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(harmless(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def notice(line: str) -> None:
    """Print one line to standard error."""
    say(line, err=True)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def tabulated(columns: Sequence[Sequence[str]], fewest: int = 4) -> list[str]:
    """The lines of a table, with as many columns as fit."""
    shown: list[Sequence[str]] = []
    for column in columns:
        cells = [*map(harmless, column)]
        width = max(map(_width, cells))
        if len(shown) >= fewest and sum(_width(c[0]) + 2 for c in shown) + width > WIDTH:
            break
        shown.append([" " * (width - _width(cell)) + cell for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*shown, strict=True)]
