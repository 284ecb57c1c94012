"""The biplot, and influence against Mahalanobis distance."""

import numpy as np
import pytest

import casewise as cw
from pictures import dots, drawn, in_order, labels, legend, points


@pytest.fixture(scope="module")
def wine():
    return cw.diagnose("lda", cw.datasets.wine(), "cultivar")


def sliced(**options):
    X = np.random.default_rng(0).normal(size=(120, 4))
    return cw.diagnose(cw.model("sir", **options), X, X[:, 0] + X[:, 1] ** 3)


def test_the_biplot_shows_the_scores_with_areas_that_follow_the_influence(wine):
    ax = drawn(wine, "biplot")
    np.testing.assert_array_equal(points(ax), in_order(*wine.scores.T))
    x = np.concatenate([c.get_offsets()[:, 0] for c in dots(ax)])
    areas = np.concatenate([c.get_sizes() for c in dots(ax)])[np.argsort(x)]
    influence = wine.influence[np.argsort(wine.scores[:, 0].values)]
    assert np.corrcoef(areas, influence)[0, 1] == pytest.approx(1)


def test_components_can_be_chosen(wine):
    ax = drawn(wine, "biplot", components=(2, 1))
    np.testing.assert_array_equal(points(ax), in_order(*wine.scores.T[::-1]))
    for wrong, message in (((1, 3), "no component 3"), ((1, 2, 1), "one or two numbers")):
        with pytest.raises(cw.CasewiseError, match=message):
            drawn(wine, "biplot", components=wrong)


def test_a_single_discriminant_gives_each_group_a_band():
    result = cw.diagnose("lda", cw.datasets.wine().query("cultivar > 1"), "cultivar")
    ax = drawn(result, "biplot")
    np.testing.assert_array_equal(
        points(ax).round()[:, 1], in_order(result.scores[:, 0], result.target - 2)[:, 1]
    )
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["2", "3"]


def test_a_numeric_response_is_an_axis_or_else_the_colour():
    result = sliced(components=1)
    expected = in_order(result.scores[:, 0], result.target)
    np.testing.assert_array_equal(points(drawn(result, "biplot")), expected)
    entries = legend(drawn(result := sliced(components=2), "biplot"))
    assert f"response > {np.quantile(result.target, 0.75):.3g}" in entries


def test_the_papers_outliers_and_influential_rows_are_both_named(wine):
    ax = drawn(wine, "mahalanobis")
    np.testing.assert_allclose(points(ax), in_order(wine.mahalanobis_sq**0.5, wine.span_sif))
    assert {"122", "69", "70"} <= set(labels(ax))
    assert len(ax.texts) == len(labels(ax))


def test_without_influence_there_is_a_biplot_alone():
    result = cw.diagnose("lda", cw.datasets.wine(), "cultivar", perturbations=[])
    assert len(points(drawn(result, "biplot"))) == 178
    with pytest.raises(cw.CasewiseError, match="no 'influence'"):
        drawn(result, "mahalanobis")


def test_a_direction_is_drawn_against_the_span_from_whichever_perturbation_there_is(wine):
    asked = {"measures": ["direction", "span"], "perturbations": ["contamination"]}
    result = cw.diagnose("lda", cw.datasets.wine(), "cultivar", **asked)
    lengths = np.linalg.norm(result.direction_eif.sel(component=2), axis=1)
    ax = drawn(result, "direction_span", component=2)
    np.testing.assert_allclose(points(ax), in_order(lengths, result.span_eif))
    with pytest.raises(cw.CasewiseError, match="no component 3"):
        drawn(result, "direction_span", component=3)
    with pytest.raises(cw.CasewiseError, match="Ask for the measures 'direction' and 'span'"):
        drawn(wine, "direction_span")
