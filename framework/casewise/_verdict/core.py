"""A clean core of the rows, and each row's distance from it.

It starts from the groups' medians, concentrates on the nearest rows as the minimum covariance
determinant does (Rousseeuw and Van Driessen, 1999), and then takes in all that it can reach.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from casewise._contract.data import Array
from casewise._verdict.limits import KEPT, beyond, bonferroni, grown, least_gaps, nearest, quantiles

_FEWEST_SPARE = 6
_MOST_CORRELATED = 300
_CONCENTRATIONS = 3
# In squared standard deviations past the Bonferroni limit. Heavy tails mostly stay within it.
_WELL_OUTSIDE = 25.0
# A group may be this much wider than the others before its distances are scaled down.
_WIDER = 1.5
_HUGE = 1e100
_MOST_CELLS = 3


@dataclass(frozen=True, eq=False)
class Core:
    """The groups' centres and their common covariance, for rows that are centred and scaled.

    Attributes
    ----------
    whitener
        A matrix; or a vector, where the rows are too few to tell how the columns go together.
    widths
        For each group, what divides the squared distances from it.
    entry, limit
        The squared distances within which a row joins the core, and past which it is outlying.
    """

    centres: Array
    whitener: Array
    freedom: int
    widths: Array
    entry: float = math.inf
    limit: float = math.inf

    def whitened(self, rows: Array) -> Array:
        return rows @ self.whitener if self.whitener.ndim == 2 else rows * self.whitener

    def squares(self, rows: Array) -> Array:
        """(rows, groups): the squared distance from each centre, over that group's width."""
        z, centres = self.whitened(rows), self.whitened(self.centres)
        found = z @ (-2 * centres.T)
        found += np.einsum("ij,ij->i", z, z)[:, None]
        found += np.einsum("ij,ij->i", centres, centres)
        return np.fmin(np.maximum(found, 0) / self.widths, _HUGE)

    def posterior(self, squares: Array) -> Array:
        """Each group's likelihood, up to a factor for each row."""
        p = self.centres.shape[1]
        # Distances under a fitted covariance come out too large.
        honest = max(1 - (p + 1) / self.freedom, 0.25) if self.whitener.ndim == 2 else 1.0
        logs = -(honest * squares + p * np.log(self.widths)) / 2
        return np.exp(logs - logs.max(axis=1, keepdims=True))

    def blame(self, row: Array, group: int) -> tuple[list[int], Array]:
        """The fewest cells that explain a row's distance, and what its other cells suggest.

        Where no few cells do, it is the one that explains most.
        """
        gap = np.clip(row - self.centres[group], -_HUGE, _HUGE)
        columns = np.arange(len(gap))
        if self.whitener.ndim == 1:
            squares = (gap * self.whitener) ** 2
            columns = np.argsort(-squares, kind="stable")[:_MOST_CELLS]
            rest, precision = (
                np.delete(squares, columns).sum(),
                np.diag(self.whitener[columns] ** 2),
            )
        else:
            rest, precision = 0.0, self._precision
        gap, centre = gap[columns], self.centres[group][columns]
        chosen: list[int] = []
        answers, mended, left = [], gap, precision
        for _ in range(min(_MOST_CELLS, len(row))):
            gains = (precision @ mended) ** 2 / np.maximum(np.diag(left), 1e-300)
            gains[chosen] = -1
            chosen = [*chosen, int(gains.argmax())]
            inverse, mended = np.linalg.inv(precision[np.ix_(chosen, chosen)]), gap.copy()
            mended[chosen] = 0
            mended[chosen] = -inverse @ precision[chosen] @ mended
            left = precision - precision[:, chosen] @ inverse @ precision[chosen]
            answers.append((columns[chosen].tolist(), (mended + centre)[chosen]))
            if rest + mended @ precision @ mended <= self.entry * self.widths[group]:
                return answers[-1]
        return answers[0]

    @functools.cached_property
    def _precision(self) -> Array:
        return self.whitener @ self.whitener.T


def find_core(rows: Array, group: Array, total: int) -> Core | None:
    """That of a sample from `total` rows, whose groups are numbered without gaps."""
    if rows.shape[1] == 0 or math.ceil(KEPT * len(rows)) - group.max() - 1 < _FEWEST_SPARE:
        return None
    search = _Search(np.clip(rows, -_HUGE, _HUGE), group, total)
    cores = [search.concentrated(start) for start in search.starts()]
    inside = min(cores, key=search.volume)
    return search.judged(grown(inside, search.excess))[0]


class _Search:
    def __init__(self, rows: Array, group: Array, total: int) -> None:
        self.rows, self.group, self.total = rows, group, total
        order = np.argsort(group, kind="stable")
        self.members = np.split(order, np.cumsum(np.bincount(group))[:-1])
        self.count, p = math.ceil(KEPT * len(rows)), rows.shape[1]
        self.correlated = 2 * p + 2 <= self.count - len(self.members) and p <= _MOST_CORRELATED
        # Rounding spreads a value over a step, which keeps a core of counts from collapsing.
        self.blur = least_gaps(rows) ** 2 / 12 + 1e-10

    def starts(self) -> list[Array]:
        """Squared distances from the medians: by the columns, and along the directions' axes."""
        medians = np.array([np.median(self.rows[own], axis=0) for own in self.members])
        gaps = self.rows - medians[self.group]
        gaps /= np.maximum(quantiles(np.abs(gaps), 0.7)[0], np.sqrt(self.blur))
        squares = np.einsum("ij,ij->i", gaps, gaps)
        if not self.correlated:
            return [squares]
        signs = gaps / np.sqrt(np.maximum(squares, 1e-300))[:, None]
        turned = gaps @ np.linalg.eigh(signs.T @ signs)[1]
        turned /= np.maximum(quantiles(np.abs(turned), 0.7)[0], 1e-5)
        return [squares, np.einsum("ij,ij->i", turned, turned)]

    def concentrated(self, squares: Array) -> Array:
        for _ in range(_CONCENTRATIONS):
            squares = self.own_squares(self.fitted(self.nearest(squares)))
        return self.nearest(squares)

    def nearest(self, squares: Array) -> Array:
        """The nearest rows, with half of each group at least."""
        inside = nearest(squares, self.count)
        for own in self.members:
            inside[own] |= nearest(squares[own], (len(own) + 1) // 2)
        return inside

    def fitted(self, inside: Array) -> Core:
        centres = np.array([self.rows[own[inside[own]]].mean(axis=0) for own in self.members])
        gaps = self.rows[inside] - centres[self.group[inside]]
        freedom = len(gaps) - len(centres)
        spread = np.sqrt(np.einsum("ij,ij->j", gaps, gaps) / freedom + self.blur)
        whitener = 1 / spread
        if self.correlated:
            gaps /= spread
            scatter = gaps.T @ gaps / freedom + np.diag(self.blur / spread**2 + 1e-12)
            whitener = np.linalg.inv(np.linalg.cholesky(scatter)).T / spread[:, None]
        return Core(centres, whitener, freedom, np.ones(len(centres)))

    def own_squares(self, core: Core) -> Array:
        z = core.whitened(self.rows - core.centres[self.group])
        return np.einsum("ij,ij->i", z, z)

    def volume(self, inside: Array) -> float:
        whitener = self.fitted(inside).whitener
        return -float(np.log(np.diag(whitener) if self.correlated else whitener).sum())

    def judged(self, inside: Array) -> tuple[Core, Array]:
        """The core of some rows with its limits, and every row's distance from its own group."""
        core, p = self.fitted(inside), self.rows.shape[1]
        squares = self.own_squares(core)
        # A trimmed covariance is too small. This is the median of χ².
        trimmed = max(np.median(squares) / (p * (1 - 2 / (9 * p)) ** 3), 1)
        medians = np.array([np.median(squares[own]) for own in self.members])
        widths = np.maximum(medians / max(_WIDER * np.median(squares), p), 1)
        squares /= trimmed * widths[self.group]
        entry = bonferroni(p, core.freedom * (1 if self.correlated else p), self.total)
        limits = max(entry, beyond(squares, 2)), max(entry + _WELL_OUTSIDE, beyond(squares, 3.5))
        whitener = core.whitener / np.sqrt(trimmed)
        return replace(
            core, whitener=whitener, widths=widths, entry=limits[0], limit=limits[1]
        ), squares

    def excess(self, inside: Array) -> tuple[Array, Array]:
        core, squares = self.judged(inside)
        return squares / core.entry, squares > core.limit
