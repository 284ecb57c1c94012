"""Ten times the rows, for every closed form that a bundled plugin registers."""

import functools
import warnings

from harness import Figure, grouped_normal, seconds

import casewise as cw
from casewise._registry.discovery import registry

ROWS = 20_000
OPTIONS = {"fcm": {"clusters": 3}, "msm": {"rank": 3}, "clafic": {"rank": 3}}
OPTIONS["sklearn"] = {"estimator": "LinearRegression"}
TWO_GROUPS = ("coefficient", "intercept")


def sample(name, measure):
    if name == "glm":
        return grouped_normal(10 * ROWS, 8, 2, spread=0.3)
    X, y = grouped_normal(10 * ROWS, 8, 2 if measure in TWO_GROUPS else 3, spread=1.5)
    if name in ("ols", "sklearn", "cca"):
        return X[:, 2:].copy(), X[:, :2].copy() if name == "cca" else X[:, 0].copy()
    return X, y


def figures():
    warnings.simplefilter("ignore", cw.CasewiseWarning)
    found = []
    for name, perturbation, measure in registry().parts["closed_forms"]:
        model = cw.model(name, **OPTIONS.get(name, {}))
        request = {"measures": [measure], "perturbations": [perturbation], "method": "closed_form"}
        X, y = sample(name, measure)
        few, many = seconds(
            functools.partial(cw.diagnose, model, X[:ROWS], y[:ROWS], **request),
            functools.partial(cw.diagnose, model, X, y, **request),
        )
        found.append((many / few, f"{name}, {perturbation}, {measure}: {many:.3g} s"))
    found.sort(reverse=True)
    name = f"200,000 rows over 20,000: the worst of {len(found)} closed forms"
    yield Figure(name, found[0][0], most=12, detail=found[0][1])
    for times, which in found[1:]:
        if times > 12:
            yield Figure("Another past the target", times, most=12, detail=which)
    yield Figure("The same, the median", found[len(found) // 2][0])
