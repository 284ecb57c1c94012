"""Awkward data and options for the subspace classifiers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import casewise as cw
from subspace_samples import brute_force_sif, clouds, unit

both = pytest.mark.parametrize("name", ["msm", "clafic"])
VALUES = ["score", "mean_score", "mean_score_sif", "mean_score_eif", "influence"]


@pytest.fixture
def table():
    X, y = clouds((15, 12, 14), 5)
    frame = pd.DataFrame(X, [f"r{i}" for i in range(len(X))], list("vwxyz"))
    return frame.assign(kind=np.array(list("abc"))[y])


def diagnose(name, table, **options):
    return cw.diagnose(cw.model(name, **{"rank": 2} | options), table, "kind")


@both
def test_a_zero_row_is_named_unless_rows_are_not_scaled(name, table):
    table.iloc[7, :5] = 0
    with pytest.raises(cw.CasewiseError, match=r"Row 'r7' is all zeros.*normalize=False"):
        diagnose(name, table)
    assert diagnose(name, table, normalize=False).score.sel(obs="r7") == 0


def test_new_rows_are_read_by_column_name_and_get_the_users_labels(table):
    fit = cw.fit("msm", table, "kind")
    assert (
        fit.predict(table.iloc[:, ::-1]).tolist() == fit.predict(table.iloc[:, :5].values).tolist()
    )
    assert (fit.predict(table) == table.kind).mean() > 0.9
    with pytest.raises(cw.CasewiseError, match="position 1 is all zeros"):
        fit.predict([[1, 2, 3, 4, 5], [0] * 5])


@both
@pytest.mark.filterwarnings("ignore:.*may hold totals")
def test_the_length_of_a_row_does_not_matter_however_extreme(name, table):
    stretched = table.copy()
    stretched.iloc[:, :5] *= np.logspace(-250, 250, len(table))[:, None]
    expected = diagnose(name, table)[VALUES]
    xr.testing.assert_allclose(diagnose(name, stretched)[VALUES], expected, atol=1e-11)
    with pytest.raises(cw.CasewiseError, match="too small or large to square"):
        diagnose(name, stretched, normalize=False)


@both
def test_a_missing_value_leaves_the_other_rows_as_they_are_without_it(name, table):
    expected = diagnose(name, table.drop(["r3", "r4"]))
    table.loc["r3", "x"], table.loc["r4", "kind"] = np.nan, None
    with pytest.warns(cw.CasewiseWarning):
        result = diagnose(name, table)
    assert result.status.sel(obs=["r3", "r4"]).values.tolist() == [1, 1]
    assert result.influence.sel(obs=["r3", "r4"]).isnull().all()
    xr.testing.assert_allclose(result.drop_sel(obs=["r3", "r4"])[VALUES], expected[VALUES])


@both
def test_the_only_row_of_a_group_is_essential(name, table):
    table.loc["r5", "kind"] = "d"
    with pytest.warns(cw.CasewiseWarning, match="no fit without row 'r5'"):
        result = diagnose(name, table, rank=1)
    assert result.obs[result.status == 2].values.tolist() == ["r5"]
    assert result.flagged.sel(obs="r5")
    assert result.mean_score_sif.isnull().any("group").sum() == 1


def test_one_group_is_an_error(table):
    with pytest.raises(cw.CasewiseError, match="group"):
        diagnose("msm", table.assign(kind="a"))


@both
@pytest.mark.parametrize("case", ["blank and repeated columns", "lone entry", "huge row", "units"])
def test_awkward_columns_keep_the_sif_exact(name, case):
    X, y = clouds((15, 12), 4)
    if case == "blank and repeated columns":
        X = np.column_stack([X, np.zeros(len(X)), X[:, 0] + X[:, 1], np.ones(len(X))])
    elif case == "lone entry":
        X = np.column_stack([X, 9.0 * (np.arange(len(X)) == 3)])
    elif case == "huge row":
        X[3] *= 1e3
    else:
        X *= [1e6, 1e5, 1e4, 1e-6]
    result = cw.diagnose(cw.model(name, rank=2, normalize=False), X, y)
    expected = brute_force_sif(name, X, y, [2, 2])[1]
    assert (result.status == 0).all()
    assert_allclose(result.mean_score_sif, expected, rtol=0, atol=1e-8 * abs(expected).max())


@both
def test_a_large_offset_leaves_one_direction_and_no_flag_for_rounding(name):
    X, y = clouds((15, 12), 4)
    result = cw.diagnose(name, X + 1e9, y)
    assert_allclose(
        result.mean_score_sif, brute_force_sif(name, unit(X + 1e9), y, [1, 1])[1], atol=1e-12
    )
    assert not result.influential.any() and "stands out" not in result.casewise.summary()


@both
def test_far_more_features_than_rows_need_no_square_matrix(name, monkeypatch):
    monkeypatch.setenv("CASEWISE_MEMORY_LIMIT", "100MB")
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((16, 30_000)), np.arange(16) % 2
    X += rng.standard_normal((2, 30_000))[y]
    # The rows' coordinates in their own span have the same products, and so the same scores.
    narrow = np.linalg.qr(X.T, mode="r").T
    model = cw.model(name, rank=3)
    for variable, values in cw.diagnose(model, X, y)[VALUES].items():
        assert_allclose(values, cw.diagnose(model, narrow, y)[variable], atol=1e-9)
    with pytest.raises(cw.CasewiseError, match=r"'score_matrix' would need.*'mean_score'"):
        cw.diagnose(model, X, y, measures=["score_matrix"])


def axes(repeats):
    """Group 0 has rows along the axes, so its eigenvalues are in the ratio of the repeats."""
    first = np.repeat(np.eye(len(repeats)), repeats, axis=0)
    return np.vstack([first, clouds([9], len(repeats))[0]]), np.repeat([0, 1], [len(first), 9])


@both
def test_a_rank_inside_a_tie_gives_nan_and_says_so(name):
    X, y = axes([6, 3, 3, 1])
    with pytest.warns(cw.CasewiseWarning) as caught:
        result, fit = (
            cw.diagnose(cw.model(name, rank=2), X, y),
            cw.fit(cw.model(name, rank=2), X, y),
        )
    assert "group 0 falls between tied eigenvalues" in str(caught[0].message)
    assert all(result[variable].isnull().all() for variable in VALUES)
    with pytest.raises(cw.CasewiseError, match="tied"):
        fit.predict(X)


@both
def test_a_deletion_that_makes_a_tie_at_the_cut_is_nan_for_that_row_alone(name):
    with pytest.warns(cw.CasewiseWarning, match="mean_score_sif.*undefined"):
        result = cw.diagnose(cw.model(name, rank=2), *axes([6, 3, 2, 1]))
    assert result.obs[result.mean_score_sif.isnull().any("group")].values.tolist() == [6, 7, 8]


def test_a_tie_for_first_place_leaves_msm_without_an_eif_but_not_clafic():
    X, y = axes([5, 5, 2, 1])
    with pytest.warns(cw.CasewiseWarning, match="two largest eigenvalues of group 0"):
        result = cw.diagnose(cw.model("msm", rank=2), X, y)
    assert result.mean_score_eif.isnull().all("group").values.tolist() == (y == 0).tolist()
    assert_allclose(
        result.mean_score_sif, brute_force_sif("msm", unit(X), y, [2, 2])[1], atol=1e-12
    )
    assert cw.diagnose(cw.model("clafic", rank=2), X, y).mean_score_eif.notnull().all()


def test_a_rank_beyond_a_groups_rows_is_lowered():
    with pytest.warns(cw.CasewiseWarning, match="group 0 span too few.*lowered to 3"):
        assert cw.fit(cw.model("msm", rank=5), *clouds((3, 9), 8)).ranks.tolist() == [3, 5]


def test_clafic_warns_of_a_subspace_that_is_everything():
    with pytest.warns(cw.CasewiseWarning, match="whole space"):
        assert not cw.diagnose(cw.model("clafic", tau=1), *clouds((30, 30), 3)).flagged.any()


def test_tau_keeps_the_fewest_directions_that_hold_it():
    X, y = axes([5, 3, 2])
    ranks = [cw.fit(cw.model("msm", tau=tau), X, y).ranks[0] for tau in (0.5, 0.51, 0.8, 0.81, 1)]
    assert ranks == [1, 2, 2, 3, 3]
    assert_allclose(cw.fit(cw.model("msm", rank=2), X, y).eigenvalues[0], [0.5, 0.3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": 0}, "tau must be"),
        ({"tau": 99}, "tau must be"),
        ({"tau": "loo"}, "or 'cv'"),
        ({"tau": 0.9, "rank": 2}, "only one"),
        ({"rank": 0}, "whole number"),
        ({"rank": {"a": 1, "b": 1.5}}, "whole number"),
        ({"rank": {"a": 1, "b": 1}}, "'a', 'b', 'c'"),
        ({"normalize": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(options, message, table):
    with pytest.raises(cw.CasewiseError, match=message):
        cw.fit(cw.model("msm", **options), table, "kind")


@both
@pytest.mark.parametrize("options", [{"tau": 0.8}, {"rank": 1}, {"rank": 2, "normalize": False}])
@pytest.mark.parametrize(
    ("counts", "features"), [((300, 300), 6), ((400, 100, 50), 20), ((30,) * 5, 100)]
)
@pytest.mark.parametrize("asked", [None, ["contamination"]])
def test_at_most_two_percent_of_clean_rows_are_flagged(name, options, counts, features, asked):
    model = cw.model(name, **options)
    samples = [clouds(counts, features, seed) for seed in range(5)]
    results = [cw.diagnose(model, *sample, perturbations=asked) for sample in samples]
    assert np.mean([result.flagged.mean() for result in results]) <= 0.02


@both
def test_a_row_far_from_every_group_is_flagged_though_it_harms_none(name):
    rng = np.random.default_rng(0)
    y = np.arange(300) % 3
    X = 5 * np.eye(10)[y] + rng.standard_normal((300, 10)) / 2
    X[17] = 50 * np.eye(10)[9]
    result = cw.diagnose(cw.model(name, rank=1), X, y)
    assert result.influence[17] < result.influence.attrs["cutoff"]
    assert result.obs[result.flagged].values.tolist() == [17]


def test_the_headline_is_the_greatest_harm_to_another_group(table):
    result = diagnose("msm", table)
    eif = result.mean_score_eif.to_pandas()
    expected = [-eif.loc[row].drop(kind).min() for row, kind in table.kind.items()]
    assert_allclose(result.influence, expected)
    alone = cw.diagnose("msm", table, "kind", perturbations=["deletion"])
    assert alone.influence.attrs["source"] == "mean_score_sif"


@both
@pytest.mark.parametrize("normalize", [True, False])
def test_a_slip_of_the_hand_is_flagged(name, normalize):
    iris = cw.datasets.iris()
    iris.loc[10, "sepal_length"] = 999
    result = cw.diagnose(cw.model(name, normalize=normalize), iris, "species")
    assert result.obs[result.flagged].values.tolist() == [10]


def test_clafic_warns_when_tau_keeps_nearly_every_direction():
    X = np.random.default_rng(0).normal(size=(40, 60))
    y = np.arange(40) % 2
    with pytest.warns(cw.CasewiseWarning, match=r"tau = 0.99 keeps nearly every.*of 20.*tau='cv'"):
        cw.fit("clafic", X, y)
    for quiet in ("msm", cw.model("clafic", tau=0.5), cw.model("clafic", rank=19)):
        cw.fit(quiet, X, y)
    cw.fit("clafic", cw.datasets.iris(), "species")
