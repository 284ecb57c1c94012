"""A formula stands in for y and the features, for any model."""

import pickle

import numpy as np
import pandas as pd
import pytest

import casewise as cw
from casewise.protocol import Model
from support import Mean, assert_close, assert_same_numbers


class Keep(Model):
    def fit(self, data, weights, *, start):
        return data


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "y": [1.0, 3, 2, 5, 4, 7],
            "Sepal.Length": [1.0, 2, 3, 4, 5, 6],
            "net pay": [2, 1, 4, 3, 6, 8],
            "kind": list("abcabc"),
            "code": [10, 20, 10, 20, 10, 20],
            "unused": [np.nan, 1, 1, 1, 1, np.nan],
        }
    )


def test_terms_factors_and_awkward_names(table):
    text = "log(y) ~ log(Sepal.Length) + I(`net pay` ** 2) + kind + C(code)"
    data = cw.fit(Keep(), table, formula=text)
    kind = table["kind"]
    expected = [np.log(table["Sepal.Length"]), table["net pay"] ** 2, kind == "b", kind == "c"]
    assert_close(data.X, np.column_stack([*expected, table["code"] == 20]), 1e-15)
    assert_close(data.y, np.log(table["y"]), 1e-15)
    assert data.layout.features[2:].tolist() == ["kind[T.b]", "kind[T.c]", "C(code)[T.20]"]
    assert data.layout.intercept and data.layout.targets == ("log(y)",)
    assert_close(pickle.loads(pickle.dumps(data.layout)).read(table[2:3]), data.X[2:3], 1e-15)


def test_without_an_intercept_a_factor_keeps_every_level(table):
    layout = cw.fit(Keep(), table, formula="y ~ 0 + kind").layout
    assert not layout.intercept and len(layout.features) == 3


def test_it_gives_the_result_of_target_and_features():
    wine = cw.datasets.wine()
    ds = cw.diagnose("lda", wine, formula="cultivar ~ hue + ash + proline")
    expected = cw.diagnose("lda", wine, "cultivar", features=["hue", "ash", "proline"])
    assert_same_numbers(ds, expected, 1e-12)
    assert ds["group"].dtype == expected["group"].dtype
    assert ds.attrs["formula"] == "cultivar ~ hue + ash + proline"


def test_terms_are_built_once(table):
    ds = cw.diagnose(Mean(), table, formula="~ center(y)", perturbations=["deletion"])
    assert_close(ds["mean_sif"][:, 0], table["y"] - table["y"].mean(), 1e-12)


def test_only_its_own_columns_make_a_row_incomplete_and_lost_levels_go(table):
    table.loc[[2, 5], "y"] = np.nan
    with pytest.warns(cw.CasewiseWarning, match=r"2 of 6 rows \(2, 5\)"):
        data = cw.fit(Keep(), table, formula="y ~ kind + center(`net pay`)")
    assert_close(data.X, [[0, -1], [1, -2], [0, 0], [1, 3]], 1e-15)


def test_a_dot_leaves_out_the_weights(table):
    data = cw.fit(Keep(), table[["y", "net pay", "code"]], formula="y ~ .", weights="code")
    assert data.layout.features.tolist() == ["net pay"]


def test_names_and_cells_are_never_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    table = pd.DataFrame({"y": [1.0, 2, 4, 3], code: [1.0, 3, 2, 5], "g": [code, "a"] * 2})
    data = cw.fit(Keep(), table, formula="y ~ . + .:g")
    assert code in data.layout.features and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"formula": "y ~ (kind"}, "cannot be used: Could not find matching"),
        ({"formula": "y ~ I(a b)"}, "cannot be used: invalid syntax"),
        ({"formula": "y ~ knid"}, "no column 'knid'. Did you mean 'kind'"),
        ({"formula": "y ~ log(cod)"}, "no column or function 'cod'. Did you mean 'code'"),
        ({"formula": "y ~ log(kind)"}, "cannot be used"),
        ({"formula": "y ~ 1"}, "no term"),
        ({"formula": "y ~ code | kind"}, "several parts"),
        ({"formula": "y ~ log(code - 10)"}, "is infinite in row 0"),
        ({"formula": "y + code ~ kind"}, "does not take 2 columns"),
        ({"formula": "y ~ code", "y": "y"}, "leave out y"),
        ({"formula": "y ~ code", "features": ["code"]}, "leave out `features`"),
        ({"formula": 3}, "must be text"),
    ],
)
def test_a_broken_formula_gets_one_line(table, asked, cause):
    with pytest.raises(cw.CasewiseError, match=cause) as caught:
        cw.fit(Keep(), table, **asked)
    assert "\n" not in str(caught.value)


def test_a_stray_cell_does_not_turn_numbers_into_a_factor(table):
    table["code"] = ["1", "2", "3", "x", "5", "6"]
    with pytest.raises(cw.CasewiseError, match="row 3 has 'x'"):
        cw.fit(Keep(), table, formula="y ~ code")
    assert cw.fit(Keep(), table, formula="y ~ C(code)").p == 5
