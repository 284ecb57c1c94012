"""How the rows are ranked and judged."""

from __future__ import annotations

import xarray as xr

from casewise.protocol import Array, Block, Evidence, Headline
from casewise_lda._fit import Discriminants, LDAFit


class Judged:
    """What the model adds to the verdict."""

    def headline(self, fit: Discriminants, result: xr.Dataset) -> Headline | None:
        suffix = next((end for end in ("sif", "eif") if f"span_{end}" in result), None)
        if suffix is None:
            return None
        if fit.components < fit.whitener.shape[1] and not fit._ties[fit.components - 1]:
            source, values = f"span_{suffix}", result[f"span_{suffix}"]
            meaning = "how far the row turns the span of the discriminants"
        else:
            # The span is the whole space, which no row can turn, or it is undefined.
            source, ratios = f"eigenvalue_{suffix}", fit._ratios[: fit.components]
            scale = xr.DataArray((1 + ratios) * fit._secant(ratios, 0.0), dims="component")
            values = ((result[source] / scale) ** 2).sum("component", min_count=1) ** 0.5
            meaning = "the row's relative effect on the eigenvalues"
        return Headline(values, source, meaning, squared=True, least_shift=0.5)

    def case_evidence(self, fit: Discriminants, result: xr.Dataset) -> Evidence | None:
        if not isinstance(fit, LDAFit):
            return None
        if "loo_posterior" not in result:
            return Evidence(assign=_assign)
        priors = xr.DataArray(fit.priors, dims="group")
        return Evidence(posterior=result["loo_posterior"] / priors, assign=_assign)


def _assign(fit: LDAFit, block: Block) -> Array:
    return fit._likeliest(block.X)
