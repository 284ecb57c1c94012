"""The helpers that plugins draw with."""

import io
import itertools
import pickle
from xml.etree import ElementTree

import dask
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.text import Text

import casewise as cw
from casewise import plotting
from pictures import axes, dots, drawn, labels, legend


@pytest.fixture(scope="module")
def wine():
    return cw.diagnose("lda", cw.datasets.wine(), "cultivar")


@pytest.fixture(scope="module")
def many():
    """Groups that take turns, and a missing row where the even sample starts."""
    y = np.arange(60_000) % 3
    X = np.random.default_rng(0).normal(size=(len(y), 4)) + 3 * np.eye(4)[y]
    X[0, 0] = np.nan
    with pytest.warns(cw.CasewiseWarning, match="missing"):
        return cw.diagnose("lda", X, y)


def test_a_small_result_is_drawn_whole(wine):
    rows = plotting.rows_to_draw(wine, ["scores"])
    assert set(rows) == {"scores", "status", "influence", "flagged"}
    xr.testing.assert_identical(
        rows.drop_vars("row_position"), wine[list(rows)].assign_coords(wine.coords)
    )


def test_a_large_result_keeps_its_leaders_extremes_and_named_rows(many):
    rows = plotting.rows_to_draw(many, ["scores"], labels=[12_345])
    kept = set(rows.obs.values)
    assert 3000 < len(kept) < 5000
    assert {12_345, *many.casewise.top(150).index} <= kept
    assert {*many.scores.idxmin("obs").values, *many.scores.idxmax("obs").values} <= kept
    assert 0 not in kept
    assert np.bincount(rows.target).min() > 1000
    np.testing.assert_array_equal(rows.scores, many.scores[rows.row_position.values])


def test_rows_are_not_thinned_twice(many):
    rows = plotting.rows_to_draw(many)
    xr.testing.assert_identical(plotting.rows_to_draw(rows), rows)


def test_a_lazy_result_gives_the_same_rows_and_reads_each_chunk_once(many):
    reads = []

    def read(block):
        reads.append(len(block))
        return block

    def with_shared_work(result, source):
        return result.assign(influence=("obs", source * 1), twice=("obs", source * 2))

    lazy = many.chunk(obs=(7_000, 1, 30_000, 22_999))
    source = lazy.influence.data.map_blocks(read, meta=np.empty(0))
    with dask.config.set(scheduler="synchronous"):
        rows = plotting.rows_to_draw(with_shared_work(lazy, source), labels=[77])
    assert sorted(reads) == [1, 7_000, 22_999, 30_000]
    eager = with_shared_work(many, many.influence.values)
    xr.testing.assert_identical(rows, plotting.rows_to_draw(eager, labels=[77]))


def test_a_sample_is_called_one(many, wine):
    assert "59,999 rows" in drawn(many).get_title("right")
    assert drawn(wine).get_title("right") == ""


def assert_labels_are_clear(ax, at_least):
    ax.figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts if text.get_visible()]
    assert len(boxes) >= at_least
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)


def test_labels_stay_clear_after_the_figure_changes(wine):
    ax = drawn(wine, "biplot", labels=30)
    assert_labels_are_clear(ax, 30)
    ax.figure.set_size_inches(3.5, 3)
    assert_labels_are_clear(ax, 15)
    ax.set(yscale="symlog", xlim=(-4, 1))
    assert_labels_are_clear(ax, 10)
    assert all(-4 <= x <= 1 for x, _ in labels(ax).values())
    assert_labels_are_clear(pickle.loads(pickle.dumps(ax.figure)).axes[0], 10)


def test_the_legend_gets_room_below_and_never_squeezes_the_axes(wine):
    ax = drawn(wine, "biplot")
    assert 0 <= ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0
    ax.figure.set_size_inches(3, 3)
    for _ in range(3):
        ax.figure.canvas.draw()
    assert ax.get_position().width > 0.7
    assert ax.get_legend().get_window_extent().y0 >= 0


def test_where_there_is_no_room_the_least_notable_labels_go(wine):
    ax, rows = axes(), plotting.rows_to_draw(wine)
    same = np.zeros(178)
    plotting.scatter(ax, rows, same, same)
    plotting.label_rows(ax, rows, same, same, 100)
    assert_labels_are_clear(ax, 8)
    assert {"122", "69", "97"} <= set(labels(ax))
    assert len(labels(ax)) < 100


@pytest.mark.parametrize(
    ("asked", "expected"),
    [(None, {"122", "69", "97", "70", "96"}), (1, {"122"}), (0, set()), ([3, 170], {"3", "170"})],
)
def test_which_rows_are_labelled(wine, asked, expected):
    assert set(labels(drawn(wine, labels=asked))) == expected


@pytest.mark.parametrize(
    ("asked", "message"), [([999], "no row 999"), (-1, "0 or more"), (2.5, "whole number")]
)
def test_wrong_labels_are_refused(wine, asked, message):
    with pytest.raises(cw.CasewiseError, match=message):
        drawn(wine, labels=asked)


def test_repeated_labels_and_dates_are_shown_as_the_user_knows_them():
    table = cw.datasets.wine()
    dated = table.set_axis(pd.date_range("2020-01-01", periods=178))
    result = cw.diagnose("lda", dated, "cultivar")
    assert set(labels(drawn(result, labels=1))) == {"2020-05-01"}
    assert set(labels(drawn(result, labels=["2020-01-03"]))) == {"2020-01-03"}
    with pytest.warns(cw.CasewiseWarning):
        result = cw.diagnose(
            "lda", table.set_axis([f"v{i % 100}" for i in table.index]), "cultivar"
        )
    assert set(labels(drawn(result, labels=1))) == {"v22"}


@pytest.mark.parametrize("parse_math", [True, False])
@pytest.mark.parametrize("text", ["$x^$", r"\$1 or $2", "$", r"$\frac$", "_hidden", "<b>&amp;"])
def test_text_shows_as_typed(text, parse_math):
    with matplotlib.rc_context({"svg.fonttype": "none", "text.parse_math": parse_math}):
        ax = axes()
        ax.plot([0], label=plotting.as_typed(text))
        plotting.legend(ax)
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    texts = ElementTree.fromstring(svg.getvalue()).findall(".//{*}text")
    assert text in [element.text.lstrip("\u200b") for element in texts]


def test_control_characters_are_spelt_out_and_long_labels_keep_both_ends():
    assert plotting.as_typed("a\nb\x1b\u202e") == r"a\nb\x1b\u202e"
    short = plotting.as_typed("start" + "x" * 500 + "end")
    assert (short[:5], short[-3:], len(short)) == ("start", "end", 28)


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
DEFICIENCIES = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}


@pytest.mark.parametrize("matrix", DEFICIENCIES.values(), ids=DEFICIENCIES)
def test_colours_stay_apart_for_colour_blind_readers(matrix):
    def closest(colours):
        linear = np.array([to_rgb(colour) for colour in colours]) ** 2.2
        seen = np.clip(linear @ np.transpose(matrix), 0, 1) ** (1 / 2.2)
        return min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2))

    ours = [plotting.group_style(at)["color"] for at in range(6)]
    assert closest(ours) > 0.15 > closest([f"C{at}" for at in range(6)])


def test_many_groups_all_look_different():
    assert len({tuple(plotting.group_style(at).values()) for at in range(63)}) == 63


def test_a_group_keeps_its_colour_when_drawn_alone(wine):
    ax, rows = axes(), plotting.rows_to_draw(wine).sel(obs=slice(140, 150))
    plotting.scatter(ax, rows, rows.influence, rows.influence)
    assert legend(ax) == {"group 3"}
    assert tuple(dots(ax)[0].get_facecolor()[0, :3]) == to_rgb(plotting.group_style(2)["color"])


def test_only_a_dwarfing_value_makes_an_axis_logarithmic():
    ax, bulk = axes(), np.linspace(0, 1, 50)
    plotting.compress(ax, x=[*bulk, 20, np.nan], y=[*bulk, -200])
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "symlog")


def test_limits_differ_in_their_dashes_and_come_into_view():
    ax = axes()
    ax.plot([0, 1], [0, 1])
    plotting.limit(ax, "first", x=[-5, 5])
    plotting.limit(ax, "second", y=9)
    assert [line.get_linestyle() for line in ax.lines[1:]] == ["--", "--", ":"]
    assert legend(ax) == {"first", "second"}
    assert ax.get_xlim()[0] < -5 and ax.get_ylim()[1] > 9


def test_lacking_and_select_say_what_is_wrong(wine):
    assert plotting.lacking(wine, "scores") is None
    assert plotting.lacking(wine, "scores", "phi", remedy="Ask.") == "The result has no 'phi'. Ask."
    assert plotting.select(wine.eigenvalue, component=2) == wine.eigenvalue[1]
    with pytest.raises(cw.CasewiseError, match=r"no component 3\. Choose from 1, 2"):
        plotting.select(wine.eigenvalue, component=3)
