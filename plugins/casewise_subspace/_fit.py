"""The fit of a subspace classifier."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from casewise import CasewiseError
from casewise.numerics import signs
from casewise.protocol import Array, Block, Layout, listed
from casewise_subspace._spectra import NULL, Spectrum, members, unit_rows
from casewise_subspace._tau import CANDIDATES

# Eigenvalues are tied within this share of their size, plus the rounding of the first.
TIE = 1e-8
_ROUNDING = 1e-14
_PREDICTED_AT_ONCE = 2048


def tied(values: Array, rank: int) -> bool:
    """Whether the last of the first `rank` eigenvalues is tied with the next."""
    last, following = values[rank - 1], values[rank]
    return bool(following > NULL and last - following <= TIE * last + _ROUNDING)


@dataclass(frozen=True, eq=False)
class SubspaceFit:
    """A subspace for each group: A_k = Σ_s w_s u_s u_sᵀ, where w_s is λ_s/λ₁, or 1 for CLAFIC.

    Attributes
    ----------
    layout
        The labels of the features and groups.
    ranks
        p_k: how many directions each group keeps.
    tau
        The share τ that chose the ranks; None if they were given.
    normalize
        Whether rows are scaled to unit length.
    """

    layout: Layout
    ranks: Array
    tau: float | None
    normalize: bool
    _weighted: bool
    _spectra: tuple[Spectrum, ...]
    # Those of the unperturbed rows, over which a refit's scores are still averaged.
    _unperturbed: tuple[Spectrum, ...]
    _errors: Array | None = None

    @property
    def counts(self) -> Array:
        """Each group's weight, n_k."""
        return np.array([spectrum.count for spectrum in self._spectra])

    @property
    def eigenvalues(self) -> tuple[Array, ...]:
        """For each group, the λ_s that it keeps, largest first."""
        pairs = zip(self._spectra, self.ranks, strict=True)
        return tuple(spectrum.scale * spectrum.values[:rank] for spectrum, rank in pairs)

    @property
    def subspaces(self) -> tuple[Array, ...]:
        """For each group, the u_s that it keeps, as (features, rank). NaN if its rank cuts a tie.

        Each has its largest entry positive. In a refit it keeps the side that it had.
        """
        found = []
        for k, rank in enumerate(self.ranks):
            kept, first = self._spectra[k].basis[:, :rank], self._unperturbed[k].basis[:, :rank]
            sides = np.where((kept * first).sum(axis=0) * signs(first) < 0, -1, 1)
            found.append(kept * (np.nan if self._tied[k] else sides))
        return tuple(found)

    @property
    def tau_errors(self) -> pd.Series | None:
        """With ``tau="cv"``, the leave-one-out error rate at each τ that was tried; else None."""
        if self._errors is None:
            return None
        return pd.Series(self._errors, pd.Index(CANDIDATES, name="tau"), name="error", copy=True)

    def similarity(self, X: Any) -> Array:
        """(rows, groups): xᵀA_k x for new rows. NaN for a group whose rank cuts a tie."""
        rows = self._scaled(self.layout.read(X))
        parts = np.split(rows, range(_PREDICTED_AT_ONCE, len(rows), _PREDICTED_AT_ONCE))
        return np.vstack([self._similarity(part) for part in parts])

    def predict(self, X: Any) -> Array:
        """The group to which each new row is most similar."""
        assert self.layout.groups is not None
        if self._tied.any():
            raise CasewiseError(
                f"The rank of group {listed(self.layout.groups[self._tied])} falls between tied "
                "eigenvalues, so its subspace is undefined. Choose another tau or rank."
            )
        return self.layout.groups[self.similarity(X).argmax(axis=1)]

    @functools.cached_property
    def _tied(self) -> Array:
        pairs = zip(self._spectra, self.ranks, strict=True)
        return np.array([tied(spectrum.values, rank) for spectrum, rank in pairs])

    def _weights(self, group: int) -> Array:
        """w_s, for the directions that a group keeps."""
        kept = self._spectra[group].values[: self.ranks[group]]
        return kept if self._weighted else np.ones_like(kept)

    @functools.cached_property
    def _loadings(self) -> Array:
        """(features, Σ ranks): each group's √w_s u_s, side by side."""
        roots = [
            spectrum.basis[:, : self.ranks[k]] * np.sqrt(self._weights(k))
            for k, spectrum in enumerate(self._spectra)
        ]
        return np.hstack(roots) * np.repeat(np.where(self._tied, np.nan, 1), self.ranks)

    def _similarity(self, rows: Array) -> Array:
        along = rows @ self._loadings
        return np.add.reduceat(np.square(along, out=along), self.ranks.cumsum() - self.ranks, 1)

    def _scaled(self, X: Array) -> Array:
        if not self.normalize:
            return X
        unit, zero = unit_rows(X)
        if zero.any():
            raise CasewiseError(
                f"The new row at position {listed(np.flatnonzero(zero))} is all zeros, so it "
                "cannot be scaled to unit length. Leave it out."
            )
        return unit

    def _contrast(self, group: int) -> Array:
        """γ: how much of a change in this group's A goes to each Q_k (equation 6)."""
        groups = len(self.ranks)
        return np.where(np.arange(groups) == group, 1.0, -1 / (groups - 1))

    def _moments(self, group: int) -> Array:
        """(groups, m, m): every group's unperturbed G, in the basis of this one."""
        basis = self._spectra[group].basis
        roots = [basis.T @ spectrum.root() for spectrum in self._unperturbed]
        return np.stack([root @ root.T for root in roots])


def scaled_rows(fit: SubspaceFit, block: Block) -> Array:
    """The rows as the model sees them. Use it through ``block.shared``."""
    return fit._scaled(block.X)


def in_own_basis(fit: SubspaceFit, block: Block) -> list[tuple[int, Array, Array]]:
    """For each group in a block: its number, its rows' positions, and their z = Uᵀx/√λ₁."""
    rows = block.shared(scaled_rows, fit)
    return [
        (group, at, rows[at] @ fit._spectra[group].basis / np.sqrt(fit._spectra[group].scale))
        for group, at in members(block.y)
    ]
