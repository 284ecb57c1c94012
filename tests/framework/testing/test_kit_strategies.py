"""The strategies draw what they promise, and results survive all of it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import casewise as cw
from casewise.testing import Sample, check, strategies
from casewise.testing._storage_check import require_identical


@given(strategies.tables("groups", features=(2, 5), groups=3, rows=20))
def test_tables_have_the_shape_asked_for(table):
    X, y = table
    assert X.shape[1] in (2, 5)
    assert X.index.tolist() == y.index.tolist() == list(range(1, len(X) + 1))
    assert len(X) >= 20
    assert sorted(set(y)) == ["a", "b", "c"]


@given(strategies.tables("none", features=1, clusters=2, rows=40))
def test_clusters_lie_apart(table):
    X, y = table
    values = X["x1"].to_numpy()
    upper = values > (values.min() + values.max()) / 2
    assert y is None
    assert values[upper].std() + values[~upper].std() < values.std() * 0.9


@given(strategies.weights(3))
def test_weights_are_frequencies(weights):
    assert weights.shape == (3,)
    assert set(weights) <= {0, 1, 2, 3}
    assert weights.any()


@pytest.mark.parametrize(
    "awkward",
    [
        lambda index: isinstance(index, pd.CategoricalIndex),
        lambda index: isinstance(index, pd.MultiIndex),
        lambda index: getattr(index, "tz", None) is not None,
        lambda index: index.dtype == "Int64" and index.hasnans,
        lambda index: index.has_duplicates,
        lambda index: index.inferred_type == "mixed-integer",
        lambda index: "" in list(index.dropna()),
        lambda index: not "".join(map(str, index)).isascii(),
    ],
)
def test_labels_come_in_every_awkward_kind(awkward):
    search = settings(max_examples=2000, phases=[Phase.generate])
    assert len(find(strategies.labels(5), awkward, settings=search)) == 5


@settings(max_examples=100)
@given(strategies.tables(), st.data())
def test_relabelling_keeps_the_numbers_and_the_groups(table, data):
    X, y = data.draw(strategies.relabelled(*table))
    np.testing.assert_array_equal(X, table[0])
    np.testing.assert_array_equal(pd.factorize(y)[0], pd.factorize(table[1])[0])
    assert X.columns.is_unique


def test_saving_and_loading_changes_nothing_whatever_the_labels():
    sample = Sample("lda", features=3, groups=3)
    assert check(sample, only="netcdf", examples=50)[0].note == "50 tables"


@pytest.mark.parametrize(
    "damage",
    [
        lambda ds: ds.assign(status=ds["status"].astype("int64", keep_attrs=True)),
        lambda ds: ds.assign_attrs(rows_used=float(ds.attrs["rows_used"])),
        lambda ds: ds.assign_attrs(rows_used=np.int32(ds.attrs["rows_used"])),
    ],
)
def test_the_round_trip_is_stricter_than_identical(damage):
    result = cw.diagnose("lda", cw.datasets.wine(), "cultivar")
    assert damage(result).identical(result)
    with pytest.raises(AssertionError, match="Saving and loading changes"):
        require_identical(result, damage(result))
