"""The verdict on real tables whose faults are known."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import casewise as cw
from flag_trials import classes, diagnosed, table


def flagged(result):
    return set(result.casewise.findings().index)


@pytest.mark.parametrize("name", ["iris", "crabs", "Pima.tr", "penguins", "Default"])
def test_sound_tables_have_few_flags(name):
    X, y = classes(name)
    result = diagnosed("lda", X, y)
    assert result["flagged"].groupby("target").mean().max() <= 0.03


def test_a_wrong_label_leads_and_its_effect_is_that_of_a_refit():
    X, y = classes("penguins")
    y = y.mask(y.index == 200, "Adelie")
    result = diagnosed("lda", X, y)
    first = result.casewise.findings().iloc[0]
    assert (first.name, first["looks_like"]) == (200, "Gentoo")
    assert first["reason"] == "influential, mislabelled"
    before, after = (cw.fit("lda", X.drop(out), y.drop(out)).eigenvalues[0] for out in ([], 200))
    assert (
        "Row 200 is labelled Adelie but looks like Gentoo. Without it, the first eigenvalue rises "
        f"from {before:.1f} to {after:.1f}"
    ) in result.casewise.summary()


def test_codes_that_hide_each_other_lead_with_their_cell():
    (X, y), rows = classes("wine"), [10, 40, 80, 110, 150]
    true = X.loc[rows, "ash"]
    X.loc[rows, "ash"] = 99999
    found = diagnosed("lda", X, y).casewise.findings().head(5).sort_index()
    assert found.index.tolist() == rows
    assert set(found["feature"]) == {"ash"} and set(found["value"]) == {99999}
    np.testing.assert_allclose(found["expected"], true, atol=0.6)


@pytest.mark.parametrize("model", ["glm", LogisticRegression(C=np.inf)], ids=["glm", "sklearn"])
def test_vaso(model):
    vaso = table("robustbase", "vaso")
    found = diagnosed(model, np.log(vaso[["Volume", "Rate"]]), vaso["Y"]).casewise.findings()
    assert found.index[found["reason"] == "influential"].tolist() == [4, 18]
    # Its rate is 0.03, and the next lowest is 0.4.
    assert found.drop([4, 18])["feature"].to_dict() == {32: "Rate"}


@pytest.mark.parametrize("model", ["ols", LinearRegression()], ids=["ols", "sklearn"])
@pytest.mark.parametrize(
    ("package", "name", "target", "rows"),
    [
        ("MASS", "Animals", "brain", {"Dipliodocus", "Triceratops", "Brachiosaurus"}),
        ("robustbase", "starsCYG", "log.light", {11, 20, 30, 34}),
        ("robustbase", "wood", "y", {4, 6, 8, 19}),
        ("robustbase", "hbk", "Y", set(range(1, 15))),
    ],
)
def test_masked_regression_outliers(model, package, name, target, rows):
    frame = table(package, name)
    result = diagnosed(model, np.log(frame) if name == "Animals" else frame, target)
    assert flagged(result) == rows
    assert result["outlying"].sum() == len(rows)
    if name == "hbk":
        assert set(result.casewise.findings().index[:10]) == set(range(1, 11))


def test_swapped_cells_are_both_named():
    davis = table("carData", "Davis")
    result = diagnosed("lda", davis[["weight", "height"]], davis["sex"])
    assert flagged(result) == {12}
    assert "Its height is 57 and weight is 166, where" in result.casewise.summary()


def test_the_worst_set_starts_from_the_outlying_group():
    hbk, ask = table("robustbase", "hbk"), cw.WorstDeletion(size=10)
    result = cw.diagnose(LinearRegression(), hbk, "Y", measures="prediction", perturbations=[ask])
    X, y = hbk.drop(columns="Y"), hbk["Y"]
    fits = (LinearRegression().fit(X[at:], y[at:]).predict(X) for at in (0, 10))
    assert result["prediction_worst_value"] >= np.mean(np.subtract(*fits) ** 2) - 1e-9


def test_years_are_ranked_and_spoken_of():
    penguins = table("palmerpenguins", "penguins").drop(columns=["island", "sex"]).dropna()
    text = cw.diagnose("lda", penguins, "species", unit="year").casewise.summary()
    assert "342 rows in 3 years. No year is flagged, but 3 are too few" in text
    assert "The largest change that one year makes, in standard errors: without year 200" in text


@pytest.mark.parametrize("scale", [1, 1000])
def test_the_ranking_and_the_words_do_not_follow_a_columns_units(scale):
    firms, hills = table("plm", "Grunfeld"), table("MASS", "hills")
    firms["capital"], hills["climb"] = firms["capital"] / scale, hills["climb"] / scale
    result = cw.diagnose("ols", firms, formula="inv ~ value + capital", unit="firm")
    tables = firms, firms[firms["firm"] != 1]
    full, rest = (cw.fit("ols", rows, formula="inv ~ value + capital") for rows in tables)
    change = full.coefficients - rest.coefficients
    cook = change @ np.linalg.solve(full.covariance, change) / 3
    assert float(result["influence"].sel(obs=1)) == pytest.approx(cook)
    pair = cw.SetDeletion({"a": ["Bens of Jura", "Knock Hill"]})
    text = cw.diagnose("ols", hills, "time", perturbations=[pair]).casewise.summary()
    assert "the coefficient of climb falls" in text and "look" not in text
