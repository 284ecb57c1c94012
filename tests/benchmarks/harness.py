"""What the benchmarks share: timing beside a peer, peak memory, and sample data."""

import gc
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Figure:
    """One measured figure. It meets its target by staying within `most` and `least`."""

    name: str
    value: float
    unit: str = "×"
    most: float | None = None
    least: float | None = None
    detail: str = ""

    def __str__(self):
        missed = (self.most is not None and self.value > self.most) or (
            self.least is not None and self.value < self.least
        )
        target = f"≤ {self.most:g}" if self.most is not None else ""
        target = f"≥ {self.least:g}" if self.least is not None else target
        verdict = "MISSED" if missed else "met" if target else ""
        value = f"{self.value:.3g}{self.unit}"
        return f"{self.name:<66} {value:>10}  {target:<8} {verdict:<6} {self.detail}".rstrip()


def seconds(*calls, repeat=3):
    """The best time of each call. They take turns, so that a busy spell slows them all."""
    best = [np.inf] * len(calls)
    for _ in range(repeat):
        for at, call in enumerate(calls):
            gc.collect()
            start = time.perf_counter()
            call()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def ratio(name, ours, peer, *, most=None, repeat=3):
    """Our time over the peer's."""
    mine, theirs = seconds(ours, peer, repeat=repeat)
    return Figure(name, mine / theirs, most=most, detail=f"{mine:.3g} s against {theirs:.3g} s")


def peak_bytes(call):
    """A call's result, and the most that it had allocated at once."""
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def grouped_normal(rows, features, groups, *, spread=1.0, seed=0):
    """X and y: unit normal rows about group means whose entries have this spread."""
    rng = np.random.default_rng(seed)
    y = rng.integers(groups, size=rows)
    X = rng.standard_normal((rows, features))
    X += spread * rng.standard_normal((groups, features))[y]
    return X, y
