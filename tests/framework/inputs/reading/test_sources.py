import bz2
import gzip
import io
import lzma
import random
import zipfile

import pytest

from casewise._base.errors import CasewiseError, CasewiseWarning
from casewise._inputs.reading import read_table

CSV = "g,x\ncafé,1.5\nthé,2\n"
TABLE = {"g": ["café", "thé"], "x": [1.5, 2.0]}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})]


def test_paths_open_files_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "really text.xlsx"
    path.write_bytes(CSV.encode("utf-8-sig"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CSV.encode()), "ascii"))
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for source in (path, str(path), binary, text, "-"):
            assert read_table(source).to_dict("list") == TABLE
        assert not binary.closed


def test_paths_that_are_not_files(tmp_path):
    (tmp_path / "wine.csv").write_text("x\n1\n")
    with pytest.raises(CasewiseError, match=r"no file .* Did you mean 'wine\.csv'"):
        read_table(tmp_path / "wien.csv")
    with pytest.raises(CasewiseError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(CasewiseError, match="from a list"):
        read_table([1, 2])


@pytest.mark.parametrize("pack", PACKERS)
def test_compressed_files(read, pack):
    assert read(pack(CSV.encode())).to_dict("list") == TABLE
    with pytest.raises(CasewiseError, match="damaged or cut short"):
        read(pack(CSV.encode())[:-10])
    with pytest.raises(CasewiseError, match=r"expands to .* limit is 10 kB.*--max-size"):
        read(pack(b"1,2\n" * 50_000), max_size="10kB")


def test_the_size_limit(tmp_path):
    path = tmp_path / "huge.csv"
    path.write_text("x\n1\n")
    assert len(read_table(path, max_size=4)) == 1
    with pytest.raises(CasewiseError, match="holds 4 bytes, and the limit is 3 bytes"):
        read_table(path, max_size=3)


def test_standard_input_is_not_read_past_the_limit(monkeypatch):
    stream = io.BytesIO(b"1,2\n" * 10_000)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
    with pytest.raises(CasewiseError, match=r"standard input.* limit is 1 kB"):
        read_table("-", max_size=1000)
    assert stream.tell() == 1001


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n\n", "is empty"),
        (b",,\n,,\n", "is empty"),
        (b"g,x\n", "no rows"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"looks like an \.xls"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "has a password"),
        (b"%PDF-1.7", "PDF"),
        (b"<!DOCTYPE html>\n<html>", "HTML"),
        (b'[{"x": 1}, {"x": 2}]', "JSON"),
        (bytes(4096), "binary data"),
        (random.Random(0).randbytes(4096), "binary data"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "zip archive of 2 files"),
        (zipped({"content.xml": ""}), "OpenDocument"),
        (zipped({"[Content_Types].xml": "<a"}), "looks like a workbook"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "looks like a netCDF file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_table_is_named_in_one_line(read, content, message):
    with pytest.raises(CasewiseError, match=message) as caught:
        read(content)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_option(read, encoding):
    assert read(CSV.encode(encoding)).to_dict("list") == TABLE


def test_windows_1252_is_read_aloud(read):
    with pytest.warns(CasewiseWarning, match="Windows-1252, so line 2 has 'café'"):
        assert read(CSV.encode("cp1252")).to_dict("list") == TABLE
    assert read(CSV.encode("cp1252"), encoding="cp1252").to_dict("list") == TABLE


@pytest.mark.parametrize(("word", "encoding"), [("Москва", "cp1251"), ("東京都", "shift_jis")])
def test_other_code_pages_must_be_named(read, word, encoding):
    content = f"g,x\n{word},1\n".encode(encoding)
    with pytest.raises(CasewiseError, match=r"neither UTF-8 nor .*line 2.*--encoding"):
        read(content)
    assert read(content, encoding=encoding)["g"].tolist() == [word]


def test_a_stray_byte_in_utf8_is_located(read):
    content = CSV.encode() + b"caf\xe9,3\n"
    with pytest.raises(CasewiseError, match="UTF-8 in part, but line 4"):
        read(content)
    with pytest.raises(CasewiseError, match=r"Line 4 .* not valid utf-8"):
        read(content, encoding="utf-8")


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";;"},
        {"decimal": "x"},
        {"thousands": ",", "decimal": ","},
        {"encoding": "klingon"},
        {"header": 0},
        {"skip": -1},
        {"skip": 99},
        {"sheet": "a"},
        {"max_size": "big"},
        {"max_size": 0},
    ],
    ids=str,
)
def test_a_wrong_option_is_named(read, options):
    with pytest.raises(CasewiseError, match="--" + next(iter(options)).replace("_", "-")):
        read(CSV, **options)


@pytest.mark.parametrize("sep", ["tab", "\\t", "\t"])
def test_a_tab_can_be_spelled(read, sep):
    assert read(CSV.replace(",", "\t"), sep=sep).to_dict("list") == TABLE
