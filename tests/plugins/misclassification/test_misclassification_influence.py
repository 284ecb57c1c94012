"""The closed forms against finite differences and refits, on heavily overlapping groups."""

import dask.array as da
import numpy as np
import pytest

import casewise as cw
from casewise._base.threads import block_rows
from casewise_misclassification import _probabilities
from pictures import drawn, in_order, labels, points
from support import assert_close, assert_same_numbers, groups_of

MEASURES = ["separation", "misclassification", "error_rate"]
SHAPES = [(2, 1), (2, 3), (3, 1), (3, 4), (5, 2), (5, 6), (8, 7)]


def overlapping(groups, features):
    return groups_of(6 + np.arange(groups), features, spread=0.5, seed=groups)


def by_definition(X, y, weights, perturbation):
    """Equations 3.1, 3.2 and 3.9: the separations, then the probabilities and their mean."""
    means = np.array([np.average(X[y == k], 0, weights[y == k]) for k in range(y.max() + 1)])
    scatter = (X - means[y]).T * weights @ (X - means[y])
    divisor = len(X) if perturbation == "variance_weights" else weights.sum()
    whitened = np.linalg.solve(np.linalg.cholesky(scatter / divisor), means.T).T
    missed = _probabilities.missed(whitened[..., None], False)[:, 0]
    return np.hstack([_probabilities.separations(whitened), missed, missed.mean()])


def entries(result, suffix):
    """A variable of all three measures, with their entries on the last axis."""
    parts = [result[f"{name}_{suffix}"].values for name in MEASURES]
    return np.concatenate([*parts[:2], parts[2][..., None]], axis=-1)


@pytest.mark.parametrize("perturbation", ["variance_weights", "case_weights"])
@pytest.mark.parametrize(("groups", "features"), SHAPES)
def test_slopes_and_curvatures_match_finite_differences(groups, features, perturbation):
    X, y = overlapping(groups, features)
    asked = [cw.perturbation(perturbation, modes=2)]
    result = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=asked, method="closed_form")
    slope, curvature, direction = (
        entries(result, suffix) for suffix in ("slope", "curvature", "curvature_direction")
    )

    def at(shift):
        return by_definition(X, y, 1 + 1e-3 * shift, perturbation)

    probe = np.random.default_rng(0).normal(size=len(y)) / np.sqrt(len(y))
    np.testing.assert_allclose(probe @ slope, (at(probe) - at(-probe)) / 2e-3, rtol=1e-5, atol=1e-9)
    assert_close(np.linalg.norm(direction, axis=0), np.ones_like(curvature), 1e-9)
    for entry in (0, -3, -2, -1):
        gradient = slope[:, entry]
        for v, bend in zip(direction[..., entry].T, curvature[:, entry], strict=True):
            # Uv = βVv, along v itself and along a vector that has nothing to do with it.
            wanted = bend * np.sqrt(1 + gradient @ gradient) * (v + gradient * (gradient @ v))
            for u in (v, probe):
                mixed = (at(u + v) + at(-u - v) - at(u - v) - at(v - u))[entry] / 4e-6
                assert mixed == pytest.approx(u @ wanted, abs=1e-5 * np.linalg.norm(wanted))


@pytest.mark.parametrize(("sizes", "features"), [([7, 9], 2), ([5, 6, 7], 3), ([3] * 5, 2)])
def test_the_refit_path_finds_the_same_leading_curvatures(sizes, features):
    X, y = groups_of(sizes, features, spread=0.5)
    request = {"measures": MEASURES, "perturbations": ["variance_weights"]}
    fast, slow = (cw.diagnose("lda", X, y, method=m, **request) for m in ("closed_form", "refit"))
    assert_same_numbers(fast, slow, 1e-4)


@pytest.mark.parametrize(("groups", "features"), [*SHAPES, (10, 3)])
def test_deletion_is_exact_and_contamination_is_the_slope(groups, features):
    X, y = overlapping(groups, features)
    perturbations = ["deletion", "contamination", cw.CaseWeights(1)]
    result = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=perturbations)
    whole = by_definition(X, y, np.ones(len(y)), "case_weights")
    without = [by_definition(X, y, weights, "case_weights") for weights in 1 - np.eye(len(y))]
    expected = (len(y) - 1) * (whole - without)
    np.testing.assert_allclose(entries(result, "sif"), expected, rtol=1e-8, atol=1e-9)
    assert_close(entries(result, "eif"), len(y) * entries(result, "slope"), 1e-12)


def test_deletion_among_many_rows_integrates_only_for_those_that_matter(monkeypatch):
    X, y = groups_of([4000] * 8, 7, spread=0.7)
    X[5] += 12
    integrated = []
    integrate = _probabilities._with_ties

    def counting(means, sampled):
        integrated.append(means.shape[2])
        return integrate(means, sampled)

    monkeypatch.setattr(_probabilities, "_with_ties", counting)
    result = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=["deletion"])
    assert 2 < sum(integrated) < len(y) / 50
    whole, found = by_definition(X, y, np.ones(len(y)), "case_weights"), entries(result, "sif")
    for row in [5, *range(0, len(y), 3001)]:
        without = by_definition(X, y, 1.0 * (np.arange(len(y)) != row), "case_weights")
        assert_close(found[row, -9:], (len(y) - 1) * (whole - without)[-9:], 1e-5)


def test_sampled_responses_are_within_a_few_per_cent(monkeypatch):
    X, y = groups_of([30] * 6, 5, spread=0.8)
    perturbations = ["deletion", "contamination", cw.CaseWeights(1)]
    exact = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=perturbations)
    monkeypatch.setattr(_probabilities, "_MOST_WALLS", 0)
    with pytest.warns(cw.CasewiseWarning, match="quasi-random"):
        sampled = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=perturbations)
    assert_same_numbers(sampled, exact, 0.03)
    assert sampled.error_rate != exact.error_rate


def test_new_points_equal_refits():
    X, y = overlapping(3, 2)
    request = {"measures": MEASURES, "perturbations": [cw.Contamination(2 * X[:3], [0, 1, 2])]}
    fast, slow = (cw.diagnose("lda", X, y, method=m, **request) for m in ("closed_form", "refit"))
    assert_same_numbers(fast, slow, 1e-6)


@pytest.mark.parametrize("weights", ["variance_weights", "case_weights"])
def test_chunks_blocks_units_and_spare_columns_change_nothing(weights):
    X, y = overlapping(4, 3)
    X = X + 1e9 - 1e9
    request = {"measures": MEASURES, "perturbations": ["deletion", "contamination", weights]}
    expected = cw.diagnose("lda", X, y, **request)
    lazy = cw.diagnose("lda", da.from_array(X, ((4, 1, 14, 11), -1)), y, **request)
    assert lazy.error_rate_curvature_direction.chunks is not None
    with block_rows(1):
        others = [lazy.compute(), cw.diagnose("lda", X + 1e9, y, **request)]
    with pytest.warns(cw.CasewiseWarning, match="left out of the fit"):
        wider = np.column_stack([X * [1e-6, 1, 1e6], X[:, 0] - X[:, 1]])
        others.append(cw.diagnose("lda", wider, y, **request))
    for other in others:
        assert_same_numbers(other, expected, 1e-9)


def test_variance_weights_brings_the_error_rate_and_needs_no_refit():
    X, y = overlapping(3, 2)
    result = cw.diagnose("lda", X, y, perturbations=["variance_weights"], method="closed_form")
    assert result.error_rate_curvature.shape == (4,)
    assert result.influence.attrs["source"] == "error_rate_slope"


def test_variance_weights_serves_any_statistic_and_keeps_the_group_sizes():
    X, y = overlapping(2, 2)
    measures = ["eigenvalue", "separation"]
    result = cw.diagnose("lda", X, y, measures=measures, perturbations=["variance_weights"])
    # With two groups, λ = n₁n₂Δ²/n².
    assert_close(result.eigenvalue_slope, result.separation_slope * 6 * 7 / 13**2, 1e-8)


@pytest.fixture(scope="module")
def iris():
    request = {"measures": MEASURES, "perturbations": ["variance_weights"]}
    return cw.diagnose("lda", cw.datasets.iris(), "species", **request)


def test_plots_draw_the_error_rate_unless_told_otherwise(iris):
    ax = drawn(iris, "slopes")
    assert_close(points(ax), in_order(iris.obs, iris.error_rate_slope), 0)
    assert str(iris.casewise.top(1, by="error_rate_slope").index[0]) in labels(ax)
    plane = iris.error_rate_curvature_direction.sel(mode=[1, 2])
    assert_close(points(drawn(iris, "curvature")), in_order(*plane.T), 0)
    ax = drawn(iris, "curvature", measure="misclassification", group="virginica", modes=(3, 1))
    plane = iris.misclassification_curvature_direction.sel(group="virginica", mode=[3, 1])
    assert_close(points(ax), in_order(*plane.T), 0)
    assert "group virginica" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "span"}, "no 'span_curvature_direction'"),
        ({"modes": 1}, "modes must be two numbers"),
        ({"modes": (1, 9)}, "no mode 9"),
        ({"group": "setosa"}, "axis of 'error_rate_curvature_direction', called 'group'"),
    ],
)
def test_plot_options_are_checked(iris, options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        drawn(iris, "curvature", **options)


def test_plots_say_what_they_lack(iris):
    with pytest.raises(cw.CasewiseError, match="needs two modes"):
        drawn(iris.isel(mode=[0]), "curvature")
    with pytest.raises(cw.CasewiseError, match="'variance_weights' or 'case_weights'"):
        drawn(cw.diagnose("lda", cw.datasets.iris(), "species"), "slopes")


def test_slow_deletion_is_announced_once_and_before_the_work(monkeypatch, caplog):
    from casewise_misclassification import _rows

    def stop(fit, block):
        assert len(caplog.records) == 1
        assert "With 12 groups" in caplog.text and "perturbations=['contamination']" in caplog.text
        raise KeyboardInterrupt

    monkeypatch.setattr(_rows, "_LONG", 0)
    monkeypatch.setattr(_rows, "_exact_change", stop)
    X, y = groups_of((4,) * 12, 11)
    ask = {"measures": ["error_rate", "misclassification"]}
    cw.diagnose("lda", X, y, perturbations=["contamination"], **ask)
    assert not caplog.records
    with pytest.raises(KeyboardInterrupt):
        cw.diagnose("lda", X, y, **ask)
