"""How often the verdict flags clean rows, and how often it finds planted faults."""

import sys
from pathlib import Path

from harness import Figure
from sklearn.linear_model import Ridge

import casewise as cw

sys.path.append(str(Path(__file__).parents[1]))
from flag_trials import (
    DRAWS,
    classes,
    clean_rate,
    diagnosed,
    planted_rates,
    swapped_rate,
    typo_rate,
)

TRIALS = {30: 100, 100: 40, 1000: 8}
MODELS = {
    "lda": ("lda", "groups"),
    "ols": ("ols", "numbers"),
    "glm": ("glm", "outcomes"),
    "sir": (cw.model("sir", components=1), "numbers"),
    "qda": ("qda", "groups"),
    "pca": (cw.model("pca", components=2), "clusters"),
    "cca": ("cca", "pairs"),
    "fcm": (cw.model("fcm", clusters=3), "clusters"),
    "msm": ("msm", "groups"),
    "clafic": (cw.model("clafic", tau=0.8), "groups"),
    "Ridge": (Ridge(), "numbers"),
}
HELD, LOOSELY_HELD = ("lda", "ols"), ("fcm", "msm", "clafic")


def figures(names=MODELS):
    for name in names:
        yield from _simulated(name, *MODELS[name])
        yield from _real(name, *MODELS[name])


def _targets(name, held, loosely=None):
    return held if name in HELD else loosely if name in LOOSELY_HELD else None


def _simulated(name, model, kind):
    for n, trials in TRIALS.items():
        for draw in DRAWS if n > 30 else ["normal"]:
            most = 3 if draw != "normal" else 2 if n == 30 else 1
            most = _targets(name, most, 2 if draw == "normal" and n > 30 else None)
            try:
                rate = clean_rate(model, kind, draw, n, trials)
            except cw.CasewiseError as error:
                yield Figure(f"{name}: clean {draw}, n = {n}", float("nan"), detail=str(error)[:50])
                continue
            yield Figure(f"{name}: clean {draw}, n = {n}", rate, "%", most=most)
        if n > 30 and name == "lda":
            rate = clean_rate(model, kind, "normal", n, 100, shares=(50, 48, 2), among=2)
            yield Figure(f"{name}: a clean class of 2% of the rows, n = {n}", rate, "%", most=3)
        for count in (1, n // 20, n // 10) if n > 30 else ():
            found, others = planted_rates(model, kind, n, count, trials)
            least = _targets(name, 95, 90 if count == 1 else None)
            about = f"{others:.2f}% of the others flagged"
            yield Figure(
                f"{name}: {count} of {n} rows 10 SD out", found, "%", least=least, detail=about
            )


def _real(name, model, kind):
    if kind in ("groups", "clusters"):
        for table in ("iris", "crabs", "Pima.tr", "penguins", "Default"):
            X, y = classes(table)
            if kind == "groups" or table in ("iris", "penguins"):
                rate = 100 * float(diagnosed(model, X, y)["flagged"].mean())
                yield Figure(f"{name}: {table} as it is", rate, "%", most=_targets(name, 3, 2))
    for table in ("penguins", "olive", "wine") if kind == "groups" else ():
        rate = swapped_rate(model, table, 30)
        yield Figure(f"{name}: swapped labels in {table}", rate, "%", least=_targets(name, 90, 90))
    for table, measured in (("penguins", "body_mass_g"), ("wine", "alcohol")):
        if kind in ("groups", "clusters", "numbers"):
            rate = typo_rate(
                model, table, 100 if name in HELD else 30, measured if kind == "numbers" else None
            )
            yield Figure(
                f"{name}: a cell of {table} times ten, named", rate, "%", least=_targets(name, 95)
            )
