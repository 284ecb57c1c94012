"""Names, options and requests that cannot be served."""

import json
import subprocess
import sys
import threading

import numpy as np
import pytest

import casewise as cw
from casewise._base import threads
from casewise._base.threads import block_rows
from casewise.protocol import Distance, PerRow, Statistic, hookimpl
from support import Mean, assert_close, groups_of

X, Y = groups_of([10, 12, 14], 4)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("ldaa", {}, "Did you mean 'lda'"),
        (42, {}, "int is not a model"),
        (Mean, {}, "is a class"),
        ("lda", {"measures": ["eigenvalues"]}, "Did you mean 'eigenvalue'"),
        ("sir", {"measures": ["loo_posterior"]}, "no measure of 'sir'"),
        ("lda", {"measures": [cw.measure("span", level=1)]}, "no option of 'span'"),
        ("lda", {"measures": []}, "nothing to measure"),
        ("lda", {"measures": [len]}, "is not a measure"),
        ("lda", {"measures": {"a b": len}}, "ASCII letters"),
        ("lda", {"measures": {"q": lambda fit, data: 0}}, r"'q' needs a function of \(fit\)"),
        ("lda", {"measures": {"text": repr}}, "must give real numbers"),
        ("lda", {"measures": {"status": lambda fit: 0}}, "two things called 'status'"),
        ("lda", {"measures": ["span", "span"]}, "two things called 'span'"),
        ("lda", {"measures": ["span", {"span_sif": lambda fit: 0}]}, "two things"),
        ("lda", {"measures": [Statistic("s", lambda f, d: [1], dims="feature")]}, "its dims"),
        ("lda", {"measures": [PerRow("s", lambda f, block: 1.0)]}, "one value a row"),
        ("lda", {"perturbations": ["deletion", cw.Deletion()]}, "two things"),
        ("lda", {"perturbations": ["delete"]}, "Did you mean 'deletion'"),
        ("lda", {"perturbations": [cw.Deletion]}, "not a perturbation"),
        ("lda", {"measures": ["scores"], "perturbations": ["deletion"]}, "does not apply"),
        ("lda", {"method": "fast"}, "method must be one of"),
        ("lda", {"missing": "ignore"}, "missing must be one of"),
        ("lda", {"executor": 4}, "concurrent.futures.Executor"),
        (Mean(), {"method": "closed_form"}, "no closed form for deletion of 'mean'"),
    ],
)
def test_a_bad_request_names_its_cause(model, options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        cw.diagnose(model, X, Y, **options)


def test_options_are_checked_and_recorded():
    with pytest.raises(cw.CasewiseError, match="Did you mean 'components'"):
        cw.model("lda", component=1)
    with pytest.raises(cw.CasewiseError, match="whole number, 1 or more"):
        cw.model("lda", components=1.5)
    ds = cw.diagnose(cw.model("lda", components=np.int64(1)), X, Y)
    assert json.loads(ds.attrs["model_options"]) == {"components": 1, "priors": None}
    assert cw.perturbation("deletion") == cw.Deletion()


def test_a_single_name_needs_no_list():
    ds = cw.diagnose("lda", X, Y, measures="span", perturbations="deletion")
    assert list(ds.data_vars) == ["span", "span_sif", "status"]


def test_a_borrowed_name_does_not_borrow_a_closed_form():
    ds = cw.diagnose("lda", X, Y, measures={"eigenvalue": lambda fit: 2 * fit.eigenvalues})
    assert_close(ds.eigenvalue_sif, 2 * cw.diagnose("lda", X, Y).eigenvalue_sif, 1e-10)


def test_too_large_a_result_is_refused_before_any_refit(monkeypatch):
    class Once(Mean):
        def fit(self, data, weights, *, start):
            assert start is None
            return super().fit(data, weights, start=start)

    monkeypatch.setenv("CASEWISE_MEMORY_LIMIT", "2kB")
    with pytest.raises(cw.CasewiseError, match=r"need 2\.88 kB.*limit is 2 kB.*'mean'"):
        cw.diagnose(Once(), X)
    monkeypatch.setenv("CASEWISE_MEMORY_LIMIT", "lots")
    with pytest.raises(cw.CasewiseError, match="not a size"):
        cw.diagnose(Once(), X)


def test_threads_do_not_change_a_bit(monkeypatch):
    results = []
    for count in ("1", "3"):
        monkeypatch.setenv("CASEWISE_THREADS", count)
        with block_rows(5):
            results.append(cw.diagnose("lda", X, Y))
    assert results[0].identical(results[1])


def test_shared_work_is_done_once_a_block():
    calls = []

    def costly(fit, block):
        calls.append(block.rows.tolist())
        return block.X[:, 0]

    pair = [PerRow(name, lambda fit, block: block.shared(costly, fit)) for name in "ab"]
    with block_rows(18):
        cw.diagnose(Mean(), X, measures=pair)
    assert sorted(rows[0] for rows in calls if len(rows) == 18) == [0, 18]


def test_top_ranks_by_any_variable():
    ds = cw.diagnose("lda", X, Y)
    size = np.linalg.norm(ds.eigenvalue_sif, axis=1)
    table = ds.casewise.top(4, by="eigenvalue_sif")
    assert table.index.tolist() == np.argsort(-size)[:4].tolist()
    assert_close(table["eigenvalue_sif_size"], np.sort(size)[::-1][:4], 1e-12)
    assert len(ds.casewise.top(1000)) == len(X) and ds.casewise.top(0).empty
    with pytest.raises(cw.CasewiseError, match="Did you mean 'span_sif'"):
        ds.casewise.top(by="span_sf")


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [(Statistic, "fit, data"), (Distance, "fit, refit, data"), (PerRow, "fit, block")],
)
def test_a_measures_function_must_take_its_kinds_arguments(kind, wanted):
    with pytest.raises(cw.CasewiseError, match=wanted):
        kind("q", lambda fit: 0)


def test_registering_a_stray_measure_is_not_silent(monkeypatch):
    monkeypatch.setattr("casewise._registry.discovery._current", None)
    stray = Statistic("stray", lambda fit, data: 0, models="LDA")

    class Plugin:
        @hookimpl
        def casewise_measures(self):
            return [stray]

    with pytest.raises(cw.CasewiseError, match="casewise_measures"):
        cw.register(stray)
    with pytest.warns(cw.CasewiseWarning, match="'stray' is unused.*Did you mean 'lda'"):
        cw.register(Plugin)


def test_the_authors_modules_need_no_import_of_their_own():
    script = "import casewise as cw; cw.testing.check, cw.protocol.Model, cw.plotting.scatter"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not hasattr(cw, "tests")


@pytest.mark.parametrize(("quick", "on_this_thread"), [(0.0, 1), (60.0, 20)])
def test_only_slow_blocks_go_to_threads_and_all_keep_their_order(
    monkeypatch, quick, on_this_thread
):
    monkeypatch.setenv("CASEWISE_THREADS", "2")
    monkeypatch.setattr(threads, "_QUICK", quick)
    parts = [slice(at, at + 1) for at in range(20)]
    done, where = zip(
        *threads.in_order(lambda part: (part, threading.get_ident()), parts), strict=True
    )
    assert list(done) == parts and where.count(threading.get_ident()) == on_this_thread
