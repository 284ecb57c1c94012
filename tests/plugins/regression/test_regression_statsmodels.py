"""A statsmodels result is diagnosed as it was fitted, or refused."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import casewise as cw

F, L = sm.families, sm.families.links
STATISTICS = {"coefficient": "params", "std_error": "bse", "t_value": "tvalues"}
STATISTICS["p_value"] = "pvalues"


def _table():
    rng = np.random.default_rng(4)
    t = pd.DataFrame({"x": rng.normal(size=60), "g": rng.choice(list("abc"), 60)})
    t["y"] = t.x + rng.normal(size=60)
    t["event"] = (rng.logistic(size=60) < t.x) * 1
    t["w"], t["firm"] = rng.integers(1, 5, 60), rng.integers(9, size=60)
    t["count"] = rng.poisson(t.w * np.exp(t.x / 2))
    t["amount"] = rng.gamma(6, np.exp(t.x / 5))
    t["wins"] = rng.binomial(t.w, 1 / (1 + np.exp(-t.x)))
    t["losses"] = t.w - t.wins
    return t.set_axis([f"r{at}" for at in range(60)])


TABLE = _table()
TIGHT = {"tol": 1e-13, "maxiter": 300}


def glm(formula, t, family, fit=(), **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sm.tools.sm_exceptions.DomainWarning)
        return smf.glm(formula, t, family=family, **more).fit(**TIGHT | dict(fit))


def firms(t, **more):
    return {"cov_type": "cluster", "cov_kwds": {"groups": t.firm.to_numpy(), **more}}


FITS = {
    "ols": lambda t: smf.ols("y ~ x + g", t).fit(),
    "no intercept": lambda t: smf.ols("y ~ 0 + x + g", t).fit(),
    "intercept alone": lambda t: smf.ols("y ~ 1", t).fit(),
    "wls": lambda t: smf.wls("y ~ x + g", t, weights=t.w).fit(),
    **{
        kind: lambda t, kind=kind: smf.wls("y ~ x", t, weights=t.w).fit(cov_type=kind)
        for kind in ("HC0", "HC1", "HC2", "HC3")
    },
    "cluster": lambda t: smf.ols("y ~ x", t).fit(**firms(t)),
    "cluster, t": lambda t: smf.ols("y ~ x", t).fit(**firms(t, use_correction=False), use_t=True),
    "logit": lambda t: smf.logit("event ~ x + g", t).fit(disp=0),
    "logit, HC1": lambda t: smf.logit("event ~ x", t).fit(disp=0, cov_type="HC1"),
    "probit": lambda t: smf.probit("event ~ x", t).fit(disp=0),
    "probit, cluster": lambda t: smf.probit("event ~ x", t).fit(disp=0, **firms(t)),
    "poisson": lambda t: smf.poisson("count ~ x", t, exposure=t.w, offset=t.x / 3).fit(disp=0),
    "glm probit": lambda t: glm("event ~ x", t, F.Binomial(L.Probit())),
    "glm cloglog, HC0": lambda t: glm("event ~ x", t, F.Binomial(L.CLogLog()), {"cov_type": "HC0"}),
    "trials": lambda t: glm("wins + losses ~ x", t, F.Binomial()),
    "frequencies": lambda t: glm("count ~ x", t, F.Poisson(), freq_weights=t.w),
    "gamma": lambda t: glm("amount ~ x", t, F.Gamma(), var_weights=t.w),
    "gamma, log": lambda t: glm("amount ~ x", t, F.Gamma(L.Log()), {"use_t": True}),
    "gamma, newton": lambda t: glm("amount ~ x", t, F.Gamma(L.Log()), {"method": "newton"}),
    "gaussian": lambda t: glm("y ~ x", t, F.Gaussian(), offset=t.w),
}


@pytest.mark.parametrize("name", FITS)
def test_values_and_deletion_are_those_of_statsmodels(name):
    result = FITS[name](TABLE)
    ds = cw.diagnose(result, measures=list(STATISTICS), perturbations=["deletion"])
    assert list(ds.obs) == list(TABLE.index)
    assert list(ds.term) == list(result.params.index)
    without = {row: FITS[name](TABLE.drop(row)) for row in ("r0", "r17")}
    for ours, theirs in STATISTICS.items():
        whole = getattr(result, theirs)
        np.testing.assert_allclose(ds[ours], whole, rtol=1e-5, atol=1e-12)
        for row, refit in without.items():
            left = ds[ours] - ds[f"{ours}_sif"].sel(obs=row) / 59
            np.testing.assert_allclose(left, getattr(refit, theirs), rtol=1e-5, atol=1e-12)


def test_the_constant_of_an_array_comes_first_wherever_it_stood():
    X = sm.add_constant(TABLE[["x", "w"]].to_numpy(), prepend=False)
    result = sm.OLS(TABLE.y.to_numpy(), X).fit()
    ds = cw.diagnose(result)
    assert list(ds.term) == ["Intercept", "x1", "x2"]
    np.testing.assert_allclose(ds.coefficient, result.params[[2, 0, 1]])
    np.testing.assert_allclose(ds.cooks_distance, result.get_influence().cooks_distance[0])


def test_rows_that_statsmodels_dropped_do_not_shift_the_labels():
    holed = TABLE.assign(x=TABLE.x.mask(TABLE.index == "r3"))
    ds = cw.diagnose(smf.ols("y ~ x", holed).fit())
    direct = cw.diagnose("ols", holed.dropna(), formula="y ~ x")
    pd.testing.assert_series_equal(ds.leverage.to_series(), direct.leverage.to_series())
    assert ds.attrs["target_name"] == "y"


def test_units_can_be_left_out_of_a_result():
    ds = cw.diagnose(FITS["ols"](TABLE), unit=TABLE.firm, perturbations=["deletion"])
    left = ds.coefficient - ds.coefficient_sif.sel(obs=2) / 8
    np.testing.assert_allclose(left, FITS["ols"](TABLE[TABLE.firm != 2]).params)


def test_an_aliased_term_is_named_with_the_difference_that_it_makes():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = smf.ols("y ~ x + I(2 * x)", TABLE).fit()
    with pytest.warns(cw.CasewiseWarning) as caught:
        fit = cw.fit(result)
    assert ["aliased" in str(note.message) for note in caught] == [True, True]
    assert list(pickle.loads(pickle.dumps(fit)).terms) == ["Intercept", "x"]


def _emptied(t):
    result = smf.ols("y ~ x", t).fit()
    result.remove_data()
    return result


REFUSED = {
    "not fitted": lambda t: smf.ols("y ~ x", t),
    "not of RLM": lambda t: smf.rlm("y ~ x", t).fit(),
    "not of GLS": lambda t: smf.gls("y ~ x", t).fit(),
    "not of GEE": lambda t: smf.gee("y ~ x", "firm", t).fit(),
    "a penalty": lambda t: smf.ols("y ~ x", t).fit_regularized(alpha=0.1),
    "with a penalty": lambda t: smf.logit("event ~ x", t).fit_regularized(alpha=1, disp=0),
    "constraints": lambda t: smf.glm("y ~ x + w", t).fit_constrained("x = 1"),
    "data removed": _emptied,
    "HAC": lambda t: smf.ols("y ~ x", t).fit(cov_type="HAC", cov_kwds={"maxlags": 1}),
    "two-way": lambda t: smf.ols("y ~ x", t).fit(
        cov_type="cluster", cov_kwds={"groups": t[["firm", "w"]].to_numpy()}
    ),
    "degrees of freedom": lambda t: smf.ols("y ~ x", t).fit(
        **firms(t, df_correction=False), use_t=True
    ),
    "NegativeBinomial family": lambda t: glm("count ~ x", t, F.NegativeBinomial(alpha=1)),
    "Cauchy link": lambda t: glm("event ~ x", t, F.Binomial(L.Cauchy())),
    "scale='[xX]2'": lambda t: glm("count ~ x", t, F.Poisson(), {"scale": "X2"}),
    "freq_weights": lambda t: glm("y ~ x", t, F.Gaussian(), freq_weights=t.w),
    "weights of 0": lambda t: smf.wls("y ~ x", t, weights=t.w - 1).fit(),
    "does not agree": lambda t: smf.logit("event ~ x", t).fit(disp=0, maxiter=1),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_would_be_ignored_is_an_error(cause):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = REFUSED[cause](TABLE)
    with pytest.raises(cw.CasewiseError, match=cause):
        cw.diagnose(result)


@pytest.mark.parametrize("more", [{"features": ["x"]}, {"X": TABLE}, {"weights": TABLE.w}])
def test_a_result_keeps_its_own_data(more):
    with pytest.raises(cw.CasewiseError, match="leave out"):
        cw.diagnose(FITS["ols"](TABLE), **more)
