import dask.array as da
import netCDF4
import numpy as np
import pytest
import xarray as xr

from casewise._base.errors import CasewiseError, CasewiseWarning
from casewise._inputs.reading import read_table
from casewise._inputs.reading.netcdf import TableVariables, table_variables

X = np.array([[1.5, 2], [3, 4], [5, 6]])
GROUPS = ["a", "b", "a"]


@pytest.fixture
def saved(tmp_path):
    def saved(ds, **options):
        ds.to_netcdf(tmp_path / "table", engine="netcdf4", **options)
        return tmp_path / "table"

    return saved


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("order", [("n", "p"), ("p", "n")])
def test_a_matrix_with_companions(saved, kind, order):
    ds = xr.Dataset(
        {"X": (("n", "p"), X), "g": ("n", GROUPS), "version": 3},
        coords={"n": ["01", "02", "03"], "p": ["u", "v"]},
    )
    table = read_table(saved(ds.transpose(*order), format=kind))
    assert table.to_dict("list") == {"g": GROUPS, "u": [1.5, 3, 5], "v": [2, 4, 6]}
    assert table.index.tolist() == ["01", "02", "03"]


def test_a_bare_matrix(saved):
    table = read_table(saved(xr.Dataset({"X": (("n", "p"), X)})))
    assert (list(table), table.index.tolist()) == (["X1", "X2"], [1, 2, 3])


def test_variables_off_the_table_are_named(saved):
    ds = xr.Dataset({"x": ("n", X[:, 0]), "g": ("n", GROUPS), "other": ("m", [1, 2])})
    with pytest.warns(CasewiseWarning, match="'other' .* left out"):
        assert list(read_table(saved(ds))) == ["x", "g"]


@pytest.mark.parametrize(
    ("ds", "message"),
    [
        (xr.Dataset(), "no table"),
        (xr.Dataset({"a": ("n", [1]), "b": ("m", [1])}), "along each of 'n', 'm'"),
        (xr.Dataset({"a": (("n", "p"), X), "b": (("n", "p"), X)}), "several two-dimensional"),
        (xr.Dataset({"a": ("n", [1])}, attrs={"casewise_format": 1}), "is a casewise result"),
    ],
)
def test_files_without_one_table(saved, ds, message):
    with pytest.raises(CasewiseError, match=message):
        read_table(saved(ds))


def test_the_table_is_found_without_loading_it():
    def never(block):
        raise AssertionError("loaded")

    lazy = da.zeros((6, 2)).map_blocks(never, meta=np.empty((0, 0)))
    ds = xr.Dataset({"X": (("n", "p"), lazy), "g": ("n", lazy[:, 0])})
    assert table_variables(ds) == TableVariables("n", ("g",), "X", "p")


def test_a_file_cut_short_is_not_padded_with_zeros(saved):
    path = saved(xr.Dataset({"x": ("n", np.ones(1000))}), format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(CasewiseError, match="cut short"):
        read_table(path)


def unwritten(path, rows):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("n", rows)
        for name, kind in (("x", "f4"), ("k", "i4")):
            file.createVariable(name, kind, ("n",), chunksizes=(2,))[0] = 1
    return path


def test_unwritten_cells_are_missing(tmp_path):
    table = read_table(unwritten(tmp_path / "a.nc", 2))
    np.testing.assert_array_equal(table, [[1, 1], [np.nan, np.nan]])


def test_a_small_file_that_expands_is_refused(tmp_path):
    with pytest.raises(CasewiseError, match="expands to 16 GB"):
        read_table(unwritten(tmp_path / "a.nc", 10**9))
