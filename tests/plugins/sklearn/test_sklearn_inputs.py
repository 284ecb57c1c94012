"""Awkward data, weights and groups: the user's own model is diagnosed, or a warning says not."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_selector
from sklearn.compose import make_column_transformer as columns
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import (
    LassoCV,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    RidgeCV,
)
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, PredefinedSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    PolynomialFeatures,
    StandardScaler,
)
from sklearn.tree import DecisionTreeRegressor

import casewise as cw

DELETION = {"perturbations": ["deletion"]}
unheard = pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")


def without(estimator, X, y, rows, **options):
    """The result of deleting one set of rows."""
    return cw.diagnose(estimator, X, y, perturbations=[cw.SetDeletion({"set": rows})], **options)


def ill_scaled(kind):
    """A design, a response, and the rank that R's lm finds beside the intercept."""
    rng = np.random.default_rng(0)
    share, year = rng.uniform(0.02, 0.15, 20), np.arange(1980, 2020.0, 2)
    X, rank = {
        "dollars": (np.c_[np.exp(rng.normal(26.5, 2, 20)), share], 2),
        "beyond any cut-off": (np.c_[rng.normal(size=20) * 1e18, share], 2),
        "cubic": (PolynomialFeatures(3).fit_transform(year[:, None]), 3),
        "shares": (rng.dirichlet([5, 5, 5], 20).round(8), 2),
    }[kind]
    return X, 80 * share + rng.normal(size=20), rank


@unheard
@pytest.mark.parametrize("kind", ["dollars", "beyond any cut-off", "cubic", "shares"])
def test_least_squares_keeps_the_users_rank_and_says_if_a_column_is_lost(kind):
    X, y, rank = ill_scaled(kind)
    own = LinearRegression().fit(X, y)
    ds = cw.diagnose(LinearRegression(), X, y, **DELETION)
    assert_allclose(ds["coefficient"], own.coef_, rtol=1e-9)
    assert ("lost the column" in ds.attrs["warnings"]) == (own.rank_ < rank)
    moved = own.predict(X) - LinearRegression().fit(X[1:], y[1:]).predict(X)
    assert_allclose(ds["prediction_sif"][0], 19**2 * np.mean(moved**2), rtol=1e-5)


@pytest.mark.parametrize(
    "wrap", [TransformedTargetRegressor, lambda inner: GridSearchCV(inner, {}, cv=2)]
)
def test_a_lost_column_is_named_inside_another_estimator(wrap):
    X, y, _ = ill_scaled("beyond any cut-off")
    with pytest.warns(cw.CasewiseWarning, match="lost the column 'share'.*'ols'"):
        cw.fit(wrap(LinearRegression()), pd.DataFrame(X, columns=["gdp", "share"]), y)


def test_tightening_that_changes_only_the_coefficients_is_pointed_out():
    rng = np.random.default_rng(1)
    x = rng.normal(size=400)
    X = np.c_[x, x + 1e-4 * rng.normal(size=400)]
    y = np.exp(x) * (1 + 1e-3 * rng.normal(size=400))
    with pytest.warns(cw.CasewiseWarning, match="predicts alike, but with other coefficients"):
        cw.fit(PoissonRegressor(alpha=0), X, y)


def folds_of(labels):
    return [(np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in np.unique(labels)]


ALPHAS = np.logspace(-2, 2, 5)
SCORE = "neg_mean_squared_error"


@unheard
@pytest.mark.parametrize(
    "make",
    [
        lambda labels: RidgeCV(ALPHAS[::2], cv=folds_of(labels)),
        lambda labels: make_pipeline(StandardScaler(), LassoCV(cv=PredefinedSplit(labels))),
        lambda labels: LassoCV(cv=[(labels != k, labels == k) for k in range(3)]),
    ],
)
def test_given_folds_follow_the_rows_past_deleted_and_incomplete_ones(table, X, make):
    labels, y = np.arange(30) % 3, table["response"].mask(X.index == 102)
    kept = ~X.index.isin([102, 110])
    study = cw.protocol.Statistic("at", lambda fit, data: fit.predict(X))
    ds = cw.diagnose(make(labels), X, y, measures=[study], perturbations=[Without(110)])
    tight = cw.fit(make(labels[kept]), X[kept], y[kept]).predict(X)
    assert_allclose(ds["at_rest"], tight, atol=1e-9)
    assert_allclose(tight, make(labels[kept]).fit(X[kept], y[kept]).predict(X), atol=1e-3)


class Without:
    """The measures after deleting one row, at the cost of one refit."""

    def __init__(self, label):
        self.label = label

    def respond(self, study, measures):
        refit = study.refit_without(study.data.locate([self.label]))
        for measure in measures:
            value = study.value(measure, refit)
            yield study.variable(measure, "rest", value, "", method="refit", dims=(...,))


def test_a_noise_level_for_each_row_follows_it(table, X):
    noise, y = np.linspace(0.1, 2, 30), table["response"]
    ds = cw.diagnose(GaussianProcessRegressor(alpha=noise), X, y, **DELETION)
    moved = GaussianProcessRegressor(alpha=noise).fit(X, y).predict(X)
    moved -= GaussianProcessRegressor(alpha=noise[1:]).fit(X[1:], y[1:]).predict(X)
    assert_allclose(ds["prediction_sif"][0], 29**2 * np.mean(moved**2))


@pytest.mark.parametrize("splitter", [GroupKFold(2), LeaveOneGroupOut()])
def test_groups_are_a_role(table, X, splitter):
    site, y = np.array(list("wxyz"))[np.arange(30) % 4], table["response"]
    search = GridSearchCV(Ridge(), {"alpha": [0.1, 10]}, cv=splitter)
    scores = {"score": lambda fit: fit.estimator.cv_results_["mean_test_score"]}
    ds = cw.diagnose(search, X, y, unit=site, roles={"groups": site}, measures=scores)
    rest = clone(search).fit(X[site != "x"], y[site != "x"], groups=site[site != "x"])
    expected = clone(search).fit(X, y, groups=site).cv_results_["mean_test_score"]
    assert_allclose(ds["score"], expected)
    expected = 3 * (expected - rest.cv_results_["mean_test_score"])
    assert_allclose(ds["score_sif"].sel(obs="x"), expected)


def test_mistakes_with_folds_and_groups_are_named(table, X):
    y, labels = table["response"], np.arange(30) % 3
    with pytest.raises(cw.CasewiseError, match=r"GroupKFold needs each row's group. Pass roles"):
        cw.fit(LassoCV(cv=GroupKFold(3)), X, y)
    with pytest.raises(cw.CasewiseError, match=r"only once. Pass cv=list"):
        cw.fit(LassoCV(cv=GroupKFold(3).split(X, y, labels)), X, y)
    with pytest.raises(cw.CasewiseError, match="Groups cannot reach"):
        cw.fit(GridSearchCV(LassoCV(cv=GroupKFold(2)), {}), X, y, roles={"groups": labels})
    with pytest.warns(cw.CasewiseWarning, match="does not use the role 'groups'"):
        cw.fit(Ridge(), X, y, roles={"groups": labels})
    with pytest.warns(cw.CasewiseWarning, match="outside 0 to 19"):
        cw.fit(LassoCV(cv=folds_of(labels)), X[:20], y[:20])


@pytest.fixture
def gappy(X):
    """Gaps in row 101 of a, 102 of b, and 103 of a text column."""
    X = X[:12].assign(kind=list("uv") * 6)
    X.loc[101, "a"] = X.loc[102, "b"] = X.loc[103, "kind"] = np.nan
    return X


@unheard
@pytest.mark.parametrize(
    ("steps", "dropped"),
    [
        ([columns((SimpleImputer(), ["a"])), Ridge()], []),
        ([columns((StandardScaler(), [0, 2]), (OneHotEncoder(), ["kind"])), Ridge()], [101]),
        ([columns(("drop", ["kind"]), remainder=StandardScaler()), KNNImputer(), Ridge()], []),
        (
            [columns((SimpleImputer(), ["a"]), ("passthrough", slice("a", "c"))), Ridge()],
            [101, 102],
        ),
        (
            [
                columns(("passthrough", make_column_selector(dtype_include="number"))),
                DecisionTreeRegressor(max_depth=1, random_state=0),
            ],
            [],
        ),
    ],
)
def test_a_gap_drops_its_row_only_if_the_pipeline_cannot_take_it(table, gappy, steps, dropped):
    pipeline, y = make_pipeline(*steps), table["response"][:12]
    ds = cw.diagnose(pipeline, gappy, y, **DELETION)
    assert ds["obs"][ds["status"] == 1].values.tolist() == dropped
    X, y = gappy.drop(dropped), y.drop(dropped)
    moved = clone(pipeline).fit(X, y).predict(X) - clone(pipeline).fit(X[:-1], y[:-1]).predict(X)
    assert_allclose(ds["prediction_sif"][-1], (len(X) - 1) ** 2 * np.mean(moved**2), atol=1e-9)


@pytest.mark.parametrize(
    ("step", "code"),
    [
        (SimpleImputer(missing_values=-1), -1),
        (SimpleImputer(strategy="median"), np.nan),
        (KNNImputer(missing_values=-1), -1),
        (FunctionTransformer(lambda rows: rows / rows.mean()), -1),
    ],
)
def test_a_step_that_learns_without_weights_rules_out_contamination(table, X, step, code):
    X = X[["a"]][:12].mask(X[["a"]][:12] < 1.5, code)
    arguments = make_pipeline(step, LinearRegression()), X, table["response"][:12]
    with pytest.warns(cw.CasewiseWarning, match="Contamination is left out"):
        assert "coefficient_eif" not in cw.diagnose(*arguments)
    with pytest.raises(cw.CasewiseError, match="Deletion needs no weights"):
        cw.diagnose(*arguments, perturbations=["contamination"])


def test_an_imputer_with_nothing_to_fill_leaves_contamination_as_it_is(table, X):
    pipeline = make_pipeline(SimpleImputer(), LinearRegression())
    ours, bare = (cw.diagnose(e, X[:8], table["response"][:8]) for e in (pipeline, pipeline[-1]))
    assert_allclose(ours["coefficient_eif"], bare["coefficient_eif"], atol=1e-5)


def test_scikit_learns_configuration_reaches_an_executor(table, X):
    pipeline = make_pipeline(StandardScaler(), columns(("passthrough", ["a", "b"])), Ridge())
    measures = [
        "prediction",
        {"own": lambda fit: fit.estimator.predict(X[:2])},
        {"ours": lambda fit: fit.predict(X[:2])},
    ]
    arguments, options = (pipeline, X[:8], table["response"][:8]), {"measures": measures} | DELETION
    with sklearn.config_context(transform_output="pandas"), ThreadPoolExecutor(2) as pool:
        spread = cw.diagnose(*arguments, executor=pool, **options)
        xr.testing.assert_identical(spread, cw.diagnose(*arguments, **options))
    assert not spread["status"].any()


def test_any_setting_of_scikit_learn_holds_in_a_refit(table, X):
    def shift(rows):
        return rows + sklearn.get_config()["working_memory"]

    arguments = make_pipeline(FunctionTransformer(shift), Ridge()), X[:8], table["response"][:8]
    with sklearn.config_context(working_memory=7), ThreadPoolExecutor(2) as pool:
        spread = cw.diagnose(*arguments, executor=pool, **DELETION)
        xr.testing.assert_identical(spread, cw.diagnose(*arguments, **DELETION))


@pytest.fixture
def firms():
    rng = np.random.default_rng(0)
    firms = pd.DataFrame({"firm": np.repeat(list("abcd"), 6), "x": rng.normal(size=24)})
    return firms.assign(y=np.exp(firms["x"] / 2 + np.repeat(range(4), 6)) + rng.uniform(size=24))


def with_effects(last, **options):
    encoder = OneHotEncoder(sparse_output=False, **options), ["firm"]
    return make_pipeline(columns(encoder, remainder="passthrough"), last)


@unheard
@pytest.mark.parametrize(
    ("pipeline", "of_first", "of_second"),
    [
        (with_effects(LinearRegression(), drop="first"), [1, 1, 1, 1, 0], [0, 1, 0, 0, 0]),
        (with_effects(Ridge(), drop="first"), [1, 1, 1, 1, 0], [0, 1, 0, 0, 0]),
        (with_effects(LinearRegression(), handle_unknown="ignore"), [1] * 5 + [0], [1] * 5 + [0]),
        (with_effects(Ridge()), [0] * 6, [0] * 6),
    ],
)
def test_deleting_a_level_keeps_the_slope_and_blanks_what_lost_its_meaning(
    firms, pipeline, of_first, of_second
):
    ds = cw.diagnose(pipeline, firms, "y", unit=firms["firm"].values, **DELETION)
    blank = np.isnan(np.c_[ds["intercept_sif"], ds["coefficient_sif"]])
    assert blank[:2].tolist() == [of_first, of_second]
    assert not ds["status"].any()
    kept = firms[6:]
    whole, rest = (clone(pipeline).fit(t[["firm", "x"]], t["y"]) for t in (firms, kept))
    assert_allclose(ds["coefficient_sif"][0, -1], 3 * (whole[-1].coef_[-1] - rest[-1].coef_[-1]))
    moved = whole.predict(kept) - rest.predict(kept)
    assert_allclose(ds["prediction_sif"][0], 9 * np.mean(moved**2))


@unheard
@pytest.mark.parametrize("estimator", [LinearRegression(), PoissonRegressor(alpha=0)])
def test_deleting_a_level_of_a_formulas_factor_gives_the_fit_without_it(firms, estimator):
    formula = "y ~ x + C(firm)"
    ds = cw.diagnose(estimator, firms, formula=formula, unit=firms["firm"].values, **DELETION)
    rest = cw.fit(estimator, firms[firms["firm"] != "b"], formula=formula).estimator.coef_
    expected = 3 * (ds["coefficient"] - np.insert(rest, 1, np.nan))
    assert_allclose(ds["coefficient_sif"].sel(obs="b"), expected, atol=1e-7)
    assert np.isnan(ds["coefficient_sif"].sel(obs="a")).values.tolist() == [0, 1, 1, 1]
    assert "part of the fit has no meaning" in ds.attrs["warnings"]


@unheard
def test_a_set_that_holds_a_class_still_moves_the_probabilities(table, X):
    y, kept = table["three"], table["three"] != "mid"
    ds = without(LogisticRegression(), X, y, X.index[~kept])
    tight = LogisticRegression(solver="newton-cg", tol=1e-12)
    moved = clone(tight).fit(X, y).predict_proba(X)
    moved[:, [0, 2]] -= clone(tight).fit(X[kept], y[kept]).predict_proba(X)
    assert_allclose(ds["prediction_change"], (moved**2).sum() / 30, rtol=1e-6)
    assert ds["coefficient_change"].isnull().all()


ESTIMATORS = [
    (LinearRegression(), "response"),
    (make_pipeline(StandardScaler(), Ridge(5)), "response"),
    (LogisticRegression(), "three"),
    (make_pipeline(PCA(2), LogisticRegression()), "two"),
]


@pytest.mark.filterwarnings("ignore:PCA takes no sample_weight, so each row is repeated")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("estimator", "target"), ESTIMATORS)
def test_whole_weights_give_the_fit_of_repeated_rows(table, X, estimator, target, seed):
    weights = np.random.default_rng(seed).integers(0, 4, 30)
    weights[0], rows = 2, np.repeat(np.arange(30), [2, *weights[1:]])
    y, alone = table[target], [Without(101)]
    ds = cw.diagnose(estimator, X, y, weights=weights, perturbations=alone)
    for name, some in ("coefficient", rows), ("coefficient_rest", rows[2:]):
        fit = cw.fit(estimator, X.iloc[some].to_numpy(), y.iloc[some].to_numpy()).estimator
        last = fit[-1] if hasattr(fit, "steps") else fit
        assert_allclose(abs(ds[name]), abs(np.squeeze(last.coef_).T), atol=1e-8)


@pytest.mark.parametrize(("estimator", "target"), ESTIMATORS)
def test_units_of_one_row_give_the_row_result(table, X, estimator, target):
    arguments = estimator, X[:14], table[target][:14]
    rows, units = (cw.diagnose(*arguments, unit=u, **DELETION) for u in (None, X.index[:14]))
    for name in ("prediction_sif", "coefficient_sif", "intercept_sif"):
        assert_allclose(units[name], rows[name], atol=1e-6)


@unheard
@pytest.mark.parametrize("scoring", [None, SCORE])
def test_a_search_over_a_pipeline_weighs_its_fits_and_its_scores(table, X, scoring):
    y, weights = table["response"], np.linspace(0.2, 3, 30)
    folds = folds_of(np.arange(30) % 2)
    search = GridSearchCV(make_pipeline(StandardScaler(), Ridge()), {}, cv=folds, scoring=scoring)
    found = cw.fit(search, X, y, weights=weights).estimator.cv_results_["split0_test_score"]
    train, test = folds[0]
    both = {f"{step}__sample_weight": weights[train] for step in ("standardscaler", "ridge")}
    own = clone(search.estimator).fit(X.iloc[train], y.iloc[train], **both)
    rest = X.iloc[test], y.iloc[test]
    squares = np.average((own.predict(rest[0]) - rest[1]) ** 2, weights=weights[test])
    assert_allclose(found, -squares if scoring else own.score(*rest, weights[test]))


def test_a_step_that_takes_no_weights_is_named(table, X):
    y, weights = table["response"], np.linspace(0.2, 3, 30)
    pipeline = make_pipeline(PCA(2), Ridge())
    with pytest.warns(cw.CasewiseWarning, match="PCA takes no sample_weight, so it counts each"):
        fit = cw.fit(pipeline, X, y, weights=weights)
    assert_allclose(fit.predict(X), pipeline.fit(X, y, ridge__sample_weight=weights).predict(X))
    with pytest.raises(cw.CasewiseError, match=r"takes no sample_weight. Give whole numbers"):
        cw.fit(KNeighborsRegressor(), X, y, weights=weights)


def test_a_step_that_was_told_to_decline_weights_gets_none(table, X):
    y, weights = table["response"], 1 + np.arange(30) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(scaler, Ridge(5).set_fit_request(sample_weight=True))
        fit = cw.fit(pipeline, X, y, weights=weights)
        assert_allclose(fit.predict(X), pipeline.fit(X, y, sample_weight=weights).predict(X))


def test_a_formula_without_an_intercept_is_not_ignored_in_silence(table):
    with pytest.warns(cw.CasewiseWarning, match="Set fit_intercept=False"):
        cw.fit(Ridge(), table, formula="response ~ a + b - 1")
