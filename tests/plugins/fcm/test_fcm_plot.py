"""The picture of the clusters."""

import json

import numpy as np
import pytest
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose

import casewise as cw
import pictures
from support import groups_of

FOOD = cw.datasets.food()


def drawn(result, **options):
    return pictures.drawn(result, "clusters", **options)


def arrows(ax):
    """The arrows' tails and vectors, without the copies that point the other way."""
    [quiver] = [mark for mark in ax.collections if isinstance(mark, Quiver)]
    return quiver.XY[: quiver.N // 2], np.column_stack([quiver.U, quiver.V])[: quiver.N // 2]


def test_the_projection_is_the_one_that_it_states():
    from sklearn.decomposition import PCA

    projection = cw.diagnose("fcm", FOOD).projection
    origin, loadings = (json.loads(projection.attrs[name]) for name in ("origin", "loadings"))
    assert_allclose(projection, (FOOD.to_numpy() - origin) @ loadings, atol=1e-12)
    peer = PCA(2).fit(FOOD)
    assert_allclose(projection, peer.transform(FOOD), atol=1e-10)
    assert f"{peer.explained_variance_ratio_.sum():.0%}" in projection.attrs["plane"]


def test_a_loaded_result_gives_each_row_its_projected_arrow(tmp_path):
    cw.save(cw.diagnose(cw.model("fcm", m=1.5), FOOD), tmp_path / "food.nc")
    result = cw.load(tmp_path / "food.nc")
    ax = drawn(result)
    result = result.sortby("partition_effect", ascending=False)
    moves = (result.partition_effect**0.5 * result.partition_effect_direction).values
    expected = moves @ json.loads(result.projection.attrs["loadings"])
    tails, vectors = arrows(ax)
    assert_allclose(tails, result.projection)
    assert_allclose(vectors / vectors[0, 0], expected / expected[0, 0])
    assert "veal cutlet" in pictures.labels(ax)
    assert "principal component 1" in ax.get_xlabel()


def test_two_features_are_drawn_as_they_are():
    ax = drawn(cw.diagnose("fcm", cw.datasets.butterfly() + 10), arrows=1)
    tails, vectors = arrows(ax)
    assert_allclose(tails, [[10, 10]])
    assert vectors[0, 0] > 1e9 * abs(vectors[0, 1])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
    stars = next(dots for dots in pictures.dots(ax) if len(dots.get_offsets()) == 2)
    assert_allclose(stars.get_offsets(), [[7.855, 10], [12.145, 10]], atol=1e-3)


def test_one_feature_is_drawn_against_membership():
    ax = drawn(cw.diagnose("fcm", FOOD[["fat"]]))
    assert ax.get_ylabel() == "largest membership"
    assert not arrows(ax)[1][:, 1].any()


def test_a_crowd_gets_spaced_arrows_led_by_the_largest_effect():
    result = cw.diagnose("fcm", groups_of((3000, 3000), 2, spread=3)[0])
    tails, _ = arrows(drawn(result))
    assert 30 < len(tails) < 300
    assert_allclose(tails[0], result.projection[result.partition_effect.argmax("obs")])


def test_without_displacement_there_are_clusters_but_no_arrows():
    result = cw.diagnose("fcm", FOOD, perturbations=["contamination"])
    assert not any(isinstance(mark, Quiver) for mark in drawn(result).collections)
    with pytest.raises(cw.CasewiseError, match="Ask for displacement"):
        drawn(result, measure="partition")
    with pytest.raises(cw.CasewiseError, match="Ask for 'membership'"):
        drawn(cw.diagnose("fcm", FOOD, measures="partition"))
