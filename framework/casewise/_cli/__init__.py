"""The command line. Results go to standard output, and notices to standard error."""

from __future__ import annotations

import errno
import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from casewise._base.errors import CasewiseError, CasewiseWarning, Notice, unknown
from casewise._cli.terminal import notice

_COMMANDS = ("diagnose", "report", "demo", "plugins", "check")
_MISTAKE, _INTERRUPTED = 2, 130


def _stop(message: str, status: int) -> NoReturn:
    notice(" ".join(message.splitlines()))
    sys.exit(status)


def _failure(error: OSError) -> str:
    """What the system refused. Text that standard output cannot take is dropped."""
    try:
        sys.stdout.flush()
    except OSError:
        # Python would try again on exit, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    where = "Cannot write the output: " if error.errno == errno.ENOSPC else ""
    where = where if error.filename is None else f"{error.filename}: "
    return f"{where}{error.strerror or error}."


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    harmless = any(isinstance(text, Notice) for text in getattr(message, "args", ()))
    notice(f"{'Note' if harmless else 'Warning'}: {message}")


@contextmanager
def _plain_notices() -> Iterator[None]:
    """A warning is one line, and a request to end unwinds like Ctrl-C, removing any draft."""
    main_thread = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if main_thread else None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CasewiseWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


class _Commands(click.Group):
    """Loads a command on use, and turns a user's mistake into one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise unknown("command", cmd_name, _COMMANDS)
        return getattr(importlib.import_module(f"{__name__}.{cmd_name}"), cmd_name)

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:
        kwargs["standalone_mode"] = False
        try:
            with _plain_notices():
                status: object = super().main(*args, **kwargs)
        except click.ClickException as error:
            _stop(f"Error: {error.format_message()}", error.exit_code)
        except CasewiseError as error:
            _stop(f"Error: {error}", _MISTAKE)
        except OSError as error:
            _stop(f"Error: {_failure(error)}", _MISTAKE)
        except MemoryError:
            _stop("Error: out of memory. Use fewer measures, or netCDF with --chunks.", _MISTAKE)
        except (click.Abort, KeyboardInterrupt):
            _stop("Interrupted. No partial file was left.", _INTERRUPTED)
        sys.exit(status if isinstance(status, int) else 0)


@click.group(
    "casewise",
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="casewise", message="%(package)s %(version)s")
@click.pass_context
def main(context: click.Context) -> None:
    """Find which rows of a table drive a fitted model's result, and by how much.

    \b
    Examples:
      casewise demo
      casewise diagnose wine.csv --model lda --target cultivar --report wine.html
      casewise report result.nc -o report.html
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())
