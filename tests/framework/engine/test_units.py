"""With `unit`, the cases are the units, for every perturbation of the weights."""

import numpy as np
import pandas as pd
import pytest

import casewise as cw
from casewise.protocol import Model, Statistic
from support import MEAN, Mean, assert_close, assert_same_numbers

SITES = np.array([2007, 2009, 2008, 2007, 2011, 2009, 2007, 2008, 2011, 2011, 2011, 2010])
X = np.random.default_rng(1).normal(size=(12, 2))
YEARS = [2007, 2008, 2009, 2010, 2011]


def pulls():
    return np.array([(X[year == SITES] - X.mean(axis=0)).sum(axis=0) for year in YEARS])


def test_n_counts_units_and_obs_holds_their_labels():
    ds = cw.diagnose(Mean(), X, unit=SITES, perturbations=["deletion", "contamination"])
    sizes = ds["unit_rows"].to_numpy()[:, None]
    assert ds["obs"].dtype == np.int64 and ds["obs"].values.tolist() == YEARS
    assert sizes.ravel().tolist() == [3, 2, 2, 1, 4] and ds.attrs["rows_used"] == 12
    assert_close(ds["mean_sif"], 4 * pulls() / (12 - sizes), 1e-12)
    assert_close(ds["mean_eif"], 5 * pulls() / 12, 1e-8)
    assert ds.casewise.top(1).index[0] in YEARS


def test_labels_keep_their_type():
    days = pd.to_datetime(SITES.astype(str))
    assert cw.diagnose(Mean(), X, unit=days)["obs"].dtype.kind == "M"


def test_the_defaults_take_one_refit_a_unit():
    fits = []

    class Counted(Mean):
        def fit(self, data, weights, *, start):
            fits.append(start)
            return super().fit(data, weights, start=start)

    cw.diagnose(Counted(), X, unit=SITES, measures=[MEAN])
    assert len(fits) == 1 + len(YEARS)


def test_sets_the_search_and_patterns_speak_of_units():
    asked = [cw.SetDeletion({"late": [2010, 2011]}), cw.Patterns(metric="identity")]
    asked += [cw.WorstDeletion(2, select={"feature": 0}), cw.CaseWeights(modes=1)]
    ds = cw.diagnose(Mean(), X, unit=SITES, measures=[MEAN], perturbations=asked)
    assert_close(ds["mean_change"][0], X[SITES < 2010].mean(axis=0) - X.mean(axis=0), 1e-12)
    best = max(X[~np.isin(SITES, [a, b]), 0].mean() for a in YEARS for b in YEARS if a < b)
    assert ds["mean_worst_value"] == pytest.approx(best) and ds["mean_worst_set"].sum() == 2
    assert_close(ds["mean_slope"], pulls() / 12, 1e-6)
    assert_close((ds["mean_pattern"] ** 2).sum("mode"), ((5 * pulls() / 12) ** 2).sum(axis=1), 1e-7)


def test_a_row_without_a_unit_is_incomplete_and_so_is_a_unit_without_a_row():
    table = pd.DataFrame({"x": X[:, 0], "site": SITES.astype(str)})
    table.loc[0, "site"], table.loc[11, "x"] = None, np.nan
    with pytest.warns(cw.CasewiseWarning, match="2 of 12 rows"):
        ds = cw.diagnose(Mean(), table, unit="site")
    assert ds["status"].values.tolist() == [0, 0, 0, 1, 0]
    rest = cw.diagnose(Mean(), table[1:11], unit="site")
    assert_same_numbers(ds.sel(obs=rest["obs"]), rest, 1e-12)


def test_a_unit_that_holds_a_whole_level_keeps_what_has_a_meaning():
    class Levels(Model):
        target = "groups"
        measures = (Statistic("means", lambda fit, data: fit, dims=("group",)),)

        def fit(self, data, weights, *, start):
            with np.errstate(invalid="ignore"):
                return np.bincount(data.y, weights * data.X[:, 0]) / np.bincount(data.y, weights)

    with pytest.warns(cw.CasewiseWarning, match="Without unit 2011, part of the fit") as caught:
        ds = cw.diagnose(Levels(), X, SITES == 2011, unit=SITES)
    assert len(caught) == 1 and (ds["status"] == 0).all()
    assert ds["means_sif"].isnull().values.tolist() == [[False, False]] * 4 + [[False, True]]


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"perturbations": ["displacement"]}, "does not apply to units"),
        ({"perturbations": [cw.Contamination(at=[0, 0], y=0)]}, "A new point is a row"),
        ({"measures": ["scores"]}, "none for a unit"),
        ({"perturbations": [cw.SetDeletion({"s": [3]})]}, "No unit is labelled 3"),
    ],
)
def test_what_needs_rows_is_refused(asked, cause):
    with pytest.raises(cw.CasewiseError, match=cause):
        cw.diagnose("lda", X, np.arange(12) % 2, unit=SITES, **asked)


def test_a_model_that_moves_rows_by_default_leaves_units_out():
    iris, units = cw.datasets.iris()[::3], np.arange(50) % 5
    result = cw.diagnose(cw.model("fcm", clusters=2), iris, "species", unit=units)
    assert result["influence"].source == "partition_sif" and "partition_effect" not in result
    assert "without unit" in result.casewise.summary().lower()
