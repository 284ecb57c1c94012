"""What is copied, refused, warned of and survived."""

import multiprocessing
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression, Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

import casewise as cw

DELETION = {"perturbations": ["deletion"]}
unheard = pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")


class Mean(RegressorMixin, BaseEstimator):
    """Takes sample_weight and ignores it. It can be made to warn, or to need one target."""

    def __init__(self, needs=None, says=None):
        self.needs, self.says = needs, says

    def fit(self, X, y, sample_weight=None):
        if self.needs is not None and self.needs not in y:
            raise RuntimeError("it is\ngone")
        if self.says:
            warnings.warn(self.says, stacklevel=1)
        self.mean_ = y.mean()
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)


@unheard
def test_the_users_estimator_and_data_are_not_changed(table, X):
    frozen = FrozenEstimator(PCA(2).fit(X))
    search = GridSearchCV(Lasso(copy_X=False), {"alpha": [0.1]}, cv=KFold(2, shuffle=True))
    pipeline = make_pipeline(frozen, StandardScaler(copy=False), search)
    before = pickle.dumps((pipeline, X))
    first, second = (cw.diagnose(pipeline, X[:10], table["response"][:10]) for _ in range(2))
    assert pickle.dumps((pipeline, X)) == before
    xr.testing.assert_identical(first, second)
    assert first["term"].values.tolist() == ["pca0", "pca1"]


@pytest.mark.parametrize("state", [None, np.random.RandomState(1)])
def test_a_random_estimator_repeats_and_its_noise_is_pointed_out(table, X, state):
    forest = RandomForestRegressor(2, random_state=state)
    with pytest.warns(cw.CasewiseWarning, match="depends on the order of the rows"):
        first, second = (cw.diagnose(forest, X[:12], table["response"][:12]) for _ in range(2))
    xr.testing.assert_identical(first, second)


def test_a_failed_refit_marks_its_row_and_loses_no_other(table, X):
    y = table["response"]
    with pytest.warns(cw.CasewiseWarning, match="row 104.*RuntimeError: it is gone"):
        ds = cw.diagnose(Mean(needs=y[104]), X, y)
    assert ds["obs"][ds["status"] == 2].values.tolist() == [104]
    assert_allclose(ds["prediction_sif"], ((y - y.mean()) ** 2).mask(y.index == 104))


def test_a_class_of_one_row_is_essential(table, X):
    y = table["two"].mask(X.index == 107, "maybe")
    with pytest.warns(cw.CasewiseWarning, match="row 107.*class 'maybe' has no rows left"):
        ds = cw.diagnose(LogisticRegression(), X, y, **DELETION)
    assert ds["obs"][ds["influence"].isnull()].values.tolist() == [107]


def test_a_label_that_an_encoder_then_lacks_makes_its_row_essential(table):
    X = pd.DataFrame({"kind": ["rare"] + ["u"] * 4 + ["v"] * 5}, table.index[:10])
    with pytest.warns(cw.CasewiseWarning, match="row 101.*unknown categor"):
        ds = cw.diagnose(make_pipeline(OneHotEncoder(), Ridge()), X, table["response"][:10])
    assert ds["status"].values.tolist() == [2] + [0] * 9


def test_the_estimators_warning_comes_once_and_the_filters_are_restored(table, X):
    with pytest.warns(cw.CasewiseWarning) as heard, ThreadPoolExecutor(3) as pool:
        filters, show = list(warnings.filters), warnings.showwarning
        cw.diagnose(Mean(says="Mind the gap"), X, table["response"], executor=pool)
        assert (warnings.filters, warnings.showwarning) == (filters, show)
    assert [str(w.message) for w in heard] == ["Mean warned: Mind the gap."]


def test_processes_give_the_same_result(table, X):
    arguments = make_pipeline(StandardScaler(), LogisticRegression()), X[:12], table["two"][:12]
    measures = ["prediction", "coefficient", {"scale": lambda fit: fit.estimator[0].scale_}]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        spread = cw.diagnose(*arguments, measures=measures, executor=pool)
    xr.testing.assert_identical(spread, cw.diagnose(*arguments, measures=measures))


@unheard
@pytest.mark.parametrize(
    ("estimator", "reason"),
    [
        (KNeighborsRegressor(), "KNeighborsRegressor takes no sample_weight"),
        (make_pipeline(PCA(), Ridge()), "PCA takes no sample_weight"),
        (DecisionTreeRegressor(), "moves in jumps"),
        (GridSearchCV(Ridge(), {"alpha": [1]}, cv=2), "GridSearchCV moves in jumps"),
        (SGDRegressor(), "stops short of its optimum"),
        (cw.model("sklearn", estimator=Lasso(), tighten=False), "Lasso is loosely converged"),
        (Mean(), "not the same as a repeated row"),
        (SVR(), "not the same as a repeated row"),
    ],
)
def test_contamination_is_no_default_where_it_would_mislead_and_says_why(
    table, X, estimator, reason
):
    arguments = estimator, X[:12], table["response"][:12]
    assert "prediction_eif" not in cw.diagnose(*arguments)
    with pytest.raises(cw.CasewiseError, match=f"{reason}.*Deletion needs no weights"):
        cw.diagnose(*arguments, perturbations=["contamination"])


def test_contamination_can_be_asked_of_an_estimator_whose_weights_prove_sound(table, X):
    measures = {"mean": lambda fit: fit.estimator.theta_[1]}
    ds = cw.diagnose(
        GaussianNB(), X, table["two"], measures=measures, perturbations=["contamination"]
    )
    yes = (table["two"] == "yes").to_numpy()
    assert_allclose(ds["mean_eif"], (X - X[yes].mean()) * yes[:, None] / yes.mean(), atol=1e-7)


def test_a_fit_that_tightening_changes_is_pointed_out(table, X):
    hasty = LogisticRegression(max_iter=1)
    with pytest.warns(cw.CasewiseWarning, match="stops short of its optimum.*tighten=False"):
        fit = cw.fit(hasty, X, table["two"])
    converged = LogisticRegression(tol=1e-10).fit(X, table["two"])
    assert_allclose(fit.estimator.coef_, converged.coef_, atol=1e-5)


def test_loose_settings_are_kept_on_request_with_a_warning(table, X):
    loose = LogisticRegression(tol=0.05)
    with pytest.warns(cw.CasewiseWarning, match="solver noise"):
        fit = cw.fit(cw.model("sklearn", estimator=loose, tighten=False), X, table["two"])
    assert_allclose(fit.estimator.coef_, loose.fit(X, table["two"]).coef_)


@pytest.mark.filterwarnings("ignore:LogisticRegression warned")
def test_separated_classes_without_a_penalty_are_pointed_out(table, X):
    cw.fit(LogisticRegression(C=np.inf), X, table["two"])
    with pytest.warns(cw.CasewiseWarning, match="can be separated"):
        cw.fit(LogisticRegression(C=np.inf), X, X["a"] > 2)


def test_a_wide_logistic_regression_forms_no_hessian():
    X = np.random.default_rng(0).normal(size=(12, 1200))
    assert cw.fit(LogisticRegression(), X, [0, 1] * 6).estimator.solver == "newton-cg"


def test_a_fitted_estimator_is_fitted_afresh_with_a_warning_if_that_differs(table, X):
    y = table["response"]
    assert cw.fit(Ridge().fit(X, y), X, y).estimator.coef_ == pytest.approx(Ridge().fit(X, y).coef_)
    with pytest.warns(cw.CasewiseWarning, match="came fitted"):
        fit = cw.fit(Ridge().fit(X[:8], y[:8]), X, y)
    assert_allclose(fit.estimator.coef_, Ridge().fit(X, y).coef_)


@pytest.mark.parametrize(
    "labels", [["no", "yes"], [3, 7], [False, True], pd.Categorical([3, 7]), [1.0, 2.0]]
)
def test_the_estimator_sees_the_users_labels(table, X, labels):
    y = pd.Series(labels).take(1 * (table["two"] == "yes")).set_axis(X.index)
    fit = cw.fit(LogisticRegression(class_weight={labels[1]: 3}), X, y)
    own = LogisticRegression(class_weight={"yes": 3}).fit(X, table["two"]).predict(X)
    assert fit.predict(table).tolist() == [labels[int(label == "yes")] for label in own]


def test_missing_rows_and_unused_text_are_left_out_and_the_result_saves(table, tmp_path):
    table.loc[103, "a"] = np.nan
    with pytest.warns(cw.CasewiseWarning) as heard:
        ds = cw.diagnose(LinearRegression(), table, "response", **DELETION)
    assert len(heard) == 2
    assert ds["feature"].values.tolist() == ["a", "b", "c"]
    assert ds["obs"][ds["influence"].isnull()].values.tolist() == [103]
    cw.save(ds, tmp_path / "result.nc")
    xr.testing.assert_identical(cw.load(tmp_path / "result.nc"), ds)


def test_an_estimator_can_be_named(table, X):
    fit = cw.fit(cw.model("sklearn", estimator="Ridge"), X, table["response"])
    assert type(fit.estimator) is Ridge


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "Rigde"}, "Did you mean 'Ridge'"),
        ({"estimator": "Pipeline"}, "needs arguments"),
        ({"estimator": Ridge}, "not an estimator"),
        ({"estimator": Ridge(), "tighten": "no"}, "True or False"),
        ({"estimator": SVR(kernel="precomputed")}, "precomputed matrix"),
        ({"estimator": Ridge(alpha=-1)}, "Fitting Ridge failed.*'alpha'"),
    ],
)
def test_mistakes_get_one_line(table, X, options, message):
    with pytest.raises(cw.CasewiseError, match=message) as caught:
        cw.fit(cw.model("sklearn", **options), X, table["response"])
    assert "\n" not in str(caught.value)


def test_without_scikit_learn_the_plugin_loads_quietly_and_says_what_to_install():
    code = """
import sys, warnings
sys.modules["sklearn"] = None
import casewise as cw
warnings.simplefilter("error", cw.CasewiseWarning)
assert cw.plugins()["sklearn"].error is None
try:
    cw.model("sklearn", estimator="Ridge")
except cw.CasewiseError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "its extra 'sklearn'" in done.stdout
