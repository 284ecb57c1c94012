"""Hayashi and Tanaka, on a simulation with the shape and the outcome of theirs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import casewise as cw
from pictures import drawn, in_order, points
from subspace_samples import PLANTED, TAU, clouds, five_groups, projector, unit

MSM = cw.model("msm", tau=TAU)
GROUP_5 = slice(121, 150)


@pytest.fixture(scope="module", params=range(5))
def tables(request):
    return five_groups(request.param)


def patterns(train, metric):
    asked = {"measures": ["score_matrix"], "perturbations": [cw.Patterns(metric=metric)]}
    return cw.diagnose(MSM, train, "group", **asked)


def test_two_rows_cause_every_test_error(tables):
    train, test = tables
    predicted = cw.fit(MSM, train, "group").predict(test)
    wrong = predicted != test["group"]
    assert wrong.sum() == 60
    assert set(zip(test["group"][wrong], predicted[wrong], strict=True)) == {(4, 5)}
    assert (cw.fit(MSM, train.drop(PLANTED), "group").predict(test) == test["group"]).all()


def test_they_harm_group_4_most_and_the_eif_follows_the_sif(tables):
    rows = cw.diagnose(MSM, tables[0], "group").sel(obs=GROUP_5)
    on_4 = rows.sel(group=4)
    assert sorted(on_4.mean_score_sif.to_series().nsmallest(2).index) == PLANTED
    # The paper's Figure 2 sums over the groups.
    for part in (on_4, rows[["mean_score_sif", "mean_score_eif"]].sum("group")):
        assert np.corrcoef(part.mean_score_sif, part.mean_score_eif)[0, 1] > 0.99


def test_they_lead_the_third_mode_and_are_nearest_neighbours(tables):
    scores = patterns(tables[0], "identity").score_matrix_pattern.sel(obs=GROUP_5).to_pandas()
    assert sorted(scores[3].abs().nlargest(2).index) == PLANTED
    for row, other in (PLANTED, PLANTED[::-1]):
        assert ((scores.drop(row) - scores.loc[row]) ** 2).sum(axis=1).idxmin() == other


def test_the_headline_puts_them_first_in_their_group_and_in_the_top_ten(tables):
    result = cw.diagnose(MSM, tables[0], "group")
    assert sorted(result.influence.sel(obs=GROUP_5).to_series().nlargest(2).index) == PLANTED
    assert set(PLANTED) < set(result.casewise.top(10).index)
    assert result.flagged.sel(obs=PLANTED).all()


def test_the_papers_jackknife_metric_is_degenerate_at_its_own_size():
    with pytest.warns(cw.CasewiseWarning, match="degenerate.*metric='identity'"):
        shares = patterns(five_groups(0)[0], "jackknife").score_matrix_pattern_share
    assert_allclose(shares.sel(group=5), 0.04, atol=0.015)


def test_equation_6_is_the_derivative_of_the_square_of_equation_1():
    X, y = clouds((20, 20), 5)
    X, row = unit(X), int(np.argmax(y == 0))
    result = cw.diagnose(cw.model("msm", rank=3), X, y, measures=["score_matrix"])

    def slope(power, step=1e-6):
        ends = []
        for epsilon in (step, -step):
            weights = ((1 - epsilon) / 20 + epsilon * (np.arange(40) == row))[y == 0]
            values, vectors = np.linalg.eigh(
                projector("msm", X[y == 0] * weights[:, None] ** 0.5, 3)
            )
            ends.append(vectors[:, 2:] * values[2:] ** power @ vectors[:, 2:].T)
        return (ends[0] - ends[1]) / (2 * step)

    eif = result.score_matrix_eif.sel(obs=row, group=0).values
    assert_allclose(eif, slope(1), atol=1e-7)
    assert abs(eif - slope(0.5)).max() > 0.1 * abs(eif).max()


def test_figure_2_plots_the_sums_over_the_groups():
    result = cw.diagnose(MSM, five_groups(0)[0], "group")
    sums = result[["mean_score_sif", "mean_score_eif"]].sel(obs=GROUP_5).sum("group")
    expected = in_order(sums.mean_score_sif, sums.mean_score_eif)
    np.testing.assert_array_equal(points(drawn(result, "summed_scores", group=5)), expected)


def test_tables_1_and_2_take_one_call(tables):
    train, test = tables
    confusion = cw.measure("confusion", X=test, y="group")
    deletion = cw.SetDeletion({"planted": PLANTED})
    result = cw.diagnose(MSM, train, "group", measures=[confusion], perturbations=[deletion])
    before = 300 * np.eye(5)
    before[3, 3:] = 240, 60
    np.testing.assert_array_equal(result.confusion, before)
    np.testing.assert_array_equal(result.confusion + result.confusion_change[0], 300 * np.eye(5))


def test_the_fit_offers_the_subspaces_of_equation_1():
    X, y = clouds((20, 25), 5)
    fit = cw.fit(cw.model("msm", rank={0: 2, 1: 3}), X, y)
    for k, (axes, values) in enumerate(zip(fit.subspaces, fit.eigenvalues, strict=True)):
        assert_allclose(
            axes * values / values[0] @ axes.T, projector("msm", unit(X[y == k]), 2 + k)
        )
        assert (axes.max(axis=0) > -axes.min(axis=0)).all()
    assert fit.tau_errors is None
    first = {"axes": lambda fit: fit.subspaces[0]}
    result = cw.diagnose(cw.model("msm", rank=2), X, y, measures=first)
    assert np.corrcoef(result.axes_sif.values.ravel(), result.axes_eif.values.ravel())[0, 1] > 0.9


@pytest.mark.filterwarnings("ignore:.*(whole space|nearly every direction)")
@pytest.mark.parametrize("name", ["msm", "clafic"])
def test_the_leave_one_out_error_for_each_tau_is_that_of_refits(name):
    X, y = clouds((14, 12, 13), 6)
    X += np.random.default_rng(0).normal(size=X.shape)
    fit = cw.fit(cw.model(name, tau="cv"), X, y)
    assert fit.tau_errors[fit.tau] == fit.tau_errors.min()
    for tau, rate in fit.tau_errors.iloc[2:22:6].items():
        model = cw.model(name, tau=tau)
        fits = [cw.fit(model, np.delete(X, i, 0), np.delete(y, i)) for i in range(len(y))]
        wrong = [each.predict(X[[i]])[0] != y[i] for i, each in enumerate(fits)]
        assert rate == pytest.approx(np.mean(wrong))
        assert rate > 0
