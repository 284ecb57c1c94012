"""The confusion table of any classifier, before and after a set's deletion."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.metrics import confusion_matrix
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import casewise as cw

IRIS = cw.datasets.iris()[["sepal_length", "sepal_width", "species"]]
GONE = list(range(101, 135))
TEXT = make_column_transformer((OneHotEncoder(), ["side"]), remainder="passthrough")


@pytest.mark.filterwarnings("ignore:confusion_change_linear")
@pytest.mark.parametrize(
    ("model", "described"),
    [
        ("lda", {"y": "species", "features": ["sepal_length", "sepal_width"]}),
        ("lda", {"formula": "species ~ np.log(sepal_length) + C(side)"}),
        (make_pipeline(TEXT, GaussianNB()), {"y": "species"}),
    ],
    ids=["lda", "formula", "pipeline"],
)
def test_the_tables_are_those_of_two_fits(model, described):
    table = IRIS.assign(side=np.where(IRIS.sepal_width > 3, "wide", "narrow"))
    ask = {"measures": ["confusion"], "perturbations": [cw.SetDeletion({"some": GONE})]}
    result = cw.diagnose(model, table, **described, **ask)
    before, after = (
        confusion_matrix(table.species, cw.fit(model, rows, **described).predict(table))
        for rows in (table, table.drop(GONE))
    )
    assert (before != after).any()
    np.testing.assert_array_equal(result.confusion, before)
    np.testing.assert_array_equal(result.confusion + result.confusion_change[0], after)
    assert result.predicted.values.tolist() == ["setosa", "versicolor", "virginica"]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("fcm", {}, "needs a classifier"),
        ("lda", {"X": IRIS}, "both X and their groups y"),
        ("lda", {"X": IRIS, "y": "kind"}, "no column 'kind'"),
        ("lda", {"X": IRIS, "y": ["setosa"]}, "150 test rows but 1 values"),
        ("lda", {"X": IRIS, "y": IRIS.species[::-1]}, "different labels"),
        ("lda", {"X": IRIS, "y": pd.Series("rose", IRIS.index)}, "have the group 'rose'"),
    ],
)
def test_mistakes(model, options, message):
    measures = [cw.measure("confusion", **options)]
    with pytest.raises(cw.CasewiseError, match=message):
        cw.diagnose(model, IRIS, "species", measures=measures, perturbations=[])
