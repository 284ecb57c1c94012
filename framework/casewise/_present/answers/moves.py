"""What changes if rows were measured a little differently."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from casewise._contract.data import Array
from casewise._present.digest import Cell, Digest, Section
from casewise._present.phrases import joined, number
from casewise._present.plots.wording import shown

_ROWS = 5
_FEATURES = 3
_LEAST_LOADING = 0.25
_PROVED = 1e-6


def sections(digest: Digest) -> Iterator[Section]:
    """Rows moved one at a time, and several at once, for the leading measure."""
    for suffix, section in (("effect", _singly), ("joint_effect", _jointly)):
        # A distance sums up the whole fit, so it speaks first.
        measures = sorted(digest.having(suffix), key=lambda name: not digest.measures[name])
        moved = [name for name in measures if np.any(digest.rows[f"{name}_{suffix}"] > 0)]
        yield from (section(digest, name) for name in moved[:1])


def _singly(digest: Digest, measure: str) -> Section:
    effects = digest.rows[f"{measure}_effect"].to_numpy()
    directions = digest.rows[f"{measure}_effect_direction"].to_numpy()
    chosen = np.argsort(-effects, kind="stable")[:_ROWS]
    chosen = chosen[np.isfinite(effects[chosen])]
    what, first = digest.long_name(measure), chosen[0]
    lead = (
        f"A small error of measurement would change the {what} most if it were in "
        f"{digest.named([first])}{_along(digest, directions[first])}."
    )
    if _option(digest, "direction", together=False) is not None:
        lead = f"The given move would change the {what} most if made by {digest.named([first])}."
    header = [Cell("row"), Cell("effect"), Cell("direction", "its largest parts", prose=True)]
    body = [
        [Cell(digest.name(at)), Cell(number(effects[at], 3)), _parts(digest, directions[at])]
        for at in chosen
    ]
    note = (
        f"Moving the row a small distance h, in the data’s own units, makes a squared change of "
        f"effect × h² in the {what}. The opposite direction does the same."
    )
    return Section("What changes if a row is measured differently", lead, (), header, body, note)


def _jointly(digest: Digest, measure: str) -> Section:
    effect, bound = (float(digest.rows[f"{measure}_joint_{end}"]) for end in ("effect", "bound"))
    directions = digest.rows[f"{measure}_joint_direction"].to_numpy()
    moving = np.flatnonzero(np.nan_to_num(directions).any(axis=1))
    asked = _option(digest, "rows", together=True)
    # A long list is recorded as "2000 values".
    count = int(asked.split()[0]) if isinstance(asked, str) else len(asked or ())
    who = digest.named(moving, count) if len(moving) else "the chosen rows"
    lead = (
        f"Moving {who} at once has an effect of {number(effect)} on the {digest.long_name(measure)}"
    )
    if bound <= effect * (1 + _PROVED):
        lead += ", and no other directions do more."
    else:
        lead += f"; no directions can do more than {number(bound)}."
    header = [Cell("row"), Cell("direction", "its largest parts", prose=True)]
    body = [[Cell(digest.name(at)), _parts(digest, directions[at])] for at in moving[: 3 * _ROWS]]
    note = "Moving each row a small distance h makes a squared change of effect × h²."
    note += f" These are {len(body)} of the {count:,} rows." * (len(body) < count)
    return Section("What changes if several rows move at once", lead, (), header, body, note)


def _option(digest: Digest, name: str, *, together: bool) -> list[object] | str | None:
    for asked in digest.recorded("perturbations"):
        options = asked["options"]
        if asked["name"] == "displacement" and (options.get("rows") is not None) == together:
            return options.get(name)
    return None


def _leading(digest: Digest, direction: Array) -> list[tuple[str, float]]:
    features = digest.rows["feature"].to_numpy()
    noun = "" if features.dtype.kind in "OU" else "feature "
    order = np.argsort(-np.abs(direction), kind="stable")[:_FEATURES]
    large = [at for at in order if abs(direction[at]) >= _LEAST_LOADING] or order[:1]
    return [(noun + shown(features[at], 40), direction[at]) for at in large]


def _along(digest: Digest, direction: Array) -> str:
    if not np.isfinite(direction).all():
        return ""
    parts = _leading(digest, direction)
    share = sum(loading**2 for _, loading in parts)
    degree = "" if share > 0.99 else "mostly " if share > 0.5 else "partly "
    return f", {degree}along {joined([name for name, _ in parts])}"


def _parts(digest: Digest, direction: Array) -> Cell:
    if not np.isfinite(direction).all():
        return Cell("undefined", prose=True)
    parts = [f"{name}\u00a0{number(x, 2, sign=True)}" for name, x in _leading(digest, direction)]
    return Cell(", ".join(parts), prose=True)
