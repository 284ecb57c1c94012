"""A saved result loads as it was saved, or not at all."""

import multiprocessing

import numpy as np
import pytest
import xarray as xr

import casewise as cw


@pytest.fixture(scope="module")
def iris():
    return cw.diagnose("lda", cw.datasets.iris()[::5], "species")


@pytest.fixture
def saved(iris, tmp_path):
    cw.save(iris, tmp_path / "iris.nc")
    return tmp_path / "iris.nc"


def test_no_flipped_bit_loads_with_other_content(iris, saved):
    whole = saved.read_bytes()
    seal = 8 * (len(whole) - 51) + np.arange(0, 8 * 51, 41)
    refused = 0
    # A damaged header can hang the netCDF library, so each load runs where it can be given up.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for bit in [*np.random.default_rng(0).integers(8 * len(whole), size=1000), *seal]:
            flipped = bytearray(whole)
            flipped[bit // 8] ^= 1 << bit % 8
            saved.write_bytes(flipped)
            try:
                loaded = pool.apply_async(cw.load, [saved]).get(timeout=120)
            except cw.CasewiseError as error:
                refused += "damaged" in str(error)
            else:
                xr.testing.assert_identical(loaded, iris)
    assert refused >= 1000


@pytest.mark.parametrize("text", [b"setosa", b"species", b"casewise_version"])
@pytest.mark.parametrize("chunks", [None, 10])
def test_a_changed_label_or_attribute_is_noticed(saved, text, chunks):
    whole = saved.read_bytes()
    assert text in whole
    saved.write_bytes(whole.replace(text, text[:-1] + b"x"))
    with pytest.raises(cw.CasewiseError, match="no longer matches the digest"):
        cw.load(saved, chunks=chunks)


def test_a_result_changed_with_xarray_saves_and_loads(saved):
    changed = cw.load(saved).isel(obs=slice(9)).assign(extra=("obs", np.arange(9.0)))
    cw.save(changed, saved)
    xr.testing.assert_identical(cw.load(saved), changed)
    changed.assign_attrs(remark="plain").to_netcdf(saved)
    assert cw.load(saved).remark == "plain"


def test_a_file_edited_in_place_still_opens(iris, saved):
    xr.Dataset({"extra": ("other", [1.0, 2.0])}).to_netcdf(saved, mode="a")
    loaded = cw.load(saved)
    assert loaded.extra.values.tolist() == [1, 2]
    xr.testing.assert_identical(loaded.influence, iris.influence)


@pytest.mark.parametrize("write", [cw.save, xr.Dataset.to_netcdf, lambda ds, path: path.unlink()])
def test_a_lazy_result_never_mixes_two_files(iris, saved, write):
    lazy = cw.load(saved, chunks=10)
    write(iris.isel(obs=slice(None, None, -1)), saved)
    with pytest.raises(cw.CasewiseError, match="replaced or removed after it was opened"):
        lazy.influence.compute()


def test_a_lazy_result_saves_over_its_own_file(iris, saved):
    scalar = iris.assign(scalar=2.5)
    cw.save(scalar, saved)
    cw.save(cw.load(saved, chunks=10), saved)
    xr.testing.assert_identical(cw.load(saved, chunks=7).compute(), scalar)
