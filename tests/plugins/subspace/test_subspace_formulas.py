"""The closed forms, against fits that share no algebra with them."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits

import casewise as cw
from casewise_subspace import _downdate, _tau
from casewise_subspace._models import CLAFIC, MSM
from subspace_samples import brute_force_sif, clouds, projector, score_matrices, unit

ALL = ["score", "mean_score", "score_matrix"]
both = pytest.mark.parametrize("name", ["msm", "clafic"])
SHAPES = {
    "tall": ((20, 15, 30), 6, {"rank": 3}),
    "rank one": ((20, 15), 5, {"rank": 1}),
    "wide": ((5, 7, 6), 12, {"rank": 3}),
    "wide, every direction kept": ((5, 7, 6), 12, {"tau": 1}),
    "tall and wide": ((4, 30), 8, {"tau": 0.9}),
    "unscaled": ((20, 15, 30), 6, {"rank": {0: 1, 1: 4, 2: 2}, "normalize": False}),
}
shapes = pytest.mark.parametrize(("counts", "features", "options"), SHAPES.values(), ids=SHAPES)


def assert_exact_sif(model, X, y, atol=1e-10):
    fit = cw.fit(model, X, y)
    result = cw.diagnose(model, X, y, measures=ALL, perturbations=["deletion"])
    matrix, mean = brute_force_sif(model.name, unit(X) if fit.normalize else X, y, fit.ranks)
    assert result.mean_score_sif.attrs["method"] == "closed_form"
    assert_allclose(result.score_matrix_sif, matrix, rtol=0, atol=atol)
    assert_allclose(result.mean_score_sif, mean, rtol=0, atol=atol)


@both
@shapes
@pytest.mark.filterwarnings("ignore:.*nearly every direction")
def test_the_measures_are_the_papers(name, counts, features, options):
    X, y = clouds(counts, features)
    model = cw.model(name, **options)
    fit, result = cw.fit(model, X, y), cw.diagnose(model, X, y, measures=ALL, perturbations=[])
    rows = unit(X) if fit.normalize else X
    Q = score_matrices(name, rows, y, fit.ranks)
    every = np.einsum("ni,kij,nj->nk", rows, Q, rows)
    assert_allclose(result.score_matrix, Q, atol=1e-12)
    assert_allclose(result.score, every[np.arange(len(y)), y], atol=1e-12)
    assert_allclose(result.mean_score, result.score.groupby("target").mean(), atol=1e-12)
    assert fit.predict(X).tolist() == every.argmax(axis=1).tolist()


@both
@shapes
@pytest.mark.filterwarnings("ignore:.*nearly every direction")
def test_sif_equals_refits(name, counts, features, options):
    assert_exact_sif(cw.model(name, **options), *clouds(counts, features))


@both
@shapes
@pytest.mark.filterwarnings("ignore:.*nearly every direction")
def test_eif_equals_refits_in_and_outside_the_sample(name, counts, features, options):
    X, y = clouds(counts, features)
    new = cw.Contamination(at=clouds([2, 2], features, seed=5)[0], y=[0, 1, 1, 0])
    asked = {"measures": ALL[1:], "perturbations": ["contamination", new]}
    model = cw.model(name, **options)
    fast, slow = (cw.diagnose(model, X, y, method=m, **asked) for m in ("closed_form", "refit"))
    # A new point adds a direction to a group that kept all of its own, but not a rank.
    for variable in (f"{m}_{kind}" for m in ALL[1:] for kind in ("eif", "if")):
        size = float(abs(slow[variable]).max())
        assert_allclose(fast[variable], slow[variable], rtol=0, atol=1e-5 * size + 1e-9)


def with_spectrum(values, rows, rng):
    """Rows whose second moment has exactly these eigenvalues."""
    left = np.linalg.qr(rng.standard_normal((rows, len(values))))[0]
    right = np.linalg.qr(rng.standard_normal((len(values), len(values))))[0]
    return left * np.sqrt(rows * np.array(values)) @ right


@both
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-8, 0.9e-5, 1.1e-5, 1e-3])
def test_sif_is_exact_with_ties_away_from_the_cut(name, gap):
    rng = np.random.default_rng(1)
    values = [1, 1 - gap, 0.5, 0.5 - gap / 2, 0.1, 0.1 - gap / 10, 0.1 - gap / 5, 0, 0]
    X = np.vstack([with_spectrum(values, 40, rng) for _ in range(2)])
    assert_exact_sif(cw.model(name, rank=4, normalize=False), X, np.repeat([0, 1], 40), 1e-9)


@both
@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_sif_is_exact_when_a_deletion_swaps_eigenvalues_across_the_cut(name, gap):
    rng = np.random.default_rng(2)
    X = np.vstack([with_spectrum([1, 0.5, 0.5 - gap, 0.2], 30, rng) for _ in range(2)])
    assert_exact_sif(cw.model(name, rank=2, normalize=False), X, np.repeat([0, 1], 30), 1e-8)


@both
def test_sif_is_exact_for_rows_that_lie_along_an_eigenvector(name):
    X = np.repeat(np.eye(4), [9, 7, 4, 2], axis=0) * np.linspace(1, 1.5, 22)[:, None]
    X = np.vstack([X, clouds([10], 4)[0]])
    assert_exact_sif(cw.model(name, rank=2, normalize=False), X, np.repeat([0, 1], [22, 10]))


@both
def test_sif_is_exact_on_images_with_blank_pixels(name):
    X, y = load_digits(n_class=2, return_X_y=True)
    assert_exact_sif(cw.model(name), X[:140], y[:140], 1e-9)


@both
@pytest.mark.filterwarnings("ignore:.*nearly every direction")
def test_a_deletion_formula_refits_nothing(name, monkeypatch):
    kind, calls = {"msm": MSM, "clafic": CLAFIC}[name], []
    fit = kind.fit
    monkeypatch.setattr(kind, "fit", lambda *a, start: calls.append(1) or fit(*a, start=start))
    for counts in ((40, 50), (5, 6)):
        # The verdict on the default measures refits without the rows that it names.
        cw.diagnose(name, *clouds(counts, 20), measures=["mean_score"])
    assert len(calls) == 2


@given(st.floats(-8, -0.01), st.floats(-10, 0))
def test_the_contour_separates_the_eigenvalues_to_rounding(log_gap, log_kept):
    kept = 10**log_kept
    dropped = kept * (1 - 10**log_gap)
    rule = _downdate.contour(kept, dropped)
    steps = np.append(0, np.logspace(-12, 0, 200))
    for values, inside in ((dropped * (1 - steps), 1), (kept + steps, 0)):
        assert_allclose((rule.resolvent(values) @ rule.weights).real, inside, rtol=0, atol=2e-13)


@both
@pytest.mark.parametrize("counts", [(12, 15, 14), (4, 6, 5)])
def test_cv_takes_a_tau_with_the_fewest_leave_one_out_errors(name, counts):
    X, y = clouds(counts, 7, seed=3)
    # About their own means, the groups differ only in shape, so that the rank matters.
    X = unit(X - np.stack([X[y == k].mean(axis=0) for k in range(3)])[y] + 0.1)

    def errors(tau):
        whole = np.column_stack(
            [((X @ projector(name, X[y == k], tau=tau)) * X).sum(1) for k in range(3)]
        )
        wrong = 0
        for i, (x, similarity) in enumerate(zip(X, whole, strict=True)):
            own = x @ projector(name, X[(y == y[i]) & (np.arange(len(y)) != i)], tau=tau) @ x
            wrong += own <= np.delete(similarity, y[i]).max() + 1e-12
        return wrong

    counted = np.array([errors(tau) for tau in _tau.CANDIDATES])
    best = _tau.CANDIDATES[counted == counted.min()]
    assert len(best) < len(counted)
    assert cw.fit(cw.model(name, tau="cv"), X, y).tau == best[(len(best) - 1) // 2]


def test_cv_on_a_sample_of_the_rows_finds_a_tau_as_good(monkeypatch):
    X, y = load_digits(return_X_y=True)
    monkeypatch.setattr(_tau, "_MOST_WORK", 1)
    monkeypatch.setattr(_tau, "_LEAST_ROWS", 400)
    fit = cw.fit(cw.model("clafic", tau="cv"), X[::2], y[::2])
    assert (fit.predict(X[1::2]) == y[1::2]).mean() > 0.97


@pytest.mark.parametrize("model", [cw.model("msm", tau="cv"), cw.model("clafic", rank=2)], ids=str)
def test_uneven_chunks_give_the_result_of_an_array(model):
    X, y = clouds((60, 5, 40), 8)
    X, y = X[np.argsort(y)], np.sort(y)
    chunks = (50, 1, 12, 42)
    lazy = cw.diagnose(model, da.from_array(X, (chunks, -1)), da.from_array(y, (chunks,)))
    assert lazy.influence.chunks
    xr.testing.assert_allclose(lazy.compute(), cw.diagnose(model, X, y), rtol=0, atol=1e-10)
