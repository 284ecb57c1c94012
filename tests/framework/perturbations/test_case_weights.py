"""Local influence for any model: by refits, and from a closed form's factors."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.linalg

import casewise as cw
from casewise._base.threads import block_rows
from casewise.protocol import Model, Statistic
from support import SHIFT, Mean, assert_close, assert_same_numbers, groups_of

X = np.random.default_rng(0).gamma(2, size=(24, 3))


class Weights(Model):
    """Its fit is the weights, so that a statistic can be any function of them."""

    def __init__(self):
        self.fits = 0

    def fit(self, data, weights, *, start):
        self.fits += 1
        return np.array(weights)


def diagnose(function, rows=X, model=None, **options):
    return cw.diagnose(
        model or Weights(),
        rows,
        measures={"t": function},
        perturbations=[cw.CaseWeights(**options)],
    )


def assert_solves_the_eigenproblem(result, name, gradient, hessian, share):
    metric = np.sqrt(1 + gradient @ gradient) * (
        np.eye(len(gradient)) + np.outer(gradient, gradient)
    )
    values, vectors = scipy.linalg.eigh(hessian, metric)
    leading = np.argsort(-np.abs(values))[: result.sizes["mode"]]
    vectors = vectors[:, leading] / np.linalg.norm(vectors[:, leading], axis=0)
    vectors *= np.sign(vectors.max(axis=0) + vectors.min(axis=0))
    assert_close(result[f"{name}_slope"], gradient, share)
    assert_close(result[f"{name}_curvature"], values[leading], share)
    assert_close(result[f"{name}_curvature_direction"], vectors, 10 * share)


@pytest.mark.parametrize("scale", [1e-200, 1e-3, 1, 1e3])
def test_refits_solve_the_eigenproblem_of_a_hessian_of_full_rank(scale):
    rng = np.random.default_rng(1)
    gradient, hessian = scale * rng.normal(size=24), scale * rng.normal(size=(24, 24))
    hessian += hessian.T
    result = diagnose(lambda w: (w - 1) @ (gradient + hessian @ (w - 1) / 2))
    assert_solves_the_eigenproblem(result, "t", gradient, hessian, 1e-6)
    assert result.t_curvature.attrs["method"] == "refit"
    assert result.t_curvature_direction.dims == ("obs", "mode")


def test_a_hessian_of_low_rank_takes_far_fewer_refits_than_it_has_entries():
    rows = np.random.default_rng(2).normal(size=(150, 3)) * [1, 2, 3] / 10
    model = Weights()
    result = diagnose(lambda w: np.exp((w - 1) @ rows).sum(), rows, model, modes=2)
    assert_solves_the_eigenproblem(result, "t", rows.sum(axis=1), rows @ rows.T, 1e-5)
    assert model.fits < 150**2 / 4


def test_a_distance_has_no_slope_and_the_curvature_of_cooks_displacement():
    result = cw.diagnose(Mean(), X, measures=[SHIFT], perturbations=[cw.CaseWeights(3)])
    moves = (X - X.mean(axis=0)) / len(X)
    assert_solves_the_eigenproblem(result, "shift", np.zeros(24), 2 * moves @ moves.T, 1e-4)


def test_each_entry_of_an_array_has_its_own_curvatures():
    result = cw.diagnose(Mean(), X, measures=["mean"], perturbations=[cw.CaseWeights(2)])
    assert result.mean_curvature_direction.dims == ("obs", "mode", "feature")
    for j, moves in enumerate((X - X.mean(axis=0)).T / 24):
        hessian = -(moves[:, None] + moves) / 24
        one = result.isel(feature=j)
        assert_close(one.mean_slope, moves, 1e-8)
        expected = scipy.linalg.eigh(
            hessian, np.sqrt(1 + moves @ moves) * (np.eye(24) + np.outer(moves, moves))
        )[0]
        # They differ only in sign, and then the positive one comes first.
        assert_close(one.mean_curvature, expected[[-1, 0]], 1e-5)


def test_a_noisy_fit_gets_a_larger_step():
    rows = X / 10

    def noisy(w):
        return np.exp((w - 1) @ rows).sum() + 1e-9 * np.sin(1e9 * (w @ X[:, 0]))

    result = diagnose(noisy, modes=2)
    assert_solves_the_eigenproblem(result, "t", rows.sum(axis=1), rows @ rows.T, 1e-3)


def test_a_linear_statistic_has_a_slope_but_no_direction():
    with pytest.warns(cw.CasewiseWarning, match="Curvature 1, 2 of 't' is zero or tied"):
        result = diagnose(lambda w: w @ X[:, 0], modes=2)
    assert_close(result.t_slope, X[:, 0], 1e-10)
    assert np.abs(result.t_curvature).max() < 1e-10
    assert result.t_curvature_direction.isnull().all()


def test_tied_curvatures_have_values_but_no_direction():
    bends = np.append([5.0, 3.0, 3.0], np.linspace(1, 0, 21))
    with pytest.warns(cw.CasewiseWarning, match="Curvature 2, 3 of 't' is zero or tied"):
        result = diagnose(lambda w: bends @ (w - 1) ** 2 / 2)
    assert_close(result.t_curvature, bends[:4], 1e-6)
    assert result.t_curvature_direction.isnull().all("obs").values.tolist() == [0, 1, 1, 0]


def test_more_modes_than_rows_are_zero():
    with pytest.warns(cw.CasewiseWarning, match="Curvature 4, 5"):
        result = diagnose(lambda w: [3, 2, 1] @ (w - 1) ** 2, X[:3], modes=5)
    assert_close(result.t_curvature, [6, 4, 2, 0, 0], 1e-9)


def test_a_kink_is_nan_with_a_warning():
    with pytest.warns(cw.CasewiseWarning, match="'t' has no steady second derivative"):
        result = diagnose(lambda w: abs(w[0] - 1) + w[1] ** 2)
    assert result.t_curvature.isnull().all()
    assert np.flatnonzero(result.t_slope.isnull()).tolist() == [0]
    assert result.t_slope[1] == pytest.approx(2)


def test_too_many_refits_are_refused_before_any_is_made():
    model = Weights()
    with pytest.raises(cw.CasewiseError, match=r"about [\d,]+ refits.*250,000.*max_refits"):
        diagnose(np.sum, np.arange(20_000.0), model)
    assert model.fits == 1


def test_a_model_that_takes_only_whole_weights_says_so():
    class Whole(Weights):
        def fit(self, data, weights, *, start):
            if (weights % 1).any():
                raise cw.CasewiseError("It takes whole weights.")
            return weights

    with pytest.raises(cw.CasewiseError, match=r"cannot be varied.*whole weights"):
        diagnose(np.sum, model=Whole())


@pytest.mark.parametrize("options", [{"modes": 0}, {"modes": 1.5}, {"max_refits": -1}])
def test_options_are_checked(options):
    with pytest.raises(cw.CasewiseError, match="must be a whole number"):
        cw.CaseWeights(**options)


def test_closed_form_only_is_refused_where_there_is_none():
    with pytest.raises(cw.CasewiseError, match="no closed form for case_weights of 'mean'"):
        cw.diagnose(Mean(), X, perturbations=["case_weights"], method="closed_form")


def test_an_executor_changes_nothing():
    request = {"measures": [SHIFT], "perturbations": [cw.CaseWeights(2)]}
    with ThreadPoolExecutor(2) as pool:
        spread = cw.diagnose(Mean(), X, executor=pool, **request)
    assert_same_numbers(spread, cw.diagnose(Mean(), X, **request), 1e-12)


def test_a_subclass_gives_weights_another_meaning():
    @dataclass(frozen=True)
    class Doubled(cw.CaseWeights):
        name = "doubled"

        def refit(self, study, weights):
            return study.refit(2 * weights - 1)

    square = Statistic("t", lambda w, data: (w @ X[:, 0] / 100) ** 2)
    result = cw.diagnose(Weights(), X, measures=[square], perturbations=[Doubled(1)])
    pull = 2 * X[:, 0] / 100
    assert_solves_the_eigenproblem(result, "t", pull.sum() * pull, 2 * np.outer(pull, pull), 1e-6)


@pytest.mark.parametrize("mirrored", [False, True])
def test_signs_do_not_depend_on_row_order_or_blocks(mirrored):
    rows, y = groups_of([15, 15], 2, seed=3)
    if mirrored:
        # Some directions are then odd under the mirror, so their extremes balance exactly.
        rows, y = np.vstack([rows, rows * [1, -1]]), np.tile(y, 2)
    request = {"measures": ["separation"], "perturbations": ["case_weights"]}
    expected = cw.diagnose("lda", rows, y, **request).separation_curvature_direction
    lead = expected.max("obs") + expected.min("obs")
    assert (lead > -1e-9).all()
    assert (abs(lead) < 1e-9).any() == mirrored
    for seed in range(6):
        order = np.random.default_rng(seed).permutation(len(y))
        with block_rows(seed + 1):
            result = cw.diagnose("lda", rows[order], y[order], **request)
        assert_close(result.separation_curvature_direction, expected[order], 1e-9)
