"""The closed forms against refits, and the rule that flags rows."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

import casewise as cw
from support import assert_close, assert_same_numbers, groups_of

WEIGHTED = ["prototype", cw.measure("partition", memberships=3.0, prototypes=0.5)]
# By symmetry, the middle row of the middle cross lies on its prototype at any m.
CROSS = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], dtype=float)
ON_A_PROTOTYPE = np.vstack([CROSS / 2 + [shift, 0] for shift in (-4, 0, 4)])


def blobs(clusters, rows=8, features=3, seed=0, spread=2.5):
    return groups_of((rows,) * clusters, features, seed=seed, spread=spread)[0]


def textbook(X, prototypes, m, weights=1.0):
    """Memberships and prototypes in one vector, by the usual iteration and nothing else."""
    for _ in range(5000):
        u = ((X[:, None] - prototypes) ** 2).sum(axis=2) ** (-1 / (m - 1))
        u /= u.sum(axis=1, keepdims=True)
        mass = u.T**m * weights
        prototypes, before = mass @ X / mass.sum(axis=1, keepdims=True), prototypes
        if abs(prototypes - before).max() < 1e-14:
            return np.append(u, prototypes)
    raise AssertionError("no convergence")


def derivative(function, step=1e-5):
    return (function(step) - function(-step)) / (2 * step)


@pytest.mark.parametrize("m", [1.2, 2.0, 3.0])
@pytest.mark.parametrize("clusters", [2, 3, 5])
def test_closed_forms_match_differences_of_the_textbook_iteration(clusters, m):
    X = blobs(clusters, seed=clusters)
    n, p = X.shape
    result = cw.diagnose(cw.model("fcm", clusters=clusters, m=m), X, method="closed_form")
    start = result.prototype.values
    for row in {0, n - 1, int(result.partition_effect.argmax("obs"))}:
        one = np.arange(n) == row
        P = np.array(
            [
                derivative(lambda h, d=d, one=one: textbook(X + h * np.outer(one, d), start, m))
                for d in np.eye(p)
            ]
        )
        for name, part in (("partition", P), ("prototype", P[:, n * clusters :])):
            worst = np.linalg.norm(part, ord=2) ** 2
            assert result[f"{name}_effect"][row] == pytest.approx(worst, rel=1e-6)
            found = result[f"{name}_effect_direction"].values[row]
            assert ((found @ part) ** 2).sum() == pytest.approx(worst, rel=1e-6)
        slope = n * derivative(lambda h, one=one: textbook(X, start, m, 1 + h * one), 1e-4)
        assert_close(result.prototype_eif[row].values.ravel(), slope[n * clusters :], 1e-6)
        assert result.partition_eif[row] == pytest.approx(slope @ slope, rel=1e-6)


@pytest.mark.parametrize(("clusters", "m"), [(2, 3.0), (3, 1.2), (5, 2.0)])
def test_closed_forms_match_the_refit_path_with_the_users_weights(clusters, m):
    X = blobs(clusters, rows=5, features=2, seed=1)
    X = np.vstack([X, X[:2]])
    moves = [cw.Displacement(), cw.Displacement(rows=[9, 4, 3, len(X) - 2]), "contamination"]
    model = cw.model("fcm", clusters=clusters, m=m)
    fast, slow = (
        cw.diagnose(model, X, measures=WEIGHTED, perturbations=moves, method=method)
        for method in ("closed_form", "refit")
    )
    assert_same_numbers(fast, slow, 1e-5)
    assert_close(fast.partition_effect[-2:], fast.partition_effect[:2], 1e-12)


def test_the_joint_effect_is_what_its_directions_do():
    X = blobs(3, rows=40)
    rows = np.arange(0, 120, 2)
    result = cw.diagnose(cw.model("fcm", clusters=3), X, perturbations=[cw.Displacement(rows=rows)])
    moves = result.partition_joint_direction.values
    assert_allclose(np.linalg.norm(moves, axis=1), np.isin(np.arange(120), rows), atol=1e-12)
    slope = derivative(lambda h: textbook(X + h * moves, result.prototype.values, 2.0))
    assert result.partition_joint_effect == pytest.approx(slope @ slope, rel=1e-6)
    assert 1 <= result.partition_joint_bound / result.partition_joint_effect < 1.5


def test_the_joint_effect_holds_no_matrix_of_the_order_of_the_rows(monkeypatch):
    # That matrix would take 128 MB.
    monkeypatch.setenv("CASEWISE_MEMORY_LIMIT", "5MB")
    X, moves = blobs(2, rows=1000, features=2), [cw.Displacement(rows=range(2000))]
    result = cw.diagnose("fcm", X, measures="prototype", perturbations=moves)
    # Moving every row the same way moves both prototypes as far.
    assert 2 <= result.prototype_joint_effect <= result.prototype_joint_bound
    with pytest.raises(cw.CasewiseError, match="Displacement would need"):
        cw.diagnose("fcm", X, measures="prototype", perturbations=moves, method="refit")


def test_deletion_is_the_fit_without_the_row():
    X = blobs(2, rows=10)
    result = cw.diagnose("fcm", X, perturbations=["deletion"])
    without = textbook(X, result.prototype.values, 2.0, np.arange(20) != 4)
    change = 19 * (np.append(result.membership, result.prototype) - without)
    assert_close(result.prototype_sif[4].values.ravel(), change[40:], 1e-9)
    assert result.partition_sif[4] == pytest.approx(change @ change, rel=1e-9)
    assert result.influence.attrs["source"] == "partition_sif"


@pytest.mark.parametrize("m", [1.5, 2.0])
def test_a_row_on_a_prototype_has_the_effect_that_refits_give(m):
    model = cw.model("fcm", clusters=3, m=m)
    fast, slow = (cw.diagnose(model, ON_A_PROTOTYPE, method=how) for how in ("auto", "refit"))
    assert fast.membership[5].values.tolist() == [0, 1, 0]
    for name in ("partition_effect", "prototype_effect", "partition_eif", "prototype_eif"):
        assert_close(fast[name], slow[name], 1e-5, name)


def test_a_row_on_a_prototype_has_no_derivative_from_m_3():
    model = cw.model("fcm", clusters=3, m=3)
    with pytest.raises(cw.CasewiseError, match="A prototype lies on row 5,"):
        cw.diagnose(model, ON_A_PROTOTYPE)
    result = cw.diagnose(model, ON_A_PROTOTYPE, measures=[cw.measure("partition", memberships=0)])
    assert (result.partition_effect > 0).all()


@pytest.mark.parametrize(
    "weights", [{"memberships": -1}, {"prototypes": "1"}, {"memberships": 0, "prototypes": 0}]
)
def test_bad_weights_are_refused(weights):
    with pytest.raises(cw.CasewiseError, match=r"weights? on"):
        cw.diagnose("fcm", blobs(2), measures=[cw.measure("partition", **weights)])


def test_a_missing_row_keeps_its_place():
    X = blobs(2)
    with pytest.warns(cw.CasewiseWarning, match="missing"):
        result = cw.diagnose("fcm", np.insert(X, 3, np.nan, axis=0))
    assert result.partition_effect[3].isnull()
    assert not result.flagged[3]
    assert_same_numbers(result.drop_isel(obs=3), cw.diagnose("fcm", X), 1e-12)


def test_dask_chunks_give_the_same_result_beyond_the_sample_of_the_starts():
    X = blobs(3, rows=1500)
    model = cw.model("fcm", clusters=3, starts=2)
    moves = ["displacement", "contamination", cw.Displacement(rows=[4000, 3, 70])]
    chunked = da.from_array(X, chunks=((70, 1, 0, 3429, 1000), 2))
    lazy = cw.diagnose(model, chunked, perturbations=moves)
    assert lazy.partition_effect.chunks
    assert_same_numbers(lazy.compute(), cw.diagnose(model, X, perturbations=moves), 1e-9)


@pytest.mark.parametrize("perturbations", [None, ["contamination"]])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize(
    ("sizes", "features", "m"),
    [((1000,), 2, 2.0), ((500, 500), 2, 1.1), ((950, 50), 3, 2.0), ((300,) * 4, 6, 1.5)],
)
def test_at_most_2_percent_of_clean_rows_are_flagged(sizes, features, m, unit, perturbations):
    X = unit * groups_of(sizes, features, spread=3.0)[0]
    model = cw.model("fcm", clusters=max(len(sizes), 2), m=m, starts=2)
    assert cw.diagnose(model, X, perturbations=perturbations).flagged.mean() <= 0.02


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("distance", [15, 1e3, 1e20])
@pytest.mark.filterwarnings("ignore:.*If it means missing")
def test_gross_outliers_are_flagged_even_with_a_cluster_of_their_own(distance, unit):
    X = blobs(2, rows=100)
    X[[5, 150]] = distance * np.array([[1, -1, 1], [1.01, -1, 1]])
    result = cw.diagnose("fcm", unit * X)
    assert result.flagged[[5, 150]].all()
    assert result.flagged.sum() <= 4


def test_without_a_response_for_each_row_there_is_no_headline():
    result = cw.diagnose("fcm", blobs(2), perturbations=[cw.Displacement(rows=[0, 1])])
    assert "influence" not in result
