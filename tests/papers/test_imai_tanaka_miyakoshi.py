"""Imai, Tanaka and Miyakoshi (1998), Tables I to X. Each misprint is pinned where it occurs."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import casewise as cw

BUTTERFLY, FOOD = cw.datasets.butterfly(), cw.datasets.food()
EXPONENTS = (1.5, 2.0, 2.5)
# The tables are symmetric, so they are given for rows 1, 2, 4, 5, 7 and 8, which these repeat.
ALIKE = [0, 1, 0, 2, 3, 2, 4, 5, 4, 2, 3, 2, 0, 1, 0]
TABLE_I = {
    1.5: [0.977, 0.999, 0.997, 1.000, 0.982, 0.500],
    2.0: [0.866, 0.973, 0.947, 0.999, 0.883, 0.500],
    2.5: [0.773, 0.912, 0.872, 0.992, 0.798, 0.500],
}
TABLE_III = {
    1.5: [2.951e-4, 4.229e-4, 3.962e-4, 4.246e-4, 3.805e-4, 2.535e-5],
    2.0: [4.491e-4, 1.253e-3, 1.088e-3, 1.543e-3, 5.713e-4, 1.922e-5],
    2.5: [3.8271e-4, 2.5313e-3, 2.0439e-3, 5.9102e-3, 6.5676e-4, 1.7425e-5],
}
TABLE_IV = {
    1.5: [0.045, 0.048, 0.048, 0.049, 0.042, 3.407],
    2.0: [0.030, 0.041, 0.042, 0.050, 0.118, 0.654],
    2.5: [0.027, 0.050, 0.053, 0.088, 0.142, 0.282],
}
TABLE_IV_DIRECTIONS = {
    # Row 4 and its mirror images are printed as (1.000, 0.000).
    1.5: [(0.999, 0.034), (1, 0), (1, 0.011), (1, 0), (1, 0), (1, 0)],
    2.0: [(0.924, 0.382), (1, 0), (0.979, 0.204), (1, 0), (1, 0), (1, 0)],
    # Row 2 is printed as (1, 0), though its mirror image, row 14, is printed as (0, 1).
    2.5: [(0.853, 0.522), (0, 1), (0.776, 0.631), (1, 0), (1, 0), (1, 0)],
}
# For each food: u₁ in Table VI, the effect and its direction's first entry in VIII, and u₁ in IX.
TABLE_VI, EFFECTS, FIRST_ENTRIES, TABLE_IX = np.transpose(
    [
        (0.9840, 0.021, 0.2275, 0.9847),
        (0.9857, 0.023, 0.2240, 0.9844),
        (0.8604, 0.010, 0.2545, 0.8633),
        (0.9668, 0.017, 0.2263, 0.9681),
        (0.9006, 0.011, 0.0179, 0.8941),
        (0.0091, 0.024, -0.0216, 0.0088),
        (0.0382, 0.021, -0.0213, 0.0366),
        (0.7548, 0.006, 0.1710, 0.7501),
        (0.9941, 0.024, 0.2316, 0.9939),
        (0.9895, 0.022, 0.2443, 0.9901),
        (0.9789, 0.020, 0.2310, 0.9798),
        (0.9767, 0.019, 0.2360, 0.9777),
        (0.9724, 0.018, 0.2422, 0.9735),
        (0.8189, 0.052, 0.1578, 0.8078),
        (0.5770, 0.118, 0.1721, 0.4848),
        (0.0168, 0.021, -0.0219, 0.0171),
        (0.6899, 0.008, 0.2230, 0.6860),
        (0.6662, 0.011, 0.2200, 0.6623),
        (0.0199, 0.022, -0.0313, 0.0204),
        (0.0265, 0.020, -0.0187, 0.0271),
        (0.0529, 0.021, 0.0320, 0.0529),
        (0.0882, 0.016, -0.0203, 0.0885),
        (0.0347, 0.022, 0.0011, 0.0346),
        (0.0411, 0.021, -0.0189, 0.0421),
        (0.3786, 0.008, 0.1811, 0.3783),
        (0.0383, 0.022, -0.0103, 0.0374),
        (0.1161, 0.009, -0.1363, 0.1113),
    ]
)


@functools.cache
def butterfly(m, direction=None):
    move = cw.Displacement(direction=direction)
    return cw.diagnose(cw.model("fcm", m=m), BUTTERFLY, perturbations=[move])


def food(iron=27):
    """With the clusters in the paper's order."""
    table = FOOD.copy()
    table.loc["veal cutlet", "iron"] = iron
    return cw.diagnose(cw.model("fcm", m=1.5), table).sel(cluster=[2, 1])


@pytest.mark.parametrize("m", EXPONENTS)
def test_table_i_memberships(m):
    expected = np.take(TABLE_I[m], ALIKE)
    expected[8:] = 1 - expected[8:]
    assert_allclose(butterfly(m).membership, np.transpose([expected, 1 - expected]), atol=1e-3)


@pytest.mark.parametrize(("m", "x"), [(1.5, 2.166), (2.0, 2.145), (2.5, 2.111)])
def test_table_ii_prototypes_with_2_111_for_the_printed_2_121(m, x):
    assert_allclose(butterfly(m).prototype, [[-x, 0], [x, 0]], atol=1e-3)


@pytest.mark.parametrize("m", EXPONENTS)
def test_table_iii_holds_the_squared_length_of_g_d(m):
    along, across, diagonal = (butterfly(m, d).partition_effect for d in ((0, 1), (1, 0), (1, 1)))
    mixed = diagonal - (along + across) / 2
    assert_allclose(along**2 + mixed**2, np.take(TABLE_III[m], ALIKE), rtol=5e-4)


def test_table_iii_is_not_the_effect_that_it_claims_to_be():
    assert butterfly(1.5, (0, 1)).partition_effect.sel(obs=8) == pytest.approx(5.0344e-3, abs=1e-7)


@pytest.mark.parametrize("m", EXPONENTS)
def test_table_iv_worst_effects_and_directions(m):
    result = butterfly(m)
    assert_allclose(result.partition_effect, np.take(TABLE_IV[m], ALIKE), atol=1e-3)
    expected = np.array(TABLE_IV_DIRECTIONS[m])[ALIKE]
    assert_allclose(abs(result.partition_effect_direction), expected, atol=1e-3)
    assert result.casewise.top(1).index.tolist() == [8]


@pytest.mark.parametrize(
    ("m", "row", "printed", "right"),
    [
        (2.5, 1, (0.853, -0.522), (0.853, 0.522)),
        (2.5, 10, (0.776, 0.631), (0.776, -0.631)),
        (2.5, 2, (1, 0), (0, 1)),
        (1.5, 4, (1, 0), (1, -0.011)),
    ],
)
def test_table_iv_misprints_directions_that_refits_show_are_not_the_worst(m, row, printed, right):
    assert_allclose(butterfly(m).partition_effect_direction.sel(obs=row), right, atol=1e-3)
    model = cw.model("fcm", m=m, starts=1)
    lesser, greater = (
        cw.diagnose(model, BUTTERFLY, perturbations=[cw.Displacement(d, row)], method="refit")
        for d in (printed, right)
    )
    assert lesser.partition_joint_effect * (1 + 1e-5) < greater.partition_joint_effect


def appendix_slope(row, direction, *, sign=-1, membership_sign=1, block=None):
    """dθ/dε from the paper's own H and L, for the butterfly at m = 2, with our corrections."""
    result = butterfly(2.0)
    u, r = result.membership.values, BUTTERFLY.values[:, None] - result.prototype.values
    sided = 4 * u[:, :, None] * r * [[1], [-1]]
    A = np.diag(2 * (r**2).sum(axis=(1, 2)))
    B = -sided.reshape(15, 4)
    D = np.kron(np.diag(2 * (u**2).sum(axis=0)), np.eye(2) if block is None else block)
    own = membership_sign * (np.arange(15) == row) * (sided[row].sum(axis=0) @ direction)
    L = np.append(own, np.outer(-2 * u[row] ** 2, direction))
    return sign * np.linalg.solve(np.block([[A, B], [B.T, D]]), L)


@pytest.mark.parametrize(
    "misprint", [{"sign": 1}, {"membership_sign": -1}, {"block": np.ones((2, 2))}]
)
def test_equation_3_and_the_appendix_match_refits_only_once_corrected(misprint):
    direction, ends = np.array([0.6, 0.8]), []
    for step in (1e-5, -1e-5):
        X = BUTTERFLY.astype(float)
        X.iloc[0] += step * direction
        fit = cw.fit("fcm", X)
        ends.append(np.append(fit.memberships(X)[:, 0], fit.prototypes))
    slope = (ends[0] - ends[1]) / 2e-5
    assert_allclose(appendix_slope(0, direction), slope, atol=1e-8)
    assert abs(appendix_slope(0, direction, **misprint) - slope).max() > 0.01


def test_table_v_foods():
    assert FOOD.shape == (27, 5)
    assert FOOD.loc["veal cutlet"].tolist() == [6, 33, 9, 1, 27]
    assert FOOD.loc["braised beef", ["energy", "fat"]].tolist() == [11, 28]


def assert_four_digits(actual, printed):
    assert_allclose(actual, printed, rtol=0, atol=1e-2)
    small = np.less(printed, 10)
    assert_allclose(actual.values[small], np.array(printed)[small], rtol=0, atol=1e-3)


def test_tables_vi_and_vii_memberships_and_prototypes():
    result = food()
    assert_allclose(result.membership, np.transpose([TABLE_VI, 1 - TABLE_VI]), atol=1.5e-4)
    printed = [[8.487, 27.04, 20.73, 2.952, 30.44], [4.534, 27.56, 6.355, 7.630, 14.96]]
    assert_four_digits(result.prototype, printed)


def test_table_viii_effects_and_first_entries_of_the_directions():
    result = food()
    directions = result.partition_effect_direction
    assert_allclose(result.partition_effect, EFFECTS, atol=1e-3)
    assert_allclose(abs(directions.sel(feature="energy")), abs(FIRST_ENTRIES), atol=1.5e-4)
    veal = [0.172, -0.063, 0.646, -0.184, 0.718]
    assert_allclose(directions.sel(obs="veal cutlet"), veal, atol=1e-3)
    assert result.casewise.top(1).index.tolist() == ["veal cutlet"]
    assert result.obs[result.influential].values.tolist() == ["veal cutlet"]


def test_tables_ix_and_x_come_from_iron_26_not_28():
    result = food(iron=26)
    assert_allclose(result.membership, np.transpose([TABLE_IX, 1 - TABLE_IX]), atol=1.5e-4)
    printed = [[8.523, 26.99, 20.88, 2.959, 30.40], [4.543, 27.60, 6.369, 7.574, 15.08]]
    assert_four_digits(result.prototype, printed)
    assert food(iron=28).membership.sel(obs="veal cutlet")[0] > TABLE_VI[14]


@pytest.mark.parametrize("method", ["closed_form", "refit"])
@pytest.mark.parametrize(("rows", "effect"), [([7, 8, 9], 0.921564), (range(1, 16), 6.824863)])
def test_joint_effects_meet_their_bounds(rows, effect, method):
    moves = [cw.Displacement(rows=rows)]
    result = cw.diagnose("fcm", BUTTERFLY, measures="partition", perturbations=moves, method=method)
    assert result.partition_joint_effect == pytest.approx(effect, abs=1e-6)
    assert result.partition_joint_bound == pytest.approx(effect, abs=1e-6)


def test_equation_4_gives_the_signed_change_of_every_membership_and_prototype():
    model, rows = cw.model("fcm", m=1.5), ["veal cutlet", "beef tongue"]
    ways = np.array([[0, 0, 0, 0, -1], [0.6, 0, 0.8, 0, 0]])
    move = cw.Displacement(ways, rows, signed=True)
    result = cw.diagnose(model, FOOD, perturbations=[move])

    def moved(step):
        table = FOOD.astype(float)
        table.loc[rows] += step * ways
        return cw.diagnose(model, table, perturbations=[])

    ahead, behind, total = moved(1e-4), moved(-1e-4), 0
    for name in ("membership", "prototype"):
        rate = result[f"{name}_joint_derivative"]
        assert_allclose(rate, (ahead[name] - behind[name]) / 2e-4, atol=1e-7)
        total += (rate**2).sum()
    assert_allclose(total, result.partition_joint_effect, rtol=1e-7)


def test_each_food_along_its_own_worst_direction_has_the_effect_of_table_viii():
    model = cw.model("fcm", m=1.5)
    worst = cw.diagnose(model, FOOD).partition_effect_direction
    move = cw.Displacement(worst[::-1], signed=True)
    result = cw.diagnose(model, FOOD, perturbations=[move])
    assert_allclose(result.partition_effect, EFFECTS, atol=1e-3)
    assert_allclose(
        (result.prototype_derivative**2).sum(["cluster", "feature"]), result.prototype_effect
    )


@pytest.mark.parametrize(("table", "clusters", "m"), [(BUTTERFLY, 2, 2.0), (FOOD, 3, 1.5)])
def test_the_open_question_of_the_sensitivity_to_m(table, clusters, m):
    def at(m, *measures):
        model = cw.model("fcm", clusters=clusters, m=m)
        return cw.diagnose(model, table, measures=measures, perturbations=[])

    rates = at(m, "membership_dm", "prototype_dm")
    for name in ("membership", "prototype"):
        expected = (at(m + 1e-4, name)[name] - at(m - 1e-4, name)[name]) / 2e-4
        assert_allclose(rates[f"{name}_dm"], expected, atol=1e-6 * abs(expected).max().item())


def test_the_findings_give_each_rows_cluster_of_table_vi():
    found = cw.diagnose(cw.model("fcm", m=1.5), FOOD).casewise.findings()
    assert len(found)
    # The paper numbers the clusters the other way round.
    expected = 1 + (TABLE_VI[FOOD.index.get_indexer(found.index)] > 0.5)
    assert found["cluster"].tolist() == expected.tolist()
