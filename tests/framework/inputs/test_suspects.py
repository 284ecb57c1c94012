"""Ids, missing-value codes and totals are not fitted in silence."""

import numpy as np
import pandas as pd
import pytest

import casewise as cw
from casewise._base.errors import recorded

N = 24


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {"length": rng.normal(43, 3, N).round(1), "mass": rng.integers(2800, 4400, N)}
    return pd.DataFrame({"g": np.repeat(["a", "b"], N // 2), **columns})


def heard(X, y="g", model="lda", **options):
    with recorded(show=False) as notes:
        cw.fit(model, X, y, **options)
    return " ".join(note for note in notes if "not numbers" not in note)


SCATTERED = np.random.default_rng(1).choice(10**8, N, replace=False)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("id", SCATTERED),
        ("PatientID", np.arange(N) % 6),
        ("Sample code number", SCATTERED),
        ("X", np.delete(np.arange(N + 2), [3, 11])),
        ("bird", np.random.default_rng(2).permutation(N) + 1001.0),
    ],
)
def test_an_id_among_the_features(table, name, values):
    table[name] = values
    assert f"Column {name!r} looks like an id" in heard(table)
    assert heard(table, features=["length", name]) == heard(table, features="mass") == ""


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("year", 1990 + np.arange(N)),
        ("AYear", 1990 + np.arange(N)),
        ("monthsSinceStart", np.arange(N)),
        ("lipid", SCATTERED),
        ("ID", np.linspace(0.5, 3, N)),
        ("egg number", np.arange(N) % 5),
        ("number", SCATTERED),
        ("x1", np.arange(N) + 1),
    ],
)
def test_measurements_that_resemble_ids(table, name, values):
    assert heard(table.assign(**{name: values})) == ""


def test_a_short_run_is_a_counter_only_from_one(table):
    short = table[::2]
    assert "looks like an id" in heard(short.assign(chest=np.arange(1, 13)))
    assert heard(short.assign(chest=np.arange(33, 45))) == ""
    assert heard(short.assign(chest=np.arange(12) * 5 % 12 + 1)) == ""


def test_a_counter_in_an_array_is_named_unless_it_is_the_only_feature(table):
    X = np.c_[table["length"], np.arange(N)]
    assert "Column 1 looks like an id" in heard(X, table["g"].to_numpy())
    assert heard(X[:, 1:], table["g"].to_numpy()) == ""


@pytest.mark.parametrize(
    ("column", "codes", "shown"),
    [
        ("mass", [-999, -999, -999], "-999 in 3 rows"),
        ("mass", [-99], "-99 in 1 row"),
        ("mass", [-9, -9], "-9 in 2 rows"),
        ("length", [999.9, 999.9], "999.9 in 2 rows"),
        ("length", [99, 98, 99, 97], "99 in 2 rows"),
        ("length", [-9999, -999, -9999], "-9999 in 2 rows"),
    ],
)
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_code_for_missing(table, column, codes, shown, kind):
    table = table.astype({column: kind})
    table.loc[np.arange(len(codes)) * 5 + 2, column] = np.array(codes, dtype=kind)
    assert f"Column {column!r} holds {shown}" in heard(table)
    assert f"holds {shown}" in heard(table, None, formula="g ~ length + mass")
    assert f"holds {shown}" in heard(table.drop(columns="g"), column, "sir")


@pytest.mark.parametrize(
    "values",
    [np.arange(N) % 10, np.arange(N) % 8 * 10 + 29, np.arange(N) % 7 * 3 - 9, [92, 95, 99] * 8],
)
def test_nines_at_the_end_of_an_ordinary_range(table, values):
    assert heard(table.assign(score=values)) == ""


def in_chunks(table):
    return table.to_xarray().chunk(12)


def test_chunks_get_the_warnings_of_the_whole_table(table):
    table["id"] = SCATTERED
    table.loc[[2, 7, 20], "mass"] = -999
    assert heard(in_chunks(table)) == heard(table)
    assert "-999 in 3 rows" in heard(table) and "looks like an id" in heard(table)
    assert heard(in_chunks(table), features=["length", "id"]) == ""
    assert "'mass' holds -999 in 3 rows" in heard(
        in_chunks(table), "mass", "ols", features="length"
    )


def test_a_value_that_only_one_chunk_finds_apart_is_no_code(table):
    table["score"] = [*range(10), 99, 99, *range(50, 290, 20)]
    assert "holds 99" in heard(table[:12], "length", "ols")
    assert heard(in_chunks(table)) == ""


def with_rows(table, rows):
    """With each of `rows` put before the position that is its key."""
    added = pd.DataFrame(list(rows.values()), [at - 0.5 for at in rows], table.columns)
    return pd.concat([table, added]).sort_index().reset_index(drop=True)


@pytest.mark.parametrize("labels", [("a Total", "b Total"), ("Subtotal", "Subtotal"), ("a", "b")])
def test_subtotals(table, labels):
    sums = table.groupby("g").sum().to_numpy()
    rows = {12: [labels[0], *sums[0]], 24: [labels[1], *sums[1]]}
    assert "Rows 12, 25 may hold totals" in heard(with_rows(table, rows))


@pytest.mark.parametrize("statistic", ["sum", "mean"])
@pytest.mark.parametrize(("at", "label"), [(0, "All birds"), (0, "a"), (N, "b"), (7, "Average")])
def test_one_row_that_sums_up_the_others(table, statistic, at, label):
    row = [label, *table[["length", "mass"]].agg(statistic).round(2)]
    assert f"Row {at} may hold totals" in heard(with_rows(table, {at: row}))


def test_a_total_that_is_named_in_the_index(table):
    table.loc["Total"] = ["b", 900, 80_000]
    assert "Row 'Total' may hold totals" in heard(table)


def test_a_total_that_is_not_fitted_and_a_name_that_is_no_total(table):
    assert "totals" not in heard(with_rows(table, {N: [None, *table[["length", "mass"]].sum()]}))
    assert heard(table.rename(index={3: "Total Recall", 9: "Mean Streets"})) == ""
    assert heard(table.rename(index={9: "Somme"})) == ""


@pytest.mark.parametrize("name", ["iris", "wine", "food"])
def test_the_example_data_get_no_warning(name):
    table = getattr(cw.datasets, name)().select_dtypes("number")
    assert heard(table, None, cw.model("pca", standardize=True)) == ""


def test_a_class_called_average_and_numbers_too_large_to_square(table):
    pupils = pd.DataFrame({"g": ["slow", "slow", "average"] * 8, "days": np.arange(N) ** 2 % 17})
    pupils.loc[:2, "days"] = [4, 8, 6]
    assert heard(pupils) == ""
    with recorded(show=False) as notes, pytest.raises(cw.CasewiseError, match="too large"):
        cw.fit("lda", table[["length", "mass"]] * 1e200, table["g"])
    assert not notes
