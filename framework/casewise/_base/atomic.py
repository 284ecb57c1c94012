"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from casewise._base.errors import CasewiseError


def writable(path: str | os.PathLike[str]) -> Path:
    """The file that `path` names, through any links; an error if it cannot be written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir():
        problem = "it is a folder. Give a file name"
    elif target.exists() and not target.is_file():
        problem = "it is not an ordinary file"
    elif not target.parent.is_dir():
        problem = "its folder does not exist"
    elif not os.access(target.parent, os.W_OK):
        problem = "its folder is read-only"
    elif target.exists() and not os.access(target, os.W_OK):
        problem = "the file is read-only"
    else:
        return target
    raise CasewiseError(f"Cannot write {os.fspath(path)}: {problem}.")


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
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        raise write_failure(path, error.strerror or error) from error


def write_failure(path: str | os.PathLike[str], cause: object) -> CasewiseError:
    """The error for a write that broke off."""
    return CasewiseError(
        f"Could not write {os.fspath(path)}: {cause}. Check that the disk has room. "
        "Any earlier file of that name is unchanged."
    )
