"""Deleting sets of rows: the exact change, and the additive prediction."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import casewise as cw
from subspace_samples import clouds
from support import Mean
from together_models import Moments

WINE = cw.datasets.wine()


def on_wine(sets, *more, **options):
    return cw.diagnose(
        "lda", WINE, "cultivar", perturbations=[cw.SetDeletion(sets), *more], **options
    )


def test_the_change_is_after_minus_before():
    result = on_wine({"pair": [69, 122], "one": [122]}, "deletion", "contamination")
    after = cw.fit("lda", WINE.drop([69, 122]), "cultivar").eigenvalues
    pair, one = result.sel(subset="pair"), result.sel(subset="one", obs=122)
    assert_allclose(pair.eigenvalue_change, after - result.eigenvalue, rtol=1e-10)
    summed = -result.eigenvalue_eif.sel(obs=[69, 122]).sum("obs") / 176
    assert_allclose(pair.eigenvalue_change_linear, summed, rtol=1e-12)
    assert_allclose(one.span_change, one.span_sif / 177**2, rtol=1e-8)
    assert_allclose(one.span_change_linear, one.span_eif / 177**2, rtol=1e-6)


@pytest.mark.parametrize("model", ["lda", cw.model("msm", rank=2)], ids=str)
def test_refits_alone_give_the_same(model):
    X, y = clouds((20, 25, 15), 4)
    asked = {"perturbations": [cw.SetDeletion({"few": [0, 1, 2], "most": range(40)})]}
    with ThreadPoolExecutor(2) as pool:
        slow = cw.diagnose(model, X, y, method="refit", executor=pool, **asked)
    xr.testing.assert_allclose(slow, cw.diagnose(model, X, y, **asked), rtol=1e-6)


@pytest.mark.parametrize("sampling", ["pooled", "grouped"])
def test_a_mean_is_exactly_additive_and_so_is_the_distance_between_means(sampling):
    X, y = clouds((9, 14), 2)
    y = y if sampling == "grouped" else None
    result = cw.diagnose(Moments(sampling), X, y, perturbations=[cw.SetDeletion({"a": range(7)})])
    assert_allclose(result.mean_change_linear, result.mean_change, rtol=1e-8)
    assert_allclose(result.shift_change_linear, result.shift_change, rtol=1e-8)


def test_rows_that_push_opposite_ways_cancel_in_a_distance():
    X = np.array([[-9.0], [9], [-1], [1], [0]])
    result = cw.diagnose(Moments(), X, perturbations=[cw.SetDeletion({"both": [0, 1], "one": 0})])
    assert_allclose(result.shift_change_linear, [0, (9 / 4) ** 2], atol=1e-9)


@pytest.mark.parametrize(
    ("model", "measure"),
    [("lda", "eigenvalue"), (cw.model("msm", rank=1), "mean_score")],
    ids=["pooled", "grouped"],
)
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000), rows=st.sets(st.integers(0, 29), min_size=2, max_size=5))
def test_the_change_becomes_additive_as_the_sample_grows(model, measure, seed, rows):
    X, y = clouds((10, 12, 8), 3, seed)
    X += 3

    def gap(copies):
        asked = {"measures": [measure], "perturbations": [cw.SetDeletion({"set": sorted(rows)})]}
        result = cw.diagnose(model, np.tile(X, (copies, 1)), np.tile(y, copies), **asked)
        exact, linear = (result[f"{measure}_change{end}"].values for end in ("", "_linear"))
        return np.linalg.norm(exact - linear) / np.linalg.norm(linear)

    small, large = gap(20), gap(400)
    # The relative gap falls as 1/n: twenty-fold here.
    assert large < small / 10
    assert large < 0.02


def test_without_fractional_weights_single_deletions_are_added():
    X, sets = clouds([12], 2)[0], cw.SetDeletion({"a": [0, 3, 4]})
    with pytest.warns(cw.CasewiseWarning, match="deleting each row alone.*whole weights only"):
        result = cw.diagnose(Moments(whole_weights=True), X, perturbations=[sets, "deletion"])
    rows = result.sel(obs=[0, 3, 4])
    assert_allclose(result.variance_change_linear[0], -rows.variance_sif.sum("obs") / 9)
    assert_allclose(result.shift_change_linear[0], rows.shift_sif.sum() / 81)


def test_labels_come_in_any_container_and_count_once(tmp_path):
    first = cw.diagnose("lda", WINE, "cultivar")
    chosen = first.obs.sel(obs=[69, 122])
    forms = [[69, 122], {122, 69}, chosen, chosen.values, chosen.to_index(), iter([69, 122, 69])]
    result = on_wine(dict(enumerate(forms)) | {"text": ["69", "122"]})
    assert (result.span_change == result.span_change[0]).all()
    cw.save(result, tmp_path / "sets.nc")
    xr.testing.assert_identical(cw.load(tmp_path / "sets.nc"), result)
    assert on_wine({"a": chosen[1]}).span_change == on_wine({"a": 122}).span_change


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ({"fine": [1], "typo": [5, 999]}, "set 'typo'.*labelled 999"),
        ({"two": range(60, 179)}, "no fit without the set 'two'"),
        ({"all": WINE.index}, "set 'all'.*every row"),
        ({"none": []}, "set 'none' has no rows"),
        ({"mask": WINE.cultivar == 1}, "set 'mask' is a mask"),
        ([69, 122], "map names to row labels"),
    ],
)
def test_a_bad_set_is_named(sets, message):
    with pytest.raises(cw.CasewiseError, match=message):
        on_wine(sets)


def test_only_a_structure_spares_the_refit():
    assert on_wine({"a": [1]}, method="closed_form")["eigenvalue_change"].via == "moments"
    sets = [cw.SetDeletion({"a": [1]})]
    with pytest.raises(cw.CasewiseError, match="no closed form"):
        cw.diagnose("fcm", cw.datasets.butterfly(), perturbations=sets, method="closed_form")


def change_without(X, rows):
    return cw.diagnose(Mean(), X, perturbations=[cw.SetDeletion({"s": rows})]).mean_change.item()


def test_a_row_with_missing_values_is_passed_over():
    X = pd.DataFrame({"x": [1.0, np.nan, 2, 3, 10]}, index=list("abcde"))
    with pytest.warns(cw.CasewiseWarning) as heard:
        assert change_without(X, ["b", "e"]) == pytest.approx(2 - 4)
        with pytest.raises(cw.CasewiseError, match=r"Row 'b' of the set 's' .* has no other"):
            change_without(X, ["b"])
    assert "Row 'b' of the set 's' has missing values" in str(heard[1].message)


def test_among_repeated_labels_a_row_is_named_by_position_or_by_a_label_of_its_own():
    X = pd.DataFrame({"x": [1.0, 2, 3, 10]}, index=list("abad"))
    with pytest.warns(cw.CasewiseWarning, match="share a label"):
        assert change_without(X, ["d"]) == change_without(X, [3]) == pytest.approx(2 - 4)
        with pytest.raises(cw.CasewiseError, match="'a' belongs to the rows at positions 0, 2"):
            change_without(X, ["a"])
        with pytest.raises(cw.CasewiseError, match="'a' at position 0, 'b' at position 1"):
            change_without(X, range(4))


def test_a_number_that_is_both_a_position_and_a_label_says_which_row_it_took():
    X = pd.DataFrame({"x": [1.0, 2, 3, 10]}, index=[3, 1, 1, 2])
    with pytest.warns(cw.CasewiseWarning) as heard:
        assert change_without(X, [3]) == pytest.approx(2 - 4)
    assert "not as a label: that is row 2 at position 3" in str(heard[1].message)


@pytest.mark.parametrize("method", ["auto", "refit"])
def test_the_first_order_change_of_a_t_value_follows_the_size_of_the_sample(method):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 1))
    y = 2 * X[:, 0] + rng.standard_normal(400)
    sets = [cw.SetDeletion({"a tenth": range(40)})]
    result = cw.diagnose("ols", X, y, measures="t_value", perturbations=sets, method=method)
    exact, linear = (result[f"t_value_{end}"][0, 1].item() for end in ("change", "change_linear"))
    # Losing a tenth of the rows costs a t value a twentieth, which the EIF alone does not see.
    size_effect = result["t_value"][1].item() / 20
    assert abs(linear - exact) < 0.1 * size_effect
