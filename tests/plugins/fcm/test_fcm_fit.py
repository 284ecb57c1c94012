"""The model: its optimum, its starts, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfuzzy import cmeans, cmeans_predict

import casewise as cw
from casewise._base.threads import block_rows
from casewise.protocol import Data, Layout
from casewise_fcm import _solve
from support import assert_close, groups_of

BUTTERFLY = cw.datasets.butterfly()


def blobs(sizes=(40, 30, 20), features=3, seed=0, spread=2.0):
    return groups_of(sizes, features, seed=seed, spread=spread)[0]


def fit(X, **options):
    return cw.fit(cw.model("fcm", **options), X)


def as_data(X):
    return Data(X, None, Layout(np.arange(X.shape[1])))


@pytest.mark.parametrize(
    ("clusters", "m", "features", "spread"),
    [(2, 2.0, 1, 2), (3, 1.2, 3, 1), (5, 1.5, 2, 0), (5, 3.0, 2, 4), (4, 1.1, 30, 0.5)],
)
def test_from_the_same_start_prototypes_equal_scikit_fuzzys(clusters, m, features, spread):
    X = blobs((60,) * clusters, features, spread=spread)
    init = X[np.random.default_rng(1).choice(len(X), clusters, replace=False)] + 0.01
    start = cmeans_predict(X.T, init, m, error=0, maxiter=1, seed=0)[0]
    centers, memberships, _, _, objectives, *_ = cmeans(X.T, clusters, m, 1e-11, 9999, init=start)
    ours = fit(X, m=m, init=init)
    assert_allclose(ours.prototypes, centers, rtol=0, atol=1e-8)
    assert_allclose(ours.memberships(X), memberships.T, rtol=0, atol=1e-8)
    assert ours.objective == pytest.approx(objectives[-1], rel=1e-9)


def test_more_starts_find_a_better_optimum():
    X = blobs((15,) * 8, 2, seed=3, spread=3)
    single = [fit(X, clusters=6, m=1.2, starts=1, seed=seed).objective for seed in range(8)]
    assert max(single) > 1.01 * min(single)
    assert fit(X, clusters=6, m=1.2, starts=30).objective <= min(single) * (1 + 1e-9)


@pytest.mark.parametrize("rows", [200, 6000])
def test_starts_ignore_row_order_and_blocks_and_count_weights_as_repeats(rows):
    rng = np.random.default_rng(0)
    X, weights = rng.random((rows, 2)), rng.integers(0, 4, rows)
    # Uniform data has many optima, so another start would show.
    model = cw.model("fcm", clusters=7, m=1.3, starts=1)
    weighted = model.fit(as_data(X), weights.astype(float), start=None)
    with block_rows(rows // 7):
        repeated = cw.fit(model, rng.permutation(np.repeat(X, weights, axis=0)))
    assert_close(repeated.prototypes, weighted.prototypes, 1e-10)
    other = cw.model("fcm", clusters=7, m=1.3, starts=1, seed=1)
    assert (
        abs(cw.fit(other, np.repeat(X, weights, axis=0)).prototypes - weighted.prototypes).max()
        > 0.01
    )


def test_clusters_are_sorted_by_the_first_feature_that_tells_them_apart():
    assert (np.diff(fit(blobs(), clusters=3).prototypes[:, 0]) > 0).all()
    for seed in range(5):
        upright = fit(BUTTERFLY[["y", "x"]], starts=1, seed=seed, m=1.5)
        assert_allclose(upright.prototypes, [[0, -2.166], [0, 2.166]], atol=1e-3)


def test_init_sets_the_number_and_order_of_clusters_and_goes_by_column_names():
    init = pd.DataFrame({"y": [0.1, 0.0], "x": [1.0, -1.0]})
    assert_allclose(fit(BUTTERFLY, init=init).prototypes, [[2.145, 0], [-2.145, 0]], atol=1e-3)
    assert len(fit(blobs(), init=blobs()[[0, 45, 80]]).prototypes) == 3


def test_predict_gives_the_results_cluster_labels():
    result = cw.diagnose("fcm", BUTTERFLY)
    expected = result.membership.drop_sel(obs=8).idxmax("cluster")
    assert (
        fit(BUTTERFLY).predict(BUTTERFLY.drop(8)[["y", "x"]]).tolist() == expected.values.tolist()
    )


def test_a_refit_stays_in_a_worse_local_optimum():
    X = np.array([[x, y] for x in (-3, 3) for y in (-2, 2)]).repeat(10, axis=0)
    X = X + 0.2 * np.random.default_rng(0).normal(size=X.shape)
    model = cw.model("fcm", m=1.2, init=[[0, 2], [0, -2]])
    assert cw.fit(model, X).objective > 1.5 * fit(X, m=1.2).objective
    result = cw.diagnose(model, X, perturbations=["deletion"])
    assert abs(result.prototype_sif / (len(X) - 1)).max() < 0.3


def test_a_large_sample_needs_few_passes(monkeypatch):
    passes, reduce = [], Data.reduce
    monkeypatch.setattr(Data, "reduce", lambda *a, **k: passes.append(1) or reduce(*a, **k))
    fit(blobs((7000,) * 3, spread=1.5), clusters=3, starts=2)
    assert len(passes) <= 8


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-6), (0, 1e6)])
def test_an_offset_or_a_common_unit_changes_no_membership(offset, scale):
    X = np.round(blobs() * 1024) / 1024
    options = {"measures": ["membership", cw.measure("partition", prototypes=0)]}
    plain, other = (cw.diagnose("fcm", table, **options) for table in (X, X * scale + offset))
    assert_close(other.membership, plain.membership, 1e-9)
    assert_close(other.partition_eif, plain.partition_eif, 1e-8)
    assert_close(other.partition_effect * scale**2, plain.partition_effect, 1e-8)


def test_nearly_hard_clusters_are_k_means():
    X = blobs()
    result = cw.diagnose(cw.model("fcm", clusters=3, m=1.0001), X)
    members = result.membership.values.argmax(axis=1)
    assert_close(result.prototype, [X[members == a].mean(axis=0) for a in range(3)], 1e-12)
    assert_close(result.partition_effect, np.bincount(members)[members] ** -2.0, 1e-12)


def test_as_many_clusters_as_distinct_rows():
    X = np.repeat([[0.0, 1.0], [2.0, 5.0], [3.0, 1.0]], [1, 2, 4], axis=0)
    result = cw.diagnose(cw.model("fcm", clusters=3), X)
    assert_allclose(result.prototype, X[[0, 1, 3]], atol=1e-14)
    assert_allclose(result.partition_effect, np.repeat([1, 1 / 4, 1 / 16], [1, 2, 4]))
    with pytest.warns(cw.CasewiseWarning, match="no fit without row 0"):
        result = cw.diagnose(cw.model("fcm", clusters=3), X, perturbations=["deletion"])
    assert result.status.values.tolist() == [2, 0, 0, 0, 0, 0, 0]


ANGLES = np.arange(60) * np.pi / 30
REFUSALS = {
    "m must be a number above 1": (BUTTERFLY, {"m": 1}),
    "clusters must be a whole number, 2 or more": (BUTTERFLY, {"clusters": 1}),
    "starts must be": (BUTTERFLY, {"starts": 0}),
    "seed must be": (BUTTERFLY, {"seed": None}),
    "3 clusters but only 2 distinct rows": ([[0.0], [-0.0], [1.0], [1.0]], {"clusters": 3}),
    "init must be a table": (BUTTERFLY, {"init": "random"}),
    "init has 2 prototypes, but clusters is 3": (BUTTERFLY, {"clusters": 3, "init": np.eye(2)}),
    "init does not fit the data": (BUTTERFLY, {"init": np.eye(3)}),
    "merged into 1 at m = 2.*m nearer to 1": (blobs((200,), 20), {}),
    "merged into 1.*another init": (BUTTERFLY, {"init": [[1, 1], [1, 1]]}),
    "saddle, not a minimum": (BUTTERFLY, {"m": 1.2, "init": [[0, 1], [0, -1]]}),
    "no strict minimum": (np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), {}),
    "no weight left": (BUTTERFLY, {"m": 1.0001, "init": [[0, 0], [50, 0]]}),
    "too far apart": (BUTTERFLY * 1e200, {}),
    "too close": (BUTTERFLY * 1e-200, {}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_has_no_answer_is_refused(message):
    X, options = REFUSALS[message]
    with pytest.raises(cw.CasewiseError, match=message):
        cw.diagnose(cw.model("fcm", **options), X)


def test_no_convergence_is_refused(monkeypatch):
    monkeypatch.setattr(_solve, "MOST_PASSES", 2)
    with pytest.raises(cw.CasewiseError, match="did not converge in 2 iterations"):
        fit(BUTTERFLY, init=[[-3, 2], [-2, 1]])


def test_a_refit_goes_on_past_a_saddle():
    model, X = cw.model("fcm", m=1.2), BUTTERFLY.to_numpy(float)
    upright = cw.fit(model, X[:, ::-1])
    refit = model.fit(as_data(X), np.ones(15), start=upright)
    assert refit.objective == pytest.approx(upright.objective, rel=1e-9)


def test_too_large_a_hessian_is_refused_at_once(monkeypatch):
    monkeypatch.setenv("CASEWISE_MEMORY_LIMIT", "1MB")
    with pytest.raises(cw.CasewiseError, match="fewer clusters or features"):
        fit(blobs(features=100))
