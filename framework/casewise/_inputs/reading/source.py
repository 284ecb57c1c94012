"""Getting a file's bytes within the size limit, and telling its kind from its content."""

from __future__ import annotations

import difflib
import importlib
import io
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from casewise._base.errors import CasewiseError, listed
from casewise._inputs.reading.options import Options

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_CHUNK = 1 << 24
_MOST_LAYERS = 3
_KINDS = {
    rb"CDF[\x01\x02\x05]|\x89HDF\r\n\x1a\n": "netcdf",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1[\x00-\x1f](?<![\t\r\n])": "parquet",
    rb"ARROW1\x00": "feather",
    rb"<stata_dta>|[h-s][\x01\x02]\x01": "dta",
    rb"\$FL[23]@": "sav",
    rb"(?s).{40}ASCII SPSS PORT FILE": "por",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"(?i)(\xef\xbb\xbf)?(\s|%[^\r\n]*)*+@relation\s": "arff",
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\x00": "lzma"}
_FOREIGN = {
    rb"%PDF-": "a PDF document",
    rb"FEA1\x00": "a Feather file of version 1",
    rb"SQLite format 3": "an SQLite database",
    rb"(RD[AX][23]\n)?X\n\x00": "an R data file",
    rb"\x93NUMPY": "a NumPy file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\{\\rtf": "an RTF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)[\s>]": "an HTML or XML page",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*"[^"\n]*"\s*:|\[\s*\[)': "a JSON file",
}


def name_of(source: Source) -> str:
    """What messages call the source, at the start of a sentence or within one."""
    if isinstance(source, str | os.PathLike):
        return "'-' (standard input)" if source == "-" else repr(os.fspath(source))
    if not hasattr(source, "read"):
        raise CasewiseError(
            f"Cannot read a table from a {type(source).__name__}. Give a path or an open file."
        )
    name = getattr(source, "name", None)
    return repr(name if isinstance(name, str) else "<open file>")


def load(source: Source, options: Options) -> tuple[bytes, bool]:
    """The source's bytes, and whether they are UTF-8 because it gave decoded text."""
    try:
        if source == "-":
            if sys.stdin is None:
                raise CasewiseError("Standard input is closed. Give the path of a file.")
            return _drain(getattr(sys.stdin, "buffer", sys.stdin), options, "holds at least")
        if not isinstance(source, str | os.PathLike):
            return _drain(source, options, "holds at least")
        return _read_path(source, options), False
    except CasewiseError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CasewiseError(
            f"Cannot read {options.name}: {reason}. Give the path of a file that you may read."
        ) from None


def _read_path(source: str | os.PathLike[str], options: Options) -> bytes:
    path = Path(os.path.expanduser(source))
    if path.is_dir():
        raise CasewiseError(f"{options.name} is a folder. Give the path of a file in it.")
    if not path.exists():
        raise CasewiseError(f"There is no file {options.name}. {_where_else(source, path)}")
    options.require_size(path.stat().st_size, "holds")
    if path.is_file():
        return path.read_bytes()
    with path.open("rb") as pipe:
        return _drain(pipe, options, "holds at least")[0]


def _where_else(source: str | os.PathLike[str], path: Path) -> str:
    if "://" in os.fspath(source):
        return "Download it first."
    beside = os.listdir(path.parent) if path.parent.is_dir() else []
    nearest = difflib.get_close_matches(path.name, beside, n=1, cutoff=0.75)
    return f"Did you mean {listed(nearest)}?" if nearest else "Check the name and the folder."


def _drain(stream: IO[Any], options: Options, verb: str) -> tuple[bytes, bool]:
    """Read a stream of unknown length, and stop as soon as it passes the limit."""
    buffer, decoded = io.BytesIO(), False
    while chunk := stream.read(min(_CHUNK, options.max_size + 1 - buffer.tell())):
        decoded = isinstance(chunk, str)
        buffer.write(chunk.encode("utf-8", "surrogateescape") if decoded else chunk)
        options.require_size(buffer.tell(), verb)
    return buffer.getvalue(), decoded


@contextmanager
def damaged(kind: str, options: Options) -> Iterator[None]:
    """Report a library's failure on a broken file, whichever of its many types it has."""
    try:
        yield
    except (CasewiseError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(getattr(error, "strerror", None) or error).split())[:120]
        raise CasewiseError(
            f"{options.name} looks like {kind} but cannot be read ({reason!r}). "
            "It may be damaged or cut short: save or copy it again."
        ) from error


def library(module: str, kind: str, options: Options) -> Any:
    """A module of the extra ``files``."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise CasewiseError(
            f"{options.name} is {kind}, and reading it needs {module.replace('_', '-')}. "
            "Install casewise with its extra 'files', or save the table as CSV."
        ) from error


def unpack(data: bytes, options: Options) -> tuple[str, bytes]:
    """The kind of table in `data`, and its bytes without any compression around them."""
    for _ in range(_MOST_LAYERS):
        if kind := _recognise(data, _KINDS):
            return kind, data
        if data.startswith(_ZIP):
            kind, data = _unzipped(data, options)
            if kind:
                return kind, data
        elif module := _recognise(data, _COMPRESSED):
            opener = importlib.import_module(module).open
            with damaged("a compressed file", options), opener(io.BytesIO(data)) as stream:
                data = _drain(stream, options, "expands to at least")[0]
        elif kind := _recognise(data, _FOREIGN):
            raise _foreign(kind, options)
        else:
            return "delimited", data
    raise CasewiseError(f"{options.name} is compressed several times over. Unpack it first.")


def _recognise(data: bytes, signatures: dict[bytes, str]) -> str | None:
    return next((kind for mark, kind in signatures.items() if re.match(mark, data)), None)


def _unzipped(data: bytes, options: Options) -> tuple[str | None, bytes]:
    """The kind of workbook that a zip archive is, or else None and the one file in it."""
    with damaged("a workbook or a zip archive", options):
        archive = zipfile.ZipFile(io.BytesIO(data))
        # zipfile never reads past a member's declared size, so these can be trusted.
        options.require_size(sum(item.file_size for item in archive.infolist()), "expands to")
        names = archive.namelist()
        if "xl/workbook.bin" in names:
            raise _foreign("a binary .xlsb workbook", options)
        if "mimetype" in names and b".spreadsheet" in archive.read("mimetype"):
            return "ods", data
        if "content.xml" in names or "word/document.xml" in names:
            raise _foreign("an OpenDocument or Word text", options)
        if "[Content_Types].xml" in names:
            return "xlsx", data
        files = [name for name in names if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]
        if len(files) != 1:
            raise CasewiseError(
                f"{options.name} is a zip archive of {len(files):,} files ({listed(files)}). "
                "Unpack it and give the one with the table."
            )
        return None, _drain(archive.open(files[0]), options, "expands to at least")[0]


def _foreign(kind: str, options: Options) -> CasewiseError:
    return CasewiseError(
        f"{options.name} is {kind}, which casewise does not read. Save the table as CSV or .xlsx."
    )
