"""One table gives one result from every format, and each format keeps to the size limit."""

import gzip
import io
import subprocess
import sys
import zipfile
from decimal import Decimal

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from click.testing import CliRunner
from scipy.io import arff

import casewise as cw
from casewise._cli import main


def write_xls(table, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for line, row in enumerate([list(table), *table.to_numpy().tolist()]):
        for at, cell in enumerate(row):
            sheet.write(line, at, None if pd.isna(cell) else cell)
    book.save(path)


def write_arff(table, path):
    head = ["% A table, of x and y", "@RELATION r"]
    for name, column in table.items():
        kind = "real" if column.dtype.kind in "if" else "{" + ",".join(column.unique()) + "}"
        head.append(f"@attribute {name} {kind}")
    rows = table.to_csv(index=False, header=False, na_rep="?")
    path.write_text("\n".join([*head, "@data", rows]))


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "xls": write_xls,
    "ods": lambda table, path: table.to_excel(path, index=False, engine="odf"),
    "nc": lambda table, path: table.to_xarray().drop_vars("index").to_netcdf(path),
    "parquet": pd.DataFrame.to_parquet,
    "polars.parquet": lambda table, path: pl.from_pandas(table).write_parquet(path),
    "feather": pd.DataFrame.to_feather,
    "polars.arrow": lambda table, path: pl.from_pandas(table).write_ipc(path),
    "114.dta": lambda table, path: table.to_stata(path, write_index=False, version=114),
    "118.dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
    "5.xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
    "sas7bdat": pyreadstat.write_sas7bdat,
    "arff": write_arff,
}


@pytest.fixture(scope="module")
def iris():
    table = cw.datasets.iris()[::3].reset_index(drop=True)
    table = table.set_axis(["SL", "SW", "PL", "PW", "SPECIES"], axis=1).astype({"SPECIES": str})
    table.loc[4, "SW"] = np.nan
    return table


def saved(table, folder, kind):
    WRITERS[kind](table, path := folder / f"table.{kind}")
    return path


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_table(tmp_path, iris, kind, read):
    path = saved(iris, tmp_path, kind)
    expected = iris.set_axis(pd.RangeIndex(1, 51))
    # A portable file holds its numbers as text in base 30.
    exact = {"rtol": 1e-15, "atol": 0} if kind == "por" else {"check_exact": True}
    pd.testing.assert_frame_equal(cw.read_table(path), expected, **exact)
    pd.testing.assert_frame_equal(read(gzip.compress(path.read_bytes())), expected, **exact)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in ("csv", "arff")])
def test_a_binary_file_cut_short_is_refused(tmp_path, iris, kind, read):
    content = saved(iris, tmp_path, kind).read_bytes()
    with pytest.raises(cw.CasewiseError, match="cut short"):
        read(content[: len(content) * 3 // 4 + 1])


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_without_rows(tmp_path, iris, kind):
    with pytest.raises(cw.CasewiseError, match="no rows"):
        cw.read_table(saved(iris[:0], tmp_path, kind))


@pytest.mark.parametrize(
    ("kind", "module"),
    [("parquet", "pyarrow"), ("sav", "pyreadstat"), ("xls", "xlrd"), ("ods", "python_calamine")],
)
def test_an_absent_library_is_named_with_its_extra(tmp_path, iris, monkeypatch, kind, module):
    path = saved(iris, tmp_path, kind)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(cw.CasewiseError, match=f"needs {module.replace('_', '-')}.* 'files'"):
        cw.read_table(path)


SURVEY = pd.DataFrame({"g": [1, 2, 3, 1], "mood": [1, 3, 5, 4], "age": [30, 41, 99, 97.0]})
LABELS = {"g": {1: "1", 2: "2", 3: "3+"}, "mood": {1: "sad", 5: "glad"}}


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_value_labels_become_class_labels(tmp_path, write):
    write(SURVEY, path := tmp_path / "t", variable_value_labels=LABELS)
    table = cw.read_table(path)
    assert (table["g"].tolist(), table["mood"].tolist()) == (["1", "2", "3+", "1"], [1, 3, 5, 4])
    assert cw.read_table(path, text="mood")["mood"].tolist() == ["sad", "3", "glad", "4"]
    assert cw.read_table(path, na_values={"g": 3})["g"].isna().tolist() == [0, 0, 1, 0]
    write(SURVEY, path, variable_value_labels={"g": {1: "a", 2: "other", 3: "other"}})
    assert cw.read_table(path)["g"].tolist() == ["a", "other (2)", "other (3)", "a"]


def test_declared_missing_codes_are_missing(tmp_path):
    ranges = {"age": [{"lo": 97, "hi": 99}], "g": [3]}
    pyreadstat.write_sav(
        SURVEY, tmp_path / "a", missing_ranges=ranges, variable_value_labels=LABELS
    )
    assert cw.read_table(tmp_path / "a").count().tolist() == [3, 4, 2]
    lettered = pd.DataFrame({"age": [30.0, "a", 41.0], "x": [1, 2, 3]})
    pyreadstat.write_dta(lettered, tmp_path / "b", missing_user_values={"age": ["a"]})
    np.testing.assert_array_equal(cw.read_table(tmp_path / "b")["age"], [30, np.nan, 41])


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_the_types_and_the_index_of_pandas(write, read):
    columns = {
        "g": pd.Categorical(["01", "02", None]),
        "n": pd.array([1, None, 3], "Int64"),
        "ok": pd.array([True, None, False], "boolean"),
        "day": pd.to_datetime(["2024-01-31", None, "2024-02-01"]),
        "cost": [Decimal("1.25"), Decimal("2.50"), None],
        "single": np.float32([99.9, 1, 2]),
        "tags": [[1], [], [2, 3]],
    }
    write(pd.DataFrame(columns, pd.Index(["007", "b", "c"], name="id")), stream := io.BytesIO())
    with pytest.warns(cw.CasewiseWarning, match="'tags' .* left out"):
        found = read(stream.getvalue(), na_values=99.9)
    text = "id,g,n,ok,day,cost,single\n007,01,1,TRUE,2024-01-31,1.25,\nb,02,,,,2.5,1\n"
    expected = read(text + "c,,3,FALSE,2024-02-01,,2\n", id="id", text="g")
    pd.testing.assert_frame_equal(found, expected)


def test_arff_is_read_as_scipy_reads_it(tmp_path, iris):
    rows, _ = arff.loadarff(path := saved(iris, tmp_path, "arff"))
    table = cw.read_table(path)
    np.testing.assert_array_equal(table["SW"], rows["SW"])
    assert table["SPECIES"].tolist() == rows["SPECIES"].astype(str).tolist()


ARFF = (
    "% " + "x" * 2000 + "\n@relation r\n@attribute 'my x' NUMERIC\n@ATTRIBUTE note string\n"
    "@attribute g{01,'thé, vert'}\n\n@data\n% rows\n1.234, 'it\\'s', 01\n?,\"it's\",?\n"
    "3,a,'thé, vert'\n"
)


def test_arff_with_strings_quotes_and_accents(read):
    expected = read("my x,note,g\n1.234,it's,01\n,it's,\n3,a,\"thé, vert\"\n", text="g")
    pd.testing.assert_frame_equal(read(ARFF), expected)
    with pytest.raises(cw.CasewiseError, match=r"Line 12 .* has 2 cells"):
        read(ARFF + "4,b\n")
    with pytest.raises(cw.CasewiseError, match="sparse ARFF"):
        read(ARFF + "{0 4}\n")
    with pytest.raises(cw.CasewiseError, match="relational ARFF"):
        read(ARFF.replace("string", "relational"))


def test_codes_on_the_command_line(tmp_path, iris):
    coded = iris.fillna(-999)
    coded.loc[7, "PL"] = 99
    command = ["diagnose", str(saved(coded, tmp_path, "sav")), "--target", "species"]
    assert "--na-values=-999" in CliRunner().invoke(main, command).stderr
    done = CliRunner().invoke(main, [*command, "--na-values=-999,-9", "--na-values", "pl=99"])
    assert done.exit_code == 0 and "missing in 2 of 50 rows (5, 8)" in done.stderr


def vast_arrow(path):
    """25 million rows of 20 zeros, which are 4 GB as numbers."""
    batch = pa.record_batch({f"x{at}": np.zeros(250_000, np.int8) for at in range(20)})
    squeezed = pa.ipc.IpcWriteOptions(compression="zstd")
    parquet = path.suffix == ".parquet"
    with (
        pq.ParquetWriter(path, batch.schema)
        if parquet
        else pa.ipc.new_file(path, batch.schema, options=squeezed)
    ) as file:
        for _ in range(100):
            file.write_batch(batch)


def vast_xlsx(path):
    book = openpyxl.Workbook()
    book.active.cell(1048576, 16384, 1)
    book.save(path)


def vast_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("row", 10**9)
        file.createVariable("row", "f8", "row", chunksizes=(2,))[0] = 1


def vast_xls(path):
    book = xlwt.Workbook()
    for name in "abcd":
        book.add_sheet(name).write(65535, 255, 1)
    book.save(path)


def vast_ods(path):
    pd.DataFrame({"a": [1]}).to_excel(path, index=False, engine="odf")
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    for tag, repeats in ((b"row", b'rows-repeated="5000"'), (b"cell", b'columns-repeated="9000"')):
        start = b"<table:table-" + tag
        parts["content.xml"] = parts["content.xml"].replace(
            start, start + b" table:number-" + repeats
        )
    with zipfile.ZipFile(path, "w") as new:
        for name, part in parts.items():
            new.writestr(name, part)


def vast_spss(path):
    pyreadstat.write_sav(
        pd.DataFrame(np.zeros((100_000, 10)), columns=[*"abcdefghij"]), path, compress=True
    )


def vast_stata(path):
    pd.DataFrame(np.zeros((70_000, 10), np.int8), columns=[*"abcdefghij"]).to_stata(path)


def vast_portable(path):
    pyreadstat.write_por(pd.DataFrame(np.zeros((70_000, 10)), columns=[*"ABCDEFGHIJ"]), path)


def vast_sas(path):
    write = pyreadstat.write_xport if path.suffix == ".xpt" else pyreadstat.write_sas7bdat
    write(pd.DataFrame(np.full((70_000, 10), "a"), columns=[*"ABCDEFGHIJ"]), path)


def vast_arff(path):
    with gzip.open(path, "wb", compresslevel=1) as file:
        file.write(b"@relation r\n@attribute x real\n@data\n")
        file.writelines([b"0\n" * 500_000] * 500)


CAPPED = """
import resource, sys
import casewise as cw, pandas, pyarrow.dataset, pyarrow.parquet, pyreadstat

resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
held = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (held + 400_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        cw.read_table(path, max_size="5MB")
    except cw.CasewiseError as error:
        print(error)
"""


def test_small_files_that_expand_are_refused_under_a_cap_on_memory(tmp_path):
    writers = {
        "t.parquet": vast_arrow,
        "t.feather": vast_arrow,
        "t.xlsx": vast_xlsx,
        "t.nc": vast_netcdf,
        "t.xls": vast_xls,
        "t.ods": vast_ods,
        "t.zsav": vast_spss,
        "t.dta": vast_stata,
        "t.por": vast_portable,
        "t.xpt": vast_sas,
        "t.sas7bdat": vast_sas,
        "t.arff.gz": vast_arff,
    }
    for name, write in writers.items():
        write(tmp_path / name)
    command = [sys.executable, "-c", CAPPED, *writers]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name, line in zip(writers, done.stdout.splitlines(), strict=True):
        assert name in line and "expands to" in line and "limit is 5 MB" in line


@pytest.mark.parametrize("kind", WRITERS)
def test_the_limit_holds_for_the_file_itself(tmp_path, iris, kind):
    with pytest.raises(cw.CasewiseError, match="limit is 1 kB"):
        cw.read_table(saved(iris, tmp_path, kind), max_size=1000)
