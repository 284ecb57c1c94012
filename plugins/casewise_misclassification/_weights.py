"""The perturbation ``variance_weights``, and the measures' derivatives in the rows' weights.

In the whitened space, let z be a row less its group's mean, I its group's indicators, and u the
vector of I and then z's s discriminant parts. Equations 3.10 and 3.11 are linear and bilinear in
the factors (I, u ⊗ z), of which a row has g + (g + s)p.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from casewise import CaseWeights
from casewise.protocol import Array, Block, Data, Evidence, Measure, Screen, Study
from casewise_lda import LDAFit
from casewise_misclassification._derivatives import Derivatives

# In a small sample some row holds half of a direction by chance, so the limit rises as 1/√n.
_MOST_OF_IT, _BY_CHANCE = 0.5, 4.0


@dataclass(frozen=True)
class VarianceWeights(CaseWeights):
    """Local influence when row t has the covariance Σ/w_t (Jung's equation 2.3).

    The means are weighted as by `casewise.CaseWeights`, whose options and variables it has. But
    the weighted scatter is divided by n, not by Σw, and the groups keep their sizes.
    """

    name = "variance_weights"
    measures = ("error_rate",)

    def refit(self, study: Study, weights: Array) -> Any:
        """Frequency weights that keep each group's size, on rows spread to keep the scatter."""
        data = study.data
        shifted = data.X - data.X[0]
        group = np.zeros(data.n, dtype=np.intp) if data.layout.groups is None else data.y
        totals = np.bincount(group, weights)
        ratios = (totals / data.counts)[group]
        means = (np.eye(len(totals))[group].T * weights) @ shifted / totals[:, None]
        spread = data.X + (np.sqrt(ratios) - 1)[:, None] * (shifted - means[group])
        return study.refit(weights / ratios, data.replace(spread))

    def case_evidence(self, result: xr.Dataset, measures: Sequence[Measure]) -> Evidence | None:
        """Flag a row that makes up most of the error rate's strongest curvatures by itself.

        Its share is the sum of its squared entries in the directions, each counted by the square
        of its curvature over the largest.
        """
        if "error_rate_curvature_direction" not in result:
            return None
        bends = result["error_rate_curvature"] ** 2
        if not bends.max() > 0:
            return None
        share = (result["error_rate_curvature_direction"] ** 2 * (bends / bends.max())).sum("mode")
        limit = max(_MOST_OF_IT, _BY_CHANCE / result.sizes["obs"] ** 0.5)
        meaning = (
            "bends the error rate sharply as its weight changes, which the slope alone can miss"
        )
        return Evidence(screens=[Screen("influential", share, limit, meaning)])


def pair_signs(groups: int) -> Array:
    """(pairs, groups): I_i − I_j."""
    first, second = np.triu_indices(groups, 1)
    return np.eye(groups)[first] - np.eye(groups)[second]


class Factored:
    """One measure's gradient and Hessian in the factors: the state of its closed form.

    With frequency weights Δ² is Σw/n times what it is with variance weights.
    """

    def __init__(self, kind: type[Derivatives], frequencies: bool, fit: LDAFit, data: Data) -> None:
        self.fit, self._outer, self._frequencies = fit, kind(fit), frequencies
        self._signs = pair_signs(len(fit.counts))
        self._rank = fit.whitener.shape[1]
        gaps = self._signs @ fit.centroids
        # Equation 3.10: ψ (2(I_i − I_j)/n_k − ψ/n), with ψ = zᵀ(μ_i − μ_j).
        left = np.hstack([2 * self._signs / fit.counts, -gaps / fit.n])
        products = np.zeros((*left.shape, self._rank))
        products[..., : gaps.shape[1]] = left[..., None] * gaps[:, None]
        level = np.outer((gaps**2).sum(axis=1) * frequencies / fit.n, np.ones(len(fit.counts)))
        self._jacobian = np.hstack([level, products.reshape(len(gaps), -1)])
        self.gradient = self._outer.gradient @ self._jacobian

    def hessian(self, index: tuple[int, ...]) -> Array:
        """The chain rule through the pairs' Δ²."""
        found = self._of_separations(self._outer.gradient[index])
        found += self._jacobian.T @ self._outer.hessian(index) @ self._jacobian
        if self._frequencies:
            g = len(self.fit.counts)
            found[g:, :g] += self.gradient[index][g:, None] / self.fit.n
            found[:g, g:] += self.gradient[index][g:] / self.fit.n
        return found

    def _of_separations(self, shares: Array) -> Array:
        """Equation 3.11 summed over pairs with these shares. Its ψ_rψ_s needs one group."""
        means, counts, n = self.fit.centroids, self.fit.counts, self.fit.n
        g, s = means.shape
        laplacian = self._signs.T * shares @ self._signs
        mixing = np.hstack([np.diag(1 / counts), -means / n])
        found = np.zeros((self._jacobian.shape[1],) * 2)
        found[g:, g:] = np.kron(2 * mixing.T @ laplacian @ mixing, np.eye(self._rank))
        pulls = laplacian @ means
        for k in range(g):
            own = slice(g + k * self._rank, g + k * self._rank + s)
            found[k, own] = found[own, k] = -2 * pulls[k] / counts[k] ** 2
            found[own, own] += 2 * means.T @ pulls / (n * counts[k])
        return found


def factors(state: Factored, block: Block) -> Array:
    """(rows, factors), shared by all three measures."""
    return block.shared(_factors, state.fit)


def _factors(fit: LDAFit, block: Block) -> Array:
    (g, s), whitened = fit.centroids.shape, fit.whitened(block).T
    indicators = block.y == np.arange(g)[:, None]
    found = np.empty((g + (g + s) * len(whitened), len(block)))
    found[:g] = indicators
    products = found[g:].reshape(g + s, *whitened.shape)
    np.multiply(np.vstack([indicators, whitened[:s]])[:, None], whitened, out=products)
    return found.T
