"""Settings of the whole process, which calls in several threads borrow and give back.

If each call saved and restored a setting, overlapping calls would restore one another's
changes. So the first to come saves it, and the last to leave restores it.
"""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import _GeneratorContextManager, contextmanager
from functools import lru_cache
from typing import Any

Restore = Callable[[], object]


def _shared(borrow: Callable[[], Restore]) -> Callable[[], _GeneratorContextManager[None]]:
    lock = threading.RLock()
    restores: list[Restore | None] = []

    @contextmanager
    def held() -> Iterator[None]:
        with lock:
            restores.append(None if restores else borrow())
        try:
            yield
        finally:
            with lock:
                if (restore := restores.pop()) is not None:
                    restore()

    return held


@lru_cache(maxsize=1)
def _blas(modules_loaded: int) -> Any:
    """The search for BLAS libraries is slow, so it is repeated only after a new import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@_shared
def single_blas_thread() -> Restore:
    """Hold BLAS to one thread: its own threads make small products slow and erratic."""
    blas = _blas(len(sys.modules))

    def let_go() -> None:
        # threadpoolctl 3.8 ignores all threads but the first to set a limit, until that one
        # leaves a `with`. Here the thread that restores is often another.
        with blas.limit(limits=None):
            pass

    limiter = blas.limit(limits=1)
    let_go()

    def restore() -> None:
        limiter.restore_original_limits()
        let_go()

    return restore


@_shared
def filters_kept() -> Restore:
    """Undo changes to the warning filters, in place of ``warnings.catch_warnings``.

    That is not safe in threads, and the libraries that casewise calls use it too.
    """
    filters, rules, show = warnings.filters, list(warnings.filters), warnings.showwarning

    def restore() -> None:
        warnings.filters, warnings.showwarning = filters, show
        if list(filters) != rules:
            warnings.resetwarnings()
            filters.extend(rules)  # type: ignore[attr-defined]

    return restore
