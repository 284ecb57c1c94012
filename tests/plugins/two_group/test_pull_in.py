"""The remedy short of deletion."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casewise as cw
from casewise_two_group import pull_in
from support import assert_close, groups_of

X, Y = groups_of([30, 25], 3, seed=1)
X[4] += [9, -7, 3]
X[40] += [0, 8, 8]


def phi(X, y):
    return cw.diagnose("lda", X, y, measures=["phi"]).phi


def moved(pulled, original=X):
    return np.flatnonzero((pulled != original).any(axis=1)).tolist()


def test_by_default_the_alarmed_rows_are_pulled_until_the_alarm_stops():
    before = X.copy()
    pulled = pull_in(X, Y)
    result = cw.diagnose("lda", pulled, Y)
    assert (
        moved(pulled) == np.flatnonzero(cw.diagnose("lda", X, Y).phi_flagged).tolist() == [4, 6, 40]
    )
    assert_close(result.phi[[4, 40]], [result.phi_flagged.attrs["cutoff"]] * 2, 1e-6)
    assert not result.phi_flagged[[4, 40]].any()
    np.testing.assert_array_equal(X, before)
    mean = pulled[:30].mean(axis=0)
    assert np.ptp((pulled[4] - mean) / (X[4] - mean)) < 1e-6


def test_one_step_meets_the_limit_under_the_original_fit():
    pulled = pull_in(X, Y, [4], limit=6, refit=False)
    mean = X[:30].mean(axis=0)
    assert moved(pulled) == [4]
    assert_close(pulled[4] - mean, (X[4] - mean) * np.sqrt(6 / phi(X, Y)[4].item()), 1e-12)


def test_a_row_within_the_limit_stays():
    assert moved(pull_in(X, Y, [0, 4], limit=12)) == [4]
    assert moved(pull_in(X, Y, limit=1000)) == []


def test_a_gross_error_is_pulled_all_the_way():
    rows = X.copy()
    rows[4, 0] = 1e7
    assert phi(pull_in(rows, Y, 4, limit=9), Y)[4] == pytest.approx(9, rel=1e-6)


def test_a_frame_keeps_its_labels_other_columns_and_missing_rows():
    frame = pd.DataFrame(np.round(10 * X).astype(int), columns=[*"abc"]).rename(index="r{}".format)
    frame = frame.assign(
        note="x", kind=np.array(["u", "v"])[Y], b=frame.b.where(frame.index != "r2")
    )
    with pytest.warns(cw.CasewiseWarning, match="missing"):
        pulled = pull_in(frame, "kind", "r40", limit=8, features=["c", "a", "b"])
        after = cw.diagnose("lda", pulled, "kind", features=[*"abc"]).phi
    assert after.sel(obs="r40") == pytest.approx(8, rel=1e-6)
    pd.testing.assert_frame_equal(pulled.drop("r40"), frame.drop("r40"), check_dtype=False)


def test_other_containers_come_back_as_they_went_in():
    expected = pull_in(X, Y)
    array = xr.DataArray(X.T, {"kind": ("case", Y), "size": [*"abc"]}, ("size", "case"))
    xr.testing.assert_allclose(pull_in(array, "kind"), array.copy(data=expected.T))
    assert_close(pull_in(X.tolist(), Y.tolist()), expected, 0)
    assert_close(pull_in(np.column_stack([Y, X]), 0), np.column_stack([Y, expected]), 1e-12)
    one = pull_in(X[:, 1], Y)
    pd.testing.assert_series_equal(pull_in(pd.Series(X[:, 1]), Y), pd.Series(one))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rows": [99]}, "No row is labelled 99"),
        ({"limit": 0}, "limit must be a number above 0"),
        ({"limit": 0.5, "rows": range(55)}, "cannot be pulled to Φ = 0.5"),
        ({"y": np.arange(55) % 3}, "for two groups"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(cw.CasewiseError, match=message):
        pull_in(X, **{"y": Y} | arguments)
