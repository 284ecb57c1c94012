"""Chunked data gives the results of data in memory, on real worker processes."""

import os
import socket
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from distributed import Client, LocalCluster

import casewise as cw
from casewise._cli import main
from casewise._results import slabs
from support import OWN_PORTS

# The groups are sorted, so most of these chunks lack one; one is a single row, one is empty.
SIZES = (70, 1, 0, 129, 40)


@pytest.fixture(scope="module")
def cluster():
    options = {"silence_logs": 50, **OWN_PORTS}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


def sample(groups=3):
    rng = np.random.default_rng(3)
    y = np.sort(rng.integers(groups, size=sum(SIZES)))
    return rng.normal(size=(len(y), 5)) + 3 * rng.normal(size=(groups, 5))[y], y


def chunked(array):
    return da.from_array(array, chunks=(SIZES, *[2] * (array.ndim - 1)))


def assert_same(lazy, eager):
    assert all(v.chunks for v in lazy.data_vars.values() if "obs" in v.dims)
    lazy = lazy.compute()
    assert list(lazy.data_vars) == list(eager.data_vars)
    xr.testing.assert_equal(lazy.coords.to_dataset(), eager.coords.to_dataset())
    for name, expected in eager.data_vars.items():
        assert lazy[name].dtype == expected.dtype
        scale = np.nanmax(np.abs(expected.astype(float)))
        np.testing.assert_allclose(lazy[name], expected, rtol=0, atol=1e-9 * scale, err_msg=name)
    assert lazy.attrs["warnings"] == eager.attrs["warnings"]


REQUESTS = {
    "lda": ("lda", 3, {}),
    "directions": (cw.model("lda", components=1), 3, {"measures": ["direction", "span"]}),
    "two groups": ("lda", 2, {}),
    "coefficients": ("lda", 2, {"measures": ["coefficient", "intercept"]}),
    "error rate": ("lda", 3, {"measures": ["error_rate"]}),
    "curvature": ("lda", 3, {"measures": ["error_rate"], "perturbations": ["variance_weights"]}),
    "sir": ("sir", 3, {}),
    "msm": ("msm", 3, {}),
    "clafic": (cw.model("clafic", rank=2), 3, {}),
    "fcm": ("fcm", 2, {}),
}


@pytest.mark.parametrize(("model", "groups", "options"), REQUESTS.values(), ids=REQUESTS)
def test_uneven_chunks_equal_memory(client, model, groups, options):
    X, y = sample(groups)
    lazy = cw.diagnose(model, chunked(X), da.from_array(y, chunks=50), **options)
    assert_same(lazy, cw.diagnose(model, X, y, **options))


def test_a_continuous_response_is_sliced_alike():
    X, _ = sample()
    y = (X[:, 0] + X[:, 1] ** 2).round(1)
    model = cw.model("sir", slices=4, components=2)
    assert_same(cw.diagnose(model, chunked(X), chunked(y)), cw.diagnose(model, X, y))


@pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")
@pytest.mark.parametrize("lazy_target", [True, False])
def test_labels_missing_rows_and_essential_rows_survive(client, lazy_target):
    X, y = sample()
    names = np.array(["a", "b", "c"], dtype=object)[y]
    names[[5, 150, 70]] = None, "alone", "only in a missing row"
    X[[0, 70, 201], 1] = np.nan
    X[100, 2] = 1e7
    labels = {"row": [f"r{i}" for i in range(len(X))], "column": list("vwxyz")}
    table = xr.DataArray(X, labels, ("row", "column")).assign_coords(kind=("row", names))
    lazy = table.chunk(row=SIZES)
    result = cw.diagnose("lda", lazy, "kind" if lazy_target else names)
    eager = cw.diagnose("lda", table, "kind")
    assert_same(result, eager)
    assert eager.status.sel(obs=["r0", "r5", "r150", "r100"]).values.tolist() == [1, 1, 2, 0]
    pd.testing.assert_frame_equal(result.casewise.top(7), eager.casewise.top(7))


def test_new_points_and_fits_stream():
    X, y = sample()
    at = {"perturbations": [cw.Contamination(at=X[:3] + 1, y=0)]}
    xr.testing.assert_allclose(
        cw.diagnose("lda", chunked(X), y, **at).span_if, cw.diagnose("lda", X, y, **at).span_if
    )
    assert (cw.fit("lda", chunked(X), y).predict(X) == cw.fit("lda", X, y).predict(X)).all()


def test_infinity_is_named_by_its_label():
    X, y = sample()
    X[150, 3] = np.inf
    table = xr.DataArray(chunked(X), {"obs": np.arange(len(X)) + 1000}, ("obs", "column"))
    with pytest.raises(cw.CasewiseError, match="Column 3 is infinite in row 1150"):
        cw.diagnose("lda", table, y)


class Mean:
    def fit(self, data, weights, *, start):
        return weights @ data.X / weights.sum()


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Mean(), {"measures": {"mean": lambda fit: fit}}),
        ("lda", {"method": "refit"}),
        ("fcm", {"measures": {"first": lambda fit: fit.objective}}),
        ("lda", {"perturbations": ["patterns"]}),
        ("fcm", {"perturbations": ["deletion"]}),
    ],
)
def test_what_cannot_stream_says_so_before_reading(model, options):
    def unreadable(chunk):
        raise AssertionError("a chunk was read")

    X, y = sample()
    with pytest.raises(cw.CasewiseError, match="cannot stream"):
        cw.diagnose(model, chunked(X).map_blocks(unreadable, meta=X[:0]), y, **options)


def test_a_refusal_names_the_perturbations_that_stream():
    with pytest.raises(cw.CasewiseError, match=r"Ask for perturbations=\['contamination'\]"):
        cw.diagnose("fcm", chunked(sample()[0]), perturbations=["deletion", "contamination"])


def test_a_billion_labels_take_no_memory():
    from casewise._contract.row_labels import RowNames
    from casewise._results.assembly import coordinate

    obs = RowNames.of(pd.RangeIndex(10**12))[1]["obs"]
    assert isinstance(
        xr.Dataset(coords={"obs": coordinate("obs", obs)}).indexes["obs"], pd.RangeIndex
    )


def test_top_save_and_report_never_gather_the_rows(client, tmp_path, monkeypatch):
    X, y = sample()
    here = os.getpid()

    def on_a_worker(chunk):
        assert os.getpid() != here
        return chunk

    times = pd.date_range("2020-01-01", periods=len(X), freq="h")
    table = xr.DataArray(
        chunked(X).map_blocks(on_a_worker, meta=X[:0]), {"obs": times}, ("obs", "f")
    )
    result = cw.diagnose("lda", table, np.array(["x", "yy", "zzz"])[y])
    monkeypatch.setattr(slabs, "_SLAB_BYTES", 5000)
    cw.save(result, tmp_path / "result.nc")
    cw.report(result, tmp_path / "report.html")
    loaded = cw.load(tmp_path / "result.nc")
    xr.testing.assert_identical(loaded, result.compute())
    assert {k: v.dtype for k, v in loaded.variables.items()} == {
        k: v.dtype for k, v in result.variables.items()
    }
    pd.testing.assert_frame_equal(result.casewise.top(), loaded.casewise.top())
    again = cw.load(tmp_path / "result.nc", chunks=100)
    assert again.influence.chunks == ((100, 100, 40),)
    pd.testing.assert_frame_equal(again.casewise.top(), loaded.casewise.top())
    assert str(loaded.casewise.top(1).index[0].date()) in (tmp_path / "report.html").read_text()


def test_a_failed_lazy_save_leaves_the_old_file(tmp_path, monkeypatch):
    X, y = sample()
    broken = []

    def source(chunk):
        if broken and len(chunk) == SIZES[-1]:
            raise ZeroDivisionError
        return chunk

    with dask.config.set(scheduler="synchronous"):
        result = cw.diagnose("lda", chunked(X).map_blocks(source, meta=X[:0]), y)
        cw.save(result, tmp_path / "result.nc")
        before = (tmp_path / "result.nc").read_bytes()
        broken.append(True)
        monkeypatch.setattr(slabs, "_SLAB_BYTES", 5000)
        with pytest.raises(ZeroDivisionError):
            cw.save(result, tmp_path / "result.nc")
    assert os.listdir(tmp_path) == ["result.nc"]
    assert (tmp_path / "result.nc").read_bytes() == before


def test_refits_go_in_batches_and_the_data_goes_once(client):
    X, y = sample()
    options = {"measures": {"first": lambda fit: fit.eigenvalues[0]}, "perturbations": ["deletion"]}
    options["method"] = "refit"
    sent = []
    executor = client.get_executor()
    submit = executor.submit
    executor.submit = lambda function, *args: sent.append(args) or submit(function, *args)
    spread = cw.diagnose("lda", X, y, executor=executor, **options)
    xr.testing.assert_allclose(spread, cw.diagnose("lda", X, y, **options), rtol=1e-12)
    assert 1 < len(sent) <= 32
    assert len({parcel.key for parcel, _ in sent}) == 1


@pytest.mark.parametrize("layout", ["columns", "matrix"])
def test_the_command_line_opens_netcdf_in_chunks(cluster, tmp_path, layout):
    iris = cw.datasets.iris().rename_axis("row")
    table = iris.to_xarray()
    if layout == "matrix":
        values = table.drop_vars("species").to_dataarray("feature")
        table = xr.Dataset({"X": values, "species": table.species})
    table["species"] = table.species.astype(object)
    table.drop_vars("row").to_netcdf(tmp_path / "iris.nc")
    arguments = ["diagnose", str(tmp_path / "iris.nc"), "--model", "lda", "--target", "species"]
    remote = ["--chunks", "40", "--scheduler", cluster.scheduler_address]
    outcome = CliRunner().invoke(main, [*arguments, *remote, "-o", str(tmp_path / "result.nc")])
    assert outcome.exit_code == 0, outcome.output
    assert outcome.stdout == CliRunner().invoke(main, arguments).stdout
    expected = cw.diagnose("lda", iris, "species")
    xr.testing.assert_allclose(cw.load(tmp_path / "result.nc"), expected, rtol=1e-9, atol=1e-9)


def test_a_worker_killed_during_each_stage_loses_nothing(client, tmp_path):
    X, y = sample()
    fuse = str(tmp_path / "fuse")

    def lethal(chunk):
        if len(chunk) == SIZES[-1]:
            try:
                os.remove(fuse)
            except FileNotFoundError:
                return chunk
            time.sleep(0.2)
            os._exit(1)
        return chunk

    Path(fuse).touch()
    source = da.from_array(X, chunks=(SIZES, -1)).map_blocks(lethal, meta=X[:0])
    result = cw.diagnose("lda", source, y)
    assert not Path(fuse).exists()
    Path(fuse).touch()
    cw.save(result, tmp_path / "result.nc")
    assert not Path(fuse).exists()
    assert_same(cw.load(tmp_path / "result.nc", chunks=100), cw.diagnose("lda", X, y))
    client.wait_for_workers(2, timeout=120)


def test_a_scheduler_serves_the_command_alone_and_a_bad_one_leaves_dask_as_it_was(
    cluster, monkeypatch
):
    from casewise._chunked.tasks import _client
    from casewise._cli import chunked as command

    before = dask.config.get("scheduler", None)
    with command.connected(cluster.scheduler_address) as executor:
        assert _client() is executor._client
    monkeypatch.setattr(command, "_PATIENCE", "200ms")
    with socket.socket() as unanswering:
        unanswering.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswering.getsockname()[1]}"
        with pytest.raises(cw.CasewiseError, match="Cannot reach"), command.connected(address):
            pass
    assert dask.config.get("scheduler", None) == before
