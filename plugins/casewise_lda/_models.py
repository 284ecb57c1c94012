"""The models ``lda`` and ``sir``."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from casewise import CasewiseError
from casewise.numerics import class_priors
from casewise.protocol import Array, Block, Data, MomentModel, require_whole, warn
from casewise_lda import _slices
from casewise_lda._fit import Discriminants, LDAFit, SIRFit, slice_members
from casewise_lda._solve import first_fit, refit
from casewise_lda._sums import Sums
from casewise_lda._verdict import Judged


class _Discriminating(Judged, MomentModel):
    def structure_for(self, data: Data, fit: Discriminants) -> Sums:
        return Sums(fit)

    def fragile(self, fit: Discriminants, block: Block) -> Array:
        return fit.downdate(block).fragile

    def describe(self, fit: Discriminants) -> str:
        shown = [f"{value:.6g}" for value in fit.eigenvalues[:6]] + ["…"] * (fit.components > 6)
        parts = "groups" if getattr(fit, "edges", None) is None else "slices"
        return f"{len(fit.counts)} {parts}; eigenvalue{'s' * (len(shown) > 1)} {', '.join(shown)}"


@dataclass(frozen=True)
class LDA(_Discriminating):
    """Linear discriminant analysis.

    Parameters
    ----------
    components
        How many discriminants to keep. By default all: min(groups − 1, features).
    priors
        The groups' probabilities before a row is seen, for ``loo_posterior`` and `LDAFit.predict`:
        ``"equal"``, a mapping from labels to numbers, or numbers in the labels' sorted order. By
        default, the groups' shares of the sample. The discriminants do not depend on them.
    """

    components: int | None = None
    priors: str | Sequence[float] | Mapping[Hashable, float] | None = None

    name = "lda"
    title = "LDA"
    target = "groups"
    measures = ("eigenvalue", "span", "scores", "mahalanobis_sq", "loo_posterior")

    def __post_init__(self) -> None:
        if self.components is not None:
            require_whole("components", self.components)

    def fit(self, data: Data, weights: Array, *, start: LDAFit | None) -> LDAFit:
        if start is not None:
            return refit(data, weights, start)
        groups, members = data.layout.groups, functools.partial(slice_members, None)
        assert groups is not None
        priors = None if self.priors is None else class_priors(self.priors, groups)
        return LDAFit(**first_fit(data, weights, members, groups, self.components), _priors=priors)


@dataclass(frozen=True)
class SIR(_Discriminating):
    """Sliced inverse regression (Li, 1991).

    Parameters
    ----------
    slices
        How many slices a numeric response is cut into: by default one for every ten rows,
        from 2 to 10. Ties can leave fewer. Labels are slices as they stand.
    components
        How many directions to keep. By default all: min(slices − 1, features), with a warning
        if the later ones are noise.
    """

    slices: int | None = None
    components: int | None = None

    name = "sir"
    title = "SIR"
    measures = ("eigenvalue", "span", "scores", "mahalanobis_sq")

    def __post_init__(self) -> None:
        for name, least in (("slices", 2), ("components", 1)):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name), least)

    def fit(self, data: Data, weights: Array, *, start: SIRFit | None) -> SIRFit:
        if start is not None:
            return refit(data, weights, start)
        edges = self._edges(data, weights)
        names = data.layout.groups if edges is None else np.arange(1, len(edges) + 2)
        assert names is not None
        members = functools.partial(slice_members, edges)
        fit = SIRFit(**first_fit(data, weights, members, names, self.components), edges=edges)
        if self.components is None and edges is not None:
            _slices.warn_of_noise(fit)
        return fit

    def _edges(self, data: Data, weights: Array) -> Array | None:
        if not data.supervised:
            raise CasewiseError("The model 'sir' needs a target: the response, or its column.")
        if data.layout.groups is not None:
            if self.slices not in (None, len(data.layout.groups)):
                warn("The target holds labels, so each label is a slice, and `slices` is ignored.")
            return None
        edges = _slices.edges(data, weights, self.slices)
        if len(edges) == 0:
            raise CasewiseError(
                "The response cannot be cut into two slices of two or more rows: it is constant, "
                "or nearly so."
            )
        if self.slices is not None and len(edges) + 1 < self.slices:
            warn(f"Ties or too few rows leave {len(edges) + 1} slices, not {self.slices}.")
        return edges
