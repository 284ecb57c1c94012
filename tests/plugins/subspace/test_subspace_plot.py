"""The plot of influence on the mean scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import casewise as cw
import pictures
from subspace_samples import PLANTED, TAU, clouds, five_groups


@pytest.fixture(scope="module")
def result():
    return cw.diagnose(cw.model("msm", tau=TAU), five_groups(0)[0], "group")


def drawn(result, **options):
    """The Axes, and the heights of the points in each band."""
    ax = pictures.drawn(result, "mean_scores", **options)
    points = pictures.points(ax)
    bands = range(len(ax.get_xticks()))
    return ax, [np.sort(points[np.round(points[:, 0]) == band, 1]) for band in bands]


def test_each_band_holds_every_rows_influence_on_one_group(result, tmp_path):
    cw.save(result, tmp_path / "result.nc")
    _, bands = drawn(cw.load(tmp_path / "result.nc"), own=True)
    assert_allclose(np.column_stack(bands), np.sort(result.mean_score_eif, axis=0))


def test_one_groups_rows_can_be_shown_against_the_others(result):
    ax, bands = drawn(result, group=5, variable="mean_score_sif", labels=2)
    assert_allclose(bands[3], np.sort(result.mean_score_sif.sel(group=4)[result.target == 5]))
    assert len(bands[4]) == 0
    assert sorted(pictures.labels(ax)) == [str(row) for row in PLANTED]


def test_many_groups_with_long_names_stay_apart():
    X, y = clouds([6] * 15, 8)
    ax, bands = drawn(cw.diagnose("msm", X, [f"$x^$ long name {k}" for k in y]))
    assert len({label.get_text().strip() for label in ax.get_xticklabels()}) == len(bands) == 12
    assert "12 most harmed" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"group": 6}, "no group 6"), ({"variable": "score"}, "mean_score_eif")],
)
def test_a_wrong_option_lists_the_choices(result, options, message):
    with pytest.raises(cw.CasewiseError, match=message):
        drawn(result, **options)


def test_another_models_result_is_refused():
    with pytest.raises(cw.CasewiseError, match="'msm' and 'clafic'"):
        drawn(cw.diagnose("lda", cw.datasets.wine(), "cultivar"))


def test_units_that_straddle_the_groups_are_drawn_in_every_band():
    table = five_groups(0)[0]
    units = cw.diagnose(cw.model("msm", tau=TAU), table, "group", unit=np.arange(len(table)) % 4)
    assert_allclose(np.column_stack(drawn(units)[1]), np.sort(units.mean_score_sif, axis=0))
    with pytest.raises(cw.CasewiseError, match="straddle"):
        drawn(units, group=units.group.values[0])
