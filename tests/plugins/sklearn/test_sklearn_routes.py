"""Each fast route gives what scikit-learn's own refits give."""

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import (
    GammaRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    TweedieRegressor,
)

import casewise as cw
from support import assert_close, assert_same_numbers


def sample(rows):
    rng = np.random.default_rng(5)
    t = pd.DataFrame(rng.normal(size=(rows, 2)) * [1, 30] + [2, 100], columns=["a", "b"])
    score = t.a + rng.logistic(size=rows)
    t["response"], t["two"] = score, np.where(score > 2, "yes", "no")
    t["three"] = pd.qcut(score, 3, labels=["low", "mid", "top"]).astype(str)
    t["count"], t["amount"] = rng.poisson(np.exp(t.a / 2)), rng.gamma(4, np.exp(t.a / 3))
    return t.assign(w=rng.uniform(0.5, 2, rows), firm=np.arange(rows) % 8)


ESTIMATORS = {
    "least squares": (LinearRegression(), "response"),
    "no intercept": (LinearRegression(fit_intercept=False), "response"),
    "ridge": (Ridge(alpha=20), "response"),
    "logistic": (LogisticRegression(C=0.2), "two"),
    "no penalty": (LogisticRegression(C=np.inf), "two"),
    "three classes": (LogisticRegression(), "three"),
    "poisson": (PoissonRegressor(alpha=0.3), "count"),
    "gamma": (GammaRegressor(alpha=0.1), "amount"),
    "tweedie": (TweedieRegressor(power=1.5, alpha=0), "count"),
    "pca": (PCA(1), None),
    "whitened pca": (PCA(2, whiten=True), None),
}
WEIGHTED = [name for name in ESTIMATORS if "pca" not in name]


def both(name, t, **options):
    estimator, target = ESTIMATORS[name]
    return [
        cw.diagnose(estimator, t, target, features=["a", "b"], method=method, **options)
        for method in ("auto", "refit")
    ]


def assert_fast_and_same(fast, slow):
    assert set(fast.data_vars) == set(slow.data_vars)
    refitted = [name for name in slow.data_vars if slow[name].attrs.get("method") == "refit"]
    assert refitted and all(fast[name].method == "closed_form" for name in refitted)
    # A distance is a square, which doubles the 1e-6 to which the equations are solved.
    for name in refitted:
        assert_same_numbers(fast, slow[[name]], 2e-6 if "prediction" in name else 1e-6)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_rows(name):
    assert_fast_and_same(*both(name, sample(40)))


@pytest.mark.parametrize("name", WEIGHTED)
def test_weighted_rows(name):
    assert_fast_and_same(*both(name, sample(24), weights="w"))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_units(name):
    assert_fast_and_same(*both(name, sample(64), unit="firm"))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_long_table_by_series_against_some_real_refits(name):
    (estimator, target), t = ESTIMATORS[name], sample(3000)
    X, y = t[["a", "b"]], t.get(target)
    ds = cw.diagnose(estimator, X, y, perturbations=["deletion"])
    rows = np.argsort(ds.prediction_sif.values)[[0, 1500, 2200, 2600, 2800, 2900, 2960, 2999]]
    whole, *without = (
        cw.fit(estimator, X[kept], None if y is None else y[kept]).estimator
        for kept in (t.index != row for row in [-1, *rows])
    )

    def outputs(fitted):
        return getattr(fitted, ds.prediction.compares)(X).reshape(len(X), -1)

    moved = [((outputs(fitted) - outputs(whole)) ** 2).sum(axis=1).mean() for fitted in without]
    assert_close(ds.prediction_sif[rows] / 2999**2, moved, 2e-6)
    if "pca" not in name:
        changes = np.array([(whole.coef_ - fitted.coef_).T.ravel() for fitted in without])
        found = ds.coefficient_sif.values.reshape(3000, -1) / 2999
        assert (abs(found[rows] - changes) <= 1e-6 * abs(found).max(axis=0)).all()


@pytest.mark.parametrize("name", ["ridge", "poisson", "pca"])
def test_a_users_own_measure_sees_the_fitted_attributes(name):
    read = ["explained_variance_", "components_", "mean_"] if name == "pca" else ["coef_"]
    measures = {key.strip("_"): lambda fit, key=key: getattr(fit.estimator, key) for key in read}
    assert_fast_and_same(*both(name, sample(30), measures=measures, perturbations=["deletion"]))


@pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")
@pytest.mark.parametrize("name", ["least squares", "ridge", "logistic", "poisson", "pca"])
def test_a_wild_row_is_still_right(name):
    t = sample(30)
    t.loc[7, "b"] = 3e4
    assert_fast_and_same(*both(name, t, perturbations=["deletion"]))


@pytest.mark.parametrize(
    ("estimator", "target"),
    [
        (LinearRegression(positive=True), "response"),
        (LogisticRegression(class_weight="balanced"), "two"),
        (LogisticRegression(solver="liblinear"), "two"),
        (PCA(0.9), None),
    ],
    ids=repr,
)
def test_an_option_that_no_route_covers_gets_refits(estimator, target):
    ds = cw.diagnose(estimator, sample(20), target, features=["a", "b"], perturbations=["deletion"])
    assert ds.prediction_sif.method == "refit"


@pytest.mark.parametrize("name", ["ridge", "three classes", "gamma"])
def test_contamination_at_new_points(name):
    t, new = sample(30), sample(4)
    at = cw.Contamination(at=new[["a", "b"]] + 1, y=new[ESTIMATORS[name][1]])
    assert_fast_and_same(*both(name, t, perturbations=[at]))


@pytest.mark.parametrize("name", ["ridge", "logistic"])
def test_the_worst_set(name):
    worst = cw.WorstDeletion(2, select={"feature": "a"}, width=1)
    fast, slow = both(name, sample(20), measures=["coefficient"], perturbations=[worst])
    assert_same_numbers(fast, slow[["coefficient_worst_set", "coefficient_worst_value"]], 1e-6)
