"""The command line, as a user meets it."""

import csv
import json
import os
import pty
import signal
import subprocess
import sys
import termios
import time

import pandas as pd
import pytest
from click.testing import CliRunner

import casewise as cw
from casewise._cli import main
from support import assert_same_numbers, groups_of

COMMAND = [sys.executable, "-m", "casewise"]
WINE = ["diagnose", "wine.csv", "--model", "lda", "--target", "cultivar"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cw.datasets.wine().to_csv("wine.csv", index=False)
    return tmp_path


def run(*arguments, **options):
    return CliRunner().invoke(main, arguments, catch_exceptions=False, **options)


def test_the_demo_prints_rows_122_and_69_first(folder):
    outcome = run("demo", "-o", "wine.nc", "--report", "wine.html")
    lines = outcome.stdout.splitlines()
    summary = cw.load("wine.nc").casewise.summary().split()
    assert outcome.stdout.split()[: len(summary)] == summary and "9.08174" in outcome.stdout
    table = next(at for at, line in enumerate(lines) if line.startswith("row "))
    assert [line.split()[0] for line in lines[table:][:3]] == ["row", "122", "69"]
    assert outcome.stderr == "Wrote wine.nc\nWrote wine.html\n"
    assert run("report", "wine.nc", "-o", "again.html").exit_code == 0
    assert "122" in (folder / "again.html").read_text()


def test_a_file_and_standard_input_equal_the_api(folder):
    assert run(*WINE, "-o", "file.nc").stdout == run("demo").stdout.replace(
        "rows.", "rows of wine.csv.", 1
    )
    run("diagnose", "-", *WINE[2:], "-o", "piped.nc", input=(folder / "wine.csv").read_bytes())
    for name in ("file.nc", "piped.nc"):
        assert_same_numbers(
            cw.load(name), cw.diagnose("lda", cw.datasets.wine(), "cultivar"), 1e-12
        )


def test_options_reach_the_model_the_measures_and_the_perturbations():
    cw.datasets.wine().rename(columns={"hue": "hue, raw"}).to_csv("wine.csv", index=False)
    worst = 'worst_deletion:size=2,select={"component": 1},towards=up'
    outcome = run(
        *WINE,
        *("--features", "Alcohol, hue, raw,proline", "--set", "components=1"),
        *("--measure", "eigenvalue", "--perturbation", worst, "-o", "result.nc"),
    )
    ds = cw.load("result.nc")
    assert ds.feature.values.tolist() == ["alcohol", "hue, raw", "proline"]
    assert ds.sizes["component"] == 1 and ds.eigenvalue_worst_set.sum() == 2
    assert "eigenvalue_worst_set: " in outcome.stdout


def test_the_readers_warnings_are_one_line_each_and_kept(folder):
    text = cw.datasets.wine().rename(columns={"hue": "färbung"}).to_csv(index=False)
    (folder / "wine.csv").write_bytes(text.encode("cp1252"))
    outcome = run(*WINE, "-o", "result.nc")
    (note,) = json.loads(cw.load("result.nc").attrs["warnings"])
    assert outcome.stderr == f"Warning: {note}\nWrote result.nc\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["diagnos"], "Did you mean 'diagnose'"),
        (["diagnose"], "Missing argument"),
        (["diagnose", "absent.csv", "--target", "a"], "absent.csv"),
        (["diagnose", "wine.csv"], "needs --target"),
        ([*WINE, "--bogus"], "--bogus"),
        ([*WINE, "--model", "rda"], "no model 'rda'"),
        ([*WINE, "--target", "cultivr"], "Did you mean 'cultivar'"),
        ([*WINE, "--set", "components"], "name=value"),
        ([*WINE, "--set", "components=two"], "whole number"),
        ([*WINE, "--perturbation", "set_deletion"], "sets"),
        ([*WINE, "--perturbation", "worst_deletion:select={a: 1}"], "in quotes"),
        ([*WINE, "--max-size", "1kB"], "limit"),
        ([*WINE, "--chunks", "10"], "not a netCDF file"),
        ([*WINE, "--scheduler", "nonsense://127.0.0.1:1"], "Cannot reach"),
        ([*WINE, "-o", "./wine.csv"], "is the input"),
        ([*WINE, "--report", "wine.csv"], "is the input"),
        ([*WINE, "-o", "a.nc", "--report", "a.nc"], "two outputs"),
        ([*WINE, "-o", "a.xlsx"], ".nc or .csv"),
        (["diagnose", "absent.csv", "-o", "absent/a.nc"], "folder does not exist"),
        (["report", "wine.csv"], "not a netCDF file"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, message, folder):
    before = (folder / "wine.csv").read_bytes()
    outcome = run(*arguments)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert len(outcome.stderr.splitlines()) == 1 and message in outcome.stderr
    assert os.listdir() == ["wine.csv"] and (folder / "wine.csv").read_bytes() == before


def test_the_input_is_known_through_a_link_or_a_redirection():
    os.link("wine.csv", "alias.csv")
    assert "is the input" in run(*WINE, "-o", "alias.csv").stderr
    with open("wine.csv") as source:
        arguments = [*COMMAND, "diagnose", "-", *WINE[2:], "-o", "wine.csv"]
        assert (
            b"is the input" in subprocess.run(arguments, stdin=source, capture_output=True).stderr
        )


def test_labels_stay_text_in_a_spreadsheet_and_on_the_terminal():
    wine = cw.datasets.wine()
    names = {122: "=1+1", 69: "\x1b[2Jgone", 97: "@雪"}
    wine.assign(name=[names.get(row, f"w{row}") for row in wine.index]).to_csv(
        "wine.csv", index=False
    )
    outcome = run(*WINE, "--id", "name", "-o", "rows.csv")
    assert "\x1b" not in outcome.stdout and r"\x1b[2Jgone" in outcome.stdout
    with open("rows.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 178 and (rows[121]["obs"], rows[96]["obs"]) == ("'=1+1", "'@雪")
    assert float(rows[121]["eigenvalue_sif[1]"]) == pytest.approx(-146.149, abs=1e-3)


def test_help_has_examples_and_there_is_a_version():
    for command in ([], ["diagnose"], ["report"], ["demo"], ["check"]):
        assert "Example" in run(*command, "--help").stdout
    assert run("--version").stdout.split() == ["casewise", cw.__version__]


def test_starting_up_imports_nothing_heavy():
    script = (
        "import sys, casewise as cw, casewise._cli as c; cw.plugins(); "
        "[c.main.get_command(None, name) for name in c.main.list_commands(None)]; "
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    heavy = {"scipy", "sklearn", "matplotlib", "dask", "hypothesis", "pytest", "jinja2", "openpyxl"}
    assert "casewise_lda" in loaded and not loaded & heavy


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM])
def test_long_work_shows_a_bar_on_a_terminal_and_stops_cleanly(interrupt):
    X, y = groups_of([20_000, 20_000], 3)
    pd.DataFrame(X, columns=list("abc")).assign(cultivar=y).to_csv("wine.csv", index=False)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with subprocess.Popen(
        [*COMMAND, *WINE, "--method", "refit", "-o", "result.nc"],
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"<" not in shown:  # tqdm writes "elapsed<left"
            shown += os.read(screen, 1000)
        time.sleep(0.1)
        process.send_signal(interrupt)
        while b"Interrupted" not in shown:
            shown += os.read(screen, 1000)
        assert process.wait() == 130
    os.close(screen)
    assert b"Traceback" not in shown and os.listdir() == ["wine.csv"]


def test_an_interrupted_write_leaves_no_file(monkeypatch):
    def interrupted(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupted)
    for output in (["-o", "a.nc"], ["-o", "a.csv"], ["--report", "a.html"]):
        assert run(*WINE, *output).exit_code == 130
    assert os.listdir() == ["wine.csv"]


def words(outcome):
    return [line.split() for line in outcome.stdout.splitlines()]


def test_the_features_are_named_and_ids_among_them_are_pointed_out():
    wine = cw.datasets.wine()[["cultivar", "hue"]]
    wine.assign(code=[f"{5 * row:03}" for row in wine.index], no=wine.index).to_csv(
        "wine.csv", index=False
    )
    outcome = run(*WINE)
    assert outcome.stdout.endswith("Features: 'hue', 'no'\n")
    assert "not numbers: 'code'" in outcome.stderr and "'no' looks like an id" in outcome.stderr
    outcome = run(*WINE, "--features", "code")
    assert "on 1 feature, 178 rows" in outcome.stdout and outcome.stderr == ""


def test_answers_about_sets_points_and_modes_come_with_their_labels():
    request = [*WINE, "--measure", "eigenvalue", "-o", "result.nc", "--perturbation"]
    lines = words(run(*request, 'set_deletion:sets={"pair": [69, 122]}'))
    change = cw.load("result.nc").eigenvalue_change.sel(subset="pair", component=2).item()
    assert ["subset", "component", "eigenvalue_change"] in lines
    assert ["pair", "2", f"{change:.5g}"] in lines
    lines = words(run(*request, "contamination:at=[[13, 2]],y=1", "--features", "alcohol,ash"))
    assert ["point", "component", "eigenvalue_if"] in lines
    assert ["mode", "eigenvalue_pattern_share"] in words(run(*request, "patterns:modes=2"))
    joint = run(*request, "displacement:rows=[1, 2]", "--features", "alcohol,ash").stdout
    assert "Moving rows 1 and 2 at once" in joint and "eigenvalue_joint_effect: " in joint


def test_a_flag_is_explained_though_the_table_leaves_it_out():
    iris = cw.datasets.iris()
    iris.loc[10, "sepal_length"] = 999
    iris.to_csv("iris.csv", index=False)
    text = " ".join(
        run("diagnose", "iris.csv", "--model", "msm", "--target", "species").stdout.split()
    )
    assert "One row needs a look. Row 10 lies far from every class" in text
    assert "Its sepal_length is 999, where its other values suggest" in text
