"""Lachenbruch and Wang's shock example, on a sample built to have Table 1's moments."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import sqrtm

import casewise as cw
from pictures import drawn, in_order, labels, points

MEANS = np.array([[114.6, 27.1, 9.1], [92.3, 23.4, 9.6]])
POOLED = np.array([[830.6, 39.8, -6.7], [39.8, 215.6, -27.7], [-6.7, -27.7, 31.3]])
CASES = np.array([[153, 75.8, 4.7], [63, 9.2, 26.1], [82, 76.3, 14.5]])
Y = np.repeat([0, 1], [70, 43])


@pytest.fixture(scope="module")
def result():
    """The paper's three cases come first. The other rows make up the means and the scatter."""
    known = CASES - MEANS[0]
    balance = -known.sum(axis=0) / 67
    noise = np.random.default_rng(0).uniform(size=(110, 3))
    noise -= np.array([noise[:67].mean(axis=0), noise[67:].mean(axis=0)])[Y[3:]]
    lacking = 111 * POOLED - known.T @ known - 67 * np.outer(balance, balance)
    others = np.linalg.qr(noise)[0] @ sqrtm(lacking) + np.outer(Y[3:] == 0, balance)
    X = np.vstack([known, others]) + MEANS[Y]
    measures = ["phi", "phi_to", "gamma", "leverage", "cooks_distance", "coefficient", "intercept"]
    return cw.diagnose("lda", X, Y, measures=[*measures, "discriminant", "leading_features"])


def test_table_1_gives_the_distance_and_the_three_cases(result):
    assert result.gamma.attrs["distance"] ** 2 == pytest.approx(0.631, abs=5e-4)
    expected = [[12.18, 16.03], [12.01, 9.51], [18.22, 18.37]]
    np.testing.assert_allclose(result.phi_to[:3], expected, atol=5e-3)


def test_the_alarms_are_the_papers(result):
    assert result.phi_flagged.attrs["cutoff"] == pytest.approx(11.3, abs=0.05)
    assert result.gamma_flagged.attrs["cutoff_z"] == pytest.approx(2.33, abs=5e-3)
    assert np.flatnonzero(result.phi_flagged).tolist() == [0, 1, 2]
    assert not result.gamma_flagged[:3].any()


def test_the_discriminant_function_is_the_printed_one_up_to_table_1s_rounding(result):
    np.testing.assert_allclose(result.coefficient, [0.02629, 0.01207, 0.00120], atol=1e-3)
    assert result.intercept == pytest.approx(-3.03576, abs=0.02)


def test_leverage_is_the_papers_h_plus_1_over_n(result):
    phi, gamma, d2 = result.phi, result.gamma, result.gamma.attrs["distance"] ** 2
    c1, c2, c3 = 111, 70 * 43 / 113, np.where(Y == 0, 43, -70) / 113
    h = phi + 2 * c3 * gamma + c3**2 * d2 - c2 / (c1 + c2 * d2) * (gamma + c3 * d2) ** 2
    np.testing.assert_allclose(result.leverage, h / c1 + 1 / 113, rtol=1e-12)


def test_cooks_distance_is_the_corrected_form_and_not_the_printed_one(result):
    phi, gamma, d2 = result.phi, result.gamma, result.gamma.attrs["distance"] ** 2
    size, sign = np.where(Y == 0, 70, 43), 1 - 2 * Y
    a = size / ((size - 1) * 111)
    f = 110 / 111 * (a * gamma - sign / (size - 1)) / (1 - a * phi)
    exact = d2 / 111**2 - 2 * f * gamma / 111 + f**2 * phi
    np.testing.assert_allclose(result.cooks_distance, exact, rtol=1e-10)
    k1, k2 = 111 / 110, 71 / (70 * 110)
    f = 1 / 69 + k1**2 * k2 * (gamma - phi) / (1 + k1 * k2 * phi)
    printed = d2 / 110**2 + f**2 * phi + 2 * f * gamma / 110
    assert (printed / exact)[:3].min() > 5


def test_the_discriminant_function_is_half_the_difference_of_the_two_phis(result):
    np.testing.assert_allclose(result.discriminant, result.phi_to.diff("group")[:, 0] / 2)
    printed = CASES @ [0.02629, 0.01207, 0.00120] - 3.03576
    np.testing.assert_allclose(result.discriminant[:3], printed, atol=0.03)


@pytest.mark.parametrize(("name", "law"), [("phi", stats.chi2(3)), ("gamma", stats.norm())])
def test_each_group_is_plotted_against_its_own_quantiles(result, name, law):
    x = [law.ppf((np.arange(size) + 0.5) / size) for size in (70, 43)]
    y = [np.sort(result[name][group == Y]) for group in (0, 1)]
    ax = drawn(result, f"{name}_quantiles")
    expected = in_order(np.concatenate(x).round(9), np.concatenate(y))
    np.testing.assert_allclose(in_order(*points(ax).round(9).T), expected, atol=1e-8)
    ends = ax.lines[0].get_xydata()[-1]
    assert ends[1] / ends[0] == pytest.approx(1 if name == "phi" else 0.631**0.5, abs=1e-3)


def test_figure_3_has_three_points_in_the_upper_tail(result):
    assert set(labels(drawn(result, "phi_quantiles"))) == {"0", "1", "2"}


def test_figure_1_has_the_95_per_cent_ellipses_of_table_1(result):
    panels = drawn(result, "scatter_matrix").child_axes
    for panel, pair in zip(panels, ([0, 1], [0, 2], [1, 2]), strict=True):
        np.testing.assert_array_equal(points(panel), in_order(*result.leading_features[:, pair].T))
        for line, mean in zip(panel.lines, MEANS[:, pair], strict=True):
            offsets = line.get_xydata() - mean
            squares = (offsets @ np.linalg.inv(POOLED[np.ix_(pair, pair)]) * offsets).sum(axis=1)
            np.testing.assert_allclose(squares, stats.chi2(2).ppf(0.95))
    np.testing.assert_allclose(result.leading_features[:3], CASES)


def test_a_reduced_weight_leads_from_the_full_fit_to_the_fit_without_the_cases(result):
    X = result.leading_features.values

    def line(weight):
        weights = np.where(np.arange(113) < 3, weight, 1.0)
        found = cw.diagnose("lda", X, Y, weights=weights, measures=["coefficient", "leverage"])
        design = np.column_stack([np.ones(113), X]) * weights[:, None] ** 0.5
        np.testing.assert_allclose(found.leverage, (np.linalg.qr(design)[0] ** 2).sum(axis=1))
        return found.coefficient.values

    without = cw.diagnose("lda", X[3:], Y[3:], measures=["coefficient"]).coefficient.values
    # A row of small weight still counts as a degree of freedom.
    np.testing.assert_allclose(line(1e-9), without * (111 / 113) / (108 / 110), rtol=1e-6)
    assert without[1] < line(0.5)[1] < result.coefficient[1]
