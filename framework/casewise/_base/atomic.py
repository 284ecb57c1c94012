"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from casewise._base.errors import CasewiseError


def writable(path: str | os.PathLike[str]) -> Path:
    """The file that `path` names, through any links; an error if it cannot be written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    try:
        problem = _obstacle(target)
    except OSError as error:
        problem = (error.strerror or "it cannot be reached").lower()
    if problem is None:
        return target
    raise CasewiseError(f"Cannot write {os.fspath(path)}: {problem}.")


def _obstacle(target: Path) -> str | None:
    if target.is_dir():
        return "it is a folder. Give a file name"
    if target.exists() and not target.is_file():
        return "it is not an ordinary file"
    if not target.parent.is_dir():
        return "its folder does not exist"
    if not os.access(target.parent, os.W_OK | os.X_OK):
        return "its folder is read-only"
    if target.exists() and not os.access(target, os.W_OK):
        return "the file is read-only"
    return None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft beside `path`, which takes its place once the block ends without error.

    Writing in place would leave a wrong file after a crash, and would empty a file that
    another process has open.
    """
    target = writable(path)
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".casewise-") as folder:
            draft = Path(folder) / "draft"
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                _inherit(draft, target)
            os.replace(draft, target)
    except OSError as error:
        raise write_failure(path, error.strerror or error) from error


def _inherit(draft: Path, target: Path) -> None:
    """Keep who may read the file: its group and its owner, as far as allowed, and its mode."""
    old = target.stat()
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, group)
    shutil.copymode(target, draft)


def write_failure(path: str | os.PathLike[str], cause: object) -> CasewiseError:
    """The error for a write that broke off."""
    return CasewiseError(
        f"Could not write {os.fspath(path)}: {cause}. Check that the disk has room. "
        "Any earlier file of that name is unchanged."
    )
