"""From a text file's bytes to UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re

from casewise._base.errors import CasewiseError, warn
from casewise._inputs.reading.options import Options, option

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE = 1 << 16
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_PADDING = re.compile(rb'(?<!\0)\0++(?=[\t\r\n,;|"]|\Z)')
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,20}")


def to_utf8(data: bytes, options: Options) -> bytes:
    """`data` as UTF-8, without a byte-order mark, and with every line end a line feed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or options.encoding or _unmarked_utf16(data[:_SAMPLE])
    if encoding is None:
        _require_text(data, options)
        data = _from_unknown(data, options)
    else:
        data = _from_known(data, encoding, options)
        _require_text(data, options)
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Fixed-width exports pad with NUL, at which pandas would cut a cell short.
    return _PADDING.sub(b"", data).replace(b"\0", b" ") if b"\0" in data else data


def _unmarked_utf16(sample: bytes) -> str | None:
    """Digits and separators in UTF-16 leave a zero in every other byte."""
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 4 or min(even, odd) > len(sample) / 20:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _require_text(data: bytes, options: Options) -> None:
    sample = _PADDING.sub(b"", data[:_SAMPLE]) or data[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > max(2, len(sample) / 50):
        raise CasewiseError(
            f"{options.name} holds binary data, not a table. Give a CSV, TSV, .xlsx or netCDF "
            f"file, or set {option('encoding')} if it is text."
        )


def _from_known(data: bytes, encoding: str, options: Options) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n") + 1
        raise CasewiseError(
            f"Line {line:,} of {options.name} is not valid {encoding}. "
            f"Save the file again as UTF-8, or set the right {option('encoding')}."
        ) from None


def _from_unknown(data: bytes, options: Options) -> bytes:
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            return _from_code_page(data, error.start, options)
    return data


def _from_code_page(data: bytes, first: int, options: Options) -> bytes:
    """Nothing in a file names its code page, so the user always hears of the choice."""
    where = f"line {len(data[: first + 1].splitlines()):,}"
    sample = data[max(first - _SAMPLE, 0) : first + _SAMPLE]
    if _is_partly_utf8(sample):
        raise CasewiseError(
            f"{options.name} is UTF-8 in part, but {where} is not. Retype the accented letters "
            f"there and save it as UTF-8, or set {option('encoding')}."
        )
    text = _as_western(data, sample)
    if text is None:
        raise CasewiseError(
            f"{options.name} is neither UTF-8 nor Windows-1252 ({where}). Save it as UTF-8, or "
            f"name its code page; a guess is {option('encoding', _guess(sample))}."
        )
    word = _WORD.findall(data[max(first - 20, 0) : first + 21])[0].decode("cp1252")
    warn(
        f"{options.name} is not UTF-8 and was read as Windows-1252, so {where} has {word!r}. "
        f"If that is right, {option('encoding', 'cp1252')} confirms it; if not, name another."
    )
    return text.encode()


def _is_partly_utf8(sample: bytes) -> bool:
    text = sample.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return sum(not letter.isascii() for letter in text) - broken >= broken


def _as_western(data: bytes, sample: bytes) -> str | None:
    """Western text has accents among plain letters; other scripts have whole runs of them."""
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(run for run in runs if run > 2) > sum(runs) / 2:
        return None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return None


def _guess(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(re.findall(rb"[@-~]*[\x80-\xff][@-\xff]*", sample))).best()
    return "cp1251" if best is None or best.encoding.startswith("utf") else best.encoding
