"""Useless columns, offsets, units, wild rows, small classes and ties."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import casewise as cw
from support import assert_close, assert_same_numbers, groups_of

X, CLASSES = groups_of([15, 20, 25], 4)
FRAME = pd.DataFrame(X, columns=list("abcd"))
LABELS = np.array(["x", "y", "z"])[CLASSES]
Y = pd.DataFrame(X[:, :2] + np.random.default_rng(1).normal(size=(60, 2)), columns=["u", "v"])
STANDARDISED = cw.model("pca", standardize=True)
MODELS = {"pca": ("pca", None), "standardised": (STANDARDISED, None)}
MODELS |= {"cca": ("cca", Y), "qda": ("qda", LABELS)}
DELETION = {"perturbations": ["deletion"]}


def run(name, table, **more):
    return cw.diagnose(MODELS[name][0], table, MODELS[name][1], **more)


@pytest.mark.parametrize("name", MODELS)
def test_an_offset_changes_nothing(name):
    shifted = FRAME + 1e9
    assert_same_numbers(run(name, shifted), run(name, shifted - 1e9), 1e-9)


@pytest.mark.parametrize("name", ["standardised", "cca", "qda"])
def test_units_change_nothing(name):
    assert_same_numbers(run(name, FRAME * [1e-9, 1e9, 1, 1e3]), run(name, FRAME), 1e-9)


def test_pca_is_exact_in_very_unequal_units():
    table, more = FRAME * [1e-3, 1e5, 1, 1e-1], {"measures": ["eigenvalue", "direction", "span"]}
    fast, slow = (run("pca", table, method=m, **more, **DELETION) for m in ("auto", "refit"))
    assert_same_numbers(fast, slow, 1e-8)
    assert_close(fast.eigenvalue_sif[:, 1], slow.eigenvalue_sif[:, 1], 1e-8)


@pytest.mark.parametrize("name", MODELS)
def test_a_constant_column_is_left_out(name):
    with pytest.warns(cw.CasewiseWarning, match="'e' is constant"):
        ds = run(name, FRAME.assign(e=0.1)[list("abecd")])
    assert_same_numbers(ds, run(name, FRAME), 1e-10)


@pytest.mark.parametrize("name", ["cca", "qda"])
def test_a_dependent_column_is_left_out_and_a_nearly_dependent_one_is_accurate(name):
    with pytest.warns(cw.CasewiseWarning, match="'e' follows from earlier columns"):
        ds = run(name, FRAME.assign(e=FRAME.a - FRAME.c))
    assert_same_numbers(ds, run(name, FRAME), 1e-9)
    close = run(name, FRAME.assign(d=FRAME.a + 1e-6 * FRAME.d))
    assert_close(close.influence, ds.influence, 1e-8)


def test_a_useless_column_of_y_is_left_out():
    with pytest.warns(cw.CasewiseWarning, match="'w' follows from earlier columns"):
        ds = cw.diagnose("cca", FRAME, Y.assign(w=Y.u + Y.v))
    assert_same_numbers(ds, run("cca", FRAME), 1e-9)


@pytest.mark.parametrize("name", ["pca", "standardised"])
@pytest.mark.parametrize(
    "table",
    [FRAME.assign(e=FRAME.a - FRAME.c), np.random.default_rng(0).normal(size=(12, 30))],
    ids=["dependent", "wide"],
)
def test_pca_keeps_dependent_columns(name, table):
    more = {"measures": ["eigenvalue", "direction", "span"], **DELETION}
    ds, matrix = run(name, table, **more), np.cov(table.T, ddof=0)
    assert_same_numbers(ds, run(name, table, method="refit", **more), 1e-8)
    matrix = matrix if name == "pca" else np.corrcoef(table.T)
    assert_close(ds.eigenvalue, np.linalg.eigvalsh(matrix)[:-3:-1], 1e-12)


@pytest.mark.parametrize(
    ("model", "table", "y", "message"),
    [
        ("pca", FRAME * 0, None, "Every feature is constant"),
        ("pca", FRAME.abs() * 1e200, None, "too large to square"),
        (cw.model("pca", components=5), FRAME, None, "components is 5.*at most 4"),
        (cw.model("pca", components=3), FRAME[:3], None, "components is 3.*at most 2"),
        (cw.model("cca", components=3), FRAME, Y, "components is 3.*at most 2"),
        ("cca", FRAME, Y * 0, "Every column of y is constant"),
        ("cca", FRAME, Y.assign(w=FRAME.a - Y.u), "'w' follows exactly"),
        ("cca", FRAME[:6], Y[:6], "6 columns, but 6 rows support at most 5"),
        ("qda", FRAME * 0, LABELS, "Every feature is constant"),
        ("qda", FRAME, np.zeros(60, int), "one value only"),
        ("qda", FRAME[11:], LABELS[11:], "Class 'x' has too few rows.*4.*'lda'"),
        ("qda", FRAME[14:], LABELS[14:], "Class 'x' has too few rows"),
        ("qda", groups_of([60], 200)[0], LABELS, "Class 'x', 'y', 'z' has too few rows"),
        ("qda", FRAME.assign(b=FRAME.b * (CLASSES != 1)), LABELS, "'b' is constant within.*'y'"),
        ("qda", FRAME.assign(e=CLASSES * 0.1), LABELS, "'e' is constant within"),
    ],
)
def test_a_fit_that_does_not_exist_is_explained(model, table, y, message):
    with pytest.raises(cw.CasewiseError, match=message):
        cw.fit(model, table, y)


@pytest.mark.parametrize("options", [{"components": 0}, {"components": 1.5}, {"standardize": "no"}])
def test_bad_options_are_refused(options):
    with pytest.raises(cw.CasewiseError, match=next(iter(options))):
        cw.model("pca", **options)


@pytest.mark.parametrize("name", ["cca", "qda"])
@pytest.mark.parametrize("code", [999_999_999, 9.96921e36, 1e300])
def test_a_wild_row_is_named_and_no_column_is_blamed(name, code):
    table = FRAME.copy()
    table.iloc[4, 1:3] = code
    for rows in (table, da.from_array(table.to_numpy(), (25, 4))):
        with pytest.raises(cw.CasewiseError, match=r"^Row 4 lies so far"):
            cw.fit(name, rows, np.asarray(MODELS[name][1]))


@pytest.mark.parametrize("name", ["pca", "standardised"])
def test_pca_ranks_a_wild_row_first(name):
    table = FRAME.copy()
    table.iloc[4, 1:3] = 9_999_999
    ds = run(name, table)
    assert ds.influence.argmax("obs") == 4
    assert_close(ds.span_sif, run(name, table, method="refit", **DELETION).span_sif, 1e-8)


@pytest.mark.parametrize("name", ["standardised", "cca"])
def test_the_only_row_that_varies_a_column_is_essential(name):
    with pytest.warns(cw.CasewiseWarning):
        ds = run(name, FRAME.assign(e=1.0 * (FRAME.index == 9)))
    assert np.flatnonzero(ds.status).tolist() == [9]


def test_every_row_of_a_class_that_barely_fits_is_essential():
    with pytest.warns(cw.CasewiseWarning):
        ds = cw.diagnose("qda", FRAME[10:], LABELS[10:])
    assert np.flatnonzero(ds.status).tolist() == [0, 1, 2, 3, 4]
    assert np.isfinite(ds.divergence_sif[5:]).all()


SQUARE = scipy.linalg.hadamard(16)[:, 1:].astype(float)


def test_a_tie_among_the_components_leaves_the_span_and_the_deletions_right():
    table = SQUARE[:, [0, 1, 3, 7]] * [3, 3, 2, 1]
    with pytest.warns(cw.CasewiseWarning, match="Eigenvalue 1 is tied"):
        fast, slow = (run("pca", table, method=m, **DELETION) for m in ("auto", "refit"))
    assert_same_numbers(
        fast[["eigenvalue_sif", "span_sif"]], slow[["eigenvalue_sif", "span_sif"]], 1e-9
    )
    assert fast.scores.isnull().all() and fast.span_sif.notnull().all()


def test_a_tie_at_the_last_component_leaves_no_span():
    with pytest.warns(cw.CasewiseWarning, match="span of 2 components is undefined"):
        ds = run("pca", SQUARE[:, [0, 1, 3, 7]] * [3, 2, 2, 1])
    assert ds.span_sif.isnull().all() and ds.span_eif.isnull().all()
    assert ds.eigenvalue_eif.isnull().all("obs").values.tolist() == [False, True]
    assert ds.influence.source == "eigenvalue_sif"


def test_tied_correlations_have_deletions_and_no_derivative():
    table, y = SQUARE[:, [0, 1]], SQUARE[:, [0, 1]] + SQUARE[:, [3, 7]]
    with pytest.warns(cw.CasewiseWarning, match="1 is tied"):
        ds, slow = (
            cw.diagnose("cca", table, y),
            cw.diagnose("cca", table, y, method="refit", **DELETION),
        )
    assert ds.correlation_eif.isnull().all()
    assert_close(ds.correlation_sif, slow.correlation_sif, 1e-9)


def test_a_correlation_of_zero_is_not_kept():
    y = SQUARE[:, [3, 7]] + SQUARE[:, [0]] * [1, 0]
    with pytest.warns(cw.CasewiseWarning, match="Only 1 of 2 correlations"):
        assert cw.fit("cca", SQUARE[:, [0, 1]], y).components == 1


def test_where_no_row_can_turn_the_span_the_eigenvalues_rank():
    for model in (cw.model("pca", components=2), STANDARDISED):
        ds = cw.diagnose(model, X[:, :2])
        expected = np.linalg.norm(ds.eigenvalue_sif / ds.eigenvalue, axis=1)
        assert_close(ds.influence, expected, 1e-12)
