"""What the report says, checked against refits."""

import re
import subprocess
import sys
import warnings
from pathlib import Path

import dask.array as da
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casewise as cw
from casewise._registry.discovery import registry
from casewise.protocol import Plot
from pictures import Page, value
from subspace_samples import clouds

WINE = cw.datasets.wine()


def diagnosed(table=WINE, **request):
    return cw.diagnose("lda", table, "cultivar", **request)


def eigenvalues_without(rows):
    return cw.fit("lda", WINE.drop(rows), "cultivar").eigenvalues


def is_rounded(cell, exact):
    """Whether a cell shows a number rightly, to its last digit."""
    return abs(value(cell) - exact) <= 0.5001 * 10.0 ** -len(cell[0].partition(".")[2])


@pytest.fixture(scope="module")
def wine():
    return diagnosed()


@pytest.fixture
def read(tmp_path):
    def report(result):
        cw.report(result, tmp_path / "report.html")
        return Page(tmp_path / "report.html")

    return report


@pytest.fixture
def plots(monkeypatch):
    """No plots but those that a test adds, which keeps tests of the words quick."""
    monkeypatch.setitem(registry().parts, "plots", only := {})
    return only


def test_the_page_has_its_parts_in_order(wine, read):
    page = read(wine)
    parts = [
        "LDA of cultivar on 13 features, 178 rows. 3 rows need a look.",
        "Without it, the first eigenvalue rises from 9.08 to 9.91",
        "Flagged does not mean wrong",
        "The flagged rows",
        "What changes",
        registry().named("plots", "biplot").caption,
        "The leading rows",
        "Warnings None.",
        wine.data_digest,
    ]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert " ".join(wine.casewise.summary().split()) in page.text
    assert page.plots == ["index", "biplot", "mahalanobis", "sif_eif"]
    assert [int(line[0][0]) for line in page.tables[-1][1:]] == wine.casewise.top(15).index.tolist()


@pytest.mark.parametrize(
    ("model", "table", "target", "perturbations", "own"),
    [
        (
            cw.model("sir", components=2),
            WINE[::3],
            "alcohol",
            ["deletion"],
            {"biplot", "mahalanobis"},
        ),
        ("lda", WINE[60::2], "cultivar", [], {"phi_gamma", "leverage_cook"}),
        ("lda", WINE[::3], "cultivar", ["variance_weights"], {"slopes", "curvature"}),
        ("msm", WINE[::3], "cultivar", ["contamination"], {"mean_scores"}),
        ("fcm", cw.datasets.food(), None, None, {"clusters"}),
    ],
    ids=["sir", "two groups", "misclassification", "msm", "fcm"],
)
def test_each_plugins_plots_are_in_the_page(read, model, table, target, perturbations, own):
    assert own <= set(read(cw.diagnose(model, table, target, perturbations=perturbations)).plots)


def changes(page):
    return next(table for table in page.tables if table[0][1] == ["as fitted"])


def test_a_flagged_row_shows_its_reason_and_its_own_values(wine, plots, tmp_path):
    cw.report(wine, path := tmp_path / "report.html", title="Wines <b>")
    page = Page(path)
    assert page.text.count("Wines <b>") == 2
    name, reason, found = page.tables[0][1]
    assert (name, reason) == (["122"], ["outlying"])
    cells = [text for text in found[1:] if text.strip()]
    assert dict(zip(cells[::2], map(float, cells[1::2]), strict=True)) == WINE.loc[122].to_dict()
    assert '<span class="odd"><small>flavanoids' in path.read_text()


def test_the_changes_are_those_of_refits(wine, read, plots):
    header, first, second, span = changes(read(wine))
    assert [cell[0].split()[1] for cell in header[2:]] == ["3", "122", "96", "70", "69", "97"]
    for at, row in enumerate(([70, 96, 122], 122, 96, 70, 69, 97), start=2):
        assert all(map(is_rounded, (first[at], second[at]), eigenvalues_without(row)))
        scores = [cw.fit("lda", t, "cultivar").transform(WINE) for t in (WINE, WINE.drop(row))]
        before, after = (np.linalg.qr(s - s.mean(axis=0))[0] for s in scores)
        angle = np.degrees(np.arccos(np.sqrt(((before.T @ after) ** 2).sum() / 2)))
        assert span[at] == [f"{angle:.2g}°"]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_grouped_model_divides_by_the_groups_size(read, plots, lazy):
    X, y = clouds((9, 30, 17), 5)
    result = cw.diagnose(cw.model("msm", rank=2), X, y)
    header, *lines = changes(read(result.chunk(obs=20) if lazy else result))
    for at, cell in enumerate(header[2:], start=2):
        rows = result.obs[result.flagged] if "flagged" in cell[0] else int(cell[0].split()[1])
        refit = cw.diagnose(
            cw.model("msm", rank=2), X, y, perturbations=[cw.SetDeletion({"a": rows})]
        )
        for line in lines:
            after = (refit.mean_score + refit.mean_score_change[0]).sel(group=int(line[0][0][-1]))
            assert is_rounded(line[at], float(after))


def test_first_order_changes_are_called_estimates(read, plots):
    page = read(diagnosed(perturbations=["contamination"]))
    assert f"from 9.08 to about {9.08174 + 90.031 / 177:.3g}" in page.text
    assert "first-order estimates" in page.text


def test_with_no_flagged_row_the_leader_is_still_named(wine, read, plots):
    text = read(wine.assign(flagged=wine.flagged.copy(data=np.zeros(178, bool)))).text
    assert "No row is flagged." in text
    assert "The largest change that one row makes, in standard errors: without row 122" in text


def test_a_result_without_a_headline_is_ranked_but_not_flagged(read, plots):
    text = read(diagnosed(measures=["eigenvalue"])).text
    assert "Rows are flagged only with the model's default measures." in text
    assert "The largest change that one row makes: without row 122" in text


def test_a_result_without_perturbations_still_gives_the_fit(read):
    page = read(diagnosed(measures=["eigenvalue"], perturbations=[]))
    assert "9.08174 (component 1)" in page.text
    assert page.tables == page.plots == []


def test_missing_and_essential_rows_are_named_with_the_warnings(read, plots):
    table = WINE.assign(rare=0.0)
    table.loc[100, "rare"], table.loc[[5, 6], "ash"] = 1, np.nan
    with pytest.warns(cw.CasewiseWarning) as raised:
        result = diagnosed(table)
    page = read(result)
    assert "Row 100 is essential" in page.text
    assert "Another 2 rows were left out" in page.text
    assert all(str(warning.message) in page.text for warning in raised)
    assert page.tables[-1][1][0] == ["100", "essential"]
    assert "Note: Values are missing" in page.text and "Read the warning below" in page.text
    refit = cw.fit("lda", table.drop([5, 6, 122]), "cultivar")
    header, first, *_ = changes(page)
    assert is_rounded(first[header.index(["without 122"])], refit.eigenvalues[0])


def test_a_selection_of_rows_keeps_the_size_of_the_sample(wine, read, plots):
    text = read(wine.sel(obs=slice(100, 130))).text
    assert "178 rows." in text and "a selection of 31" in text
    assert "from 9.08 to 9.91" in text


def test_sets(read, plots):
    sets = cw.SetDeletion({"mild": [1, 2], "<b>": [69, 122]})
    page = read(diagnosed(perturbations=[sets]))
    assert "Without the set “<b>” (69 and 122)" in page.text
    assert "ranked" not in page.text
    expected = [eigenvalues_without(rows)[0] for rows in ([69, 122], [1, 2])]
    assert all(map(is_rounded, page.tables[0][1][2:], expected))


@pytest.mark.filterwarnings("ignore::casewise.CasewiseWarning")
@pytest.mark.parametrize(
    ("options", "ending"),
    [
        (
            {"size": 2, "towards": "down"},
            "No set of that size was found that pushes it further down",
        ),
        ({"cross": 10}, "No smaller set was found that takes it to 10."),
        ({"cross": 99, "limit": 2}, "No set was found that takes it to 99."),
    ],
)
def test_worst_sets(read, plots, options, ending):
    worst = cw.WorstDeletion(select={"component": 1}, width=1, **options)
    result = diagnosed(measures=["eigenvalue"], perturbations=[worst])
    page, rows = read(result), result.obs[result.eigenvalue_worst_set].values
    assert f"The set is rows {rows[0]} and {rows[1]}." in page.text
    assert ending in page.text
    assert is_rounded(page.tables[0][1][2], eigenvalues_without(rows)[0])


def test_new_points(read, plots):
    points = cw.Contamination(at=WINE.loc[[70, 122]], y="cultivar")
    page = read(diagnosed(measures=["span"], perturbations=[points]))
    assert "Of 2 new points, point 122 would have the most influence" in page.text
    assert value(page.tables[0][1][1]) == 27.82


def test_slopes_predict_a_refit_with_less_weight(read, plots):
    class Mean:
        def fit(self, data, weights, *, start):
            return np.average(data.X[:, 0], weights=weights)

    X = np.array([[1.0], [2], [3], [4], [40], [2], [3], [1], [2], [3]])
    request = {"measures": {"mean": lambda fit: fit}, "perturbations": [cw.CaseWeights(modes=1)]}
    page = read(cw.diagnose(Mean(), X, **request))
    assert "With 10% less weight on row 4" in page.text
    exact = np.average(X[:, 0], weights=np.where(X[:, 0] == 40, 0.9, 1))
    assert value(page.tables[0][1][2]) == pytest.approx(exact, rel=1e-3)


def test_moves(read, plots):
    butterfly = cw.datasets.butterfly()
    assert "most if it were in row 8, along x." in read(cw.diagnose("fcm", butterfly)).text
    together = cw.diagnose("fcm", butterfly, perturbations=[cw.Displacement(rows=[7, 8, 9])])
    text = read(together).text
    assert "Moving rows 7, 8 and 9 at once has an effect of 0.9216" in text
    assert "no other directions do more" in text


def test_an_earlier_releases_result_gives_what_it_can(read, plots):
    old = cw.load(Path(__file__).parents[3] / "saved" / "format-1" / "lda.nc")
    assert set(old.casewise.findings().index) == set(old.obs[old.flagged].values)
    assert "An earlier release saved this result" in read(old).text


def test_rows_that_raise_a_plugins_alarm_are_named_and_listed(wine, read, plots):
    quiet = int(wine.influence.idxmin())
    alarm = xr.Variable("obs", wine.obs.isin([quiet, 69]).values, {"long_name": "row is odd"})
    page = read(wine.assign(odd_flagged=alarm))
    assert f"The alarm “row is odd” is raised by rows 69 and {quiet}." in page.text
    assert [page.tables[-1][at][0] for at in (2, -1)] == [["69", "alarm"], [str(quiet), "alarm"]]


def test_fresh_loaded_and_lazy_results_give_the_same_page_whatever_the_style(wine, tmp_path):
    cw.save(wine, tmp_path / "wine.nc")
    cw.report(wine, tmp_path / "fresh.html")
    with matplotlib.rc_context({"font.size": 30, "text.color": "white"}):
        cw.report(cw.load(tmp_path / "wine.nc"), tmp_path / "loaded.html")
        assert matplotlib.rcParams["font.size"] == 30
    with xr.open_dataset(tmp_path / "wine.nc", chunks={}) as lazy:
        cw.report(lazy.chunk(obs=50), tmp_path / "lazy.html")
    assert len({path.read_bytes() for path in tmp_path.glob("*.html")}) == 1


def test_a_million_lazy_rows_take_one_pass_and_under_5_mb(tmp_path):
    y = np.arange(1_000_000) % 3
    X = np.random.default_rng(0).normal(size=(len(y), 3)) + 3 * np.eye(3)[y]
    X[777_777] = (9, 9, -20)
    reads = []

    def counted(block):
        reads.append(len(block))
        return block

    rows = da.from_array(X, chunks=(250_000, -1), name=False)
    result = cw.diagnose("lda", rows.map_blocks(counted, meta=X[:0]), y)
    reads.clear()
    cw.report(result, path := tmp_path / "big.html")
    assert sum(reads) == len(y)
    assert path.stat().st_size < 5e6
    flagged = int(result.flagged.sum())
    assert flagged < 20 and "Row 777777 lies far from every class" in Page(path).text


def kind(name, draw, objection=lambda result: None):
    return Plot(name, draw, title=name, caption="", objection=objection)


def test_a_faulty_plot_loses_only_itself(wine, read, plots):
    plots["broken"] = kind("broken", lambda result, ax: 1 / 0)
    plots["unsure"] = kind("unsure", None, lambda result: result["nothing"])
    plots["vandal"] = kind("vandal", lambda result, ax: result.influence.values.fill(0))
    with pytest.warns(cw.CasewiseWarning, match="could not be drawn"):
        page = read(wine)
    assert page.plots == ["vandal"]
    assert "The plot 'broken' could not be drawn. ZeroDivisionError" in page.text
    assert "The plot 'unsure' could not be drawn" in page.text
    assert value(page.tables[-1][1][3]) == 61.4


def test_a_heavy_plot_becomes_a_bitmap(wine, plots, tmp_path):
    cloud = np.random.default_rng(0).normal(size=(2, 30_000))
    plots["heavy"] = kind("heavy", lambda result, ax: ax.scatter(*cloud))
    cw.report(wine, path := tmp_path / "report.html")
    assert Page(path).plots == ["heavy"]
    assert path.stat().st_size < 300_000


def test_mistakes_get_a_message_and_leave_an_earlier_file(wine, tmp_path):
    (path := tmp_path / "report.html").write_text("earlier")
    for result, target, message in [
        (pd.DataFrame(), path, "not a casewise result"),
        (wine.sel(obs=122), path, "lost its rows"),
        (wine.assign_attrs(measures="[{"), path, "'measures' is not JSON"),
        (wine, tmp_path / "absent" / "report.html", "folder does not exist"),
    ]:
        with pytest.raises(cw.CasewiseError, match=message):
            cw.report(result, target)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("report.html", "earlier")]


def test_matplotlib_is_imported_on_use_and_pyplot_never(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "tkagg")
    program = """if True:
        import sys, casewise as cw, casewise.plotting
        cw.plugins()
        print("matplotlib" in sys.modules, "jinja2" in sys.modules)
        cw.report(cw.diagnose("lda", cw.datasets.wine(), "cultivar"), "report.html")
        print("matplotlib" in sys.modules, "matplotlib.pyplot" in sys.modules)
    """
    command = [sys.executable, "-c", program]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout.split() == ["False", "False", "True", "False"]


def test_no_first_order_claim_is_made_for_a_row_that_owns_a_cluster(read, plots):
    iris = cw.datasets.iris()
    iris.loc[10, "sepal_length"] = 999
    model = cw.model("fcm", clusters=3)
    with warnings.catch_warnings(action="ignore", category=cw.CasewiseWarning):
        text = read(cw.diagnose(model, iris, "species")).text
        exact = read(cw.diagnose(model, iris, "species", perturbations=["deletion"])).text
    # With one row flagged, the verdict's own refit is its exact deletion.
    said = [re.search(r"Row 10 .*?Without it, (.*?) \(", page)[1] for page in (text, exact)]
    assert "nearly to itself" in text and all("about" not in clause for clause in said)
