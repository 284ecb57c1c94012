"""The loop over blocks of rows, on a pool of threads."""

from __future__ import annotations

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from casewise._base.process import single_blas_thread
from casewise._base.resources import thread_count

T = TypeVar("T")

# Blocks this large stay near the cache, yet keep NumPy busy long enough to free the GIL.
_BLOCK_NUMBERS = 500_000
_MOST_ROWS = 8192
# Blocks that take fewer seconds than this spend more on handing the GIL over than threads save.
_QUICK = 1e-3

_forced_rows: ContextVar[int | None] = ContextVar("casewise_block_rows", default=None)
_serial: ContextVar[bool] = ContextVar("casewise_serial", default=False)


@contextmanager
def block_rows(rows: int) -> Iterator[None]:
    """Force the number of rows in a block, to check that it changes nothing."""
    token = _forced_rows.set(rows)
    try:
        yield
    finally:
        _forced_rows.reset(token)


@contextmanager
def serial() -> Iterator[None]:
    """Start no threads within the block: the caller is one of many workers already."""
    token = _serial.set(True)
    try:
        yield
    finally:
        _serial.reset(token)


def spans(n: int, width: int, least: int = 1) -> list[slice]:
    """Cut `n` rows, each of `width` numbers, into blocks."""
    rows = _forced_rows.get() or min(max(_BLOCK_NUMBERS // max(width, 1), least), _MOST_ROWS)
    return [slice(start, min(start + rows, n)) for start in range(0, n, rows)]


def prime_step(n: int, most: int) -> int:
    """A step that takes at most so many of n rows. A prime keeps out of phase with their order."""
    steps = itertools.count(math.ceil(n / most))
    return next(step for step in steps if all(step % d for d in range(2, math.isqrt(step) + 1)))


def in_order(function: Callable[[slice], T], parts: Sequence[slice]) -> Iterator[T]:
    """Yield `function` of each part, in order, so that sums do not depend on the threads."""
    threads = 1 if len(parts) < 2 or _serial.get() else thread_count()
    if threads == 1:
        yield from map(function, parts)
        return
    with single_blas_thread():
        done, spent = 0, 0.0
        # Of a few blocks, one is too many to spend on a trial. Checks force blocks to test threads.
        trial = len(parts) >= 4 * threads and _forced_rows.get() is None
        while trial and done < len(parts) and spent <= _QUICK * (done + 1):
            start = time.perf_counter()
            result = function(parts[done])
            done, spent = done + 1, spent + time.perf_counter() - start
            yield result
        yield from _pooled(function, parts[done:], threads)


def _pooled(function: Callable[[slice], T], parts: Sequence[slice], threads: int) -> Iterator[T]:
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[T]] = deque()
        for part in parts:
            running.append(pool.submit(copy_context().run, function, part))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
