"""A netCDF file means the same as a path, a Dataset, DataArrays and chunks."""

import os

import netCDF4
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import casewise as cw
from casewise._base.errors import recorded
from casewise._cli import main

N = 30
KIND = np.arange(N) % 2
VALUES = 20 + (np.random.default_rng(0).normal(size=(2, N)) + KIND).round(3)
PACKED = {"scale_factor": 0.001, "add_offset": 20.0}


def written(path, kind="f8", attrs=(), last=None, form="NETCDF4", rows=N, labels=N):
    """A table whose column `b` stores `last` in its last row, or leaves that unwritten."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("row", rows)
        file.createVariable("kind", "i4", "row")[:labels] = KIND[:labels]
        file.createVariable("a", "f8", "row")[:] = VALUES[0]
        b = file.createVariable("b", kind, "row")
        b.setncatts(dict(attrs))
        b[: N - 1] = VALUES[1, :-1]
        if last is not None:
            b.set_auto_maskandscale(False)
            b[N - 1] = last
    return path


def diagnosed(X, y="kind"):
    with recorded(show=False):
        return cw.diagnose("lda", X, y, perturbations=["deletion"]).compute()


def by_dataset(path, chunks=None):
    with xr.open_dataset(path, chunks=chunks, decode_times=False) as ds:
        return diagnosed(ds)


def by_command(path):
    out = path.with_name("result.nc")
    words = f"diagnose {path} --target kind --chunks 12 --perturbation deletion -o {out}"
    done = CliRunner().invoke(main, words.split(), catch_exceptions=False)
    if done.exit_code == 2:
        raise cw.CasewiseError(done.stderr)
    return cw.load(out)


ROUTES = {
    "path": lambda path: diagnosed(cw.read_table(path)),
    "dataset": by_dataset,
    "chunks": lambda path: by_dataset(path, 12),
    "command": by_command,
}
MISSING = {
    "unwritten": {},
    "unwritten single": {"kind": "f4", "form": "NETCDF3_CLASSIC"},
    "unwritten unsigned": {"kind": "u2"},
    "unwritten packed": {"kind": "i2", "attrs": PACKED},
    "packed in single": {"kind": "i2", "attrs": {k: np.float32(v) for k, v in PACKED.items()}},
    "beside a missing_value": {"kind": "i4", "attrs": {"missing_value": -1}},
    "valid_range": {"attrs": {"valid_range": [0.0, 100.0]}, "last": -999},
    "valid_max": {"kind": "i4", "attrs": {"valid_max": 100}, "last": 101},
    "packed valid_min": {"kind": "i2", "attrs": PACKED | {"valid_min": -9000}, "last": -9001},
    "a label": {"last": 20, "labels": N - 1},
    "odd units": {"attrs": {"units": "days since diagnosis"}},
}


@pytest.mark.parametrize("case", MISSING)
def test_every_route_masks_what_netcdf4_masks(tmp_path, case):
    path = written(tmp_path / "t.nc", **MISSING[case])
    with netCDF4.Dataset(path) as file:
        kind, a, b = (file[name][:].astype(float).filled(np.nan) for name in ("kind", "a", "b"))
    expected = diagnosed(np.c_[a, b], kind)
    assert expected.rows_used == N - 1
    for route in ROUTES.values():
        found = route(path)
        for name in expected.data_vars:
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("chunks", [None, 12])
def test_data_arrays_are_masked_too(tmp_path, chunks):
    with xr.open_dataset(written(tmp_path / "t.nc", labels=N - 2), chunks=chunks) as ds:
        assert diagnosed(ds["b"], KIND).rows_used == N - 1
        assert diagnosed(ds["a"], ds["kind"]).rows_used == N - 2


@pytest.mark.parametrize(
    ("kind", "attrs", "last", "value"),
    [
        ("u1", {}, 255, 255),
        ("f4", {"valid_max": 99.9}, 99.9, np.float32(99.9)),
        ("i2", PACKED | {"valid_range": [10.0, 30.0]}, 9000, 29),
        ("i2", PACKED | {"valid_range": [10.0, 30.0]}, 11000, np.nan),
        ("i1", {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, -56, 200),
    ],
)
def test_the_edges_of_what_is_valid(tmp_path, kind, attrs, last, value):
    b = cw.read_table(written(tmp_path / "t.nc", kind, attrs, last))["b"]
    np.testing.assert_equal(b.iloc[-1], value)
    assert b.iloc[:-1].notna().all()


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("form", "rows", "lost"),
    [("NETCDF3_CLASSIC", N, 200), ("NETCDF3_64BIT_OFFSET", None, 1), ("NETCDF3_64BIT_DATA", N, 8)],
)
def test_a_file_cut_short_is_refused(tmp_path, route, form, rows, lost):
    path = written(tmp_path / "t.nc", last=20, form=form, rows=rows)
    os.truncate(path, path.stat().st_size - lost)
    before = path.read_bytes()
    with pytest.raises(cw.CasewiseError, match="cut short"):
        ROUTES[route](path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("units", "first"),
    [
        ("days since diagnosis", 1),
        ("years since 2000-01-01", 1),
        ("hours since start of trial", 1),
        ("days since 2000-01-01", "2000-01-02"),
    ],
)
def test_only_times_since_a_date_are_dates(tmp_path, units, first):
    with netCDF4.Dataset(tmp_path / "t.nc", "w") as file:
        file.createDimension("row", 3)
        file.createVariable("t", "f8", "row")[:2] = [1, 2]
        file["t"].units = units
    column = cw.read_table(tmp_path / "t.nc")["t"]
    assert (column.iloc[0], column.isna().tolist()) == (first, [False, False, True])


@pytest.mark.parametrize("route", ROUTES)
def test_a_matrix_and_labels_of_bytes(tmp_path, route):
    kind = np.array([b"no", b"yes"])[KIND]
    ds = xr.Dataset({"X": (("feature", "row"), VALUES), "kind": ("row", kind)})
    ds.to_netcdf(tmp_path / "t.nc", format="NETCDF3_CLASSIC")
    found = ROUTES[route](tmp_path / "t.nc")
    assert (found.group.values.tolist(), found.sizes["feature"]) == (["no", "yes"], 2)


def test_a_valid_range_does_not_outlast_a_change_of_units(tmp_path):
    path = written(tmp_path / "t.nc", attrs={"valid_max": 100.0}, last=20)
    with xr.open_dataset(path) as ds, xr.set_options(keep_attrs=True):
        assert diagnosed(ds.assign(b=ds["b"] * 1000)).rows_used == N


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("labels", [KIND, np.array(["u", "v"])[KIND]])
def test_declared_codes_are_missing_in_chunks_too(tmp_path, as_matrix, labels):
    values, labels = VALUES.copy(), labels.copy()
    values[0, 3], values[1, 14], values[0, 20], labels[25] = -999, 21, 21, 7
    table = xr.Dataset({"a": ("row", values[0]), "b": ("row", values[1])})
    table = table.to_dataarray("feature").to_dataset(name="X") if as_matrix else table
    table.assign(kind=("row", labels)).to_netcdf(path := tmp_path / "t.nc")
    words = f"diagnose {path} --target kind -o {tmp_path / 'out.nc'} --na-values=-999"
    words += " --na-values B=21 --na-values kind=7"
    found = []
    for more in ("", " --chunks 12"):
        done = CliRunner().invoke(main, (words + more).split(), catch_exceptions=False)
        assert "missing in 3 of 30 rows (4, 15, 26)" in done.stderr, done.stderr
        found.append(cw.load(tmp_path / "out.nc"))
    np.testing.assert_allclose(found[0].eigenvalue_sif, found[1].eigenvalue_sif, rtol=1e-9)
    assert [*map(str, found[0].group.values)] == [*map(str, found[1].group.values)]
