"""The headline ``influence``, and the rule that sets ``flagged``."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from casewise._base.errors import warn
from casewise._contract.data import Array
from casewise._contract.protocols import Headline
from casewise._contract.status import ESSENTIAL

RESPONSES = ("_sif", "_effect", "_eif", "_slope")
_SAMPLE = 100_000
_REACH = 2.5
_RULE = f"max(q90 + {_REACH:g} (q90 - q50), 2 q90)"


def size_of(variable: xr.DataArray) -> xr.DataArray:
    """One number a row: the absolute value, or the length over the other dimensions."""
    others = [dim for dim in variable.dims if dim != "obs"]
    if not others:
        return abs(variable.astype(float))
    return (variable**2).sum(others, min_count=1) ** 0.5


def first_response(result: xr.Dataset) -> str | None:
    """The first variable that says how a measure responds to each row."""
    for suffix in RESPONSES:
        for name, variable in result.data_vars.items():
            if str(name).endswith(suffix) and "obs" in variable.dims:
                return str(name)
    return None


def generic(result: xr.Dataset, distances: Sequence[str]) -> Headline | None:
    """The headline of a model that names none: the size of the first response."""
    name = first_response(result)
    if name is None:
        return None
    squared = name.endswith("_effect") or name.rpartition("_")[0] in distances
    meaning = f"the size of the {result[name].attrs['long_name']}"
    return Headline(size_of(result[name]), name, meaning, squared=squared)


def stride(rows: int) -> int:
    """Every row, or for many rows a prime step, which keeps out of phase with ordered groups."""
    least = math.ceil(rows / _SAMPLE)
    return next(
        n for n in itertools.count(least) if all(n % d for d in range(2, math.isqrt(n) + 1))
    )


def cutoff(sample: Array, headline: Headline) -> float:
    """Where the tail of the bulk would end, judging by its median and ninth decile.

    Influence on normal data has an exponential tail, which this leaves about 0.2% of. The
    second term keeps it clear of a bulk whose values are all much alike.
    """
    sample = np.maximum(sample[np.isfinite(sample)], 0)
    if sample.size == 0:
        return math.nan
    power = 2 if headline.squared else 1
    median, decile = np.quantile(sample ** (1 / power), [0.5, 0.9])
    fence = max(decile + _REACH * (decile - median), 2 * decile) ** power
    return float(max(fence, headline.floor, np.quantile(sample, headline.quantile)))


def _rule(headline: Headline, limit: float) -> str:
    scale = "square root" if headline.squared else "value"
    floor = f", and at least {headline.floor:.4g}" if headline.floor else ""
    floor += f", and at least q{100 * headline.quantile:g}" if headline.quantile else ""
    return f"{headline.source} above {limit:.4g}, where its {scale} is {_RULE}{floor}"


def add(result: xr.Dataset, headline: Headline) -> xr.Dataset:
    """The result with ``influence`` and ``flagged``."""
    screens = [headline, *headline.also]
    step = stride(result.sizes["obs"])
    samples = xr.Dataset({str(at): s.values.variable[::step] for at, s in enumerate(screens)})
    samples = samples.compute()
    limits = [cutoff(samples[str(at)].to_numpy(), s) for at, s in enumerate(screens)]
    if math.isnan(limits[0]):
        warn(f"No row has a value for {headline.source}, so the rows cannot be ranked.")
    flagged = result["status"].variable == ESSENTIAL
    for screen, limit in zip(screens, limits, strict=True):
        flagged = flagged | (screen.values.variable > limit)
    rules = [_rule(screen, limit) for screen, limit in zip(screens, limits, strict=True)]
    common = {"source": headline.source, "cutoff": limits[0]}
    about = {"long_name": headline.meaning, **common}
    rule = {
        "long_name": "row deserves a look",
        **common,
        "rule": "; or ".join([*rules, "essential"]),
    }
    if headline.also:
        rule["also"] = " or ".join(screen.meaning for screen in headline.also)
    return result.assign(
        influence=xr.Variable("obs", headline.values.data, about),
        flagged=xr.Variable("obs", flagged.data, rule),
    )
