"""The rows' own weights, the weights in `partition`, and the warning on units."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import casewise as cw
from support import assert_close, assert_same_numbers, groups_of

X = groups_of((5, 5, 5), 2, spread=3)[0]
MODEL = cw.model("fcm", clusters=3, m=1.8)
_rng = np.random.default_rng(1)
WEIGHTS, WAYS = _rng.uniform(0.3, 4, 15), _rng.normal(size=(15, 2))
EACH = {"memberships": _rng.uniform(0, 3, (15, 3)), "prototypes": _rng.uniform(0, 3, (3, 2))}


def numbers(result):
    """Without the verdict."""
    return result[[name for name in result if name.startswith(("partition", "prototype"))]]


@pytest.mark.parametrize("options", [{}, EACH], ids=["plain", "each"])
@pytest.mark.parametrize(
    "perturbation",
    [
        "contamination",
        cw.Contamination(at=X[:2] + 0.5),
        "displacement",
        cw.Displacement(WAYS, signed=True),
        cw.Displacement(rows=[1, 7, 8]),
        cw.Displacement(WAYS[:2], rows=[9, 2], signed=True),
    ],
    ids=["eif", "points", "worst", "signed", "joint", "joint signed"],
)
def test_closed_forms_match_refits_on_weighted_rows(perturbation, options):
    measures = ["prototype", cw.measure("partition", **options)]
    ask = {"weights": WEIGHTS, "measures": measures, "perturbations": [perturbation]}
    fast, slow = (cw.diagnose(MODEL, X, method=how, **ask) for how in ("closed_form", "refit"))
    assert_same_numbers(numbers(fast), numbers(slow), 1e-5)


def test_a_whole_weight_is_so_many_copies_of_the_row():
    copies = np.arange(15) % 3 + 1
    weighted = cw.diagnose(MODEL, X, weights=copies, measures=["partition", "prototype"])
    move = cw.Displacement([1, 0], rows=[3, 4, 5])
    repeated = cw.diagnose(MODEL, X.repeat(copies, axis=0), perturbations=[move])
    one = cw.diagnose(MODEL, X, weights=copies, perturbations=[cw.Displacement([1, 0])])
    assert_close(weighted.prototype, repeated.prototype, 1e-9)
    assert_close(one.partition_effect[2], repeated.partition_joint_effect, 1e-8)


def test_each_weight_multiplies_its_own_entry():
    ask = {"perturbations": [cw.Displacement([1, 1], rows=[4], signed=True)]}
    result = cw.diagnose(
        MODEL, X, measures=["membership", "prototype", cw.measure("partition", **EACH)], **ask
    )
    expected = sum(
        (w * result[f"{name[:-1]}_joint_derivative"] ** 2).sum() for name, w in EACH.items()
    )
    assert_close(result.partition_joint_effect, expected, 1e-7)


def test_labelled_weights_go_by_their_labels():
    table = pd.DataFrame(X, np.arange(15) + 100, ["a", "b"])
    labelled = cw.measure(
        "partition", memberships=pd.Series(WEIGHTS, table.index)[::-1], prototypes={"b": 2, "a": 0}
    )
    plain = cw.measure("partition", memberships=WEIGHTS[:, None], prototypes=[0, 2])
    first, second = (cw.diagnose(MODEL, table, measures=[each]) for each in (labelled, plain))
    assert_same_numbers(numbers(first), numbers(second), 1e-12)


def test_weights_and_a_direction_for_each_row_follow_the_chunks():
    ask = {
        "measures": ["prototype", cw.measure("partition", **EACH)],
        "perturbations": ["contamination", cw.Displacement(WAYS, signed=True)],
        "weights": WEIGHTS,
    }
    lazy = cw.diagnose(MODEL, da.from_array(X, (4, 2)), **ask).compute()
    assert_same_numbers(numbers(lazy), numbers(cw.diagnose(MODEL, X, **ask)), 1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memberships": WEIGHTS}, r"shape \(15,\).*table of 15 rows by 3 clusters"),
        ({"prototypes": [1, 2, 3]}, "each of the 2 features"),
        ({"prototypes": [1, -2]}, "0 or more"),
        ({"prototypes": {0: 1}}, "lack the feature 1"),
        ({"memberships": pd.Series([1.0, 2.0])}, "each row once"),
    ],
)
def test_wrong_weights_are_refused(options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        cw.diagnose(MODEL, X, measures=[cw.measure("partition", **options)])


def test_a_column_whose_units_decide_the_clusters_is_named():
    wine = cw.datasets.wine().drop(columns="cultivar")
    with pytest.warns(cw.CasewiseWarning, match="'proline'.*units decide.*standard deviation"):
        cw.fit(MODEL, wine)
    cw.fit(MODEL, wine / wine.std())


def test_real_gaps_a_wild_cell_and_a_constant_column_are_not_taken_for_units():
    rows = groups_of((60, 60), 2, spread=0)[0]
    rows[:60, 0] += 100
    cw.fit("fcm", rows)
    cw.fit("fcm", rows * [1, 0])
    rows[0, 0] = 400
    cw.fit("fcm", rows)
