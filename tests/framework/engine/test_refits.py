"""Deletion and contamination through refits alone, on models with known answers."""

import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casewise as cw
from casewise.protocol import Model, Statistic
from support import Mean, assert_close, groups_of

X, Y = groups_of([8, 12], 3)
CENTRED = X - X.mean(axis=0)


class Covariance:
    """Meets the protocol without inheriting from it."""

    def fit(self, data, weights, *, start):
        return np.cov(data.X.T, aweights=weights, bias=True)


class Gap(Model):
    target, sampling = "groups", "grouped"
    measures = (Statistic("gap", lambda fit, data: fit[0] - fit[1], dims="feature"),)

    def fit(self, data, weights, *, start):
        return [np.average(data.X, 0, weights * (data.y == k)) for k in range(2)]


def test_a_statistic_and_a_distance_have_the_stated_scale():
    ds = cw.diagnose(Mean(), X)
    for suffix, share in (("sif", 1e-12), ("eif", 1e-9)):
        assert_close(ds[f"mean_{suffix}"], CENTRED, share)
        assert_close(ds[f"shift_{suffix}"], (CENTRED**2).sum(axis=1), share)
        assert ds[f"mean_{suffix}"].attrs["method"] == "refit"
    assert_close(ds.influence, np.linalg.norm(CENTRED, axis=1), 1e-12)


def test_a_plain_object_and_a_function_give_critchleys_formulas():
    ds = cw.diagnose(Covariance(), X, measures={"cov": lambda fit: fit})
    outer, n = CENTRED[:, :, None] * CENTRED[:, None, :], len(X)
    assert ds.cov_sif.dims == ("obs", "cov_dim_0", "cov_dim_1")
    assert_close(ds.cov_eif, outer - ds["cov"].values, 1e-9)
    assert_close(ds.cov_sif, n / (n - 1) * outer - ds["cov"].values, 1e-12)
    assert "influence" not in ds


def test_a_function_may_label_its_value():
    ds = cw.diagnose(Mean(), X, measures={"m": lambda fit: pd.Series(fit, list("abc"))})
    assert_close(ds.m_sif.sel(m_dim_0="b"), CENTRED[:, 1], 1e-12)


def test_a_bare_feature_axis_gets_the_datas_labels():
    frame = pd.DataFrame(X, columns=list("abc"))
    ds = cw.diagnose(Mean(), frame, measures={"m": lambda fit: xr.DataArray(fit, dims="feature")})
    assert_close(ds.m_sif.sel(feature="b"), CENTRED[:, 1], 1e-12)


def test_group_by_group_sampling_counts_the_rows_own_group():
    ds = cw.diagnose(Gap(), X, Y)
    means = np.array([X[k == Y].mean(axis=0) for k in range(2)])
    expected = (X - means[Y]) * np.where(Y == 0, 1, -1)[:, None]
    assert_close(ds.gap_sif, expected, 1e-12)
    assert_close(ds.gap_eif, expected, 1e-9)
    at = cw.diagnose(Gap(), X, Y, perturbations=[cw.Contamination(at=X, y=Y)])
    assert_close(at.gap_if, expected, 1e-8)


def test_new_points_keep_their_labels_and_are_matched_by_column_name():
    wine = cw.datasets.wine()
    points = wine.loc[[122, 5], wine.columns[::-1]]
    both = [cw.Contamination(), cw.Contamination(at=points, y="cultivar")]
    ds = cw.diagnose("lda", wine, "cultivar", perturbations=both)
    assert ds.point.values.tolist() == [122, 5]
    assert_close(ds.eigenvalue_if, ds.eigenvalue_eif.sel(obs=[122, 5]), 1e-12)


def test_a_far_point_gets_a_smaller_step():
    at = {"measures": ["span"], "perturbations": [cw.Contamination(at=[300, -200, 50], y=1)]}
    refit = cw.diagnose("lda", X, Y, method="refit", **at)
    assert_close(refit.span_if, cw.diagnose("lda", X, Y, **at).span_if, 1e-5)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"at": X[:2]}, "need one too"),
        ({"at": X[:2], "y": 7}, "no group 7"),
        ({"at": X[:2, :2], "y": 0}, "have 2 columns"),
        ({"at": [[0, np.nan, 0]], "y": 0}, "no usable value for 1"),
        ({"at": X[:2], "y": [0, 1, 0]}, "y has 3"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(cw.CasewiseError, match=message):
        cw.diagnose("lda", X, Y, perturbations=[cw.Contamination(**points)])


def test_a_kink_gives_nan_and_a_warning():
    kinked = {"kink": lambda fit: abs(fit[0] - X[:, 0].mean())}
    with pytest.warns(cw.CasewiseWarning, match="no steady derivative"):
        ds = cw.diagnose(Mean(), X, measures=kinked)
    assert ds.kink_eif.isnull().all()
    assert_close(ds.kink_sif, -np.abs(CENTRED[:, 0]), 1e-12)


def test_a_constant_is_no_kink():
    ds = cw.diagnose(Mean(), X, measures={"one": lambda fit: fit[0] / fit[0] + fit[1] - fit[1]})
    assert np.abs(ds.one_eif).max() < 1e-10


def test_a_failed_refit_marks_its_row_and_loses_no_other():
    class Needy(Mean):
        def fit(self, data, weights, *, start):
            if weights[3] == 0:
                raise np.linalg.LinAlgError("singular")
            return super().fit(data, weights, start=start)

    with pytest.warns(cw.CasewiseWarning, match="no fit without row 3.*singular"):
        ds = cw.diagnose(Needy(), X)
    assert np.flatnonzero(ds.status == 2).tolist() == [3]
    assert ds.flagged[3] and ds.casewise.top(1).index[0] == 3
    assert_close(ds.mean_sif, np.where(np.arange(20)[:, None] == 3, np.nan, CENTRED), 1e-12)
    assert_close(ds.mean_eif, CENTRED, 1e-9)


def test_no_nan_is_silent():
    with pytest.warns(cw.CasewiseWarning, match="'gone'.*are undefined"):
        cw.diagnose(Mean(), X, measures={"gone": lambda fit: np.nan})


def test_a_model_cannot_change_the_data():
    class Careless(Mean):
        def fit(self, data, weights, *, start):
            data.X[0] = 0

    with pytest.raises(ValueError, match="read-only"):
        cw.diagnose(Careless(), X)


@pytest.mark.parametrize("processes", [False, True])
def test_an_executor_changes_nothing(processes):
    first = {"first": lambda fit: fit.eigenvalues[0]}
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, spawn) if processes else ThreadPoolExecutor(2) as executor:
        spread = cw.diagnose("lda", X, Y, measures=first, executor=executor)
    xr.testing.assert_identical(spread, cw.diagnose("lda", X, Y, measures=first))


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False), (False, False)])
def test_the_bar_is_silent_in_a_pipe_unless_forced(capsys, progress, shown):
    cw.diagnose(Mean(), X, progress=progress)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert ("refits" in printed.err) == shown


class Brittle:
    def __init__(self, fails):
        self.fails = fails

    def fit(self, data, weights, *, start):
        if self.fails and start is not None:
            raise cw.CasewiseError("The folds no longer match.")
        return weights @ data.X / weights.sum()


ASK = {"measures": {"mean": lambda fit: fit}, "perturbations": ["deletion"]}


def test_refits_that_all_fail_alike_are_one_error():
    with pytest.raises(cw.CasewiseError, match=r"every refit failed alike\. The folds"):
        cw.diagnose(Brittle(fails=True), np.arange(9.0), **ASK)


@pytest.mark.parametrize(
    ("seconds_a_refit", "progress", "told"), [(3, None, 1), (3, False, 0), (0.2, None, 0)]
)
def test_slow_refits_are_announced_once(monkeypatch, caplog, seconds_a_refit, progress, told):
    clock = SimpleNamespace(monotonic=itertools.count(0, seconds_a_refit).__next__)
    monkeypatch.setattr("casewise._base.progress.time", clock)
    cw.diagnose(Brittle(fails=False), np.arange(100.0), progress=progress, **ASK)
    said = [text for text in caplog.messages if "will take about 5 minutes" in text]
    assert len(said) == len(caplog.messages) == told
    assert all("executor=" in text for text in said)
