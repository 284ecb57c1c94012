"""Finding the installed plugins, and importing them."""

from __future__ import annotations

import functools
import importlib
import inspect
import re
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from importlib import metadata

from casewise._base.errors import warn


def declared() -> list[metadata.EntryPoint]:
    """Every plugin, in an order that does not depend on the disk. Our own win a clash.

    pluggy's loader stops at the first broken plugin, and skips a repeated name in silence.
    """
    try:
        points = list(metadata.entry_points(group="casewise"))
    except Exception:
        points = _past_broken_metadata()
    return sorted(points, key=lambda p: (origin(p)[0] != "casewise", origin(p)[0], p.name))


def _past_broken_metadata() -> list[metadata.EntryPoint]:
    """Python gives up on all packages if it cannot read one, so ask each by itself."""
    found: dict[str, list[metadata.EntryPoint]] = {}
    broken = []
    for distribution in metadata.distributions():
        name = _name_and_version(distribution)[0]
        try:
            points = list(distribution.entry_points.select(group="casewise"))
        except Exception:
            broken.append(name or "a package without a name")
        else:
            found.setdefault(re.sub(r"[-_.]+", "-", name).lower(), points)
    if broken:
        also = ", and Dask cannot start" if _dask_set_aside() else ""
        warn(
            f"The entry points of {', '.join(sorted(set(broken)))} cannot be read, so any "
            f"casewise plugin there is left out{also}. Installing it again may mend that."
        )
    return [point for points in found.values() for point in points]


def _dask_set_aside() -> bool:
    """Dask trips on the same metadata when xarray imports it, so let it count as absent."""
    try:
        importlib.import_module("dask")
    except ImportError:
        return False
    except Exception:
        sys.modules["dask"] = None  # type: ignore[assignment]
        with suppress(ImportError, AttributeError):
            # xarray remembers which packages it has found.
            importlib.import_module("xarray.namedarray.utils").module_available.cache_clear()
        return True
    return False


def origin(point: metadata.EntryPoint) -> tuple[str, str]:
    """The name and the version of the package that declares a plugin."""
    assert point.dist is not None
    return _name_and_version(point.dist)


# Every reading parses the whole metadata file, and one distribution may have many plugins.
@functools.lru_cache(maxsize=64)
def _name_and_version(distribution: metadata.Distribution) -> tuple[str, str]:
    try:
        return distribution.name or "", distribution.version or ""
    except Exception:
        return "", ""


class _Loading(threading.local):
    points: tuple[metadata.EntryPoint, ...] = ()


_here = _Loading()


@contextmanager
def loading(point: metadata.EntryPoint) -> Iterator[Callable[[], object]]:
    """Import a plugin, and yield a function that returns it or raises what the import raised."""
    outer = _here.points
    _here.points = (*outer, point)
    outcome: Future[object] = Future()
    try:
        try:
            outcome.set_result(point.load())
        except (Exception, SystemExit) as error:
            outcome.set_exception(error)
        yield outcome.result
    finally:
        _here.points = outer


def is_loading_here(point: metadata.EntryPoint) -> bool:
    """Whether this very thread is in the middle of importing a plugin or of asking its hooks."""
    if any(point is other for other in _here.points):
        return True
    module, frame = point.value.partition(":")[0].strip(), inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__") == module:
            return True
        frame = frame.f_back
    return False
