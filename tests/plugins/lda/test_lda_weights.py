"""Weights, units and priors, against refits, repeated rows and R."""

import subprocess

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import casewise as cw
from support import assert_close, groups_of, program

MEASURES = ["eigenvalue", "direction", "span"]
RESPONSES = [f"{measure}_{suffix}" for measure in MEASURES for suffix in ("sif", "eif")]
X, Y = groups_of([4, 9, 7, 6], 5)
WEIGHTS = np.random.default_rng(0).lognormal(size=len(X)) * (np.arange(len(X)) != 11)
few = settings(max_examples=8)


@st.composite
def problems(draw):
    """A model, a small table for it, and a generator for more."""
    seed, groups = draw(st.integers(0, 10_000)), draw(st.integers(2, 4))
    X, y = groups_of([6] * groups, draw(st.integers(1, 4)), seed=seed)
    rng = np.random.default_rng(seed)
    if draw(st.booleans()):
        return cw.model("lda", components=draw(st.sampled_from([None, 1]))), X, y, rng
    return cw.model("sir", slices=groups, components=1), X, y + rng.random(len(y)), rng


@pytest.mark.parametrize("scale", [1e-3, 5])
@pytest.mark.parametrize(("name", "components"), [("lda", None), ("sir", 2)])
def test_the_formulas_equal_weighted_refits(name, components, scale):
    model, y = cw.model(name, components=components), Y.astype(str)
    asked = {
        "measures": MEASURES + ["loo_posterior"] * (name == "lda"),
        "perturbations": ["deletion", "contamination", cw.Contamination(at=2 * X[:2], y=y[-2:])],
        "weights": scale * WEIGHTS,
    }
    closed, refit = (cw.diagnose(model, X, y, method=m, **asked) for m in ("closed_form", "refit"))
    for each in [*RESPONSES, "direction_if", "span_if", *asked["measures"][3:]]:
        assert (closed[each].method, refit[each].method) == ("closed_form", "refit")
        assert_close(closed[each], refit[each], 1e-5 if each.endswith("_if") else 1e-7, each)


def test_a_row_with_nearly_all_of_its_groups_weight_is_exact():
    weights = np.where(np.arange(len(X)) == 1, 1e9, 1)
    ds = cw.diagnose("lda", X, Y, weights=weights, perturbations=["deletion"])
    without = cw.fit("lda", np.delete(X, 1, 0), np.delete(Y, 1))
    assert_close(ds.eigenvalue - ds.eigenvalue_sif[1] / 25, without.eigenvalues, 1e-9)


@pytest.mark.parametrize("model", ["lda", cw.model("sir", slices=3, components=2)], ids=str)
def test_weights_stream(model):
    y = Y if model == "lda" else X[:, 0] + Y
    lazy = cw.diagnose(model, da.from_array(X, (10, 5)), y, weights=da.from_array(WEIGHTS, 10))
    lazy, eager = lazy.compute(), cw.diagnose(model, X, y, weights=WEIGHTS)
    for name in ["eigenvalue_sif", "span_sif", "span_eif"] + ["loo_posterior"] * (model == "lda"):
        assert_close(lazy[name], eager[name], 1e-10, name)


@given(problems())
def test_whole_weights_give_the_fit_of_repeated_rows(problem):
    model, X, y, rng = problem
    weights = rng.integers(1, 4, len(X)) * (np.arange(len(X)) % 7 > 0)
    weighted = cw.fit(model, X, y, weights=weights)
    repeated = cw.fit(model, X.repeat(weights, axis=0), y.repeat(weights))
    for name in ("counts", "means", "eigenvalues", "directions", "effective_n"):
        assert_close(getattr(weighted, name), getattr(repeated, name), 1e-9, name)


def test_weights_that_sum_to_one_are_relative():
    model, y = cw.model("sir", components=1), X[:, 0] + Y
    small = np.full(len(X), 1 / len(X))
    assert cw.fit(model, X, y, weights=small).edges.tolist() == cw.fit(model, X, y).edges.tolist()
    found = cw.diagnose("lda", X, Y, weights=small).loo_posterior
    assert_close(found, cw.diagnose("lda", X, Y).loo_posterior, 1e-12)


@few
@given(problems())
def test_units_of_one_row_give_the_row_result(problem):
    model, X, y, rng = problem
    asked = {"measures": MEASURES, "weights": rng.uniform(0.5, 1.5, len(X))}
    rows = cw.diagnose(model, X, y, **asked)
    units = cw.diagnose(model, X, y, unit=np.arange(len(X)), **asked)
    for name in RESPONSES:
        largest = float(np.abs(rows[name]).max())
        np.testing.assert_allclose(units[name], rows[name], atol=1e-5 * largest + 1e-12)


@few
@given(problems())
def test_a_units_deletion_is_that_of_the_set_of_its_rows(problem):
    model, X, y, rng = problem
    unit = rng.permutation(len(X)) % 6
    sets = cw.SetDeletion({k: np.flatnonzero(unit == k) for k in range(6)})
    units = cw.diagnose(model, X, y, unit=unit, measures=MEASURES, perturbations=["deletion"])
    rows = cw.diagnose(model, X, y, measures=MEASURES, perturbations=[sets], method="refit")
    for name, factor in zip(MEASURES, (-5, -5, 25), strict=True):
        expected = factor * rows[f"{name}_change"].values
        np.testing.assert_allclose(units[f"{name}_sif"], expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "refit"])
def test_a_unit_that_holds_a_whole_class_keeps_what_has_a_meaning(method):
    unit = np.where(Y == 0, 0, 1 + np.arange(len(X)) % 4)
    measures = [*MEASURES, "separation", "misclassification"]
    with pytest.warns(cw.CasewiseWarning, match="Without unit 0, part of the fit") as caught:
        ds = cw.diagnose(
            "lda", X, Y, unit=unit, measures=measures, perturbations=["deletion"], method=method
        )
    assert len(caught) == 1 and (ds.status == 0).all()
    rest = cw.diagnose("lda", X[Y > 0], Y[Y > 0], measures=measures, perturbations=[])
    for name, expected in {
        "eigenvalue": np.r_[rest.eigenvalue, np.nan],
        "direction": np.c_[rest.direction, np.full(5, np.nan)],
        "separation": np.r_[np.full(3, np.nan), rest.separation],
        "misclassification": np.r_[np.nan, rest.misclassification],
    }.items():
        assert_close(np.abs(ds[name] - ds[f"{name}_sif"][0] / 4), np.abs(expected), 1e-7, name)
    assert ds.span_sif.isnull().values.tolist() == [True] + [False] * 4


def test_a_class_without_weight_is_named():
    with pytest.raises(cw.CasewiseError, match="Group 2 has no rows with any weight"):
        cw.fit("lda", X, Y, weights=1.0 * (Y != 2))


def test_priors_give_rs_posteriors_and_predictions(tmp_path):
    X, y = groups_of([10, 40, 25], 3, spread=0.5)
    np.savetxt(tmp_path / "data.txt", np.column_stack([y, X]))
    script = (
        "d <- read.table('data.txt'); f <- function(cv) MASS::lda(d[-1], d[[1]], CV = cv, "
        "prior = c(0.7, 0.1, 0.2)); "
        "cat(sprintf('%.17g', t(cbind(f(TRUE)$posterior, predict(f(FALSE), d[-1])$class))))"
    )
    command = [program("Rscript", "r-cran-mass"), "-e", script]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    expected = np.array(printed.split(), dtype=float).reshape(len(X), -1)
    for priors, method in (([0.7, 0.1, 0.2], "closed_form"), ({2: 2, "1": 1, 0: 7}, "refit")):
        model = cw.model("lda", priors=priors)
        ds = cw.diagnose(model, X, y, measures=["loo_posterior"], perturbations=[], method=method)
        assert_close(ds.loo_posterior, expected[:, :3], 1e-9)
        assert (cw.fit(model, X, y).predict(X) == expected[:, 3] - 1).all()


@pytest.mark.parametrize(
    "priors", ["uniform", [0.5, 0.5], [1, 1, 1, 0], [1, 1, 1, np.nan], 0.25, {0: 1, 9: 1}]
)
def test_bad_priors_are_refused_with_the_classes(priors):
    with pytest.raises(cw.CasewiseError, match=r"priors.*0, 1, 2, 3"):
        cw.fit(cw.model("lda", priors=priors), X, Y)
