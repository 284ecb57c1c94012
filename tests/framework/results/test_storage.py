"""Saving is atomic and lossless, and loading says what is wrong with a file."""

import datetime
import os
import signal
import subprocess
import sys
import textwrap

import jsonschema
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casewise as cw
from casewise._results.storage import schema
from support import groups_of, program

X, Y = groups_of([4, 4, 4], 2)
LABELS = {
    "categorical": pd.CategoricalIndex(list("abcdefghijkl")),
    "nullable": pd.Index([*range(11), None], dtype="Int64"),
    "multi": pd.MultiIndex.from_product([["x", "y", "z"], range(4)]),
    "zoned": pd.date_range("2024-03-30", periods=12, freq="7h", tz="Europe/Paris"),
    "ancient": pd.Index([datetime.datetime(100 + i, 1, 1) for i in range(12)], dtype=object),
    "mixed": pd.Index([1, "1", 2.5, None, (1, 2), *"abcdefg"], dtype=object, tupleize_cols=False),
    "odd text": pd.Index(["", " ", "a\0b", "a", "\udc80", "雪", "NaN", "x" * 999, *"bcde"], object),
    "huge": pd.Index([2**70 + i for i in range(12)], dtype=object),
    "unsigned": pd.Index(np.arange(12, dtype=np.uint64) + np.uint64(2**63)),
    "periods": pd.period_range("2020", periods=12, freq="M"),
    "durations": pd.to_timedelta(range(12), unit="s"),
    "floats": pd.Index(np.arange(12, dtype=np.float32) / 3),
}


def assert_whole(loaded, original):
    xr.testing.assert_identical(loaded, original)
    assert list(loaded.data_vars) == list(original.data_vars)
    for a, b in [(loaded, original), *((loaded[k], original[k]) for k in original.variables)]:
        assert getattr(a, "dtype", None) == getattr(b, "dtype", None)
        assert {k: type(v) for k, v in a.attrs.items()} == {k: type(v) for k, v in b.attrs.items()}


def validate(ds):
    header = ds.to_dict(data=False)
    for variable in (*header["coords"].values(), *header["data_vars"].values()):
        variable.update(dims=list(variable["dims"]), shape=list(variable["shape"]))
    jsonschema.validate(header, schema())


@pytest.fixture(scope="module")
def wine():
    return cw.diagnose("lda", cw.datasets.wine(), "cultivar")


@pytest.fixture
def saved(wine, tmp_path):
    cw.save(wine, tmp_path / "wine.nc")
    return tmp_path / "wine.nc"


@pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_any_labels_come_back(labels, tmp_path):
    frame = pd.DataFrame(X, index=labels, columns=labels[:2])
    ds = cw.diagnose("lda", frame, pd.Series(list(labels[[1, 2, 7]][Y]), labels))
    validate(ds)
    cw.save(ds, tmp_path / "saved.nc")
    assert_whole(cw.load(tmp_path / "saved.nc"), ds)
    ds.to_netcdf(tmp_path / "plain.nc")
    assert_whole(cw.load(tmp_path / "plain.nc"), ds)


EVERY_KIND = {
    "defaults": {},
    "no perturbation": {"perturbations": []},
    "points": {"perturbations": [cw.Contamination(at=X[:2], y=0)]},
    "functions": {"measures": {"whitener": lambda fit: fit.whitener}},
    "error rate": {"measures": ["separation", "misclassification", "error_rate"]},
    "modes": {"measures": ["eigenvalue"], "perturbations": ["case_weights", "patterns"]},
    "variance": {"perturbations": ["variance_weights"]},
    "displacement": {"perturbations": ["displacement"]},
    "joint": {"perturbations": [cw.Displacement(rows=[0, 5])]},
    "sets": {"perturbations": [cw.SetDeletion({"pair": [0, 5]})]},
    "worst": {"perturbations": [cw.WorstDeletion(size=2, select={"component": 1}, towards="up")]},
}


@pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")
@pytest.mark.parametrize("options", EVERY_KIND.values(), ids=EVERY_KIND)
def test_every_kind_of_result_meets_the_schema(options, tmp_path):
    ds = cw.diagnose("lda", np.vstack([X, [np.nan, 0]]), np.append(Y, 0), **options)
    validate(ds)
    cw.save(ds, tmp_path / "saved.nc")
    assert_whole(cw.load(tmp_path / "saved.nc"), ds)


@pytest.mark.parametrize(
    "damage",
    [
        lambda ds: ds.drop_vars("status"),
        lambda ds: ds.drop_vars("flagged"),
        lambda ds: ds.assign_attrs(extra=[1, 2]),
        lambda ds: ds.assign(span_sif=ds.span_sif.drop_attrs().assign_attrs(long_name="span")),
        lambda ds: ds.rename(span="größe"),
    ],
)
def test_the_schema_can_fail(wine, damage):
    with pytest.raises(jsonschema.ValidationError):
        validate(damage(wine))


def test_a_stale_encoding_is_dropped(wine, tmp_path):
    stale = wine.assign_coords(obs=[f"a long label {i}" for i in range(178)]).copy(deep=True)
    stale.span_sif.encoding.update(dtype="int16", scale_factor=0.1)
    stale.obs.encoding.update(dtype="<U2")
    cw.save(stale, tmp_path / "saved.nc")
    xr.testing.assert_identical(cw.load(tmp_path / "saved.nc"), stale)
    assert stale.span_sif.encoding["dtype"] == "int16"


def test_a_part_of_a_result_can_be_saved(wine, tmp_path):
    for part in (wine[["span_sif"]], wine.sel(obs=122), wine.isel(obs=[])):
        cw.save(part, tmp_path / "part.nc")
        assert_whole(cw.load(tmp_path / "part.nc"), part)


def test_a_file_open_elsewhere_can_be_replaced(wine, saved):
    script = "import sys, xarray; d = xarray.open_dataset(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", script + "; print(float(d.span_sif.max()))", saved]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        cw.save(wine.isel(obs=slice(5)), saved)
        assert float(reader.communicate(b"\n")[0]) == wine.span_sif.max()
    assert cw.load(saved).sizes["obs"] == 5


def in_child(saved, before):
    script = textwrap.dedent(before) + textwrap.dedent("""
        import sys, casewise as cw
        try:
            cw.save(cw.load(sys.argv[1]).isel(obs=list(range(178)) * 100), sys.argv[1])
        except cw.CasewiseError as error:
            print(error)
    """)
    return subprocess.run([sys.executable, "-c", script, saved], capture_output=True, text=True)


def test_a_save_killed_half_way_leaves_the_old_file(wine, saved):
    # By default, passing the limit on a file's size kills the process in the middle of a write.
    lethal = """
        import resource, signal
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
    """
    assert in_child(saved, lethal).returncode == -signal.SIGXFSZ
    assert_whole(cw.load(saved), wine)


def test_a_full_disk_is_an_error_that_leaves_the_old_file(wine, saved):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))\n"
    assert "Check that the disk has room" in in_child(saved, full).stdout
    assert_whole(cw.load(saved), wine)
    assert os.listdir(saved.parent) == [saved.name]


def test_a_link_and_the_files_mode_are_kept(wine, saved):
    saved.chmod(0o640)
    link = saved.with_name("link.nc")
    link.symlink_to(saved)
    cw.save(wine.isel(obs=slice(5)), link)
    assert link.is_symlink() and saved.stat().st_mode & 0o777 == 0o640
    assert cw.load(saved).sizes["obs"] == 5


def test_what_cannot_be_saved_is_refused(wine, saved):
    for result, path, message in [
        (wine, saved.parent, "is a folder"),
        (wine, saved.parent / "absent" / "a.nc", "folder does not exist"),
        (wine.span_sif, saved, "not a casewise result"),
        (wine.assign_attrs(mine={"a": 1}), saved, "netCDF cannot hold"),
    ]:
        with pytest.raises(cw.CasewiseError, match=message):
            cw.save(result, path)
    assert_whole(cw.load(saved), wine)


def test_a_damaged_file_is_refused(wine, saved):
    whole = saved.read_bytes()
    at = whole.index(wine.span_eif.values.tobytes()) + 100
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    for content in (b"", b"a,b\n1,2\n", whole[: len(whole) // 2], flipped):
        saved.write_bytes(content)
        with pytest.raises(cw.CasewiseError, match="it is damaged"):
            cw.load(saved)


def test_a_foreign_or_newer_file_is_refused(wine, saved):
    for other, message in [
        (xr.Dataset({"a": ("x", [1])}), "not a casewise result"),
        (wine.assign_attrs(casewise_format=2), "format 2.*upgrade casewise"),
        (wine.assign_attrs(casewise_format="one"), "damaged"),
        (wine.drop_attrs(deep=False).assign_attrs(casewise_format=1), "lacks the attribute"),
    ]:
        other.to_netcdf(saved)
        with pytest.raises(cw.CasewiseError, match=message):
            cw.load(saved)
    with pytest.raises(cw.CasewiseError, match="no file"):
        cw.load(saved.with_name("absent.nc"))


def test_ncdump_and_r_open_a_result(saved):
    dump = subprocess.check_output([program("ncdump", "netcdf-bin"), saved], text=True)
    assert "double span_sif(obs)" in dump and "61.38228" in dump
    script = (
        f"f <- ncdf4::nc_open('{saved}'); "
        "cat(ncdf4::ncvar_get(f, 'obs')[which.max(ncdf4::ncvar_get(f, 'span_sif'))])"
    )
    command = [program("Rscript", "r-cran-ncdf4"), "-e", script]
    assert subprocess.check_output(command, text=True).split()[-1] == "122"
