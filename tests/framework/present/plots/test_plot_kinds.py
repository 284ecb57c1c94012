"""The plots that serve any model, and the call that draws them."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import casewise as cw
from pictures import axes, drawn, in_order, labels, legend, points
from subspace_samples import clouds


def diagnosed(table=None, **request):
    return cw.diagnose("lda", cw.datasets.wine() if table is None else table, "cultivar", **request)


@pytest.fixture(scope="module")
def wine():
    return diagnosed()


def test_the_default_is_the_headline_with_its_flags(wine):
    ax = drawn(wine)
    np.testing.assert_array_equal(points(ax), in_order(wine.obs, wine.influence))
    assert labels(ax)["122"] == pytest.approx((122, 61.382), abs=1e-3)
    assert legend(ax) == {"group 1", "group 2", "group 3", "flagged"}
    earlier = drawn(wine.drop_vars(["influential", "outlying", "mislabelled"]))
    assert [line.get_ydata()[0] for line in earlier.lines] == [wine.influence.cutoff]


def test_an_axes_is_used_or_made_and_a_failure_leaves_no_figure(wine):
    before, given = plt.get_fignums(), axes()
    assert wine.casewise.plot(ax=given) is given
    with pytest.raises(cw.CasewiseError):
        wine.casewise.plot(variable="nothing")
    assert plt.get_fignums() == before
    made = wine.casewise.plot()
    assert made.figure.number in plt.get_fignums()
    plt.close(made.figure)


def test_the_index_plot_shows_an_entry_with_its_sign_or_a_length(wine):
    one = drawn(wine, variable="eigenvalue_sif", component=1)
    assert labels(one)["122"][1] == pytest.approx(-146.149, abs=1e-3)
    both = drawn(wine, variable="eigenvalue_sif")
    assert labels(both)["122"][1] == pytest.approx(np.hypot(146.149, 7.567), abs=1e-3)


def test_the_index_plot_marks_essential_rows_and_keeps_the_place_of_missing_ones():
    table = cw.datasets.wine().assign(rare=0.0).rename(index="w{}".format)
    table.loc["w100", "rare"], table.loc["w5", "ash"] = 1, np.nan
    with pytest.warns(cw.CasewiseWarning):
        ax = drawn(diagnosed(table))
    assert points(ax)[:, 0].tolist() == [at for at in range(1, 179) if at != 5]
    assert labels(ax)["w100"][1] == points(ax)[:, 1].max()
    assert "essential: no fit without it" in legend(ax)


def test_sif_against_eif(wine):
    ax = drawn(wine, "sif_eif")
    np.testing.assert_array_equal(points(ax), in_order(wine.span_eif, wine.span_sif))
    ax = drawn(wine, "sif_eif", measure="eigenvalue", component=1)
    assert labels(ax)["122"] == pytest.approx((-90.031, -146.149), abs=1e-3)


def test_patterns_show_the_chosen_modes_with_their_shares():
    result = diagnosed(measures=["direction"], perturbations=[cw.Patterns(metric="identity")])
    ax = drawn(result, "patterns", modes=(3, 1))
    np.testing.assert_array_equal(points(ax), in_order(*result.direction_pattern[:, [2, 0]].T))
    assert f"{float(result.direction_pattern_share[2]):.0%}" in ax.get_xlabel()
    assert len(points(drawn(result, "patterns", group=3))) == 48


def test_patterns_found_group_by_group_show_one_group():
    X, y = clouds((12, 20, 16), 4)
    perturbations = ["contamination", cw.Patterns(metric="identity")]
    result = cw.diagnose(cw.model("msm", rank=2), X, y, perturbations=perturbations)
    leading = result.casewise.top(1)["target"].item()
    for group, options in ((leading, {}), (1, {"group": 1}), (2, {"group": 2})):
        ax = drawn(result, "patterns", **options)
        np.testing.assert_array_equal(
            points(ax), in_order(*result.mean_score_pattern[y == group, :2].T)
        )
        assert (
            f"group {group} ({float(result.mean_score_pattern_share[group, 0]):.0%})"
            in ax.get_xlabel()
        )


def test_a_single_pattern_is_drawn_along_the_rows():
    first = {"first": lambda fit: fit.eigenvalues[0]}
    result = diagnosed(cw.datasets.wine()[::4], measures=first, perturbations=["patterns"])
    np.testing.assert_array_equal(
        points(drawn(result, "patterns"))[:, 1], result.first_pattern[:, 0]
    )


@pytest.mark.parametrize("kind", ["index", "sif_eif", "biplot", "mahalanobis"])
def test_loaded_and_lazy_results_give_the_same_picture(wine, kind, tmp_path):
    cw.save(wine, tmp_path / "wine.nc")
    fresh = drawn(wine, kind).figure.canvas.buffer_rgba()
    for result in (cw.load(tmp_path / "wine.nc"), wine.chunk(obs=50)):
        np.testing.assert_array_equal(drawn(result, kind).figure.canvas.buffer_rgba(), fresh)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("biplt", {}, "Did you mean 'biplot'"),
        ("patterns", {}, "needs the perturbation 'patterns'.*has the plots.*'index'"),
        ("biplot", {"label": 3}, "Did you mean 'labels'"),
        ("index", {"variable": "eigenvalue"}, "no per-row variable 'eigenvalue'"),
        ("index", {"colour": "red"}, "no option.*'colour'"),
        ("sif_eif", {"measure": "scores"}, "Choose from 'span', 'eigenvalue'"),
        ("index", {"ax": [1, 2]}, "one matplotlib Axes, not list"),
    ],
)
def test_mistakes_get_a_message(wine, kind, options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        wine.casewise.plot(kind, **{"ax": axes(), **options})


def test_what_has_no_rows_to_show_is_refused(wine):
    for broken in (wine.sel(obs=122), wine[["span_sif"]], wine.isel(obs=[])):
        with pytest.raises(cw.CasewiseError, match="lost its rows"):
            broken.casewise.plot()
    with pytest.raises(cw.CasewiseError, match="not a casewise result"):
        wine.drop_attrs().casewise.plot()
    with pytest.raises(cw.CasewiseError, match="nothing to plot"):
        diagnosed(measures=["eigenvalue"], perturbations=[]).casewise.plot()
