"""The two-group measures against their definitions, statsmodels and refits."""

import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import casewise as cw
from pictures import drawn, in_order, labels, legend, points
from support import assert_close, assert_same_numbers, groups_of

X, Y = groups_of([23, 14], 4)
DEFAULTS = ["phi", "gamma", "gamma_z", "leverage", "cooks_distance"]
ALL = [*DEFAULTS, "phi_to", "coefficient", "intercept"]


def by_definition(X, y):
    """The means, S and β."""
    means = np.array([X[y == k].mean(axis=0) for k in (0, 1)])
    pooled = (X - means[y]).T @ (X - means[y]) / (len(X) - 2)
    return means, pooled, np.linalg.solve(pooled, means[0] - means[1])


@pytest.mark.parametrize("features", [1, 4])
def test_measures_equal_their_definitions(features):
    rows = X[:, :features]
    means, pooled, beta = by_definition(rows, Y)
    result = cw.diagnose("lda", rows, Y, measures=ALL)
    offsets = rows[:, None] - means
    phi_to = np.einsum("ngi,ij,ngj->ng", offsets, np.linalg.inv(pooled), offsets)
    gamma = (rows - means[Y]) @ beta
    assert_close(result.phi_to, phi_to, 1e-12)
    assert_close(result.phi, phi_to[np.arange(len(Y)), Y], 1e-12)
    assert_close(result.gamma, gamma, 1e-12)
    assert_close(result.gamma_z, gamma / np.sqrt(beta @ pooled @ beta), 1e-12)
    assert_close(result.coefficient, beta, 1e-12)
    assert_close(result.intercept, -beta @ means.mean(axis=0), 1e-12)


def test_leverage_is_the_hat_diagonal_of_the_regression_on_the_indicator():
    hat = sm.OLS(Y, sm.add_constant(X)).fit().get_influence().hat_matrix_diag
    np.testing.assert_allclose(cw.diagnose("lda", X, Y).leverage, hat, rtol=1e-9)


@pytest.mark.parametrize("method", ["closed_form", "refit"])
def test_deletion_equals_brute_force(method):
    means, pooled, beta = by_definition(X, Y)
    fits = [by_definition(np.delete(X, i, 0), np.delete(Y, i)) for i in range(len(Y))]
    changes = beta - np.array([fit[2] for fit in fits])
    intercepts = np.array([-b @ m.mean(axis=0) for m, _, b in fits])
    result = cw.diagnose("lda", X, Y, measures=ALL, perturbations=["deletion"], method=method)
    cook = np.einsum("ni,ij,nj->n", changes, pooled, changes)
    np.testing.assert_allclose(result.cooks_distance, cook, rtol=1e-9)
    assert_close(result.coefficient_sif, 36 * changes, 1e-10)
    assert_close(result.intercept_sif, 36 * (-beta @ means.mean(axis=0) - intercepts), 1e-10)


@pytest.mark.parametrize("at", [{}, {"at": 2 * X[:3], "y": [0, 1, 1]}])
def test_contamination_equals_refits(at):
    request = {"measures": ["coefficient", "intercept"], "perturbations": [cw.Contamination(**at)]}
    fast, slow = (cw.diagnose("lda", X, Y, method=m, **request) for m in ("closed_form", "refit"))
    assert_same_numbers(fast, slow, 1e-6)


def test_they_join_the_defaults_for_two_groups_only():
    assert {*DEFAULTS, "phi_flagged", "gamma_flagged"} <= set(cw.diagnose("lda", X, Y))
    assert not set(ALL) & set(cw.diagnose("lda", cw.datasets.wine(), "cultivar"))


@pytest.mark.parametrize("name", ALL)
def test_more_groups_are_an_error(name):
    with pytest.raises(cw.CasewiseError, match=f"'{name}'.*for two groups, and the target has 3"):
        cw.diagnose("lda", cw.datasets.wine(), "cultivar", measures=[name])


@pytest.mark.parametrize("gamma", ["gamma", "gamma_z"])
def test_alarms_take_a_level(gamma):
    result = cw.diagnose("lda", X, Y, measures=[cw.measure(m, level=0.8) for m in ("phi", gamma)])
    distance = result[gamma].attrs["distance"]
    assert result.phi_flagged.attrs["cutoff"] == pytest.approx(stats.chi2.ppf(0.8, 4))
    assert result.gamma_flagged.attrs["cutoff"] == pytest.approx(stats.norm.ppf(0.8) * distance)
    cutoff = result.gamma_flagged.attrs["cutoff" if gamma == "gamma" else "cutoff_z"]
    assert result.gamma_flagged.any() and result.phi_flagged.any()
    assert (result.gamma_flagged == (abs(result[gamma]) > cutoff)).all()
    assert (result.phi_flagged == (result.phi > result.phi_flagged.attrs["cutoff"])).all()


@pytest.mark.parametrize(("name", "level"), [("phi", 99), ("phi", "high"), ("gamma", 0.01)])
def test_a_wrong_level_is_an_error(name, level):
    with pytest.raises(cw.CasewiseError, match="level must be a number above"):
        cw.diagnose("lda", X, Y, measures=[cw.measure(name, level=level)])


@pytest.mark.parametrize("method", ["auto", "refit"])
def test_columns_left_out_change_nothing(method):
    wider = np.column_stack([np.full(len(X), 7.0), X, X[:, 0] + X[:, 1]])
    request = {"measures": ALL, "perturbations": ["deletion"], "method": method}
    with pytest.warns(cw.CasewiseWarning, match="left out of the fit"):
        result = cw.diagnose("lda", wider, Y, **request)
    expected = cw.diagnose("lda", X, Y, **request)
    assert_same_numbers(result.isel(feature=slice(1, 5)), expected, 1e-9)
    assert result.coefficient[[0, 5]].values.tolist() == [0, 0]
    assert result.phi_flagged.attrs == expected.phi_flagged.attrs


@pytest.mark.parametrize("method", ["auto", "refit"])
def test_units_and_offsets_do_not_matter(method):
    rounded = X + 1e9 - 1e9
    expected = cw.diagnose("lda", rounded, Y, measures=DEFAULTS)
    for rows in (rounded + 1e9, rounded * [1e-6, 1, 1e6, 1e3]):
        result = cw.diagnose("lda", rows, Y, measures=DEFAULTS, method=method)
        assert_same_numbers(result, expected, 1e-9)


def test_a_group_of_one_row_is_essential():
    with pytest.warns(cw.CasewiseWarning, match="no fit without row 23"):
        result = cw.diagnose("lda", X[:24], Y[:24], measures=ALL)
    assert np.flatnonzero(result.cooks_distance.isnull()).tolist() == [23]
    assert result.phi[23] == pytest.approx(0, abs=1e-20)
    assert result.intercept_sif[:23].notnull().all()


def test_an_extreme_row_keeps_its_digits():
    rows = X.copy()
    rows[5, 2] = 1e6
    _, pooled, beta = by_definition(rows, Y)
    change = by_definition(np.delete(rows, 5, 0), np.delete(Y, 5))[2] - beta
    result = cw.diagnose("lda", rows, Y, measures=["cooks_distance"])
    assert result.cooks_distance[5] == pytest.approx(change @ pooled @ change, rel=1e-9)


def test_identical_means_name_the_cause():
    rows = X - by_definition(X, Y)[0][Y]
    with pytest.warns(cw.CasewiseWarning) as caught:
        result = cw.diagnose("lda", rows, Y, measures=ALL, perturbations=["deletion"])
        refits = cw.diagnose("lda", rows, Y, measures=["cooks_distance"], method="refit")
    assert any("D is 0 and gamma_z" in str(warning.message) for warning in caught)
    assert result.gamma_z.isnull().all()
    assert not result.gamma.any() and not result.gamma_flagged.any()
    assert_same_numbers(result, refits, 1e-9)


def test_dask_chunks_give_the_same_result():
    chunks = ((5, 1, 20, 11), -1)
    lazy = cw.diagnose("lda", da.from_array(X, chunks), Y, measures=ALL)
    assert lazy.cooks_distance.chunks is not None
    assert_same_numbers(lazy.compute(), cw.diagnose("lda", X, Y, measures=ALL), 1e-9)


def test_plots_show_every_row_and_the_limits():
    result = cw.diagnose("lda", cw.datasets.wine().query("cultivar < 3"), "cultivar")
    ax = drawn(result, "phi_gamma")
    assert_close(points(ax), in_order(result.gamma, result.phi), 0)
    assert {"Φ alarm, 27.7", "γ alarm, ±11.6"} <= legend(ax)
    alarmed = result.obs[result.phi_flagged | result.gamma_flagged].values
    assert set(labels(ax)) == {str(row) for row in alarmed}
    ax = drawn(result, "leverage_cook", labels=[5])
    assert_close(points(ax), in_order(result.leverage, result.cooks_distance), 0)
    assert set(labels(ax)) == {"5"}


@pytest.mark.parametrize("kind", ["phi_gamma", "leverage_cook"])
def test_plots_say_what_they_lack(kind):
    with pytest.raises(cw.CasewiseError, match="two groups"):
        drawn(cw.diagnose("lda", cw.datasets.wine(), "cultivar"), kind)
