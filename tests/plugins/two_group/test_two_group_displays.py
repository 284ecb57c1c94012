"""The quantile plots and the scatter matrix, beyond the paper's example."""

import numpy as np
import pytest
from scipy import stats

import casewise as cw
from pictures import drawn, legend, points
from support import groups_of


def test_a_sample_of_a_large_result_keeps_each_rows_place_among_the_quantiles():
    X, y = groups_of((40_000, 20_000), 3)
    result = cw.diagnose("lda", X, y, perturbations=["contamination"])
    for name, law in (("phi", stats.chi2(3)), ("gamma", stats.norm())):
        ranks = result[name].to_series().groupby(y).rank()
        true = law.ppf((ranks - 0.5) / np.bincount(y)[y])
        across, values = points(drawn(result, f"{name}_quantiles")).T
        assert 3000 < len(values) < 5000
        assert values.max() == result[name].max()
        order = np.argsort(result[name].values)
        errors = across - true[order][np.searchsorted(result[name].values[order], values)]
        assert np.abs(errors).max() < 0.1 * np.ptp(true)


def test_the_leading_features_weigh_most_whatever_their_units():
    X, y = groups_of((200, 200), 7, spread=0)
    X[y == 1] += [0, 2, 0, 3, 2, 0, 4]
    X = np.column_stack([np.ones(400), X * [1e6, 1, 1e-6, 1e5, 1e-5, 1, 1]])
    with pytest.warns(cw.CasewiseWarning):
        result = cw.diagnose("lda", X, y, measures=["leading_features"])
    assert result.leading.values.tolist() == [2, 4, 5, 7]
    ax = drawn(result, "scatter_matrix")
    assert len(ax.child_axes) == 6
    assert {"group 0", "group 1", "95% ellipse"} <= legend(ax)


def test_one_feature_makes_no_matrix():
    result = cw.diagnose("lda", *groups_of((9, 9), 1), measures=["leading_features"])
    with pytest.raises(cw.CasewiseError, match="two features or more"):
        drawn(result, "scatter_matrix")
