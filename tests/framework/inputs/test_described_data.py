"""Weights, roles and targets of several columns follow the rows by every route."""

from concurrent.futures import ProcessPoolExecutor

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import casewise as cw
from casewise._cli import main
from casewise._registry import discovery
from casewise.protocol import (
    ClosedForm,
    Headline,
    Model,
    PerRow,
    Perturbation,
    Role,
    Statistic,
    hookimpl,
)
from support import MEAN, Mean, assert_close, assert_same_numbers

DELETION = {"perturbations": ["deletion"]}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {name: rng.normal(size=12) for name in ("a", "b", "offset")}
    more = {"w": rng.integers(1, 4, 12), "site": list("pqrs") * 3}
    return pd.DataFrame(columns | more, index=[f"r{i}" for i in range(12)])


def _sums(block):
    own = block.X - block.roles["offset"][:, None]
    tagged = block.roles["tag"] if "tag" in block.roles else np.zeros(len(block))
    return block.weights @ own, block.weights.sum(), block.weights @ tagged


class Shifted(Model):
    """The mean of X less an offset, plus the mean of a label's number."""

    name, target, streams, measures = "shifted", "none", True, (MEAN,)

    @property
    def roles(self):
        return {"offset": Role("numbers"), "tag": Role("labels", optional=True)}

    def fit(self, data, weights, *, start):
        total, weight, tags = data.reduce(_sums, weights)
        return (total + tags) / weight


def _released(fit, block):
    tagged = block.roles["tag"][:, None] if "tag" in block.roles else 0
    return block.X - block.roles["offset"][:, None] + tagged - fit


def _knowing(state, block):
    return _released(state[0], block) * (block.weights / state[1])[:, None]


def _mean_weight(fit, data):
    return fit, data.reduce(lambda block: block.weights.sum()) / data.n


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(discovery, "_current", None)

    class Plugin:
        @hookimpl
        def casewise_models(self):
            return [Shifted]

        @hookimpl
        def casewise_closed_forms(self):
            return [
                ClosedForm("shifted", "deletion", "mean", _released),
                ClosedForm(
                    "shifted",
                    "contamination",
                    "mean",
                    _knowing,
                    prepare=_mean_weight,
                    weighted=True,
                ),
            ]

    cw.register(Plugin)


def test_a_case_is_the_row_with_all_of_its_weight(table):
    ds = cw.diagnose(Mean(), table[["a", "b", "w"]], weights="w")
    X, w = table[["a", "b"]].to_numpy(), table["w"].to_numpy()[:, None]
    residual = w * (X - (w * X).sum(axis=0) / w.sum())
    assert ds["feature"].values.tolist() == ["a", "b"]
    assert_close(ds["mean_sif"], 11 * residual / (w.sum() - w), 1e-12)
    assert_close(ds["mean_eif"], 12 * residual / w.sum(), 1e-8)
    assert (ds["weights"] == w[:, 0]).all() and ds.attrs["weights_name"] == "w"


def test_weights_are_paired_by_label_and_their_own_column_is_no_feature(table):
    named = cw.diagnose(Mean(), table[["a", "w"]], weights="w")
    for X, weights in ((table[["a"]], table["w"][::-1]), (table[["a", "w"]], table["w"])):
        xr.testing.assert_equal(cw.diagnose(Mean(), X, weights=weights), named)


def test_a_gap_in_a_weight_or_a_role_makes_the_row_incomplete(table):
    table = table.astype({"w": float})
    table.loc["r1", "w"], table.loc["r2", "offset"], table.loc["r3", "site"] = np.nan, np.nan, ""
    asked = {"weights": "w", "roles": {"offset": "offset", "tag": "site"}}
    with pytest.warns(cw.CasewiseWarning, match="3 of 12 rows"):
        ds = cw.diagnose(Shifted(), table, **asked)
    rest = cw.diagnose(Shifted(), table.drop(index=["r1", "r2", "r3"]), **asked)
    assert ds["status"].values.tolist() == [0, 1, 1, 1] + [0] * 8
    assert_same_numbers(ds.sel(obs=rest["obs"]), rest, 1e-12)


def test_a_role_is_never_displaced_and_is_saved(table, tmp_path):
    roles = {"offset": "offset", "tag": "site"}
    ds = cw.diagnose(
        Shifted(), table.drop(columns="w"), roles=roles, perturbations=["displacement"]
    )
    assert ds["feature"].values.tolist() == ["a", "b"]
    assert_close(ds["mean_effect"], np.full(12, 1 / 144), 1e-7)
    cw.save(ds, tmp_path / "r.nc")
    loaded = cw.load(tmp_path / "r.nc")
    assert loaded["role_tag"].values.tolist() == table["site"].tolist()
    assert loaded.attrs["roles"] == '{"offset": "offset", "tag": "site"}'


def test_they_reach_other_processes(table):
    asked = {"weights": "w", "roles": {"offset": "offset", "tag": "site"}}
    with ProcessPoolExecutor(1) as pool:
        spread = cw.diagnose(Shifted(), table, executor=pool, **asked)
    xr.testing.assert_equal(spread, cw.diagnose(Shifted(), table, **asked))


def test_a_model_with_the_role_gets_the_weights_apart(table):
    seen = []

    class Apart(Mean):
        @property
        def roles(self):
            return {"weights": Role("numbers", optional=True)}

        def fit(self, data, weights, *, start):
            seen.append(set(weights))
            return super().fit(data, weights * data.roles["weights"], start=start)

    X = table[["a", "w"]]
    ds = cw.diagnose(Apart(), X, weights="w", **DELETION)
    assert set().union(*seen) == {0, 1}
    assert_same_numbers(ds, cw.diagnose(Mean(), X, weights="w", **DELETION), 1e-12)


def test_only_a_formula_that_says_so_serves_weights(table, registered):
    asked = {"weights": "w", "roles": {"offset": "offset", "tag": "site"}}
    ds = cw.diagnose("shifted", table, **asked)
    assert (ds["mean_sif"].method, ds["mean_eif"].method) == ("refit", "closed_form")
    assert_same_numbers(ds, cw.diagnose("shifted", table, method="refit", **asked), 1e-7)
    with pytest.raises(cw.CasewiseError, match="deletion of 'mean' with weights"):
        cw.diagnose("shifted", table, method="closed_form", **asked)


def test_nor_does_a_leave_one_out_quantity_that_does_not(table):
    left_out = PerRow(
        "left_out",
        lambda fit, block: (block.X - fit)[:, 0] * 12 / 11,
        without=lambda fit, refit, block: (block.X - refit)[:, 0],
    )
    ds = cw.diagnose(Mean(), table[["a", "w"]], weights="w", measures=[left_out])
    a, w = table["a"], table["w"]
    assert_close(ds["left_out"], a - (a @ w - a * w) / (w.sum() - w), 1e-12)


@pytest.mark.parametrize("form", ["names", "lazy", "memory", "dataset"])
def test_weights_and_roles_stream(table, registered, form):
    table = table.assign(site=np.arange(12) % 4 * 10.0, w=table["w"] * 1.0)
    table.loc["r4", "w"] = np.nan
    named = {"weights": "w", "roles": {"offset": "offset", "tag": "site"}}
    lazy = xr.DataArray(table, dims=("obs", "feature")).chunk(obs=5)
    X, asked = lazy, named
    if form == "dataset":
        X = table.rename_axis("obs").to_xarray().chunk(obs=5)
    elif form != "names":
        pick = table.get if form == "memory" else lambda name: lazy.sel(feature=name).data
        X = lazy.sel(feature=["a", "b"])
        asked = {"weights": pick("w"), "roles": {"offset": pick("offset"), "tag": pick("site")}}
    only = {"perturbations": ["contamination"]}
    with dask.config.set(scheduler="synchronous"), pytest.warns(cw.CasewiseWarning, match="r4"):
        ds = cw.diagnose("shifted", X, **asked, **only).compute()
    with pytest.warns(cw.CasewiseWarning, match="r4"):
        expected = cw.diagnose("shifted", table, **named, **only)
    assert_close(ds["mean_eif"], expected["mean_eif"], 1e-12)
    assert_close(ds["role_tag"], table["site"], 0)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"unit": "site"}, "`unit` needs all rows"),
        ({"formula": "~ a"}, "A formula needs all rows"),
        ({"weights": "w"}, "deletion of 'mean'"),
    ],
)
def test_what_cannot_stream_is_refused_before_a_chunk_is_read(registered, asked, cause):
    unreadable = dask.array.from_delayed(dask.delayed(lambda: 1 / 0)(), (9, 4), float)
    X = xr.DataArray(unreadable, {"feature": ["a", "offset", "w", "site"]}, ("obs", "feature"))
    with pytest.raises(cw.CasewiseError, match=cause):
        cw.diagnose("shifted", X, roles={"offset": "offset"}, **asked)


def test_a_new_point_reads_its_roles_and_has_the_mean_weight(table):
    at = pd.DataFrame({"a": [3.0], "b": [1.0], "offset": [0.5]})
    asked = {"weights": "w", "roles": {"offset": "offset"}, "features": ["a", "b"]}
    ds = cw.diagnose(Shifted(), table, perturbations=[cw.Contamination(at)], **asked)
    assert_close(ds["mean_if"][0], [2.5, 0.5] - ds["mean"], 1e-7)
    with pytest.raises(cw.CasewiseError, match="need the role 'offset'"):
        cw.diagnose(Shifted(), table, perturbations=[cw.Contamination(at[["a", "b"]])], **asked)


class Cross(Model):
    target, several_targets, streams = "numbers", True, True
    measures = (Statistic("cross", lambda fit, data: fit, dims=("feature", "response")),)

    def fit(self, data, weights, *, start):
        return data.reduce(lambda block: (block.X.T * block.weights) @ block.y, weights)


def test_a_target_of_several_columns(table):
    X, Y = table[["a", "b"]], table[["offset", "w"]]
    ds = cw.diagnose(Cross(), table.drop(columns="site"), ["offset", "w"], **DELETION)
    assert ds["response"].values.tolist() == ["offset", "w"]
    assert_close(ds["cross_sif"], 11 * np.einsum("ia,ib->iab", X, Y), 1e-12)
    for asked in ({"X": X, "y": Y[::-1]}, {"X": table, "formula": "offset + w ~ a + b"}):
        assert_same_numbers(cw.diagnose(Cross(), **asked, **DELETION), ds, 1e-12)
    lazy = xr.DataArray(table.drop(columns="site") * 1.0, dims=("obs", "feature")).chunk(obs=5)
    for given in ((X, Y.to_numpy()), (lazy, ["offset", "w"]), (lazy[:, :2], lazy[:, 2:])):
        assert_close(cw.fit(Cross(), *given), ds["cross"], 1e-12)
    with pytest.raises(cw.CasewiseError, match="'lda' does not take 2 columns"):
        cw.diagnose("lda", table, ["site", "w"])


def test_a_model_may_bring_its_data_and_take_gaps(table):
    table.loc["r0", "b"] = np.nan

    class Fitted(Mean):
        @property
        def own_data(self):
            return {"X": table[["a", "b"]], "weights": table["w"]}

        def takes_missing(self, layout):
            return layout.features == "b"

        def fit(self, data, weights, *, start):
            return weights @ np.nan_to_num(data.X) / weights.sum()

    assert_close(
        cw.fit(Fitted()), table["w"] @ table[["a", "b"]].fillna(0) / table["w"].sum(), 1e-14
    )
    with pytest.raises(cw.CasewiseError, match="brings its own data, so leave out 'X'"):
        cw.fit(Fitted(), table)


def test_a_perturbation_can_give_the_headline(table):
    class Doubling(Perturbation):
        def respond(self, study, measures):
            rows = range(study.data.n)
            refits = [study.refit(1.0 + (np.arange(study.data.n) == row)) for row in rows]
            values = [study.value(measures[0], refit) for refit in refits]
            yield study.variable(measures[0], "doubled", values, "doubled", method="refit")

        def headline(self, result, measures):
            change = abs(result["mean_doubled"] - result["mean"]).sum("feature")
            return Headline(change, "mean_doubled", "the change on doubling the row")

    ds = cw.diagnose(Mean(), table[["a"]], measures=[MEAN], perturbations=[Doubling()])
    assert_close(ds["influence"], abs(table["a"] - table["a"].mean()) / 13, 1e-12)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"weights": [1.0] * 11 + [-1.0]}, "weight of row 'r11' is negative"),
        ({"weights": np.zeros(12)}, "Every weight is 0"),
        ({"weights": [np.inf] * 12}, "weights is infinite in row 'r0'"),
        ({"weights": "site"}, "must hold numbers"),
        ({"weights": [1, 2]}, "12 rows, but weights has 2"),
        ({"weights": "w", "features": ["a", "w"]}, "'w' cannot be a feature too"),
        ({"roles": {"ofset": "a"}}, "no role of 'shifted' called 'ofset'. Did you mean 'offset'"),
        ({"roles": {}}, "needs the role 'offset'"),
        ({"roles": {"offset": "exposure"}}, "no column 'exposure'"),
        ({"roles": "offset"}, "roles must map names to columns"),
        ({"unit": ["one"] * 12}, "All rows are in the one unit 'one'"),
        ({"X": None}, "needs data"),
    ],
)
def test_a_mistake_gets_one_line(table, asked, cause):
    usual = {"X": table, "features": ["a"], "roles": {"offset": "offset"}}
    with pytest.raises(cw.CasewiseError, match=cause) as caught:
        cw.diagnose(Shifted(), **usual | asked)
    assert "\n" not in str(caught.value)


def test_the_command_line_describes_data_as_the_api_does(table, registered, tmp_path):
    table.to_csv(tmp_path / "t.csv", index=False)
    words = ["diagnose", str(tmp_path / "t.csv"), "--model", "shifted", "--formula", "~ a * b"]
    words += ["--weights", "w", "--role", "offset=offset", "--unit", "site"]
    outcome = CliRunner().invoke(main, [*words, "-o", str(tmp_path / "r.nc")])
    assert outcome.exit_code == 0, outcome.output
    asked = {"weights": "w", "roles": {"offset": "offset"}, "unit": "site"}
    expected = cw.diagnose("shifted", table, formula="~ a * b", **asked)
    assert_close(cw.load(tmp_path / "r.nc")["mean_sif"], expected["mean_sif"], 1e-12)
    assert "NAME=COLUMN" in CliRunner().invoke(main, [*words, "--role", "offset"]).output
