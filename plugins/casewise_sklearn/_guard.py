"""Calling an estimator: its failures become one-line errors, and its warnings are collected."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from casewise import CasewiseError

_LONGEST = 300


class _Listener:
    """Python's warning filters are global, so the last of any overlapping users restores them."""

    lock = threading.Lock()
    users = 0
    restore = ExitStack()
    local = threading.local()


def _listen() -> None:
    _Listener.restore.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    show = warnings.showwarning

    def hear(message: Warning | str, *details: Any, **more: Any) -> None:
        heard = getattr(_Listener.local, "heard", None)
        if heard is None:
            show(message, *details, **more)
        # Python too keeps these for developers.
        elif not isinstance(message, DeprecationWarning | PendingDeprecationWarning):
            heard.append(message)

    warnings.showwarning = hear


def one_line(message: object) -> str:
    """The first paragraph of a message, on one line."""
    text = " ".join(str(message).strip().split("\n\n")[0].split()).rstrip(".:")
    return f"{text}." if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"


@contextmanager
def guarded(what: str, config: Mapping[str, Any] | None = None) -> Iterator[list[Warning]]:
    """Collect this thread's warnings, and turn any exception into a `CasewiseError`.

    `config` is scikit-learn's configuration to work under.
    """
    from sklearn import config_context

    heard: list[Warning] = []
    outer = getattr(_Listener.local, "heard", None)
    _Listener.local.heard = heard
    with _Listener.lock:
        if _Listener.users == 0:
            _listen()
        _Listener.users += 1
    try:
        with config_context(**config or {}):
            yield heard
    except (CasewiseError, MemoryError):
        raise
    except Exception as error:
        raise CasewiseError(f"{what} failed. {type(error).__name__}: {one_line(error)}") from error
    finally:
        _Listener.local.heard = outer
        with _Listener.lock:
            _Listener.users -= 1
            if _Listener.users == 0:
                _Listener.restore.close()
