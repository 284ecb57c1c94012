"""PCA, CCA and QDA against R, and every fast route against refits."""

import subprocess

import dask.array as da
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import casewise as cw
from casewise._engine.study import Study
from casewise.protocol import Block, Statistic
from support import assert_close, assert_same_numbers, groups_of, program

X, CLASSES = groups_of([12, 30, 18], 4, spread=0.7)
X = X @ np.random.default_rng(1).normal(size=(4, 4)) + 3
Y = X[:, :3] * [0.5, -0.3, 0.1] + np.random.default_rng(2).normal(size=(60, 3))
WEIGHTS = np.random.default_rng(3).uniform(0.2, 3, 60)
PCA, CCA = ["eigenvalue", "direction", "span"], ["correlation", "x_direction", "y_direction"]
CCA += ["x_span", "y_span"]
CASES = {
    "pca": (cw.model("pca"), None, PCA),
    "pca of all": (cw.model("pca", components=4), None, PCA[:2]),
    "pca standardised": (cw.model("pca", standardize=True), None, PCA),
    "cca": (cw.model("cca", components=2), Y, CCA),
    "cca of one": (cw.model("cca"), Y[:, 0], CCA[:4]),
    "cca of a wider y": (cw.model("cca"), np.column_stack([Y, Y[:, :2] ** 2]), CCA[:3]),
    "qda": (cw.model("qda"), CLASSES, ["divergence", "loo_posterior", "mean"]),
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def in_r(folder, table, script):
    np.savetxt(folder / "data.txt", table)
    script = f"d <- as.matrix(read.table('data.txt')); cat(sprintf('%.17g', {{{script}}}))"
    command = [program("Rscript", "r-cran-mass"), "-e", script]
    return np.array(subprocess.check_output(command, cwd=folder, text=True).split(), dtype=float)


def assert_like_refits(model, X, y, measures=None, sif=1e-8, **more):
    fast, slow = (
        cw.diagnose(model, X, y, measures=measures, method=method, **more)
        for method in ("auto", "refit")
    )
    for name, variable in slow.data_vars.items():
        assert_close(fast[name], variable, 1e-5 if name.endswith("_eif") else sif, name)
    return fast


@pytest.mark.parametrize("priors", [None, [0.7, 0.1, 0.2]])
def test_qda_gives_rs_posteriors_and_predictions(tmp_path, priors):
    prior = "" if priors is None else ", prior = c(0.7, 0.1, 0.2)"
    script = (
        f"f <- function(cv) MASS::qda(d[, -1], d[, 1], CV = cv{prior}); "
        "t(cbind(f(TRUE)$posterior, predict(f(FALSE), d[, -1])$class))"
    )
    expected = in_r(tmp_path, np.column_stack([CLASSES, X]), script).reshape(60, 4)
    model = cw.model("qda", priors=priors)
    for method in ("closed_form", "refit"):
        ds = cw.diagnose(model, X, CLASSES, perturbations=["deletion"], method=method)
        assert_close(ds.loo_posterior, expected[:, :3], 1e-10)
    assert (cw.fit(model, X, CLASSES).predict(X) == expected[:, 3] - 1).all()


@pytest.mark.parametrize("standardize", [False, True])
def test_pca_is_rs_princomp(tmp_path, standardize):
    script = f"f <- princomp(d, cor = {str(standardize).upper()}); c(f$sdev^2, t(f$scores))"
    values, scores = np.split(in_r(tmp_path, X, script), [4])
    model = cw.model("pca", components=4, standardize=standardize)
    ds, fit = cw.diagnose(model, X), cw.fit(model, X)
    assert_close(ds.eigenvalue, values, 1e-12)
    assert_close(abs(ds.scores), abs(scores.reshape(60, 4)), 1e-11)
    assert_close(fit.transform(X), ds.scores, 1e-13)
    assert_close(fit.explained, values / values.sum(), 1e-12)


def test_cca_is_rs_cancor(tmp_path):
    script = "f <- cancor(d[, 1:4], d[, 5:7]); c(f$cor, t(f$xcoef[, 1:3]), t(f$ycoef))"
    values, of_x, of_y = np.split(in_r(tmp_path, np.column_stack([X, Y]), script), [3, 15])
    ds = cw.diagnose("cca", X, Y, measures=[*CCA[:3], "scores"], perturbations=[])
    assert_close(ds.correlation, values, 1e-12)
    assert_close(abs(ds.x_direction), abs(of_x.reshape(4, 3)) * 60**0.5, 1e-10)
    assert_close(abs(ds.y_direction), abs(of_y.reshape(3, 3)) * 60**0.5, 1e-10)
    assert_close(ds.scores.sel(block="y"), (Y - Y.mean(axis=0)) @ ds.y_direction.values, 1e-12)
    assert_close(ds.scores.prod("block").mean("obs"), values, 1e-12)


def test_the_distances_are_what_their_names_say():
    def sines(a, b):
        return (np.sin(scipy.linalg.subspace_angles(a, b)) ** 2).mean() * 59**2

    spans = cw.diagnose("pca", X).span_sif
    assert_close(spans[0], sines(*(cw.fit("pca", X[at:]).directions for at in (0, 1))), 1e-9)
    model, centred = cw.model("cca", components=2), X - X.mean(axis=0)
    variates = (centred @ cw.fit(model, X[at:], Y[at:]).x_directions for at in (0, 1))
    spans = cw.diagnose(model, X, Y, measures=["x_span"]).x_span_sif
    assert_close(spans[0], sines(*variates), 1e-9)
    # 2n times the divergence is the likelihood displacement.
    own = X[CLASSES == 0]
    full, without = (
        scipy.stats.multivariate_normal(rows.mean(axis=0), np.cov(rows.T, ddof=0)).logpdf(own).sum()
        for rows in (own, own[1:])
    )
    divergence = cw.diagnose("qda", X, CLASSES).divergence_sif[0] / 59**2
    assert_close(60 * divergence, full - without, 1e-9)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_every_measure_equals_refits(case, weights):
    ds = assert_like_refits(case[0], X, *case[1:], weights=weights)
    assert {v.method for name, v in ds.items() if name.endswith("if")} == {"closed_form"}


def test_the_defaults_have_formulas_of_their_own(case):
    ds = cw.diagnose(case[0], X, case[1], weights=WEIGHTS, method="closed_form")
    assert [name for name, variable in ds.items() if "via" in variable.attrs] == []


@pytest.mark.parametrize("far", [30, 1e6])
def test_a_far_row_is_exact(case, far):
    table = X.copy()
    table[7, 1] += far
    ds = assert_like_refits(case[0], table, *case[1:], perturbations=["deletion"])
    assert (ds.status == 0).all()


@pytest.mark.parametrize("name", ["pca", "pca standardised", "cca"])
def test_nearly_tied_eigenvalues_of_many_rows_are_exact(name):
    """Here the iterations, and not the dense solvers, answer for nearly every row."""
    table = np.random.default_rng(0).normal(size=(20_000, 12))
    X, y = (table[:, :6], table[:, 6:]) if name == "cca" else (table, None)
    model = "cca" if name == "cca" else CASES[name][0]
    ds = cw.diagnose(model, X, y, perturbations=["deletion"])
    for row in [*range(12), *np.argsort(ds.influence.values)[-12:]]:
        rest = np.delete(table, row, axis=0)
        rest -= rest.mean(axis=0)
        if name == "cca":
            values = np.cos(scipy.linalg.subspace_angles(rest[:, :6], rest[:, 6:]))[::-1]
            full, sif = ds.correlation, ds.correlation_sif
        else:
            rest /= 1 if name == "pca" else rest.std(axis=0)
            _, roots, axes = np.linalg.svd(rest, full_matrices=False)
            values, full, sif = roots[:2] ** 2 / 19_999, ds.eigenvalue, ds.eigenvalue_sif
            angles = scipy.linalg.subspace_angles(axes[:2].T, cw.fit(model, X).directions)
            expected = (np.sin(angles) ** 2).mean() * 19_999**2
            assert float(ds.span_sif[row]) == pytest.approx(expected, rel=1e-7)
        assert abs(sif[row] - 19_999 * (full - values)).max() < 1e-9 * abs(sif).max()


def test_new_points_equal_refits(case):
    model, y, measures = case
    at = cw.perturbation("contamination", at=X[:3] * 2, y=None if y is None else y[:3])
    measures = [name for name in measures if name != "loo_posterior"]
    assert_like_refits(model, X, y, measures, sif=1e-5, perturbations=[at])


def test_units_equal_refits(case):
    model, y, measures = case
    measures = [name for name in measures if name != "loo_posterior"]
    assert_like_refits(model, X, y, measures, unit=np.arange(60) % 15)


def test_any_measure_needs_no_refit(monkeypatch):
    share = Statistic("share", lambda fit, data: fit.explained.sum())
    expected = cw.diagnose("pca", X, measures=[share], method="refit")
    monkeypatch.delattr(Study, "refit")
    assert_same_numbers(cw.diagnose("pca", X, measures=[share]), expected, 1e-6)


def test_chunks_give_the_same_result(case):
    model, y, _ = case
    chunks = None if y is None else da.from_array(y, 25)
    lazy = cw.diagnose(model, da.from_array(X, (25, 4)), chunks, weights=WEIGHTS)
    assert all(v.chunks for name, v in lazy.items() if name.endswith("_sif"))
    assert_same_numbers(lazy.compute(), cw.diagnose(model, X, y, weights=WEIGHTS), 1e-10)


def test_qdas_evidence_is_free_of_the_priors():
    model = cw.model("qda", priors=[0.98, 0.01, 0.01])
    fit = cw.fit(model, X, CLASSES)
    evidence = model.case_evidence(fit, cw.diagnose(model, X, CLASSES))
    equal = cw.diagnose(cw.model("qda", priors="equal"), X, CLASSES).loo_posterior
    # They are tempered, the more so the fewer rows the smallest class has for each column.
    equal = equal ** (1 - (X.shape[1] + 2) / np.bincount(CLASSES).min())
    found = evidence.posterior / evidence.posterior.sum("group")
    assert_close(found, equal / equal.sum("group"), 1e-12)
    assert (evidence.assign(fit, Block(X, CLASSES, WEIGHTS, np.arange(60))) == fit.predict(X)).all()
