"""The numbers, against statsmodels and against loops that use scikit-learn alone."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import clone
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, Ridge
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import casewise as cw

DELETION = {"perturbations": ["deletion"]}


def by_hand(estimator, X, y, read):
    """(n − 1)(T − T without the row)."""
    whole = read(clone(estimator).fit(X, y))
    rest = [read(clone(estimator).fit(X.drop(row), y.drop(row))) for row in X.index]
    return (len(X) - 1) * (whole - np.array(rest))


def both(ds, suffix):
    return np.column_stack([ds[f"intercept_{suffix}"], ds[f"coefficient_{suffix}"]])


def blobs():
    rng = np.random.default_rng(1)
    return rng.normal(size=(24, 2)) + 12 * np.eye(3, 2)[np.arange(24) % 3]


def test_least_squares_gives_dfbeta_cooks_distance_and_the_textbook_eif(table, X):
    ds = cw.diagnose(LinearRegression(), X, table["response"])
    design = sm.add_constant(X)
    ols = sm.OLS(table["response"], design).fit()
    influence = ols.get_influence()
    assert_allclose(both(ds, "sif"), 29 * influence.dfbeta, rtol=0, atol=1e-8)
    cook = influence.cooks_distance[0] * 4 * ols.scale
    assert_allclose(ds["influence"], 29**2 * cook / 30, rtol=1e-8)
    eif = 30 * design.to_numpy() @ np.linalg.inv(design.T @ design) * ols.resid.to_numpy()[:, None]
    assert_allclose(both(ds, "eif"), eif, rtol=0, atol=1e-6)
    assert ds["coefficient"].to_series().to_dict() == pytest.approx(dict(ols.params[1:]))


def test_columns_in_units_far_apart_keep_their_coefficients(table, X):
    units = np.array([1e-2, 1, 1e3])
    dfbeta = sm.OLS(table["response"], sm.add_constant(X)).fit().get_influence().dfbeta
    ds = cw.diagnose(LinearRegression(), X * units, table["response"], **DELETION)
    assert_allclose(ds["coefficient_sif"] * units, 29 * dfbeta[:, 1:], atol=1e-8)


def test_a_function_of_the_fit_is_a_measure(table, X):
    measures = {"coef": lambda fit: fit.estimator.coef_}
    ds = cw.diagnose(LinearRegression(), X, table["response"], measures=measures, **DELETION)
    expected = by_hand(LinearRegression(), X, table["response"], lambda e: e.coef_)
    assert_allclose(ds["coef_sif"], expected, atol=1e-10)


def test_default_logistic_regression_gives_signal_and_not_solver_noise(table, X):
    y, design = (table["two"] == "yes").to_numpy(), sm.add_constant(X).to_numpy()
    penalty = np.diag([0.0, 1, 1, 1])

    def optimum(rows):
        beta, A = np.zeros(4), design[rows]
        for _ in range(25):
            p = expit(A @ beta)
            hessian = A.T * (p * (1 - p)) @ A + penalty
            beta += np.linalg.solve(hessian, A.T @ (y[rows] - p) - penalty @ beta)
        return beta, hessian

    beta, hessian = optimum(np.arange(30))
    sif = [29 * (beta - optimum(np.arange(30) != row)[0]) for row in range(30)]
    scores = design * (y - expit(design @ beta))[:, None]
    eif = 30 * (scores - scores.mean(axis=0)) @ np.linalg.inv(hessian)
    ds = cw.diagnose(LogisticRegression(), X, table["two"])
    assert_allclose(both(ds, "sif"), sif, rtol=0, atol=1e-7)
    assert_allclose(both(ds, "eif"), eif, rtol=0, atol=1e-5)
    assert "newton-cholesky" in ds.attrs["model_summary"]


def test_poisson_regression_matches_statsmodels(table, X):
    y = np.round(np.exp(table["a"] / 2))
    ds = cw.diagnose(PoissonRegressor(alpha=0), X, y, **DELETION)

    def params(rows):
        model = sm.GLM(y[rows], sm.add_constant(X)[rows], sm.families.Poisson())
        return model.fit(tol=1e-13).params.to_numpy()

    expected = 29 * (params(X.index > 0) - params(X.index != 105))
    assert_allclose(both(ds, "sif")[4], expected, atol=1e-7)


def test_three_classes_get_labelled_coefficients(table, X):
    ds = cw.diagnose(LogisticRegression(), X, table["three"], **DELETION)
    tight = LogisticRegression(solver="newton-cg", tol=1e-12, max_iter=1000)
    assert ds["coefficient_sif"].dims == ("obs", "feature", "group")
    assert ds["group"].values.tolist() == ["low", "mid", "top"]
    expected = by_hand(tight, X, table["three"], lambda e: np.vstack([e.intercept_, e.coef_.T]))
    assert_allclose(ds["coefficient_sif"], expected[:, 1:], atol=1e-5)
    assert_allclose(ds["intercept_sif"], expected[:, 0], atol=1e-5)


def test_a_linear_svm_has_a_coefficient_for_each_pair_of_classes(table, X):
    ds = cw.diagnose(SVC(kernel="linear"), X, table["three"], measures=["coefficient"])
    assert ds["pair"].values.tolist() == ["low vs mid", "low vs top", "mid vs top"]


def test_deletion_removes_the_row_for_an_estimator_without_weights(table, X):
    ds = cw.diagnose(KNeighborsRegressor(3), X, table["response"])
    moved = by_hand(KNeighborsRegressor(3), X, table["response"], lambda e: e.predict(X))
    assert_allclose(ds["prediction_sif"], (moved**2).mean(axis=1))
    assert "coefficient" not in ds


def test_weights_reach_every_step_of_a_pipeline(table, X):
    X, y = X[:15].assign(kind=list("uvw") * 5), table["response"][:15]
    columns = make_column_transformer(
        (make_pipeline(StandardScaler()), ["a", "b"]), (OneHotEncoder(), ["kind"])
    )
    pipeline = make_pipeline(columns, Ridge(alpha=5))
    ds = cw.diagnose(pipeline, X, y, measures=["coefficient"])

    def coefficients(epsilon):
        w = 1 - epsilon + 15 * epsilon * (np.arange(15) == 2)
        centred = X[["a", "b"]] - np.average(X[["a", "b"]], axis=0, weights=w)
        scaled = centred / np.sqrt(np.average(centred**2, axis=0, weights=w))
        return Ridge(alpha=5).fit(np.column_stack([scaled, pd.get_dummies(X["kind"])]), y, w).coef_

    slope = (coefficients(1e-5) - coefficients(-1e-5)) / 2e-5
    assert_allclose(ds["coefficient_eif"].sel(obs=103), slope, atol=1e-6)
    assert_allclose(
        ds["coefficient_sif"], by_hand(pipeline, X, y, lambda e: e[-1].coef_), atol=1e-9
    )
    assert ds["term"].values.tolist()[1:3] == ["pipeline__b", "onehotencoder__kind_u"]


@pytest.mark.parametrize("dtype", ["category", object, bool, "int64"])
def test_columns_keep_the_types_that_a_selector_picks_by(table, X, dtype):
    labels = [0, 1] if dtype in (bool, "int64") else ["u", "v"]
    X = X.assign(kind=pd.Series(labels * 15, X.index).astype(dtype))
    encode = OneHotEncoder(drop="first"), make_column_selector(dtype_include=dtype)
    pipeline = make_pipeline(make_column_transformer(encode, remainder="passthrough"), Ridge())
    fit = cw.fit(pipeline, X, table["response"])
    own = clone(pipeline).fit(X, table["response"])
    assert fit.estimator[0].get_feature_names_out().tolist() == [*own[0].get_feature_names_out()]
    assert_allclose(fit.predict(X[X.columns[::-1]]), own.predict(X))


def test_sparse_output_of_an_encoder_is_solved_tightly(table):
    X = pd.DataFrame({"u": list("abcdef") * 5, "v": list("pqrst") * 6}, table.index)
    ds = cw.diagnose(make_pipeline(OneHotEncoder(), Ridge()), X, table["response"], **DELETION)
    exact = make_pipeline(OneHotEncoder(sparse_output=False), Ridge())
    expected = by_hand(exact, X, table["response"], lambda e: e[-1].coef_)
    assert_allclose(ds["coefficient_sif"], expected, atol=1e-8)


def test_a_term_that_a_refit_loses_counts_as_zero(table, X):
    X = X.assign(kind=["rare"] + ["u", "v"] * 14 + ["u"])
    encode = OneHotEncoder(handle_unknown="ignore"), ["kind"]
    pipeline = make_pipeline(make_column_transformer(encode, remainder="passthrough"), Ridge())
    ds = cw.diagnose(pipeline, X, table["response"], **DELETION)
    rest = clone(pipeline).fit(X[1:], table["response"][1:])[-1].coef_
    assert_allclose(ds["coefficient_sif"][0], 29 * (ds["coefficient"] - [0, *rest]), atol=1e-9)


def test_terms_are_features_where_the_steps_keep_them(table, X):
    kept = make_pipeline(FunctionTransformer(np.tanh), StandardScaler(), Ridge())
    chosen = make_pipeline(SelectKBest(f_regression, k=1), Ridge())
    unnamed = make_pipeline(FunctionTransformer(lambda rows: rows.iloc[:, ::-1]), Ridge())
    found = [
        cw.diagnose(pipeline, X, table["response"], perturbations=[])["coefficient"].to_series()
        for pipeline in (kept, chosen, unnamed)
    ]
    assert [(c.index.name, [*c.index]) for c in found] == [
        ("feature", ["a", "b", "c"]),
        ("term", ["b"]),
        ("term", [1, 2, 3]),
    ]


@pytest.mark.parametrize("nested", [False, True])
def test_principal_components_keep_their_signs(table, X, nested):
    # Two standardised columns load equally, so scikit-learn's own rule for the sign is a toss-up.
    reduce = make_pipeline(StandardScaler(), PCA())
    first = make_column_transformer((reduce, ["a", "b"])) if nested else reduce
    pipeline = make_pipeline(first, LinearRegression())
    ds = cw.diagnose(pipeline, X[["a", "b"]], table["response"])
    arguments = pipeline, X[["a", "b"]], table["response"]
    assert abs(by_hand(*arguments, lambda e: e[-1].coef_)).max() > 29
    steady = by_hand(*arguments, lambda e: abs(e[-1].coef_))
    swapped = abs(ds["coefficient_sif"]).max("term") > 15
    assert swapped.sum() < 5
    assert_allclose(
        (ds["coefficient_sif"] * np.sign(ds["coefficient"]))[~swapped], steady[~swapped], atol=1e-9
    )


def test_a_transformer_is_judged_by_its_output(X):
    ds = cw.diagnose(PCA(2), X)
    before, after = PCA(2).fit(X).transform(X), PCA(2).fit(X.drop(110)).transform(X)
    after *= np.sign((before * after).sum(axis=0))
    assert ds["prediction_sif"].sel(obs=110) == pytest.approx(
        29**2 * ((before - after) ** 2).sum() / 30
    )
    assert ds["prediction"].attrs["compares"] == "transform"


@pytest.mark.parametrize(
    ("estimator", "centres"), [(KMeans(3), "cluster_centers_"), (GaussianMixture(3), "means_")]
)
def test_clusters_keep_their_order(estimator, centres):
    X = blobs()
    ds = cw.diagnose(estimator, X, measures={"centre": lambda f: getattr(f.estimator, centres)})
    own = cw.fit(estimator, X).predict(X)
    expected = np.zeros((24, 3, 2))
    expected[range(24), own] = 23 / 7 * (X - ds["centre"].values[own])
    assert_allclose(ds["centre_sif"], expected, atol=1e-8)


@pytest.mark.parametrize("estimator", [DBSCAN(eps=4, min_samples=3), AgglomerativeClustering(3)])
def test_renumbered_clusters_are_no_change(estimator):
    assert (cw.diagnose(estimator, blobs())["influence"] == 0).all()


def test_the_row_that_bridges_two_clusters_is_the_influential_one():
    X = np.array([0, 0.1, 0.2, 0.3, 1.2, 2.1, 2.2, 2.3, 2.4])[:, None]
    influence = cw.diagnose(DBSCAN(eps=1.05, min_samples=2), X)["influence"]
    assert np.flatnonzero(influence).tolist() == [4]


def test_a_gross_outlier_leads_and_is_the_only_one(table, X):
    y = table["response"] + 25 * (X.index == 117)
    ds = cw.diagnose(LinearRegression(), X, y, **DELETION)
    assert ds["obs"][ds["outlying"]].values.tolist() == [117] == [ds.casewise.findings().index[0]]


def test_few_rows_are_flagged_where_most_change_nothing():
    rng = np.random.default_rng(0)
    y = np.arange(150) % 2
    ds = cw.diagnose(DecisionTreeClassifier(), rng.normal(size=(150, 1)) + 3.0 * y[:, None], y)
    assert 3 < int((ds["influence"] > 0).sum()) < 15
    assert ds["flagged"].sum() <= 3


@pytest.mark.parametrize("column", [0, 2])
def test_a_huge_outlier_in_a_small_sample_is_flagged(column):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(30, 3))
    rows[7, column] = 999_999
    result = cw.diagnose(LinearRegression(), rows[:, :2], rows[:, 2], perturbations=["deletion"])
    assert np.flatnonzero(result.flagged).tolist() == [7]


def test_an_exact_fit_flags_no_rounding_and_has_no_influence():
    X = np.random.default_rng(0).lognormal(size=(60, 2))
    result = cw.diagnose(LinearRegression(), X, X @ [2.0, -3.0])
    assert not result.flagged.any()
    assert (result.intercept_eif == 0).all() and abs(result.coefficient_eif).max() < 1e-8


def test_the_one_row_that_sets_a_coefficient_is_essential():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=20), np.arange(20) == 4])
    with pytest.warns(cw.CasewiseWarning, match="without row 4.*undetermined"):
        result = cw.diagnose(LinearRegression(), X, rng.normal(size=20))
    assert result.status.values.tolist() == [2 * (row == 4) for row in range(20)]
    wide = cw.diagnose(
        LinearRegression(), rng.normal(size=(6, 9)), X[:6, 0], perturbations=["deletion"]
    )
    assert not wide.status.any()
