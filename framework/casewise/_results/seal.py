"""The digest at the end of a saved file, which shows any damage before netCDF reads a byte.

It covers the bytes and not the values, because a damaged header can hang or crash the netCDF
library. HDF5 ignores what follows its own end, and cuts it off when it changes a file. So every
reader opens a sealed file, and one that was edited on purpose simply has no seal.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import BinaryIO

import xxhash

_MARK = b"\ncasewise-xxh3-128:"
_LENGTH = len(_MARK) + 32
_PIECE = 1 << 22


def seal(path: Path) -> None:
    """Append the digest of a file to it."""
    with path.open("rb+") as file:
        file.write(_seal_of(file, os.fstat(file.fileno()).st_size))


def is_broken(path: Path) -> bool:
    """Whether a file has a seal that does not match its content."""
    with path.open("rb") as file:
        found, size = _ending(file)
        return found.startswith(_MARK) and found != _seal_of(file, size - _LENGTH)


def identity(path: Path) -> object:
    """What tells one file from the next that takes its name."""
    with path.open("rb") as file:
        found, size = _ending(file)
        return found if found.startswith(_MARK) else (size, os.fstat(file.fileno()).st_mtime_ns)


def _ending(file: BinaryIO) -> tuple[bytes, int]:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _LENGTH, 0))
    return file.read(), size


def _seal_of(file: BinaryIO, size: int) -> bytes:
    digest = xxhash.xxh3_128()
    file.seek(0)
    for start in range(0, size, _PIECE):
        digest.update(file.read(min(_PIECE, size - start)))
    return _MARK + digest.hexdigest().encode()
