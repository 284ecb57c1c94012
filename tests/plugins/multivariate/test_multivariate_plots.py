"""Each model's picture shows its result."""

import numpy as np
import pytest

import casewise as cw
from pictures import Page, drawn, in_order, labels, points

IRIS = cw.datasets.iris()
SIZES = IRIS.drop(columns="species")


def test_components_shows_the_scores():
    ds = cw.diagnose(cw.model("pca", components=3), SIZES)
    np.testing.assert_array_equal(points(drawn(ds, "components")), in_order(*ds.scores.T[:2]))
    chosen = drawn(ds, "components", components=(3, 1))
    np.testing.assert_array_equal(points(chosen), in_order(*ds.scores.T[::-2]))
    with pytest.raises(cw.CasewiseError, match="two numbers"):
        drawn(ds, "components", components=(1, 2, 3))


def test_a_single_component_is_drawn_against_the_influence():
    ds = cw.diagnose(cw.model("pca", components=1), SIZES)
    expected = in_order(ds.scores[:, 0], ds.influence)
    np.testing.assert_array_equal(points(drawn(ds, "components")), expected)


def test_variates_shows_one_pair():
    ds = cw.diagnose("cca", SIZES, ["petal_length", "petal_width"])
    expected = in_order(*ds.scores.sel(component=2).T)
    np.testing.assert_array_equal(points(drawn(ds, "variates", component=2)), expected)


def test_own_class_names_the_rows_that_would_be_misclassified():
    ds = cw.diagnose("qda", IRIS, "species")
    ax, own = drawn(ds, "own_class"), ds.loo_posterior.sel(group=ds.target)
    x, y = points(ax).T
    np.testing.assert_allclose(1 / (1 + np.exp(-x)), np.sort(own), rtol=1e-12)
    np.testing.assert_array_equal(y[:3], ds.influence[np.argsort(own.values)[:3]])
    assert {"71", "84"} <= set(labels(ax))
    with pytest.raises(cw.CasewiseError, match="draws the model 'cca'"):
        drawn(ds, "variates")


@pytest.mark.parametrize(
    ("model", "table", "y", "plot"),
    [
        ("pca", SIZES, None, "components"),
        ("cca", SIZES, ["petal_length", "petal_width"], "variates"),
        ("qda", IRIS, "species", "own_class"),
    ],
)
def test_a_report_holds_the_picture(tmp_path, model, table, y, plot):
    cw.report(cw.diagnose(model, table, y), tmp_path / "report.html")
    assert plot in Page(tmp_path / "report.html").plots
