"""The four reasons, for any model, and the record that a result keeps of them."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import casewise as cw
from casewise.protocol import Evidence, Headline, Model, Screen, Statistic
from flag_trials import DRAWS, clean_rate, diagnosed, drawn, planted_rates, swapped_rate, typo_rate

KINDS = [("lda", "groups"), ("ols", "numbers")]


class Mean(Model):
    """A third party's model, which knows nothing of the verdict."""

    measures = (Statistic("mean", lambda fit, data: fit, dims="feature"),)
    perturbations = ("deletion",)
    fits = 0

    def fit(self, data, weights, *, start):
        self.fits += 1
        return weights @ data.X / weights.sum()


def faulty(n=120):
    """Row 3 has a wild cell, row 5 the label of the last class, and row 7 a gap."""
    X, y = drawn("clusters", "normal", np.random.default_rng(1), n)
    X[3, 4], y[5], X[7, 0] = 60, 2, np.nan
    return X, y


@pytest.mark.parametrize(("model", "kind"), KINDS)
@pytest.mark.parametrize("draw", DRAWS)
def test_clean_data_has_few_flags(model, kind, draw):
    assert clean_rate(model, kind, draw, 100, 10) <= (1 if draw == "normal" else 3)


def test_a_rare_class_is_not_flagged_for_being_rare():
    assert clean_rate("lda", "groups", "normal", 1000, 5, shares=(50, 48, 2), among=2) <= 3


@pytest.mark.parametrize(("model", "kind"), [*KINDS, (cw.model("fcm", clusters=3), "clusters")])
@pytest.mark.parametrize("count", [1, 10])
def test_far_rows_are_found(model, kind, count):
    found, others = planted_rates(model, kind, 100, count, 6)
    assert found >= 95 and others <= 1


def test_swapped_labels_and_typos_are_found():
    assert swapped_rate("lda", "penguins", 10) >= 90
    assert typo_rate("lda", "wine", 20) >= 95


def test_a_third_party_model_gets_the_reasons_for_one_more_refit():
    model = Mean()
    found = diagnosed(model, *(faulty()[0], pd.Categorical(faulty()[1]))).casewise.findings()
    assert found["reason"].to_dict() == {3: "influential, outlying", 5: "mislabelled"}
    assert (found.loc[3, "feature"], found.loc[3, "value"], found.loc[5, "looks_like"]) == (
        4,
        60,
        0,
    )
    assert model.fits == 1 + 119 + 1


def test_the_shift_is_in_jackknife_errors_without_the_row():
    x = np.append(np.random.default_rng(0).standard_normal(40), [30, 1e9])
    changes = np.array([x.mean() - np.delete(x, at).mean() for at in range(len(x))])
    expected = [abs(d) / np.linalg.norm(np.delete(changes, at)) for at, d in enumerate(changes)]
    np.testing.assert_allclose(diagnosed(Mean(), x, None)["shift_se"], expected, rtol=1e-9)


def test_a_regression_shifts_in_its_own_standard_errors():
    X, y = drawn("numbers", "normal", np.random.default_rng(0), 30)
    full, rest = cw.fit("ols", X, y), cw.fit("ols", X[1:], y[1:])
    expected = np.abs((full.coefficients - rest.coefficients) / full.std_errors).max()
    assert float(cw.diagnose("ols", X, y)["shift_se"][0]) == pytest.approx(expected)


def test_the_joint_change_and_the_count_are_those_of_a_refit():
    X, y = faulty()
    text = diagnosed("lda", X, y).casewise.summary()
    X, y = np.delete(X, 7, 0), np.delete(y, 7)
    rest = np.delete(X, [3, 5], 0), np.delete(y, [3, 5])
    before, after = cw.fit("lda", X, y), cw.fit("lda", *rest)
    assert (before.predict(rest[0]) == after.predict(rest[0])).all()
    (line,) = (line for line in text.splitlines() if line.startswith("Without both flagged rows"))
    pairs = zip(before.eigenvalues, after.eigenvalues, strict=True)
    assert any(
        f"from {old:.1f} to {new:.1f}" in line or f"to {new:.2f}" in line for old, new in pairs
    )
    assert line.endswith("no other row is classified differently.")


@pytest.mark.parametrize(("model", "kind"), KINDS)
def test_the_order_and_units_of_measurement_change_nothing(model, kind):
    rng = np.random.default_rng(3)
    X, y = drawn(kind, "t5", rng, 200)
    X[:8] += 9
    order, first = rng.permutation(200), diagnosed(model, X, y)
    other = diagnosed(model, X[order] * [1e-6, 1, 1e6, 1, 1], y[order])
    assert first["flagged"][:8].all()
    for name in ("influential", "outlying", "mislabelled"):
        np.testing.assert_array_equal(other[name], first[name][order])


def test_a_saved_result_and_a_selection_keep_the_verdict(tmp_path):
    X, y = faulty()
    X = pd.DataFrame(X, pd.date_range("2020-01-01", periods=len(X)), list("abcde"))
    result = diagnosed("lda", X, y)
    cw.save(result, tmp_path / "r.nc")
    for loaded in (cw.load(tmp_path / "r.nc"), cw.load(tmp_path / "r.nc", chunks=50)):
        pd.testing.assert_frame_equal(loaded.casewise.findings(), result.casewise.findings())
        assert loaded.casewise.summary() == result.casewise.summary()
    part = result.isel(obs=slice(4, None), component=[1])
    assert part.casewise.findings()["looks_like"].tolist() == [0]
    assert "a selection of 115" in part.casewise.summary()


@pytest.mark.parametrize("n", [120, 24_000])
def test_chunks_give_the_verdict_of_memory_in_four_passes(n):
    (X, y), reads = faulty(n), []

    def counted(block):
        reads.append(len(block))
        return block

    lazy = diagnosed("lda", da.from_array(X, (n // 3, -1)).map_blocks(counted, meta=X[:0]), y)
    assert sum(reads) == 4 * n
    eager = diagnosed("lda", X, y)
    assert {3, 5} <= set(eager.casewise.findings().index)
    pd.testing.assert_frame_equal(lazy.casewise.findings(), eager.casewise.findings())
    assert lazy.casewise.summary().count("\nWithout ") == 1


def test_a_unit_is_flagged_for_what_most_of_its_rows_do():
    X, y = drawn("numbers", "normal", np.random.default_rng(0), 200)
    y[:10] += 12
    y[-1] += 6
    found = cw.diagnose("ols", X, y, unit=np.arange(200) // 10).casewise.findings()
    assert found["reason"].to_dict() == {0: "influential, outlying"}


def test_a_row_without_weight_is_not_flagged():
    X, y = faulty()
    X[7, 0], weights = 6, np.where(np.isin(np.arange(120), [3, 5]), 0, 1.0)
    assert not cw.diagnose("lda", X, y, weights=weights)["flagged"].any()


def test_a_model_adds_screens_and_a_headline_keeps_its_own():
    class Fussy(Mean):
        def headline(self, fit, result):
            size = abs(result["mean_sif"]).sum("feature")
            odd = Headline(size.where(size.obs != 9, 1e3), "odd", "its oddness")
            return Headline(size, "mean_sif", "its pull", also=(odd,))

        def case_evidence(self, fit, result):
            late = Screen("late", lambda block: block.rows, 48.5, "came in late")
            return Evidence(screens=[late], remarks=["The last row is provisional."])

    result = cw.diagnose(Fussy(), np.random.default_rng(0).random((50, 2)))
    assert result.casewise.findings()["reason"].to_dict() == {9: "outlying", 49: "late"}
    for words in ("Row 49 came in late.", "Row 9 stands out by its oddness.", "is provisional."):
        assert words in result.casewise.summary()


def test_a_users_measure_keeps_its_name():
    X, y = faulty()
    measures = [*cw.model("lda").measures, {"outlying": lambda fit: fit.n}]
    with pytest.warns(cw.CasewiseWarning, match="missing"):
        result = cw.diagnose("lda", X, y, measures=measures, perturbations="deletion")
    assert result["outlying"] == 119 and result["verdict_outlying"][3]
    assert "outlying" in result.casewise.findings().loc[3, "reason"]


def test_an_odd_cell_in_an_indicator_and_a_wide_table():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.standard_normal((30, 40)), rng.random(30) < 0.3])
    X[2, -1], X[4, 6] = 99, 40
    found = diagnosed(Mean(), X, None).casewise.findings()
    assert found["feature"].dropna().to_dict() == {2: 40, 4: 6}


def test_the_summary_shows_as_text_and_escapes_labels():
    X, y = faulty()
    summary = diagnosed("lda", X, np.array(["<b>", "b", "c"])[y]).casewise.summary()
    assert repr(summary) == str(summary) and "looks like <b>" in summary
    assert "looks like &lt;b&gt;" in summary._repr_html_()


def test_an_exact_fit_has_no_influential_rows():
    X = np.random.default_rng(0).integers(400, 600, (50, 3)).astype(float)
    assert not diagnosed("ols", X, X[:, 0] + X[:, 1])["flagged"].any()
