"""A measurement given as class labels is refused before any fit, for every model."""

import dask.array as da
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import casewise as cw

TABLE = np.random.default_rng(0).normal(size=(5000, 4))
TARGETS = {
    "mostly distinct": TABLE[:300, 0].round(2),
    "whole numbers": (1000 * TABLE[:300, 0]).astype(int),
    "repeated by rounding": TABLE[:, 0].round(1),
    "a short table": TABLE[:12, 0],
}
REFUSAL = "looks like a measurement.*model for numbers.*'sir'"


@pytest.mark.parametrize("model", ["lda", "msm", LogisticRegression()], ids=str)
@pytest.mark.parametrize("y", TARGETS.values(), ids=TARGETS)
def test_a_measurement_is_no_set_of_classes(model, y):
    with pytest.raises(cw.CasewiseError, match=REFUSAL) as caught:
        cw.diagnose(model, TABLE[: len(y), 1:], y)
    assert "'lda'" not in str(caught.value) and "'fcm'" not in str(caught.value)


def test_chunks_are_refused_too():
    table = da.from_array(TABLE[:300], (100, 4))
    with pytest.raises(cw.CasewiseError, match=REFUSAL):
        cw.diagnose("lda", table[:, 1:], table[:, 0])


def test_whole_numbers_with_a_tail_of_single_rows_get_a_warning():
    with pytest.warns(cw.CasewiseWarning, match=REFUSAL):
        cw.fit("lda", TABLE[:300, 1:], (15 * TABLE[:300, 0]).round())


@pytest.mark.parametrize(
    "y",
    [np.arange(300) % 100, np.arange(300) % 5 / 2, TABLE[:300, 0].round(1).astype(str)],
    ids=["many codes", "a few doses", "numbers as text"],
)
def test_real_classes_pass(y):
    assert len(cw.fit("lda", TABLE[:300, 1:], y).counts) == len(set(y))
