"""Awkward data gives the result of the tidy data, or an error that names the cause."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casewise as cw
from support import assert_close, assert_same_numbers, groups_of

X, Y = groups_of([14, 16, 18], 4, spread=3)
FRAME = pd.DataFrame(X, [f"r{i}" for i in range(len(X))], list("abcd")).assign(kind=Y)
MODELS = ["lda", "sir", "msm", "clafic", "fcm"]


@pytest.fixture(params=MODELS)
def model(request):
    # With so few features, CLAFIC's default subspaces would each be the whole space.
    return cw.model("clafic", rank=1) if request.param == "clafic" else request.param


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "frame and name": lambda: (FRAME, " KIND "),
    "frame and its own column": lambda: (FRAME, FRAME["kind"]),
    "shuffled series": lambda: (FRAME[list("abcd")], FRAME["kind"].sample(frac=1, random_state=0)),
    "lists": lambda: (X.tolist(), Y.tolist()),
    "read-only": lambda: (read_only(X), read_only(Y)),
    "strided": lambda: (np.repeat(X, 2, axis=1)[:, ::2], Y[:, None]),
    "big-endian": lambda: (X.astype(">f8"), Y),
    "nullable": lambda: (FRAME.convert_dtypes(), "kind"),
    "objects": lambda: (FRAME.astype(object), "kind"),
    "array with the target inside": lambda: (np.column_stack([X, Y]), 4),
    "dataarray": lambda: (xr.DataArray(X.T, {"k": ("row", Y)}, ("column", "row")), "k"),
    "dataset": lambda: (FRAME.to_xarray(), "kind"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_a_table_gives_one_result(model, form):
    assert_same_numbers(cw.diagnose(model, *form()), cw.diagnose(model, X, Y), 1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_narrow_numbers_are_computed_in_float64(model, dtype):
    narrow = (100 * X).astype(dtype)
    wide = cw.diagnose(model, narrow.astype(float), Y)
    assert_same_numbers(cw.diagnose(model, narrow, Y), wide, 1e-12)


def test_labels_are_kept():
    ds = cw.diagnose("lda", FRAME.assign(kind=np.array(["z", "m", "a"])[Y]), "kind")
    assert ds.obs.values.tolist() == FRAME.index.tolist()
    assert ds.group.values.tolist() == ["a", "m", "z"]
    assert ds.target.sel(obs="r0") == "z" and ds.loo_posterior.sel(obs="r0", group="z") > 0.5
    assert cw.diagnose("lda", X, Y.astype(bytes)).group.values.tolist() == ["0", "1", "2"]
    assert cw.diagnose("lda", X, Y).obs.values.tolist() == list(range(len(X)))


def test_missing_rows_stay_in_place(model):
    holed = FRAME.copy()
    holed.loc[["r2", "r40"], "b"] = np.nan
    with pytest.warns(cw.CasewiseWarning, match=r"2 of 48 rows \('r2', 'r40'\)") as caught:
        ds = cw.diagnose(model, holed, "kind")
    assert len(caught) == 1 and caught[0].filename == __file__
    assert json.loads(ds.attrs["warnings"]) == [str(caught[0].message)]
    gone = ds.sel(obs=["r2", "r40"])
    assert (gone.status == 1).all() and gone.influence.isnull().all() and not gone.flagged.any()
    clean = cw.diagnose(model, holed.dropna(), "kind")
    assert_same_numbers(ds.sel(obs=clean.obs), clean, 1e-10)
    assert len(ds.casewise.top(100)) == 46
    with pytest.raises(cw.CasewiseError, match="'r2'"):
        cw.diagnose(model, holed, "kind", missing="raise")


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, ""])
def test_a_missing_label_is_a_missing_row(gap):
    labels = np.array(["a", "b", "c"], dtype=object)[Y]
    labels[5] = gap
    with pytest.warns(cw.CasewiseWarning, match="1 of 48 rows"):
        ds = cw.diagnose("lda", X, labels)
    assert ds.status[5] == 1 and ds.target[5] == "" and ds.sizes["group"] == 3


def test_masked_cells_are_missing():
    with pytest.warns(cw.CasewiseWarning, match="1 of 48 rows"):
        ds = cw.diagnose("lda", np.ma.masked_equal(X, X[7, 1]), Y)
    assert ds.status[7] == 1


def changed(row, column, value):
    frame = FRAME.astype({column: object if isinstance(value, str) else float})
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("table", "target", "message"),
    [
        (changed("r3", "c", -np.inf), "kind", "'c' is infinite in row 'r3'"),
        (changed("r9", "b", "1,5"), "kind", "'b' holds numbers, but row 'r9' has '1,5'"),
        (FRAME.assign(a=np.nan), "kind", "'a' is empty"),
        (FRAME.iloc[:0], "kind", "no rows"),
        (FRAME, "kin", "Did you mean 'kind'"),
        (X, Y[1:], "X has 48 rows, but y has 47"),
        (FRAME[["a", "b"]], pd.Series(Y), "index of y does not match"),
        (FRAME[["a", "a", "kind"]], "kind", "More than one feature is called 'a'"),
        (FRAME[["kind"]], "kind", "no numeric column"),
        (X[:, :, None], Y, "3 dimensions"),
        (X, X, "one target for each row"),
        (X * 1j, Y, "complex"),
        ("wine.csv", "kind", "read_table"),
    ],
)
def test_bad_data_is_named(model, table, target, message):
    with pytest.raises(cw.CasewiseError, match=message):
        cw.diagnose(model, table, target)


@pytest.mark.parametrize("model", MODELS[:-1])
def test_a_classifier_needs_two_groups(model):
    with pytest.raises(cw.CasewiseError, match="needs a target"):
        cw.diagnose(model, X)
    with pytest.raises(cw.CasewiseError, match="two"):
        cw.diagnose(model, X, ["same"] * len(X))


def test_duplicate_labels_become_positions(model):
    with pytest.warns(cw.CasewiseWarning, match="share a label"):
        ds = cw.diagnose(model, FRAME.set_axis([*range(24)] * 2), "kind")
    assert ds.obs.values.tolist() == list(range(48)) and ds.label[30] == 6
    assert_close(ds.influence, cw.diagnose(model, X, Y).influence, 1e-10)


def test_text_columns_are_left_out_unless_asked_for(model):
    wordy = FRAME.assign(note="fine", code=[f"{i:03}" for i in range(48)], day=pd.Timestamp(0))
    with pytest.warns(cw.CasewiseWarning, match="'note', 'code', 'day'"):
        ds = cw.diagnose(model, wordy, "kind")
    assert ds.feature.values.tolist() == list("abcd")
    assert cw.diagnose(model, wordy, "kind", features=["d", "A", "b"]).feature[1] == "a"
    with pytest.raises(cw.CasewiseError, match="'note' does not hold numbers"):
        cw.diagnose(model, wordy, "kind", features=["a", "note"])


def test_labels_alike_but_for_case_get_a_warning():
    with pytest.warns(cw.CasewiseWarning, match="'A ', 'a' differ only"):
        cw.diagnose("lda", X, np.array(["a", "A ", "b"])[Y])


def test_a_reordered_series_is_not_paired_with_an_array_in_silence():
    with pytest.warns(cw.CasewiseWarning, match="by position"):
        cw.diagnose("lda", X, pd.Series(Y)[::-1])


def test_the_result_shares_no_memory_with_the_callers_data():
    response = X[:, 0] + X[:, 1] ** 2
    ds = cw.diagnose(cw.model("sir", components=1), X, response)
    assert not np.shares_memory(ds.target.values, response)


def test_the_digest_follows_the_data_and_not_its_layout():
    def digest(values, target):
        return cw.diagnose("lda", values, target).attrs["data_digest"]

    assert digest(X, Y) == digest(np.asfortranarray(X), Y.tolist())
    assert len({digest(X, Y), digest(np.nextafter(X, 9), Y), digest(X, Y[::-1])}) == 3


@pytest.mark.parametrize("kind", [float, object])
@pytest.mark.parametrize("model", ["lda", "sir", "msm"])
def test_an_infinite_target_is_an_error(model, kind):
    wine = cw.datasets.wine().astype({"cultivar": kind})
    wine.loc[7, "cultivar"] = np.inf
    with pytest.raises(cw.CasewiseError, match="target is infinite in row 7"):
        cw.diagnose(model, wine, "cultivar")


def test_an_empty_target_is_named():
    with pytest.raises(cw.CasewiseError, match="target is empty in every row"):
        cw.diagnose("lda", cw.datasets.wine().assign(cultivar=np.nan), "cultivar")
