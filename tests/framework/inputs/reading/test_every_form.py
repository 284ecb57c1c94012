"""A generated table, saved in every form, reads the same."""

import csv
import io
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from casewise._base.errors import recorded
from casewise._inputs.reading import read_table

NAMES = ["mass", "Länge (cm)", "a,b", "x;y", "p 1", "Na", "%", "2nd"]
CLASSES = ["setosa", "Côte d'Or", "a, b", "x;y", 'a "b"', "None", "01", "Group 1", "<b>", "2"]
# Fifteen digits at most, which is what a workbook keeps.
NUMBERS = st.one_of(
    st.integers(-(10**7), 10**7).map(float),
    st.builds(lambda n, k: n / 10**k, st.integers(-(10**12), 10**12), st.integers(1, 9)),
    st.integers(1000, 9999).map(lambda n: n / 1000),
    st.just(np.nan),
)


@st.composite
def tables(draw):
    n = draw(st.integers(3, 12))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    columns = {name: draw(st.lists(NUMBERS, min_size=n, max_size=n)) for name in names}
    # One number shows the decimal mark; without it a file is rightly called ambiguous.
    columns[names[0]][draw(st.integers(0, n - 1))] = 0.25
    # Without a header, an empty last column could not be told from a trailing separator.
    for name in names[1:]:
        columns[name][draw(st.integers(0, n - 1))] = 7.0
    groups = draw(st.lists(st.sampled_from(CLASSES), min_size=n, max_size=n))
    groups[-1] = "other"
    ids = draw(st.lists(st.integers(0, 999), min_size=n, max_size=n, unique=True))
    index = pd.Index([f"{k:04}" for k in ids], name="id")
    table = pd.DataFrame({"class": groups, **columns}, index=index)
    return table[draw(st.permutations(list(table)))]


@dataclass(frozen=True)
class Form:
    sep: str = ","
    decimal: str = "."
    thousands: str = ""
    encoding: str = "utf-8"
    end: str = "\n"
    missing: str = "NA"
    title: bool = False
    blank_rows: bool = False
    header: str = "plain"


CHOICES = {
    "sep": [",", ";", "\t", " "],
    "decimal": [".", ","],
    "thousands": ["", "other mark", "\xa0", "'"],
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
    "end": ["\n", "\r\n", "\r"],
    "missing": ["NA", "n/a", "?", ".", ""],
    "title": [False, True],
    "blank_rows": [False, True],
    "header": ["plain", "none", "shouted", "write.csv", "write.table"],
}
SINGLE_CHANGES = [Form(**{key: value}) for key, values in CHOICES.items() for value in values[1:]]
FORMS = st.builds(Form, **{key: st.sampled_from(values) for key, values in CHOICES.items()})


def written(value, form):
    if isinstance(value, str):
        return value
    if np.isnan(value):
        return form.missing or ("NA" if form.sep == " " else "")
    other = "," if form.decimal == "." else "."
    marks = {".": form.decimal, ",": form.thousands.replace("other mark", other)}
    return f"{value:,}".removesuffix(".0").translate(str.maketrans(marks))


def rows_of(table, form):
    header = {
        "plain": [["id", *table]],
        "none": [],
        "shouted": [[f" {name.upper()} " for name in ("id", *table)]],
        "write.csv": [["", *table]],
        "write.table": [list(table)],
    }[form.header]
    gap = [[]] * form.blank_rows
    body = [line for row in table.itertuples() for line in (list(row), *gap)]
    return [["Measurements"], []] * form.title + header + body


def as_text(table, form):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=form.sep, lineterminator=form.end)
    writer.writerows([written(cell, form) for cell in row] for row in rows_of(table, form))
    return out.getvalue().encode(form.encoding)


def check(content, table, form):
    options = {"id": "id", "text": "class"}
    if form.header == "none":
        options = {"id": "V1", "text": f"V{list(table).index('class') + 2}"}
    elif form.header.startswith("write"):
        del options["id"]
    with recorded(show=False):
        read = read_table(io.BytesIO(content), **options)
    if form.header != "none":
        assert [name.upper() for name in read] == [name.upper() for name in table]
    whole = {name: "int64" for name in table if name != "class" and (table[name] % 1 == 0).all()}
    read = read.set_axis(table.columns, axis=1).rename_axis("id")
    pd.testing.assert_frame_equal(read, table.astype(whole), check_exact=True, obj=str(form))


@seed(7)
@settings(max_examples=20, deadline=None, database=None)
@given(tables())
def test_each_text_form_alone(table):
    for form in [Form(), *SINGLE_CHANGES]:
        check(as_text(table, form), table, form)


@seed(7)
@settings(max_examples=150, deadline=None, database=None)
@given(tables(), FORMS)
def test_text_forms_together(table, form):
    check(as_text(table, form), table, form)


@seed(7)
@settings(max_examples=30, deadline=None, database=None)
@given(table=tables(), form=FORMS.filter(lambda form: form.header != "write.table"))
def test_workbooks(workbook, table, form):
    rows = [[form.missing if pd.isna(c) else c for c in row] for row in rows_of(table, form)]
    check(workbook(rows), table, form)


@seed(7)
@settings(max_examples=15, deadline=None, database=None)
@given(tables())
def test_netcdf(table):
    features = table.drop(columns="class")
    ids, groups = table.index.tolist(), table["class"].tolist()
    vectors = {f"v{k}": ("id", features[name].to_numpy()) for k, name in enumerate(features)}
    matrix = xr.DataArray(features.to_numpy(), {"id": ids, "feature": list(features)})
    for variables, names in ((vectors, list(vectors)), ({"X": matrix}, list(features))):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.nc")
            xr.Dataset({"class": ("id", groups), **variables}, {"id": ids}).to_netcdf(path)
            expected = table[["class", *features]].set_axis(["class", *names], axis=1)
            check(path.read_bytes(), expected, Form())
