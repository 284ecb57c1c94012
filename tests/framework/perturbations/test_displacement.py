"""Displacement on models that know nothing of it, and the contract of its closed forms."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import casewise as cw
from casewise._perturbations.displacement import joint
from casewise._perturbations.displacement.leading import leading
from casewise._registry import discovery
from casewise.protocol import ClosedForm, Statistic, hookimpl
from support import Mean, assert_close, assert_same_numbers, groups_of

TABLE = pd.DataFrame(groups_of((6,), 3)[0], list("abcdef"), ["u", "v", "w"])
MAP = np.array([[3.0, 1.0, 0.0], [0.0, 1.0, -2.0]])
MAPPED = {"mapped": lambda fit: MAP @ fit}


def moved(measures=MAPPED, table=TABLE, model=None, executor=None, **options):
    moves = [cw.Displacement(**options)]
    return cw.diagnose(
        model or Mean(), table, measures=measures, perturbations=moves, executor=executor
    )


def test_a_linear_statistic_has_its_top_singular_pair():
    result = moved()
    _, values, vectors = np.linalg.svd(MAP)
    assert_allclose(result.mapped_effect, (values[0] / 6) ** 2, rtol=1e-9)
    assert_allclose(result.mapped_effect_direction, [vectors[0] * np.sign(vectors[0, 0])] * 6)
    assert result.mapped_effect.attrs["method"] == "refit"


@pytest.mark.parametrize(
    "direction",
    [[0, 3, 4], [0, 3e-200, 4e-200], {"W": 4, "v": 3}, pd.Series([4, 0, 3], ["w", "u", "v"])],
)
def test_a_given_direction_is_scaled_to_unit_length(direction):
    result = moved(direction=direction)
    assert_allclose(result.mapped_effect, ((MAP @ [0, 0.6, 0.8] / 6) ** 2).sum(), rtol=1e-9)
    assert_allclose(result.mapped_effect_direction, [[0, 0.6, 0.8]] * 6)


def test_a_features_name_is_a_direction():
    assert_allclose(moved(direction="u").mapped_effect, 9 / 36, rtol=1e-9)


def test_rows_together_move_a_mean_the_same_way():
    with ThreadPoolExecutor(2) as executor:
        result = moved(rows=["e", "a", "b"], executor=executor)
    single = moved()
    assert_allclose(result.mapped_joint_effect, 9 * single.mapped_effect[0], rtol=1e-9)
    assert_allclose(result.mapped_joint_bound, result.mapped_joint_effect, rtol=1e-9)
    expected = single.mapped_effect_direction * single.obs.isin(["a", "b", "e"])
    assert_allclose(result.mapped_joint_direction, expected, atol=1e-7)


def test_rows_together_take_a_direction_each_in_the_order_given():
    result = moved(rows=["e", "a"], direction=[[2, 0, 0], [0, 0, -1]])
    assert_allclose(result.mapped_joint_effect, ((MAP @ [1, 0, -1] / 6) ** 2).sum(), rtol=1e-9)
    assert_allclose(result.mapped_joint_direction.sel(obs=["e", "a"]), [[1, 0, 0], [0, 0, -1]])
    assert_allclose(result.mapped_joint_bound, 4 * moved().mapped_effect[0], rtol=1e-9)


def test_one_row_together_is_that_row_alone():
    assert_allclose(moved(rows="c").mapped_joint_effect, moved().mapped_effect[2], rtol=1e-9)


def test_ldas_span_matches_a_fresh_fit_and_follows_any_units():
    X, y = groups_of((8, 8), 3, spread=2)
    X = np.round(X * 1024) / 1024
    options = {"measures": "span", "perturbations": ["displacement"]}
    result = cw.diagnose("lda", X, y, **options)
    scores = cw.fit("lda", X, y).transform(X)[:, 0]
    losses = []
    for step in (1e-3, -1e-3):
        other = X.copy()
        other[5] += step * result.span_effect_direction.values[5]
        losses.append(
            1 - np.corrcoef(scores, cw.fit("lda", other, y).transform(X)[:, 0])[0, 1] ** 2
        )
    assert result.span_effect[5] == pytest.approx(np.mean(losses) / 1e-6, rel=1e-5)

    assert_close(cw.diagnose("lda", X + 1e9, y, **options).span_effect, result.span_effect, 1e-6)
    # Only the column in tiny units matters now, and its effect is known from the first units.
    along = cw.diagnose("lda", X, y, measures="span", perturbations=[cw.Displacement([1, 0, 0])])
    rescaled = cw.diagnose("lda", X * [1e-6, 1, 1e6], y, **options)
    assert_close(rescaled.span_effect, along.span_effect * 1e12, 1e-6)


def test_a_measure_that_cannot_respond_has_no_effect_and_no_warning():
    X, y = groups_of((5, 5, 5), 2)
    moves = [cw.Displacement(), cw.Displacement(rows=[0, 7])]
    result = cw.diagnose("lda", X, y, measures="span", perturbations=moves)
    assert max(result.span_effect.max(), result.span_joint_bound) < 1e-15


def test_a_jump_is_nan_with_a_warning():
    class First(Mean):
        def fit(self, data, weights, *, start):
            return data.X[1, 0] + 1e3 * (data.X[0, 0] > TABLE.iloc[0, 0])

    with pytest.warns(cw.CasewiseWarning, match="no steady derivative when row 'a' moves"):
        result = moved({"value": lambda fit: fit}, model=First())
    assert_allclose(result.value_effect, [np.nan, 1, 0, 0, 0, 0], atol=1e-9)


def test_text_columns_stay_still():
    class Wordy(Mean):
        takes_text = True

    table = TABLE.assign(u=list("xyxyxy"))
    assert_allclose(moved(table=table, model=Wordy()).mapped_effect_direction.sel(feature="u"), 0)
    with pytest.raises(cw.CasewiseError, match="'u' holds text"):
        moved(table=table, model=Wordy(), direction="u")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": [1, 0]}, "one number for each of the 3 features"),
        ({"direction": [0, 0, 0]}, "not all zeros"),
        ({"direction": [1, np.nan, 0]}, "must be finite"),
        ({"direction": ["u", "v", "w"]}, "must be numbers"),
        ({"direction": "z"}, "'z'"),
        ({"rows": []}, "rows is empty"),
        ({"rows": ["a", "a"]}, "'a' more than once"),
        ({"rows": ["z"]}, "No row is labelled 'z'"),
        ({"rows": TABLE.u > 0}, "not a mask"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        moved(**options)


class Sum(Mean):
    name = "sum"
    measures = (Statistic("mapped", lambda fit, data: MAP @ fit),)

    def fit(self, data, weights, *, start):
        return weights @ data.X


def singly(fit, block):
    return np.broadcast_to(MAP.T @ MAP, (len(block), 3, 3))


def jointly(fit, block, together=False):
    if together:
        return lambda moves: np.broadcast_to(moves.sum(axis=0) @ MAP.T @ MAP, moves.shape)
    return singly(fit, block)


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(discovery, "_current", None)

    def with_formula(compute):
        @cw.register
        class Plugin:
            @hookimpl
            def casewise_models(self):
                return [Sum]

            @hookimpl
            def casewise_closed_forms(self):
                return [ClosedForm("sum", "displacement", "mapped", compute)]

    return with_formula


@pytest.mark.parametrize(("compute", "method"), [(singly, "refit"), (jointly, "closed_form")])
def test_a_closed_form_serves_rows_together_only_if_it_says_so(register, compute, method):
    register(compute)
    moves = [cw.Displacement(), cw.Displacement(rows=["a", "d"])]
    fast, slow = (
        cw.diagnose("sum", TABLE, perturbations=moves, method=m) for m in ("auto", "refit")
    )
    assert_same_numbers(fast, slow, 1e-7)
    assert fast.mapped_effect.attrs["method"] == "closed_form"
    assert fast.mapped_joint_effect.attrs["method"] == method


def test_a_closed_form_that_falls_short_is_named(register):
    register(singly)
    with pytest.raises(cw.CasewiseError, match="no closed form for the joint displacement"):
        cw.diagnose("sum", TABLE, perturbations=[cw.Displacement(rows="a")], method="closed_form")
    register(lambda fit, block: block.X)
    with pytest.raises(cw.CasewiseError, match="must give each row's matrix G"):
        cw.diagnose("sum", TABLE, perturbations=["displacement"])


def test_leading_eigenpairs_of_close_tied_zero_and_undefined_matrices():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    gaps = np.array([1, 0.5, 1e-2, 1e-4, 1e-6])
    spectra = [*([1, 1 - gap, 0.0, 0.0] for gap in gaps), [1, 1, 1, 1], [0, 0, 0, 0], [np.nan] * 4]
    values, vectors = leading(1e-200 * (turn * np.array(spectra)[:, None]) @ turn.T)
    assert_allclose(values * 1e200, [1] * 6 + [0, np.nan], rtol=1e-13)
    assert_allclose(abs(vectors[:5]), [abs(turn[:, 0])] * 5, atol=1e-9)
    assert_allclose(np.linalg.norm(vectors, axis=1), [1] * 7 + [np.nan])


@pytest.mark.parametrize("seed", range(8))
def test_with_one_feature_the_joint_search_matches_trying_every_sign(seed):
    factor = np.random.default_rng(seed).normal(size=(10, 4))
    G = factor @ factor.T + 5 * np.eye(10)
    signs = np.array(list(itertools.product((1, -1), repeat=10)))
    best = np.einsum("ni,ij,nj->n", signs, G, signs).max()
    moves, bound = joint.worst_moves(lambda d: G @ d, np.diag(G)[:, None, None])
    assert moves.effect == pytest.approx(best)
    shares = (moves.directions * moves.image).ravel()
    plain_bound = moves.effect + 10 * np.linalg.eigvalsh(G - np.diag(shares))[-1]
    assert best * (1 - 1e-12) <= bound <= plain_bound * (1 + 1e-9)


@pytest.mark.parametrize(("rank", "proved"), [(1, True), (12, False)])
def test_lanczos_gives_the_bound_of_a_dense_eigensolver(rank, proved):
    factor = np.random.default_rng(0).normal(size=(120, rank))
    G = factor @ factor.T
    own = np.einsum("iaib->iab", G.reshape(40, 3, 40, 3))
    moves, bound = joint.worst_moves(lambda d: (G @ d.ravel()).reshape(40, 3), own)
    root = np.repeat((moves.directions * moves.image).sum(axis=1), 3) ** 0.5
    dense = min(
        moves.effect * np.linalg.eigvalsh(G / np.outer(root, root))[-1],
        moves.effect + 40 * np.linalg.eigvalsh(G - np.diag(root**2))[-1],
    )
    assert dense * (1 - 1e-12) <= bound <= dense * 1.002
    assert (bound <= moves.effect * (1 + 1e-9)) == proved


@pytest.mark.parametrize("seed", range(10))
def test_joint_directions_are_level_to_nearly_all_their_digits(seed):
    """At a maximum, each row's part of G d lies along its own direction."""
    rows, features = 6, 3
    factor = np.random.default_rng(seed).normal(size=(rows * features, 8))
    G = factor @ factor.T
    own = np.einsum("iaib->iab", G.reshape(rows, features, rows, features))
    d = joint.worst_moves(lambda d: (G @ d.ravel()).reshape(d.shape), own)[0].directions
    image = (G @ d.ravel()).reshape(d.shape)
    assert np.abs(image / np.linalg.norm(image, axis=1, keepdims=True) - d).max() < 1e-10


def test_only_the_chosen_features_move():
    result = moved(features=["w", "v"])
    assert_allclose(result.mapped_effect, (np.linalg.norm(MAP[:, 1:], ord=2) / 6) ** 2, rtol=1e-9)
    assert (result.mapped_effect_direction.sel(feature="u") == 0).all()
    assert_allclose(moved(features="u", rows=["a", "b"]).mapped_joint_effect, 1, rtol=1e-9)


def test_a_signed_change_is_the_derivative_of_each_entry():
    result = moved(direction={"v": -3, "w": 4}, signed=True)
    assert_allclose(result.mapped_derivative, [MAP @ [0, -0.6, 0.8] / 6] * 6, rtol=1e-9)
    both = moved(rows=["e", "a"], direction=[[2, 0, 0], [0, 0, -1]], signed=True)
    assert_allclose(both.mapped_joint_derivative, MAP @ [1, 0, -1] / 6, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*missing")
@pytest.mark.parametrize("form", ["frame", "array", "columns"])
def test_a_direction_for_each_row_follows_its_row_past_an_incomplete_one(form):
    table = TABLE.copy()
    table.loc["b", "v"] = np.nan
    ways = TABLE.assign(u=0.0) / np.hypot(TABLE.v, TABLE.w).to_numpy()[:, None]
    given = {
        "frame": ways.iloc[[3, 0, 1, 5, 4, 2], ::-1],
        "array": ways.to_numpy(),
        "columns": {"v": TABLE.v.tolist(), "w": TABLE.w.tolist()},
    }[form]
    result = moved(table=table, direction=given, signed=True).drop_sel(obs="b")
    expected = ways.drop("b").to_numpy() @ MAP.T / 5
    assert_allclose(result.mapped_derivative, expected, rtol=1e-8)
    assert_allclose(result.mapped_effect, (expected**2).sum(axis=1), rtol=1e-8)
    assert_allclose(result.mapped_effect_direction, ways.drop("b"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signed": True}, "needs a direction"),
        ({"features": []}, "features is empty"),
        ({"features": ["x"]}, "'x'"),
        ({"features": "u", "direction": "v"}, "moves 'v', which is not in features"),
        ({"direction": TABLE[:4]}, "does not for row 'e', 'f'"),
    ],
)
def test_mistakes_in_features_and_signs(options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        moved(**options)
