"""A progress bar for long work: on a terminal or in a notebook, and never in a pipe."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from casewise._base.process import filters_kept

_DELAY = 1.0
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
def bar(total: int, description: str, unit: str = "row") -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished work."""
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
