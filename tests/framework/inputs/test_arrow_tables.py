"""Tables and columns of polars and pyarrow give what those of pandas give."""

import subprocess
import sys

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import casewise as cw

IRIS = cw.datasets.iris()[::4].reset_index(drop=True)
MAKERS = {"polars": pl.from_pandas, "pyarrow": pa.Table.from_pandas}


def diagnosed(X, y):
    return cw.diagnose("lda", X, y, perturbations=["deletion"])


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_target_by_name_as_a_column_or_as_a_table(make):
    expected, table = diagnosed(IRIS, "species"), make(IRIS)
    features = table.select(list(IRIS)[:4])
    pairs = (table, "species"), (features, table["species"]), (features, table.select(["species"]))
    for X, y in pairs:
        xr.testing.assert_equal(diagnosed(X, y), expected)


def test_a_column_of_the_table_is_no_feature_too():
    table = pl.from_pandas(IRIS.assign(species=np.arange(len(IRIS)) % 2))
    assert diagnosed(table, table["species"]).sizes["feature"] == 4
    assert diagnosed(table["sepal_width"], table["species"]).feature.item() == "sepal_width"


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_nulls_are_missing(make):
    table = IRIS.copy()
    table.loc[2, "sepal_width"] = table.loc[5, "species"] = None
    with pytest.warns(cw.CasewiseWarning, match=r"missing in 2 of 38 rows \(2, 5\)"):
        diagnosed(make(table[list(IRIS)[:4]]), make(table)["species"])


def test_a_lazy_frame_is_told_to_collect():
    with pytest.raises(cw.CasewiseError, match=r"LazyFrame.* X\.collect\(\)"):
        diagnosed(pl.from_pandas(IRIS).lazy(), "species")


def test_polars_text_needs_no_pyarrow():
    source = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "import casewise as cw, polars as pl\n"
        "table = pl.DataFrame(cw.datasets.iris().to_dict('list'))\n"
        "for y in 'species', table['species']:\n"
        "    print(*cw.diagnose('lda', table, y).group.values)"
    )
    done = subprocess.run([sys.executable, "-c", source], capture_output=True, text=True)
    assert done.stdout == "setosa versicolor virginica\n" * 2, done.stderr
