"""The models ``msm`` and ``clafic``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from casewise import CasewiseError
from casewise.protocol import Array, Block, Data, Model, listed, require_whole, warn
from casewise_subspace import _deletion
from casewise_subspace._fit import SubspaceFit
from casewise_subspace._spectra import Spectrum, ranks_holding, spectra
from casewise_subspace._tau import best_candidate, error_rates
from casewise_subspace._verdict import Judged

_DEFAULT_TAU = 0.99
# CLAFIC weighs its last direction like its first, so with this share of them it is mostly noise.
_NEARLY_ALL = 0.8


@dataclass(frozen=True)
class _Subspaces(Judged, Model):
    tau: float | Literal["cv"] | None = None
    rank: int | Mapping[Any, int] | None = None
    normalize: bool = True

    _weighted: ClassVar[bool]
    target = "groups"
    sampling = "grouped"
    streams = True
    measures = ("score", "mean_score")

    def __post_init__(self) -> None:
        tau = self.tau
        share = isinstance(tau, Real) and not isinstance(tau, bool) and 0 < float(tau) <= 1
        if not (tau is None or share or (isinstance(tau, str) and tau == "cv")):
            raise CasewiseError(
                f"tau must be a number above 0 and at most 1, or 'cv', not {tau!r}."
            )
        if self.rank is not None:
            if tau is not None:
                raise CasewiseError("Both tau and rank choose the subspaces' ranks. Give only one.")
            for rank in self.rank.values() if isinstance(self.rank, Mapping) else [self.rank]:
                require_whole("rank", rank)
        if not isinstance(self.normalize, bool | np.bool_):
            raise CasewiseError(f"normalize must be True or False, not {self.normalize!r}.")

    def fit(self, data: Data, weights: Array, *, start: SubspaceFit | None) -> SubspaceFit:
        assert data.layout.groups is not None
        if len(data.layout.groups) < 2:
            raise CasewiseError(
                f"All rows are in group {listed(data.layout.groups)}. A classifier needs two "
                "groups or more: check the target."
            )
        groups = spectra(data, weights, self.normalize)
        errors = None
        if start is None:
            if isinstance(self.tau, str):
                errors = error_rates(data, weights, groups, self.normalize, self._weighted)
            tau, wanted = self._choose(data, groups, errors)
        else:
            tau, wanted = start.tau, start.ranks
        ranks = np.minimum(wanted, [group.dimension for group in groups])
        unperturbed = groups if start is None else start._unperturbed
        fit = SubspaceFit(
            data.layout, ranks, tau, self.normalize, self._weighted, groups, unperturbed, errors
        )
        if start is None:
            _remark(fit, wanted)
        return fit

    def _choose(
        self, data: Data, groups: tuple[Spectrum, ...], errors: Array | None
    ) -> tuple[float | None, Array]:
        """τ, and the rank that each group asks for."""
        if isinstance(self.rank, Mapping):
            return None, _by_label(self.rank, data)
        if self.rank is not None:
            return None, np.full(len(groups), self.rank)
        tau = float(self.tau or _DEFAULT_TAU) if errors is None else best_candidate(errors)
        return tau, np.array([ranks_holding(group.values, tau) for group in groups])

    def fragile(self, fit: SubspaceFit, block: Block) -> Array:
        return _deletion.fragile(fit, block)

    def describe(self, fit: SubspaceFit) -> str:
        chosen = " by leave-one-out error" * isinstance(self.tau, str)
        share = "" if fit.tau is None else f"tau {fit.tau:g}{chosen}; "
        return f"{len(fit.ranks)} groups; {share}ranks {listed(fit.ranks, 10)}"


def _by_label(ranks: Mapping[Any, int], data: Data) -> Array:
    assert data.layout.groups is not None
    labels = data.layout.groups
    if len(ranks) != len(labels) or any(label not in ranks for label in labels):
        raise CasewiseError(
            f"rank names the groups {listed(ranks)}, but they are {listed(labels, 24)}. Give one "
            "rank for each, or one number for all."
        )
    return np.array([ranks[label] for label in labels])


def _remark(fit: SubspaceFit, wanted: Array) -> None:
    """Warn of ranks that are not what the user expects, or that make no classifier."""
    assert fit.layout.groups is not None
    labels = fit.layout.groups
    if (short := fit.ranks < wanted).any():
        warn(
            f"The rows of group {listed(labels[short])} span too few directions for the rank "
            f"asked, so it is lowered to {listed(fit.ranks[short])}."
        )
    if fit._tied.any():
        warn(
            f"The rank of group {listed(labels[fit._tied])} falls between tied eigenvalues, so "
            "its subspace is undefined and the scores are NaN. Choose another tau or rank."
        )
    if not fit._weighted and (whole := fit.ranks == len(fit.layout.features)).any():
        warn(
            f"The subspace of group {listed(labels[whole])} is the whole space, so every row "
            "fits it perfectly. Use a lower tau or rank, or the model 'msm'."
        )
    elif not fit._weighted and fit.tau is not None and fit.tau_errors is None:
        _remark_on_noise(fit, labels)


def _remark_on_noise(fit: SubspaceFit, labels: Array) -> None:
    spanned = np.array([group.dimension for group in fit._spectra])
    if (noisy := fit.ranks >= np.maximum(_NEARLY_ALL * spanned, 3)).any():
        first = noisy.argmax()
        warn(
            f"tau = {fit.tau:g} keeps nearly every direction of group {listed(labels[noisy])} "
            f"({fit.ranks[first]} of {spanned[first]}{' in the first' * (int(noisy.sum()) > 1)}), "
            "so noise decides the ranking of the rows. Set tau='cv', a lower tau or a rank."
        )


@dataclass(frozen=True)
class MSM(_Subspaces):
    """The multiple similarity method: a subspace for each group, its axes weighted by λ_s/λ₁.

    Parameters
    ----------
    tau
        Each group keeps the fewest directions that hold this share of its trace: by default
        0.99. "cv" takes the share with the fewest leave-one-out errors.
    rank
        In place of `tau`: one rank for all groups, or a mapping from group to rank.
    normalize
        Whether to scale each row to unit length.
    """

    name = "msm"
    title = "Multiple similarity classifier"
    _weighted = True


@dataclass(frozen=True)
class CLAFIC(_Subspaces):
    """Class-featuring information compression: as ``msm``, with equal weights on the axes."""

    name = "clafic"
    title = "CLAFIC"
    _weighted = False
