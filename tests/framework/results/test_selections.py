"""Ranking, drawing and reporting a result that the user has cut down, or that has no headline."""

import contextlib

import numpy as np
import pytest

import casewise as cw
from casewise._present.plots import available
from pictures import drawn

WINE, IRIS = cw.datasets.wine(), cw.datasets.iris()
SETS = cw.SetDeletion({"a": [1, 2], "b": [122]})
CALLS = {
    "lda": lambda: cw.diagnose(
        "lda", WINE, "cultivar", perturbations=["deletion", "patterns", SETS]
    ),
    "weights": lambda: cw.diagnose("lda", IRIS, "species", perturbations=["variance_weights"]),
    "msm": lambda: cw.diagnose("msm", IRIS, "species"),
    "fcm": lambda: cw.diagnose(cw.model("fcm", clusters=3), IRIS, "species"),
}


@pytest.fixture(scope="module")
def wine():
    return cw.diagnose("lda", WINE, "cultivar")


@pytest.mark.parametrize("drop", [True, False])
def test_top_works_after_where_and_the_others_say_how_to_select(wine, drop, tmp_path):
    masked, chosen = wine.where(wine.target == 3, drop=drop), wine.sel(obs=wine.target == 3)
    expected = chosen.casewise.top(60)
    assert masked.casewise.top(60)[expected.columns].equals(expected)
    for use in (drawn, lambda result: cw.report(result, tmp_path / "page.html")):
        with pytest.raises(cw.CasewiseError, match=r"ds.sel\(obs=ds.flagged\)"):
            use(masked)
        use(chosen)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_plot_of_one_entry_of_an_axis_is_drawn_or_refused_in_plain_words(call):
    result, pictures = call(), 0
    for dim in sorted(set(result.dims) - {"obs"}):
        for part in (result.isel({dim: -1}), result.isel({dim: [-1]})):
            for kind in available(part):
                with contextlib.suppress(cw.CasewiseError):
                    pictures += bool(drawn(part, kind.name))
    assert pictures >= 2 * (len(result.dims) - 1)


def test_a_lost_axis_is_named(wine):
    with pytest.raises(cw.CasewiseError, match=r"axis 'component'.*ds.sel\(component=\["):
        drawn(wine.sel(component=1), "biplot")
    assert drawn(wine.sel(component=[2]), "biplot").get_xlabel() == "discriminant 2"


def test_the_worst_set_leads_where_nothing_else_ranks_the_rows():
    worst = cw.WorstDeletion(3, select={"component": 1})
    result = cw.diagnose(
        "lda", WINE, "cultivar", measures=["mahalanobis_sq", "eigenvalue"], perturbations=[worst]
    )
    assert set(result.casewise.top(3).index) == set(result.obs[result.eigenvalue_worst_set].values)


def test_an_essential_row_leads_without_a_headline():
    table = WINE.assign(rare=1.0 * (WINE.index == 100))
    with pytest.warns(cw.CasewiseWarning, match="essential"):
        result = cw.diagnose(
            "lda", table, "cultivar", measures=["eigenvalue"], perturbations=["contamination"]
        )
    assert np.isfinite(result.eigenvalue_eif.sel(obs=100)).all()
    assert result.casewise.top(1).index.tolist() == [100]
