"""Patterns, against its definition written out with full matrices."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose

import casewise as cw
from casewise.protocol import Statistic
from subspace_samples import clouds
from together_models import Moments


def by_definition(pushes, changes, modes):
    """Scores, up to sign, and shares: from E V⁺ Eᵀ, where `changes` are the deleted fits."""
    metric = np.eye(pushes.shape[1])
    if changes is not None:
        covariance = (len(changes) - 1) * np.cov(changes.T, bias=True)
        metric = np.linalg.pinv(covariance, rcond=1e-12, hermitian=True)
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(pushes @ metric @ pushes.T))
    return abs(vectors[:, :modes]) * np.sqrt(values[:modes]), values[:modes] / values.sum()


def patterns(model, X, y, measure, *more, method="auto", **options):
    asked = [cw.Patterns(**options), *more]
    return cw.diagnose(model, X, y, measures=[measure], perturbations=asked, method=method)


@pytest.mark.parametrize("metric", ["jackknife", "identity"])
def test_a_pooled_sample_has_one_set_of_modes(metric):
    wine = cw.datasets.wine()
    result = patterns(
        "lda", wine, "cultivar", "eigenvalue", "deletion", "contamination", metric=metric
    )
    changes = result.eigenvalue_sif.values / 177 if metric == "jackknife" else None
    scores, shares = by_definition(result.eigenvalue_eif.values, changes, 2)
    assert result.eigenvalue_pattern.dims == ("obs", "mode")
    assert_allclose(abs(result.eigenvalue_pattern), scores, atol=1e-8)
    assert_allclose(result.eigenvalue_pattern_share, shares)
    assert (result.eigenvalue_pattern.max("obs") == abs(result.eigenvalue_pattern).max("obs")).all()


@pytest.mark.parametrize("metric", ["jackknife", "identity"])
@pytest.mark.parametrize("measure", ["mean_score", "score_matrix"])
@pytest.mark.parametrize("method", ["auto", "refit"])
def test_each_group_has_its_own_modes(metric, measure, method):
    X, y = clouds((14, 8, 12), 4)
    model, more = cw.model("msm", rank=2), ("deletion", "contamination")
    result = patterns(model, X, y, measure, *more, metric=metric, modes=2, method=method)
    assert result[f"{measure}_pattern"].attrs["method"] == method.replace("auto", "closed_form")
    for group in range(3):
        own = result.sel(group=group) if measure == "score_matrix" else result
        eif, sif = (own[f"{measure}_{end}"].values.reshape(len(y), -1) for end in ("eif", "sif"))
        changes = sif / (np.bincount(y)[y] - 1)[:, None] if metric == "jackknife" else None
        scores, shares = by_definition(eif[y == group], changes, 2)
        assert_allclose(abs(result[f"{measure}_pattern"][y == group]), scores, atol=1e-6)
        assert_allclose(result[f"{measure}_pattern_share"].sel(group=group), shares, atol=1e-7)


def test_the_jackknife_metric_ignores_units_and_entries_that_never_move():
    X = clouds([30], 2)[0]
    expected = patterns(Moments(), X, None, "variance", modes=2).variance_pattern
    other = np.column_stack([X * [1e6, 1e-6], np.full(30, 0.1)])
    result = patterns(Moments(), other, None, "variance")
    # A variance's SIF is a multiple of its EIF, so the modes tie, and only products are defined.
    found = result.variance_pattern.values
    assert_allclose(found @ found.T, expected.values @ expected.values.T, atol=1e-6)
    assert result.variance_pattern_share[2] == 0


def test_more_entries_than_rows_warn_and_still_follow_the_definition():
    X, y = clouds((6, 7), 5)
    more = ("deletion", "contamination")
    with pytest.warns(cw.CasewiseWarning, match="25 entries for only 13 rows"):
        result = patterns(cw.model("msm", rank=2), X, y, "score_matrix", *more).sel(group=0)
    eif, sif = (result[f"score_matrix_{end}"].values.reshape(13, -1) for end in ("eif", "sif"))
    scores, _ = by_definition(eif[y == 0], sif / (np.bincount(y)[y] - 1)[:, None], 3)
    assert_allclose(abs(result.score_matrix_pattern[y == 0]), scores, atol=1e-7)


def test_one_pooled_sample_cannot_order_more_directions_than_modes():
    with pytest.warns(cw.CasewiseWarning, match="all 26 directions.*metric='identity'"):
        result = patterns("lda", cw.datasets.wine(), "cultivar", "direction")
    assert_allclose(result.direction_pattern_share, 1 / 26, rtol=0.25)


def test_default_measures_give_patterns_of_the_statistics_and_a_distance_alone_none():
    result = cw.diagnose("lda", cw.datasets.wine(), "cultivar", perturbations=["patterns"])
    assert [name for name in result if name.endswith("pattern")] == ["eigenvalue_pattern"]
    with pytest.raises(cw.CasewiseError, match="does not apply to 'span'"):
        patterns("lda", cw.datasets.wine(), "cultivar", "span")


def test_without_fractional_weights_the_sif_stands_in():
    X = clouds([20], 2)[0]
    with pytest.warns(cw.CasewiseWarning, match="SIF in place of the EIF"):
        result = patterns(Moments(whole_weights=True), X, None, "mean", metric="identity")
    assert_allclose(abs(result.mean_pattern), by_definition(X - X.mean(0), None, 2)[0], atol=1e-10)


def test_missing_and_essential_rows_leave_the_others_their_patterns():
    X, y = clouds((12, 1, 12), 4)
    X[np.argmax(y == 0), 0] = np.nan
    with pytest.warns(cw.CasewiseWarning):
        result = patterns(cw.model("msm", rank=1), X, y, "mean_score")
    assert (result.mean_score_pattern.isnull().any("mode") == (result.status == 1)).all()
    assert (result.mean_score_pattern_share.sel(group=1) == 0).all()


def test_an_undefined_entry_is_left_out():
    X = clouds([15], 2)[0]
    holed = Statistic("holed", lambda fit, data: np.append(fit[1], np.nan))
    with pytest.warns(cw.CasewiseWarning, match="leave out its entries"):
        result = patterns(Moments(), X, None, holed, modes=2)
    assert_allclose(result.holed_pattern, patterns(Moments(), X, None, "variance").variance_pattern)


def test_a_groups_patterns_do_not_hold_every_groups_matrix(monkeypatch):
    X, y = clouds([20] * 10, 30)
    model = cw.model("msm", rank=3)
    monkeypatch.setenv("CASEWISE_MEMORY_LIMIT", "5MB")
    with pytest.raises(cw.CasewiseError, match="would need"):
        cw.diagnose(model, X, y, measures=["score_matrix"], perturbations=["contamination"])
    assert patterns(model, X, y, "score_matrix", metric="identity").sizes["mode"] == 3
    monkeypatch.setenv("CASEWISE_MEMORY_LIMIT", "1MB")
    with pytest.raises(cw.CasewiseError, match=r"900 entries for 200 rows.*smaller measure"):
        patterns(model, X, y, "score_matrix", metric="identity")


@pytest.mark.parametrize(
    "perturbation",
    [cw.Patterns(), cw.SetDeletion({"a": [1]}), cw.WorstDeletion(2)],
    ids=lambda p: p.name,
)
def test_chunked_data_is_refused(perturbation):
    X, y = clouds((20, 20), 3)
    with pytest.raises(cw.CasewiseError, match="cannot stream"):
        cw.diagnose("lda", da.from_array(X, (15, -1)), y, perturbations=[perturbation])


@pytest.mark.parametrize("options", [{"modes": 0}, {"metric": "euclid"}])
def test_bad_options_are_named(options):
    with pytest.raises(cw.CasewiseError, match=next(iter(options))):
        cw.Patterns(**options)
