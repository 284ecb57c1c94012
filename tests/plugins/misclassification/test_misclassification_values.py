"""The probabilities against integrals that share nothing with them, and awkward means."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

import casewise as cw
from support import assert_close, assert_same_numbers, groups_of

MEASURES = ["separation", "misclassification", "error_rate"]
PROBABILITIES = MEASURES[1:]


def sample(means, seed=0):
    """X and y with exactly these means, and the identity for a covariance with divisor n."""
    means = np.reshape(means, (len(means), -1))
    g, p = means.shape
    noise = np.random.default_rng(seed).normal(size=(g, p + 4, p))
    noise = (noise - noise.mean(axis=1, keepdims=True)).reshape(-1, p)
    y = np.repeat(np.arange(g), p + 4)
    return np.linalg.qr(noise)[0] * np.sqrt(len(y)) + means[y], y


def missed(means):
    result = cw.diagnose("lda", *sample(means), measures=PROBABILITIES, perturbations=[])
    assert result.error_rate == pytest.approx(result.misclassification.mean().item(), rel=1e-12)
    return result.misclassification.values


def on_a_simplex(groups, size):
    def wrong(x):
        return stats.norm.pdf(x) * -np.expm1((groups - 1) * special.log_ndtr(x + size))

    return integrate.quad(wrong, -size / 2 - 12, 12, epsabs=0, epsrel=1e-12, points=[-size / 2])[0]


def on_a_line(places):
    gaps = np.diff(places, prepend=-np.inf, append=np.inf)
    return special.ndtr(-gaps[:-1] / 2) + special.ndtr(-gaps[1:] / 2)


@pytest.mark.filterwarnings("ignore:Eigenvalue .* is tied")
@pytest.mark.parametrize("groups", [2, 3, 4, 7, 10])
@pytest.mark.parametrize("size", [0.01, 1, 4, 10, 40])
def test_equidistant_means_keep_nine_digits_however_small_the_probability(groups, size):
    np.testing.assert_allclose(missed(size * np.eye(groups)), on_a_simplex(groups, size), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The group means span")
@pytest.mark.parametrize("features", [1, 3])
@pytest.mark.parametrize(
    "places", [[0, 14, 28.5], [0, 1e-5, 1], [0, 1, 2, 3], np.arange(10) ** 1.5]
)
def test_means_on_a_line(places, features):
    means = np.outer(places, np.ones(features) / np.sqrt(features))
    np.testing.assert_allclose(missed(means), on_a_line(places), rtol=1e-8)


@pytest.mark.filterwarnings("ignore:Eigenvalue .* is tied", "ignore:The group means span")
@pytest.mark.parametrize("spare", [0, 2])
@pytest.mark.parametrize("axes", [[[0, 1], [0, 2]], [[0, 1, 3], [0, 1, 2]], [[0, 1]] * 3])
def test_means_on_a_grid_where_many_cells_meet_at_a_corner(axes, spare):
    means = np.pad(list(itertools.product(*axes)), ((0, 0), (0, spare)))
    right = [np.prod(parts) for parts in itertools.product(*(1 - on_a_line(a) for a in axes))]
    np.testing.assert_allclose(missed(means), 1 - np.array(right), atol=1e-7)


@pytest.mark.filterwarnings("ignore:Eigenvalue .* is tied", "ignore:The group means span")
@pytest.mark.parametrize(
    "means",
    [
        [[0, 0], [1, 0], [0, 2]],
        [[0, 0], [1, 1], [2, 2], [3.5, 3.5]],
        [[0, 0], [1, 0], [0, 2], [1, 2]],
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0.3, 0.2, 1]],
    ],
    ids=["right angle", "line", "rectangle", "pyramid"],
)
def test_slopes_are_right_where_the_means_are_special(means):
    X, y = sample(means)
    result = cw.diagnose("lda", X, y, measures=["misclassification"])
    # Among many copies of the sample, one row more or less is a small change of weight.
    copies, row = 2000, 1
    many, groups = np.tile(X, (copies, 1)), np.tile(y, copies)
    more, fewer = (
        cw.diagnose(
            "lda", many[rows], groups[rows], measures=["misclassification"], perturbations=[]
        )
        for rows in (np.append(np.arange(len(many)), row), np.delete(np.arange(len(many)), row))
    )
    slope = (more.misclassification - fewer.misclassification) * len(many) / 2
    assert_close(result.misclassification_eif[row], slope, 1e-3)


@pytest.mark.parametrize("third", [[7, 12.5], [-3, 14], [0, 14.2], [30, 4]])
def test_three_far_groups_keep_six_digits(third):
    means = np.array([[0, 0], [14, 0], third])

    def beyond(angle, rays):
        closing = rays @ [np.cos(angle), np.sin(angle)]
        reach = (rays**2).sum(axis=1)[closing > 0] / (2 * closing[closing > 0])
        return np.exp(-(reach.min(initial=np.inf) ** 2) / 2) / (2 * np.pi)

    for i, found in enumerate(missed(means)):
        rays = np.delete(means, i, axis=0) - means[i]
        peaks = np.arctan2(rays[:, 1], rays[:, 0])
        options = {"points": peaks, "epsabs": 0, "epsrel": 1e-9, "limit": 200}
        expected = integrate.quad(beyond, -np.pi, np.pi, (rays,), **options)[0]
        assert expected < 1e-11
        assert found == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(("groups", "features"), [(5, 2), (6, 8), (10, 3), (10, 9)])
def test_overlapping_means_in_general_position_agree_with_a_simulation(groups, features):
    means = 0.7 * np.random.default_rng(groups).normal(size=(groups, features))
    scores = special.ndtri(stats.qmc.Sobol(features, seed=1).random(2**17)) @ means.T
    closeness = means @ means.T - (means**2).sum(axis=1) / 2
    simulated = [((scores + closeness[i]).argmax(axis=1) != i).mean() for i in range(groups)]
    np.testing.assert_allclose(missed(means), simulated, atol=2e-3)


@pytest.mark.filterwarnings("ignore:Eigenvalue .* is tied")
def test_many_groups_are_sampled_and_say_so():
    with pytest.warns(cw.CasewiseWarning, match="With 16 groups.*quasi-random"):
        found, again = missed(2 * np.eye(16)), missed(2 * np.eye(16))
    np.testing.assert_allclose(found, on_a_simplex(16, 2), atol=1e-3)
    np.testing.assert_array_equal(found, again)


@pytest.mark.filterwarnings("ignore:The group means", "ignore:Eigenvalue .* is tied")
@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([0, 0], [1 / 2] * 2),
        ([0, 0, 0, 0], [3 / 4] * 4),
        ([0, 2, 0], [1 - special.ndtr(1) / 2, special.ndtr(-1), 1 - special.ndtr(1) / 2]),
    ],
)
def test_identical_means_share_a_cell_and_have_no_derivative(places, expected):
    X, y = sample(np.outer(places, [1, 0]))
    perturbations = ["deletion", "contamination", "variance_weights"]
    with pytest.warns(cw.CasewiseWarning, match=r"The means of '0 vs \d'.* are identical"):
        result = cw.diagnose("lda", X, y, measures=PROBABILITIES, perturbations=perturbations)
    assert_close(result.misclassification, expected, 1e-12)
    for suffix in ("eif", "slope", "curvature", "curvature_direction"):
        assert result[f"error_rate_{suffix}"].isnull().all()
    request = {"measures": PROBABILITIES, "perturbations": ["deletion"], "method": "refit"}
    assert result.misclassification_sif.notnull().all()
    assert_same_numbers(result, cw.diagnose("lda", X, y, **request), 1e-9)


@pytest.mark.parametrize("groups", [2, 3, 5])
def test_an_error_rate_that_underflows_says_so(groups):
    X, y = groups_of([8] * groups, 4, spread=200)
    perturbations = ["deletion", "contamination", "variance_weights"]
    with pytest.warns(cw.CasewiseWarning) as caught:
        result = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=perturbations)
    assert "the error rate underflows" in str(caught[0].message)
    for name in ("error_rate", "error_rate_sif", "error_rate_eif", "error_rate_curvature"):
        assert (result[name] == 0).all()
    assert result.separation_curvature_direction.notnull().all()


def test_one_far_group_underflows_alone():
    with pytest.warns(cw.CasewiseWarning, match="probability of group 3 underflows"):
        np.testing.assert_allclose(missed([0, 1, 3, 500]), on_a_line([0, 1, 3, 500]), rtol=1e-9)


def test_a_tiny_error_rate_has_the_directions_of_its_own_derivatives():
    X, y = sample([[0, 0], [60, 0]])
    request = {"measures": ["error_rate"], "perturbations": [cw.CaseWeights(1)]}
    result = cw.diagnose("lda", X, y, **request)
    assert result.error_rate == pytest.approx(special.ndtr(-30), rel=1e-9, abs=0)
    assert_same_numbers(result, cw.diagnose("lda", X, y, method="refit", **request), 1e-3)


@pytest.mark.parametrize("sizes", [[9, 1], [7, 1, 6, 5]])
def test_a_group_of_one_row_is_essential_and_the_rest_are_right(sizes):
    X, y = groups_of(sizes, 2)
    with pytest.warns(cw.CasewiseWarning, match=f"no fit without row {sizes[0]}"):
        fast, slow = (
            cw.diagnose("lda", X, y, measures=MEASURES, method=m) for m in ("closed_form", "refit")
        )
    assert np.flatnonzero(fast.error_rate_sif.isnull()).tolist() == [sizes[0]]
    assert_same_numbers(fast, slow, 1e-6)
