"""Limits on size and threads, which the user adjusts through environment variables."""

from __future__ import annotations

import math
import os
import re

from casewise._base import container
from casewise._base.errors import CasewiseError

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def parse_size(text: str, source: str) -> int:
    """Bytes from text such as ``500MB``. `source` names the text's origin in an error."""
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?(?:e\d\d?)?)\s*([kmgt]?)b?\s*", text.lower())
    if match is None:
        raise CasewiseError(f"{source} is {text!r}, which is not a size. Write it like 8GB.")
    return int(float(match[1]) * _UNITS[match[2]])


def format_size(size: float) -> str:
    """Bytes as text such as ``3.2 GB``."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def memory_limit() -> int:
    """The most that a result may hold: CASEWISE_MEMORY_LIMIT, or half the memory at hand."""
    if text := os.environ.get("CASEWISE_MEMORY_LIMIT"):
        return parse_size(text, "CASEWISE_MEMORY_LIMIT")
    try:
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        machine = 16 * _UNITS["g"]
    return int(min(machine, container.quotas().memory)) // 2


def require_memory(numbers: float, what: str, advice: str) -> None:
    """Refuse work that would hold more float64 `numbers` than the memory limit allows."""
    limit = memory_limit()
    if 8 * numbers > limit:
        raise CasewiseError(
            f"{what} would need {format_size(8 * numbers)}, and the limit is "
            f"{format_size(limit)}. {advice} CASEWISE_MEMORY_LIMIT sets the limit."
        )


def thread_count() -> int:
    """Threads for blocks of rows: CASEWISE_THREADS, or the cores at hand, up to 8."""
    if text := os.environ.get("CASEWISE_THREADS"):
        if not text.isdecimal() or int(text) < 1:
            raise CasewiseError(f"CASEWISE_THREADS is {text!r}. Give a whole number, 1 or more.")
        return int(text)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, container.quotas().cores, 8))
