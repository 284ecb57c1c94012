"""Saved results keep opening, whole. The files in saved/ are never rewritten.

A new format version adds a folder of its own.
"""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import casewise as cw
from casewise._registry.discovery import registry
from casewise._results.provenance import FORMAT

FOLDER = Path(__file__).with_name("saved")
FILES = sorted(FOLDER.glob("format-*/*.nc"))


def name(path):
    return f"{path.parent.name}/{path.stem}"


def test_every_model_has_a_file_in_the_current_format():
    models = {cw.load(path).attrs["model"] for path in FOLDER.glob(f"format-{FORMAT}/*.nc")}
    bundled = [entry for entry in registry().entries if entry.distribution == "casewise"]
    assert models == {model.name for entry in bundled for model in entry.parts["models"]}


@pytest.mark.parametrize("path", FILES, ids=name)
def test_all_that_the_file_holds_is_loaded(path):
    result = cw.load(path)
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        assert set(file.variables) == set(result.variables)
        for key, stored in file.variables.items():
            assert result[key].dims == stored.dimensions
            np.testing.assert_array_equal(result[key].values, stored[...])
            for attribute in set(stored.ncattrs()) - {"_FillValue", "coordinates", "dtype"}:
                np.testing.assert_array_equal(
                    result[key].attrs[attribute], stored.getncattr(attribute)
                )
        assert result.attrs == {key: file.getncattr(key) for key in file.ncattrs()}


@pytest.mark.parametrize("path", FILES, ids=name)
def test_the_result_still_ranks_saves_and_reports(path, tmp_path):
    result = cw.load(path)
    expected = json.loads((path.parent / "top_rows.json").read_text())[path.stem]
    assert result.casewise.top(3).index.tolist() == expected
    cw.save(result, tmp_path / "again.nc")
    assert cw.load(tmp_path / "again.nc").identical(result)
    cw.report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<figure" in page and "could not be drawn" not in page
