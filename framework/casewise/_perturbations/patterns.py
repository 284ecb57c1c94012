"""Patterns: which rows push the same way?"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from casewise._base.errors import warn
from casewise._base.options import require_choice, require_whole
from casewise._base.resources import require_memory
from casewise._contract.data import Array
from casewise._contract.measures import Measure, Statistic
from casewise._contract.protocols import Perturbation, Variable
from casewise._engine.study import Study, cannot_stream
from casewise._perturbations.deletion import Deletion
from casewise._perturbations.influences import Influences, first_order

# A Gram matrix's eigenvalues below this share of the largest are rounding error.
_NEGLIGIBLE = 1e-12
_ROUNDING = 1e-13
_AGREEING = 0.7


@dataclass(frozen=True)
class Patterns(Perturbation):
    """Principal components of the rows' influence: rows that lie together push the same way.

    With E holding each row's EIF of a statistic, ``T_pattern`` is the leading eigenvectors of
    E M Eᵀ times the roots of their eigenvalues, and ``T_pattern_share`` is each mode's share
    of the trace (Tanaka, 1994). A mode's largest score is positive.

    For a model sampled group by group, each group has modes of its own. If the statistic then
    holds an array for each group, a group's modes are those of its own array.

    Parameters
    ----------
    modes
        How many components to keep. A statistic with fewer entries gives one for each.
    metric
        "jackknife" takes for M the pseudo-inverse of the statistic's jackknife covariance, so
        that units do not matter. "identity" takes the entries as they are.
    """

    modes: int = 3
    metric: Literal["jackknife", "identity"] = "jackknife"

    name = "patterns"

    def __post_init__(self) -> None:
        require_whole("modes", self.modes)
        require_choice("metric", self.metric, ("jackknife", "identity"))

    def accepts(self, measure: Measure) -> bool:
        # A distance says how far a row pushes, but not which way.
        return isinstance(measure, Statistic)

    def footprint(self, study: Study, measure: Measure) -> float:
        if study.data.lazy:
            raise cannot_stream(study._model.name, "finding patterns")
        rows, entries = study.data.n, _entries(study, measure)
        copies = 4 if self.metric == "jackknife" else 2
        if study.formula("contamination", measure) is None:
            # Refits give every group's array at once, and an error estimate for each.
            copies += 3 * math.prod(study.shape(measure)) // max(entries, 1)
        require_memory(
            copies * rows * entries + 3 * min(rows, entries) ** 2,
            f"The patterns of {measure.name!r}, with {entries:,} entries for {rows:,} rows,",
            "Ask for those of a smaller measure, or use fewer rows or features.",
        )
        return rows * min(self.modes, entries)

    def respond(self, study: Study, measures: Sequence[Measure]) -> Iterator[Variable]:
        for measure in measures:
            scores, shares, by_refits = self._modes(study, measure)
            method, attrs = "refit" if by_refits else "closed_form", {"metric": self.metric}
            answer = functools.partial(study.variable, measure, method=method, attrs=attrs)
            yield answer("pattern", scores, "pattern of influence on", dims=("obs", "mode"))
            yield answer(
                "pattern_share",
                shares if study.grouped else shares[0],
                "mode's share of the influence on",
                dims=("group", "mode") if study.grouped else ("mode",),
            )

    def _modes(self, study: Study, measure: Measure) -> tuple[Array, Array, bool]:
        """The rows' scores, each sample's shares, and whether refits gave the influence."""
        pushes, by_refits = _pushes(study, measure)
        whiten = self.metric == "jackknife"
        jackknife = _Jackknife(study, measure, pushes, self.modes) if whiten else None
        samples = study.data.y if study.grouped else np.zeros(study.data.n, int)
        modes = min(self.modes, pushes.shape[1])
        scores = np.full((len(pushes), modes), np.nan)
        shares = np.full((samples.max() + 1, modes), np.nan)
        known = np.isfinite(pushes).all(axis=1)
        for sample in np.unique(samples[known]):
            rows = known & (samples == sample)
            part = pushes[rows]
            part = jackknife.whitened(part, sample) if jackknife else part
            scores[rows], shares[sample] = _principal(part, modes)
        return scores, shares, by_refits or bool(jackknife and jackknife.by_refits)


def _group_axis(study: Study, measure: Measure) -> int | None:
    """Where a grouped model's statistic holds an array for each group, the groups' axis."""
    dims = list(study.axes(measure))
    return dims.index("group") if study.grouped and "group" in dims and len(dims) > 1 else None


def _entries(study: Study, measure: Measure) -> int:
    shape, axis = study.shape(measure), _group_axis(study, measure)
    return math.prod(shape) // (1 if axis is None else shape[axis])


def _flat(axis: int | None, group: int | None, values: Array, y: Array) -> Array:
    """Each row's entries: with a groups' axis, those of `group`, or else of the row's own."""
    if axis is not None:
        chosen = y if group is None else group
        values = np.moveaxis(values, axis + 1, 1)[np.arange(len(values)), chosen]
    return values.reshape(len(values), -1)


def _pushes(study: Study, measure: Measure) -> tuple[Array, bool]:
    """E, with zeros for the entries that are undefined in every row."""
    influences, refusal = first_order(study, measure)
    if refusal:
        warn(f"The patterns of {measure.name!r} use the SIF in place of the EIF. {refusal}")
    pushes = influences.part(functools.partial(_flat, _group_axis(study, measure), None))
    undefined = np.isnan(pushes).all(axis=0)
    if undefined.any() and not undefined.all():
        warn(f"The patterns of {measure.name!r} leave out its entries whose influence is NaN.")
        pushes = np.where(undefined, 0.0, pushes)
    return pushes, influences.by_refits


class _Jackknife:
    """The metric V⁺, where V is a statistic's jackknife covariance over all rows."""

    def __init__(self, study: Study, measure: Measure, pushes: Array, modes: int) -> None:
        self._study, self._measure, self._pushes, self._modes = study, measure, pushes, modes
        self._axis = _group_axis(study, measure)
        self._sif = Influences(study, Deletion(), measure)
        self.by_refits = self._sif.by_refits

    def whitened(self, pushes: Array, group: int) -> Array:
        """Coordinates whose products are E V⁺ Eᵀ."""
        return pushes @ (self._common if self._axis is None else self._whitener(group))

    @functools.cached_property
    def _common(self) -> Array:
        return self._whitener(0)

    def _whitener(self, group: int) -> Array:
        root = self._root(group)
        whitener = _inverse_root(root)
        name, (rows, entries), rank = self._measure.name, root.shape, whitener.shape[1]
        advice = "so the modes can be arbitrary. Use Patterns(metric='identity')."
        if entries >= rows and rank > self._modes:
            warn(
                f"The jackknife metric is degenerate: {name!r} has {entries:,} entries for only "
                f"{rows:,} rows. Whitening then flattens the spectrum, {advice}"
            )
        elif not self._study.grouped and rank > self._modes:
            warn(
                f"The jackknife metric is degenerate: in one pooled sample it gives all {rank} "
                f"directions of {name!r} nearly equal shares, {advice}"
            )
        return whitener

    def _root(self, group: int) -> Array:
        """A matrix whose cross-product is V: the centred values of the deleted fits."""
        study, pick = self._study, functools.partial(_flat, self._axis, group)
        others = np.maximum(study.sizes(study.data.y) - 1, 1)
        changes = self._sif.part(pick) / others[:, None]
        changes[:, np.isnan(changes).all(axis=0)] = 0
        known = np.isfinite(changes).all(axis=1)
        if known.sum() < 2:
            return changes[:0]
        compared = known & np.isfinite(self._pushes).all(axis=1)
        compared &= self._axis is None or study.data.y == group
        value = pick(study.value(self._measure)[None], study.data.y[:1])[0]
        noise = _is_rounding(value, changes[compared], self._pushes[compared])
        changes = changes[known]
        changes[:, noise] = 0
        changes -= changes.mean(axis=0)
        return changes * math.sqrt(1 - 1 / len(changes))


def _is_rounding(value: Array, changes: Array, pushes: Array) -> Array:
    """The entries that move by rounding error alone, which whitening would blow up.

    An entry may be tiny beside the others through its units. Then its EIF follows its changes.
    """
    lengths = np.linalg.norm(changes, axis=0)
    spread = np.abs(changes).max(axis=0, initial=0.0)
    tiny = spread <= _ROUNDING * np.fmax(np.abs(value), spread.max())
    centred = changes - changes.sum(axis=0) / max(len(changes), 1)
    agreement = np.einsum("ij,ij->j", centred, pushes)
    return tiny & (agreement < _AGREEING * lengths * np.linalg.norm(pushes, axis=0))


def _inverse_root(root: Array) -> Array:
    """W with WWᵀ the pseudo-inverse of rootᵀroot, from the smaller Gram matrix."""
    if root.shape[1] >= len(root):
        values, vectors = _spectrum(root @ root.T)
        return root.T @ (vectors / values)
    # On a common scale, the entries' units cannot decide the rank.
    lengths = np.linalg.norm(root, axis=0)
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    scaled = root * scale
    values, vectors = _spectrum(scaled.T @ scaled)
    return scale[:, None] * vectors / np.sqrt(values)


def _spectrum(gram: Array) -> tuple[Array, Array]:
    """The eigenvalues that are not negligible, largest first, and their vectors."""
    values, vectors = np.linalg.eigh(gram)
    kept = np.flatnonzero(values > _NEGLIGIBLE * values.max(initial=0.0))[::-1]
    return values[kept], vectors[:, kept]


def _principal(rows: Array, modes: int) -> tuple[Array, Array]:
    """Principal-component scores and shares. Both are zero for modes beyond the rank."""
    rows = rows - rows.mean(axis=0)
    wide = rows.shape[1] > len(rows)
    values, vectors = _spectrum(rows @ rows.T if wide else rows.T @ rows)
    vectors, leading = vectors[:, :modes], values[:modes]
    scores = vectors * np.sqrt(leading) if wide else rows @ vectors
    scores *= np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(len(leading))])
    lacking = (0, modes - len(leading))
    return np.pad(scores, ((0, 0), lacking)), np.pad(leading / values.sum(), lacking)
