"""Prendergast and Smith's wine example, and each place where a refit overrules the paper."""

import numpy as np
import pytest

import casewise as cw
from pictures import drawn, in_order, labels, points
from support import assert_close

WINE = cw.datasets.wine()
X, Y = WINE.drop(columns="cultivar").to_numpy(), WINE["cultivar"].to_numpy()
MEASURES = ["eigenvalue", "direction", "span", "scores", "mahalanobis_sq"]


@pytest.fixture(scope="module", params=["closed_form", "refit"])
def ds(request):
    return cw.diagnose("lda", WINE, "cultivar", measures=MEASURES, method=request.param)


def printed(values, digits=3):
    return np.round(np.asarray(values), digits).tolist()


def test_eigenvalues_and_their_influence(ds):
    assert printed(ds.eigenvalue, 5) == [9.08174, 4.12847]
    assert printed(ds.eigenvalue_sif.sel(obs=122)) == [-146.149, 7.567]
    assert printed(ds.eigenvalue_eif.sel(obs=122)) == [-90.031, 7.609]


def test_rows_122_and_69_turn_the_span_most(ds):
    top = ds.casewise.top(2, by="span_sif")
    assert top.index.tolist() == [122, 69]
    assert printed(top["span_sif"]) == [61.382, 28.819]
    assert printed(top["span_eif"]) == [27.822, 21.868]
    assert printed(np.corrcoef(ds.span_sif, ds.span_eif)[0, 1]) == 0.964


@pytest.mark.parametrize("component", [1, 2])
def test_plots_1d_and_1e_show_what_refits_give(ds, component):
    whole = cw.fit("lda", X, Y).directions[:, component - 1]
    without = (cw.fit("lda", np.delete(X, i, 0), np.delete(Y, i)) for i in range(len(X)))
    lengths = [177 * np.linalg.norm(whole - fit.directions[:, component - 1]) for fit in without]
    ax = drawn(ds, "direction_span", component=component)
    assert_close(points(ax), in_order(lengths, ds.span_sif), 1e-8)
    assert "122" in labels(ax)


def test_one_row_has_a_strong_influence_on_the_first_direction_but_not_the_second(ds):
    lengths = (ds.direction_sif**2).sum("feature") ** 0.5
    assert lengths.idxmax("obs").values.tolist()[0] == 122 != lengths.idxmax("obs")[1]
    assert lengths.sel(obs=122, component=1) > 2 * lengths.sel(obs=122, component=2)


def test_outlying_is_not_the_same_as_influential(ds):
    order = ds.casewise.top(15, by="mahalanobis_sq").index
    assert (order[0], order[1], order[14]) == (122, 70, 69)
    assert printed(ds.span_sif.sel(obs=70)) == 0.687


def test_theorem_1_needs_no_root_in_its_first_denominator(ds):
    sir = cw.diagnose("sir", X, Y.astype(str), measures=MEASURES).assign_coords(obs=ds.obs)
    root = np.sqrt(1 + ds.eigenvalue)
    assert_close(sir.eigenvalue, ds.eigenvalue / root**2, 1e-12)
    rest = root.values * sir.direction_eif.values
    first = (ds.eigenvalue_eif * ds.direction).transpose("obs", "feature", "component").values / 2
    assert_close(ds.direction_eif, first / root.values**2 + rest, 1e-7)
    assert np.abs(first / root.values + rest - ds.direction_eif).max() > ds.direction_eif.max() / 10


def test_theorem_2_is_right_as_printed(ds):
    z, ratio = ds.scores, ds.eigenvalue
    within = z.groupby("target") - z.groupby("target").mean()
    outside = ds.mahalanobis_sq - (z**2 / (1 + ratio)).sum("component")
    pull = ((z - (1 + ratio) * within) ** 2 / (ratio**2 * (1 + ratio))).sum("component")
    assert_close(ds.span_eif, outside * pull / 2, 1e-7)


def test_the_spans_sif_needs_the_square_of_n_minus_1(ds):
    assert 1 < (ds.span_sif / ds.span_eif).median() < 1.2
    as_printed = ds.span_sif / (len(X) - 1)
    assert (as_printed / ds.span_eif).max() < 0.02


@pytest.mark.parametrize("method", ["closed_form", "refit"])
def test_cases_2_and_3_are_the_other_way_round(method):
    directions, total = cw.fit("lda", X, Y).directions, np.cov(X.T, bias=True)
    inside = total @ directions @ [0.3, -0.5]
    offset = X[121] - X.mean(axis=0)
    orthogonal = offset - directions @ np.linalg.lstsq(directions, offset)[0]
    at = cw.Contamination(at=X.mean(axis=0) + np.array([0 * inside, inside, orthogonal]), y=2)
    span = cw.diagnose("lda", X, Y, measures=["span"], perturbations=[at], method=method).span_if
    assert np.abs(span[:2]).max() < 1e-8 and span[2] > 1
