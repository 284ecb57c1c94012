"""Running many refits, here or in batches on an executor."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TypeVar

from casewise._base.errors import CasewiseError, recorded
from casewise._base.process import single_blas_thread
from casewise._base.progress import bar, showing
from casewise._base.threads import serial

if TYPE_CHECKING:
    from casewise._engine.study import Study

T = TypeVar("T")
Job = tuple[Callable[["Study", Any], Any], "Study"]

_BATCHES = 32
# Below this many numbers a fit is faster without BLAS's threads.
_SMALL_DATA = 1_000_000


@contextmanager
def quietly() -> Iterator[None]:
    """A refit repeats no warning of the first fit, and draws no bar of its own."""
    with recorded(show=False), showing(False):
        yield


def run(
    function: Callable[[Study, Any], T],
    study: Study,
    items: Sequence[Any],
    executor: Executor | None,
    description: str,
) -> list[T]:
    """``function(study, item)`` for each item, in order."""
    if len(items) == 0:
        return []
    with bar(len(items), description, "step", _cheaper(description, executor)) as advance:
        if executor is None or study.data.lazy:
            return _loop((function, study), items, advance)
        return _spread((function, study), items, executor, advance)


def _cheaper(description: str, executor: Executor | None) -> str:
    ways = ["ask for deletion alone, which takes one refit a case"] * (description != "refits")
    ways += ["keep to measures with a closed form", "use a sample of the rows"]
    ways += ["spread the refits with executor="] * (executor is None)
    return f"It refits the model again and again. To save time, {'; or '.join(ways)}."


def _loop(job: Job, items: Sequence[Any], advance: Callable[[int], object]) -> list[Any]:
    function, study = job
    small = study.data.n * study.data.p < _SMALL_DATA
    results = []
    with quietly(), single_blas_thread() if small else nullcontext():
        for item in items:
            results.append(function(study, item))
            advance(1)
    return results


def _batch(job: Job | bytes, items: Sequence[Any]) -> list[Any]:
    with serial():
        return _loop(pickle.loads(job) if isinstance(job, bytes) else job, items, lambda _: None)


def _spread(
    job: Job, items: Sequence[Any], executor: Executor, advance: Callable[[int], object]
) -> list[Any]:
    parcel = _parcel(job, executor)
    size = math.ceil(len(items) / _BATCHES)
    futures = [
        executor.submit(_batch, parcel, items[start : start + size])
        for start in range(0, len(items), size)
    ]
    try:
        for future in as_completed(futures):
            advance(len(future.result()))
    finally:
        for future in futures:
            future.cancel()
    return [result for future in futures for result in future.result()]


def _parcel(job: Job, executor: Executor) -> Any:
    """The job in the form that travels best: once to a Dask cluster, else once a batch."""
    if isinstance(executor, ThreadPoolExecutor):
        return job
    import cloudpickle

    try:
        # Unlike pickle, it carries lambdas and classes defined in a notebook.
        packed = cloudpickle.dumps(job)
    except Exception as error:
        raise CasewiseError(
            f"The model or a measure cannot be sent to the executor's workers: {error}. "
            "Use a ThreadPoolExecutor, or no executor."
        ) from error
    client = getattr(executor, "_client", None)
    if type(executor).__module__.startswith("distributed.") and client is not None:
        # A task, unlike scattered data, is computed again if its worker dies.
        return client.submit(bytes, packed, pure=False)
    return packed
