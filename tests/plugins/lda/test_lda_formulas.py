"""The closed forms of LDA and SIR against refits, and against SciPy, scikit-learn and R."""

import subprocess

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import casewise as cw
from casewise.protocol import Data
from support import assert_close, groups_of, program

MEASURES = ["eigenvalue", "direction", "span"]
WINE = cw.datasets.wine().drop(columns="cultivar").to_numpy(), cw.datasets.wine().cultivar.values
SIX = groups_of([2, 7, 15, 30, 55, 4], 8)
SAMPLES = {
    "wine": (*WINE, None),
    "wine, one component": (*WINE, 1),
    "six groups": (*SIX, None),
    "six groups, two components": (*SIX, 2),
    "fewer features than groups": (SIX[0][:, :3], SIX[1], None),
    "fewer of both": (SIX[0][:, :3], SIX[1], 2),
    "one feature": (SIX[0][:, :1], SIX[1], None),
    "weak separation": (*groups_of([20] * 4, 6, spread=0.01), None),
    "seventy groups": (*groups_of([3] * 70, 4), 3),
}


def textbook(X, y, q):
    """Eigenvalues, directions and W from their definitions, with none of the plugin's algebra."""
    residuals = X - np.array([X[y == k].mean(axis=0) for k in y])
    within = residuals.T @ residuals / len(X)
    values, vectors = scipy.linalg.eigh(np.atleast_2d(np.cov(X.T, bias=True)) - within, within)
    return values[::-1][:q], vectors[:, ::-1][:, :q], within


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("model", ["lda", "sir"])
@pytest.mark.parametrize(("X", "y", "components"), SAMPLES.values(), ids=SAMPLES)
def test_deletion_equals_brute_force(X, y, components, model, offset):
    model, labels = cw.model(model, components=components), y.astype(str)
    ds = cw.diagnose(model, X + offset, labels, measures=MEASURES, method="closed_form")
    X, n, q = X + offset - offset, len(X), ds.sizes["component"]
    within = textbook(X, y, q)[2]

    def fit(rows):
        values, vectors, _ = textbook(X[rows], y[rows], q)
        vectors = vectors * np.sign(np.diag(ds.direction.values.T @ within @ vectors))
        if model.name == "sir":
            return values / (1 + values), vectors / np.sqrt(1 + values)
        return values, vectors

    values, vectors = fit(np.arange(n))
    deleted = [fit(np.delete(np.arange(n), row)) for row in range(n)]
    centred = X - X.mean(axis=0)
    angles = [scipy.linalg.subspace_angles(centred @ vectors, centred @ v) for _, v in deleted]
    assert_close(ds.eigenvalue, values, 1e-10)
    assert_close(ds.direction, vectors, 1e-10)
    assert_close(ds.eigenvalue_sif, [(n - 1) * (values - v) for v, _ in deleted], 1e-8)
    assert_close(ds.direction_sif, [(n - 1) * (vectors - v) for _, v in deleted], 1e-8)
    if q < X.shape[1]:
        assert_close(ds.span_sif, (n - 1) ** 2 * (np.sin(angles) ** 2).mean(axis=1), 1e-8)
    else:
        assert (ds.span_sif == 0).all()


def test_deletion_stays_exact_over_many_blocks_and_near_a_tie():
    rng = np.random.default_rng(1)
    y = np.arange(30_000) % 4
    X = rng.normal(size=(len(y), 6)) + np.eye(4, 6)[y]
    ds = cw.diagnose("lda", X, y, measures=MEASURES, perturbations=["deletion"])
    assert ds.eigenvalue[0] / ds.eigenvalue[2] < 1.1
    rows = [0, 17_000, *ds.casewise.top(3).index]
    deleted = [cw.fit("lda", np.delete(X, row, 0), np.delete(y, row)) for row in rows]
    for name, read in (("eigenvalue", "eigenvalues"), ("direction", "directions")):
        expected = [(len(y) - 1) * (ds[name].values - getattr(fit, read)) for fit in deleted]
        assert_close(ds[f"{name}_sif"][rows], expected, 1e-8)


@pytest.mark.parametrize("model", ["lda", "sir"])
@pytest.mark.parametrize("sample", ["six groups", "six groups, two components", "fewer of both"])
def test_contamination_equals_finite_differences(sample, model):
    X, y, components = SAMPLES[sample]
    model, y = cw.model(model, components=components), y.astype(str)
    both = [cw.Contamination(), cw.Contamination(at=3 * X[:5], y=y[-5:])]
    closed, refit = (
        cw.diagnose(model, X, y, measures=MEASURES, perturbations=both, method=method)
        for method in ("closed_form", "refit")
    )
    for name in (f"{measure}_{suffix}" for measure in MEASURES for suffix in ("eif", "if")):
        assert (closed[name].method, refit[name].method) == ("closed_form", "refit")
        assert_close(closed[name], refit[name], 1e-5 if name.endswith("_if") else 1e-7, name)


def test_the_defaults_refit_only_for_the_verdict(monkeypatch):
    passes, reduce = [], Data.reduce
    monkeypatch.setattr(Data, "reduce", lambda *given: passes.append(1) or reduce(*given))
    ds = cw.diagnose("lda", *groups_of([40] * 3, 4))
    # The fit, and one without the leading row, to count the rows that are then reclassified.
    assert not ds.flagged.any() and len(passes) == 2
    assert all(variable.dims.count("obs") <= 1 for variable in ds.variables.values())


@given(st.integers(0, 2**32 - 1), st.integers(2, 5), st.integers(2, 6))
def test_eigenvalues_and_span_are_affine_invariant(seed, groups, features):
    X, y = groups_of([9] * groups, features, seed=seed)
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(features, features)))[0] * rng.uniform(0.2, 5, features)
    moved = (X @ turn + rng.normal(0, 100, features)) * 10 ** rng.uniform(-6, 6, features)
    before, after = cw.diagnose("lda", X, y), cw.diagnose("lda", moved, y)
    for name in ("eigenvalue_sif", "eigenvalue_eif", "span_sif", "span_eif", "scores"):
        assert_close(after[name], before[name], 1e-8, name)


def test_per_row_measures_follow_their_definitions():
    X, y = SIX
    ds = cw.diagnose("lda", X, y, measures=["scores", "direction", "mahalanobis_sq"])
    centred = X - X.mean(axis=0)
    assert_close(ds.scores, centred @ ds.direction.values, 1e-12)
    assert_close(cw.fit("lda", X, y).transform(X), ds.scores, 1e-12)
    distances = (centred @ np.linalg.inv(np.cov(X.T, bias=True)) * centred).sum(axis=1)
    assert_close(ds.mahalanobis_sq, distances, 1e-12)


def test_the_posterior_equals_r_and_refits(tmp_path):
    X, y = SIX
    np.savetxt(tmp_path / "data.txt", np.column_stack([y, X]))
    script = (
        "d <- read.table('data.txt'); p <- MASS::lda(d[-1], d[[1]], CV = TRUE)$posterior; "
        "cat(sprintf('%.17g', t(p)))"
    )
    command = [program("Rscript", "r-cran-mass"), "-e", script]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    expected = np.array(printed.split(), dtype=float).reshape(len(X), -1)
    for method in ("closed_form", "refit"):
        ds = cw.diagnose("lda", X, y, measures=["loo_posterior"], method=method)
        assert_close(ds.loo_posterior, expected, 1e-9)


def test_predictions_equal_scikit_learns_in_the_users_labels():
    X, y = groups_of([3000, 1000, 2000], 4, spread=0.7)
    names = np.array(["b", "c", "a"])[y]
    new = groups_of([50] * 3, 4, spread=0.7, seed=1)[0]
    expected = LinearDiscriminantAnalysis().fit(X, names).predict(new)
    assert cw.fit("lda", X, names).predict(new).tolist() == expected.tolist()


def test_a_fit_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        cw.fit("lda", *WINE).eigenvalues[0] = 0


@pytest.mark.parametrize("components", [1, 2, 3])
def test_a_deletion_may_lift_an_eigenvalue_that_is_not_kept_past_one_that_is(components):
    """In tiny groups one row can reorder the eigenvalues, and leave another where the old was."""
    for seed in range(150):
        X, y = groups_of([3] * 5, 4, seed=seed, spread=0.7)
        model = cw.model("lda", components=components)
        ds = cw.diagnose(model, X, y, measures=["eigenvalue"], perturbations=["deletion"])
        deleted = [textbook(np.delete(X, i, 0), np.delete(y, i), components)[0] for i in range(15)]
        assert_close(ds.eigenvalue_sif, 14 * (ds.eigenvalue.values - deleted), 1e-8, f"{seed=}")
