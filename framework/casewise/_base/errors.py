"""Errors and warnings, and the record of the warnings that one call raised."""

from __future__ import annotations

import difflib
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar

from casewise._base.process import filters_kept

T = TypeVar("T")


class CasewiseError(ValueError):
    """A request or data that casewise cannot serve. The message names the cause."""

    __module__ = "casewise"


class CasewiseWarning(UserWarning):
    """Something that the reader of a result should know."""

    __module__ = "casewise"


class Notice(str):
    """A message for `warn` that only says what was done, and casts no doubt on the result."""

    __slots__ = ()


_notes: ContextVar[list[str] | None] = ContextVar("casewise_notes", default=None)


def warn(message: str) -> None:
    """Warn the user once per call, and keep the message in the result. Silent during refits."""
    notes = _notes.get()
    if notes is None:
        warnings.warn(message, CasewiseWarning, stacklevel=_users_level())
    elif message not in notes:
        notes.append(message)


@contextmanager
def recorded(*, show: bool = True) -> Iterator[list[str]]:
    """Collect what `warn` is given, and pass it on at the end if `show`."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        with filters_kept():
            yield notes
    finally:
        _notes.reset(token)
        for message in notes if show else ():
            warn(message)


def unheard(function: Callable[..., T], *arguments: Any, **options: Any) -> T:
    """A call whose warnings are dropped. It is made for every refit, so it is kept light."""
    token = _notes.set([])
    try:
        return function(*arguments, **options)
    finally:
        _notes.reset(token)


def _users_level() -> int:
    """The stack level of the first caller outside casewise."""
    inside = (str(Path(__file__).parents[1]) + os.sep, contextmanager.__code__.co_filename)
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    return level


def listed(labels: Iterable[object], most: int = 6) -> str:
    """Labels for a message, such as ``'a', 'b' and 3 more``."""
    items = list(labels)
    plain = (item.item() if hasattr(item, "item") else item for item in items[:most])
    shown = ", ".join(repr(item) if isinstance(item, str) else str(item) for item in plain)
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def require_dask(what: str) -> None:
    """Raise unless the extra ``dask`` is installed."""
    if not all(map(importlib.util.find_spec, ("dask", "distributed"))):
        raise CasewiseError(f"{what} needs Dask. Install casewise with its extra 'dask'.")


def unknown(kind: str, name: object, known: Iterable[object]) -> CasewiseError:
    """The error for a name that does not exist, with the nearest that does."""
    choices = {str(choice).casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).casefold(), choices, n=1)
    hint = f" Did you mean {listed([choices[nearest[0]]])}?" if nearest else ""
    offer = f" Choose from {listed(choices.values(), 24)}." if choices else ""
    return CasewiseError(f"There is no {kind} {listed([name])}.{hint}{offer}")
