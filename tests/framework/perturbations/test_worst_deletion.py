"""The search for the worst rows, against refits and against trying every set."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import casewise as cw
from subspace_samples import clouds
from together_models import Moments

WINE = cw.datasets.wine()
FIRST = {"component": 1}


def on_wine(*more, measures=None, **options):
    worst = cw.WorstDeletion(**options)
    return cw.diagnose("lda", WINE, "cultivar", measures=measures, perturbations=[worst, *more])


def without(rows):
    return cw.fit("lda", WINE.drop(np.asarray(rows)), "cultivar").eigenvalues[0]


def members(result, measure):
    return result.obs[result[f"{measure}_worst_set"]].values.tolist()


@pytest.mark.parametrize(("towards", "sign", "bound"), [("up", 1, 11.36), ("down", -1, 8.49)])
def test_five_wines_move_the_first_eigenvalue(towards, sign, bound, tmp_path):
    result = on_wine("contamination", size=5, select=FIRST, towards=towards)
    value, rows = result.eigenvalue_worst_value, members(result, "eigenvalue")
    assert len(rows) == 5
    assert sign * value >= sign * bound
    assert_allclose(value, without(rows), rtol=1e-10)
    ranked = (sign * result.eigenvalue_eif.sel(FIRST)).to_series().nsmallest(5).index
    assert_allclose(value.attrs["first_order_value"], without(ranked), rtol=1e-10)
    assert sign * value > sign * without(ranked)
    assert "span_worst_set" not in result
    cw.save(result, tmp_path / "worst.nc")
    xr.testing.assert_identical(cw.load(tmp_path / "worst.nc"), result)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("model", "measure", "select", "method"),
    [
        ("lda", "eigenvalue", FIRST, "auto"),
        ("lda", "eigenvalue", FIRST, "refit"),
        ("lda", "span", {}, "auto"),
        (cw.model("clafic", rank=1), "mean_score", {"group": 1}, "auto"),
    ],
    ids=str,
)
def test_it_finds_what_trying_every_set_finds(model, measure, select, method, seed):
    X, y = clouds((6, 6), 3, seed)
    sets = dict(enumerate(itertools.combinations(range(12), 3)))
    both = [cw.WorstDeletion(3, select=select), cw.SetDeletion(sets)]
    result = cw.diagnose(model, X, y, measures=[measure], perturbations=both[:1], method=method)
    every = cw.diagnose(model, X, y, measures=[measure], perturbations=both[1:]).sel(select)
    after = every[measure] + every[f"{measure}_change"]
    assert members(result, measure) == list(sets[int(after.argmax("subset"))])
    assert_allclose(result[f"{measure}_worst_value"], after.max(), rtol=1e-10)


@pytest.mark.parametrize("whole_weights", [False, True])
def test_a_row_that_another_hides_is_uncovered(whole_weights):
    # The outlier drags the mean so far up that 3 looks central and -1 looks extreme.
    X = np.array([[100.0], [3], [-1], [-0.9], [0], [0.1], [0.5], [1]])
    worst = cw.WorstDeletion(2, towards="down", width=1)
    with ThreadPoolExecutor(2) as pool:
        model = Moments(whole_weights=whole_weights)
        result = cw.diagnose(model, X, measures=["variance"], perturbations=[worst], executor=pool)
    assert members(result, "variance") == [0, 1]
    assert_allclose(result.variance_worst_value, X[2:].var())
    assert_allclose(
        result.variance_worst_value.attrs["first_order_value"], np.delete(X, [0, 2]).var()
    )


@pytest.mark.parametrize("count", [1, 4, 23, 37])
@pytest.mark.parametrize("sign", [1, -1])
def test_cross_takes_the_fewest_rows_whichever_way_it_lies(count, sign):
    X = np.sort(clouds([80], 1)[0], axis=0)[::sign]
    worst = cw.WorstDeletion(cross=(X[count:].mean() + X[count - 1 :].mean()) / 2, width=1)
    result = cw.diagnose(Moments(), X, measures=["mean", "shift"], perturbations=[worst])
    assert members(result, "mean") == list(range(count))
    assert result.mean_worst_value.attrs["reached"] == 1
    assert "shift_worst_set" not in result


def test_cross_needs_fewer_wines_than_the_first_order_ranking():
    result = on_wine("contamination", cross=11.5, select=FIRST)
    rows = members(result, "eigenvalue")
    ranked = result.eigenvalue_eif.sel(FIRST).to_series().nsmallest(len(rows)).index
    assert without(ranked) < 11.5 <= without(rows)


def test_an_unreachable_value_gives_the_furthest_found():
    with pytest.warns(cw.CasewiseWarning, match=r"up to 3 rows.*to 2\. The furthest value found"):
        result = on_wine(cross=2, select=FIRST, limit=3)
    assert result.eigenvalue_worst_value.attrs["reached"] == 0
    furthest = on_wine(size=3, select=FIRST, towards="down")
    assert result.eigenvalue_worst_value == furthest.eigenvalue_worst_value


def test_a_value_already_passed_takes_no_rows():
    with pytest.warns(cw.CasewiseWarning, match="already"):
        result = on_wine(cross=5, select=FIRST, towards="up")
    assert members(result, "eigenvalue") == []
    assert result.eigenvalue_worst_value == result.eigenvalue[0]


def test_a_large_set_is_never_worse_than_the_first_order_one():
    result = on_wine(size=60, select=FIRST, width=1)
    value = result.eigenvalue_worst_value
    assert len(members(result, "eigenvalue")) == 60
    assert_allclose(value, without(members(result, "eigenvalue")), rtol=1e-10)
    assert value > value.attrs["first_order_value"]


def test_sets_that_leave_no_fit_are_passed_over():
    X, y = np.array([[50.0], [60], [70], [1], [2], [3], [4]]), [0, 0, 0, 1, 1, 1, 1]

    def search(size):
        worst = cw.WorstDeletion(size, towards="down")
        return cw.diagnose(Moments("grouped"), X, y, measures=["mean"], perturbations=[worst])

    assert members(search(3), "mean") == [2, 5, 6]
    with pytest.raises(cw.CasewiseError, match="The largest had 3"):
        search(4)


def test_a_missing_row_keeps_its_place():
    X = np.array([[1.0], [np.nan], [2], [-5], [3]])
    with pytest.warns(cw.CasewiseWarning):
        result = cw.diagnose(Moments(), X, measures=["mean"], perturbations=[cw.WorstDeletion(1)])
    assert result.mean_worst_set.values.tolist() == [False, False, False, True, False]


def test_with_no_select_it_searches_what_is_one_number_and_says_what_is_not():
    with pytest.warns(cw.CasewiseWarning, match=r"'eigenvalue'.*select=\{'component': 1\}"):
        assert members(on_wine(size=1), "span") == [122]


def test_select_serves_every_measure_that_it_settles_and_takes_text():
    select = {"component": "2", "feature": "ash"}
    result = on_wine(size=1, select=select, measures=["eigenvalue", "direction", "span"])
    assert result.eigenvalue_worst_value.attrs["select"] == '{"component": 2}'
    assert result.direction_worst_value.attrs["before"] == result.direction.sel(
        component=2, feature="ash"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either size"),
        ({"size": 2, "cross": 3}, "either size"),
        ({"size": 0}, "size must be"),
        ({"size": 178, "select": FIRST}, "only 178 rows"),
        ({"cross": np.nan}, "cross must be"),
        ({"size": 2, "limit": 3}, "limit"),
        ({"size": 2, "towards": "left"}, "towards must be"),
        ({"size": 2, "select": 1}, "select must map"),
        ({"size": 2, "select": {"componant": 1}}, "Did you mean 'component'"),
        ({"size": 2, "select": {"component": 0}}, "no component labelled 0.*1, 2"),
        ({"size": 2, "measures": ["eigenvalue"]}, "holds several numbers"),
        ({"cross": 10}, "holds several numbers"),
        ({"size": 2, "towards": "down", "measures": ["span"]}, "cannot go down"),
    ],
)
def test_a_bad_request_says_what_to_try(options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        on_wine(**options)
