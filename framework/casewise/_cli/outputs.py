"""The files that a command writes: checked before the work, and written after it."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import click
import xarray as xr

from casewise._base.atomic import writable
from casewise._base.errors import CasewiseError
from casewise._cli.terminal import notice
from casewise._present.report import report
from casewise._results.csv import write_rows
from casewise._results.storage import save

Command = TypeVar("Command", bound=Callable[..., Any])
_NETCDF = (".nc", ".nc4", ".cdf", ".netcdf", "")


def output_options(command: Command) -> Command:
    """The options that say what to print and write."""
    options = [
        click.option(
            "-o",
            "--output",
            multiple=True,
            metavar="FILE",
            help="Write the result as .nc, or its per-row table as .csv. Repeatable.",
        ),
        click.option("--report", "page", metavar="FILE", help="Write an HTML report."),
        click.option("--title", metavar="TEXT", help="The report's heading."),
        click.option(
            "--top",
            default=10,
            type=click.IntRange(min=0),
            metavar="N",
            help="How many rows to print (10).",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@dataclass(frozen=True)
class Outputs:
    """Files to write. Making one checks that each can be written, and is not the input."""

    results: Sequence[str]
    page: str | None
    source: str | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        for name in self.results:
            if Path(name).suffix.lower() not in (*_NETCDF, ".csv"):
                raise CasewiseError(
                    f"Cannot tell what to write to {name}. End the name in .nc or .csv, or use "
                    "--report for HTML."
                )
        taken: list[Path] = []
        for name in (*self.results, *([] if self.page is None else [self.page])):
            if name == "-":
                raise CasewiseError("Results cannot go to standard output. Give a file name.")
            target = writable(name)
            if self._is_source(target):
                raise CasewiseError(f"{name} is the input, and is never overwritten.")
            if target in taken:
                raise CasewiseError(f"{name} is named for two outputs. Give each its own file.")
            taken.append(target)

    def _is_source(self, target: Path) -> bool:
        if self.source is None:
            return False
        try:
            source = os.fstat(0) if self.source == "-" else os.stat(os.path.expanduser(self.source))
            return os.path.samestat(source, target.stat())
        except OSError:
            return False

    def write(self, result: xr.Dataset) -> None:
        """Write each file, and say so."""
        for name in self.results:
            (write_rows if name.lower().endswith(".csv") else save)(result, name)
            notice(f"Wrote {name}")
        if self.page is not None:
            report(result, self.page, title=self.title)
            notice(f"Wrote {self.page}")
