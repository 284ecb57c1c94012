"""Building and running task graphs on whichever scheduler the user has set."""

from __future__ import annotations

import functools
import sys
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from dask.base import compute
from dask.callbacks import Callback
from dask.delayed import Delayed, delayed

from casewise._base.progress import bar

_FAN_IN = 8


class _Sealed:
    """Dask would look inside a dataclass, tuple or dict for tasks, and rebuild it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*(a.value if isinstance(a, _Sealed) else a for a in arguments))


def constant(value: Any) -> Delayed:
    """One copy of a value in the graph, however many tasks use it."""
    return delayed(_Sealed(value), name=f"casewise-constant-{uuid.uuid4().hex}", traverse=False)


def task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    """A call whose arguments are other tasks or plain values."""
    sealed = (a if isinstance(a, Delayed) else _Sealed(a) for a in arguments)
    name = f"casewise-{function.__name__.strip('_')}-{uuid.uuid4().hex}"
    return delayed(_call, pure=False)(function, *sealed, dask_key_name=name)


def _merge(merge: Callable[[Any, Any], Any], *results: Any) -> Any:
    return functools.reduce(merge, results)


def merged(parts: Sequence[Delayed], merge: Callable[[Any, Any], Any]) -> Delayed:
    """The parts' results merged in order, on the workers, as a tree."""
    while len(parts) > 1:
        groups = (parts[start : start + _FAN_IN] for start in range(0, len(parts), _FAN_IN))
        parts = [task(_merge, merge, *group) for group in groups]
    return parts[0]


def run(goals: Sequence[Delayed], parts: Sequence[Delayed] = ()) -> list[Any]:
    """Compute the goals. The bar counts `parts`, the tasks that each read a chunk."""
    keys = {part.key for part in parts or goals}
    with bar(len(keys), "pass over the data", "chunk") as advance:
        client = _client()
        if client is None:
            with Callback(posttask=lambda key, *_: key in keys and advance(1)):
                return list(compute(*goals, optimize_graph=False))
        from distributed import as_completed

        marks = [task(_done, part) for part in parts]
        futures = client.compute([*goals, *marks], optimize_graph=False)
        for _ in as_completed(futures[len(goals) :] or futures, loop=client.loop):
            advance(1)
        return client.gather(futures[: len(goals)])


def _done(result: Any) -> None:
    """Lets the client count a part without holding on to its result."""


def _client() -> Any:
    """The distributed client, if that is the scheduler in force."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler
    from distributed import Client

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if isinstance(owner, Client) else None
