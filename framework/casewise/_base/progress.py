"""Long work: a bar on a terminal or in a notebook, and one early notice anywhere."""

from __future__ import annotations

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from casewise._base.process import filters_kept

_DELAY = 1.0
# In seconds: how long work is watched before its length is judged, and what counts as long.
_TRIAL, _LONG = 2.0, 30.0
_wanted: ContextVar[bool | None] = ContextVar("casewise_progress", default=None)


@contextmanager
def showing(wanted: bool | None) -> Iterator[None]:
    """Force bars on or off within the block. None shows them where someone is watching."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def bar(
    total: int, description: str, unit: str = "row", cheaper: str = ""
) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished work. Slow work is announced, with `cheaper`."""
    wanted, start, done = _wanted.get(), time.monotonic(), 0
    told = wanted is False

    def advance(more: int) -> None:
        nonlocal done, told
        update(more)
        done, spent = done + more, time.monotonic() - start
        if not told and done and spent > _TRIAL and spent * (total - done) / done > _LONG:
            told = True
            # Not a warning: it depends on the machine, so it belongs in no result.
            long = f"The step {description!r} will take about {_duration(spent * total / done)}."
            logging.getLogger("casewise").warning("casewise: %s", f"{long} {cheaper}".strip())

    with _drawn(total, description, unit) as update:
        yield advance


def _duration(seconds: float) -> str:
    """Such as "40 seconds" or "3 hours"."""
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds > 1.5 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{round(seconds, -1):.0f} seconds"


@contextmanager
def _drawn(total: int, description: str, unit: str) -> Iterator[Callable[[int], object]]:
    wanted = _wanted.get()
    if not (_watched() if wanted is None else wanted):
        yield lambda done: None
        return
    with filters_kept():
        # Without ipywidgets tqdm warns, and then draws a text bar that works as well.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm
    delay = 0 if wanted else _DELAY
    with tqdm(total=total, desc=description, unit=unit, leave=False, delay=delay) as shown:
        yield shown.update
