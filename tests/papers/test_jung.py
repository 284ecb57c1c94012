"""Jung's iris example: two features, with row 51's sepal width changed to 7.2."""

import numpy as np
import pytest
from scipy import stats

import casewise as cw
from pictures import drawn, in_order, labels, points
from support import groups_of

FEATURES = ["sepal_width", "petal_width"]
MEASURES = ["separation", "misclassification", "error_rate"]
MISCLASSIFIED = [51, 71, 78, 120, 130, 134, 135]


@pytest.fixture(scope="module")
def iris():
    table = cw.datasets.iris()[[*FEATURES, "species"]]
    table.loc[51, "sepal_width"] = 7.2
    return table


@pytest.fixture(scope="module")
def result(iris):
    return cw.diagnose(
        "lda", iris, "species", measures=MEASURES, perturbations=["variance_weights"]
    )


def test_separations_and_probabilities(result):
    np.testing.assert_allclose(result.separation, [38.6426, 94.7341, 12.9193], atol=5e-5)
    np.testing.assert_allclose(result.misclassification, [0.000941, 0.037096, 0.036154], atol=5e-7)


def test_curvatures(result):
    third = 1000 * result.misclassification_curvature.sel(group="virginica")
    overall = 1000 * result.error_rate_curvature
    np.testing.assert_allclose(third, [-1.7026, 1.5975, -1.5653, -0.7560], atol=1e-4)
    np.testing.assert_allclose(overall, [-1.3130, -1.1406, 1.0797, -0.4180], atol=1e-4)
    # As printed.
    np.testing.assert_allclose(third, [-1.71, 1.59, -1.57, -0.75], atol=0.01)
    np.testing.assert_allclose(overall, [-1.32, -1.14, 1.07, -0.42], atol=0.01)


def test_the_misclassified_rows(iris):
    wrong = cw.fit("lda", iris, "species").predict(iris) != iris.species
    assert iris.index[wrong].tolist() == MISCLASSIFIED


def test_row_51_is_missed_by_the_slope_and_found_by_the_curvature(result):
    steepest = result.casewise.top(20, by="error_rate_slope").index
    assert sorted(steepest[:6]) == MISCLASSIFIED[1:]
    assert 51 not in steepest
    plane = result.error_rate_curvature_direction.sel(mode=[1, 2])
    assert (plane**2).sum("mode").idxmax() == 51
    assert (
        result.misclassification_curvature_direction.sel(mode=1, group="virginica").idxmax() == 51
    )


def test_equation_3_11_needs_one_group_for_its_second_term(iris, result):
    X, group = iris[FEATURES].to_numpy(), np.repeat([0, 1, 2], 50)
    means = X.reshape(3, 50, 2).mean(axis=1)
    residuals = X - means[group]
    inverse = np.linalg.inv(residuals.T @ residuals / 150)
    psi, sign = residuals @ inverse @ (means[1] - means[2]), np.array([0, 1, -1])[group]
    same, lever = group[:, None] == group, sign / 50 - psi / 150
    rest = 2 * (residuals @ inverse @ residuals.T) * np.outer(lever, lever)
    rest -= 2 / 50**2 * (psi[:, None] + psi) * sign * same
    pair = result.sel(pair="versicolor vs virginica", mode=1)
    slope, v = pair.separation_slope.values, pair.separation_curvature_direction.values
    np.testing.assert_allclose(slope, psi * (2 * sign / 50 - psi / 150), atol=1e-12)
    bend = pair.separation_curvature.item() * np.sqrt(1 + slope @ slope) * (v + slope * (slope @ v))
    second = 2 * np.outer(psi, psi) / (150 * 50)
    np.testing.assert_allclose((rest + second * same) @ v, bend, atol=1e-12)
    assert np.abs((rest + second) @ v - bend).max() > 1e-4


def test_fixed_correlations_give_the_error_rates_slope_but_not_a_groups():
    X, y = groups_of([40] * 3, 2, spread=0.6)
    result = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=["variance_weights"])
    squares, slopes = result.separation.values, result.separation_slope.values
    printed = np.zeros((120, 3))
    for i, (a, b, c) in enumerate([(0, 1, 2), (0, 2, 1), (1, 2, 0)]):
        half = np.sqrt(squares) / 2
        rho = (squares[a] + squares[b] - squares[c]) / (8 * half[a] * half[b])
        for j, k in ((a, b), (b, a)):
            inside = stats.norm.cdf((half[k] - rho * half[j]) / np.sqrt(1 - rho**2))
            printed[:, i] -= slopes[:, j] / (8 * half[j]) * stats.norm.pdf(half[j]) * inside
    np.testing.assert_allclose(result.error_rate_slope, printed.mean(axis=1), atol=1e-12)
    true = result.misclassification_slope.values
    assert (np.linalg.norm(printed - true, axis=0) / np.linalg.norm(true, axis=0)).max() > 0.2


def test_figure_4_1_marks_the_misclassified_rows_and_the_papers_boundaries(iris):
    result = cw.diagnose("lda", iris, "species", measures=["plane"])
    assert result.obs[result.misclassified].values.tolist() == MISCLASSIFIED
    ax = drawn(result, "boundaries")
    assert sorted(map(int, labels(ax))) == MISCLASSIFIED
    X = iris[FEATURES].to_numpy()
    means = X.reshape(3, 50, 2).mean(axis=1)
    np.testing.assert_allclose(
        in_order(*points(ax).round(9).T), in_order(*np.vstack([X, means]).round(9).T)
    )
    inverse = np.linalg.inv(np.cov((X - means.repeat(50, axis=0)).T))
    ties = []
    for line in ax.lines:
        offsets = line.get_xydata()[:, None] - means
        squares = (offsets @ inverse * offsets).sum(axis=2)
        nearest = np.isclose(squares, squares.min(axis=1, keepdims=True)).all(axis=0)
        ties.append(np.flatnonzero(nearest).tolist())
    assert ties == [[0, 1], [1, 2]]


@pytest.mark.parametrize(("groups", "features"), [(2, 1), (2, 4), (3, 1), (3, 5), (5, 2), (5, 6)])
def test_boundaries_in_other_shapes(groups, features):
    X, y = groups_of((20,) * groups, features, spread=0.8)
    result = cw.diagnose("lda", X, y, measures=["plane"])
    np.testing.assert_array_equal(result.misclassified, cw.fit("lda", X, y).predict(X) != y)
    ax = drawn(result, "boundaries")
    assert len(ax.lines) >= groups - 1
    assert len(points(ax)) == len(X) + groups


def test_row_51_is_flagged_and_the_summary_says_why(iris):
    result = cw.diagnose("lda", iris, "species", perturbations=["variance_weights"])
    assert result.influential.sel(obs=51)
    (line,) = [line for line in str(result.casewise.summary()).splitlines() if "Row 51" in line]
    assert "bends the error rate" in line


def screened(result):
    (screen,) = cw.perturbation("variance_weights").case_evidence(result, []).screens
    return result.obs[screen.values > screen.limit].values.tolist()


def test_the_curvatures_screen_marks_row_51_alone_and_few_clean_rows(result):
    assert screened(result) == [51]
    ask = {"measures": ["error_rate"], "perturbations": ["variance_weights"]}
    assert (
        screened(cw.diagnose("lda", cw.datasets.iris(), "species", features=FEATURES, **ask)) == []
    )
    clean = [
        cw.diagnose("lda", *groups_of(sizes, 3, seed=seed), **ask)
        for sizes in ((10, 10), (20, 20, 20), (50, 50, 50))
        for seed in range(10)
    ]
    assert sum(len(screened(each)) for each in clean) <= 5  # Of 2,300 rows.
