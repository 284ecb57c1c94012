"""The memory and the processor time that a Linux container allows this process."""

from __future__ import annotations

import functools
import math
from pathlib import Path
from typing import NamedTuple


class Quotas(NamedTuple):
    """Bytes and cores, each infinite where nothing limits it."""

    memory: float
    cores: float


@functools.cache
def quotas(root: Path = Path("/")) -> Quotas:
    """The tightest limits of this process's control groups and their parents, version 1 or 2."""
    memory, cores = [math.inf], [math.inf]
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            memory += _numbers(folder / "memory.max", folder / "memory.limit_in_bytes")
            files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
            if len(share := _numbers(*(folder / name for name in files))) == 2:
                cores.append(share[0] / share[1])
    return Quotas(min(memory), min(cores))


def _numbers(*files: Path) -> list[float]:
    """The positive numbers in some files. The kernel writes "max" or -1 for no limit."""
    words = (word for file in files for word in _text(file).split())
    return [int(word) for word in words if word.isdecimal() and int(word) > 0]


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""
