"""Two kinds of model whose structure lets the engine serve any measure without refits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from casewise._base.errors import CasewiseError
from casewise._contract.data import Array, Block, Data, Layout, read_only
from casewise._contract.equations import System
from casewise._contract.measures import Statistic
from casewise._contract.protocols import Model
from casewise._contract.roots import find_root


class MomentModel(Model):
    """A model whose fit is a function of sums over the rows. Write `moments` and `solve`.

    The fit without a row, a set or a unit is then one `solve`, however many rows there are.

    Examples
    --------
    >>> import casewise as cw
    >>> from casewise.protocol import MomentModel, Statistic
    >>> class Ratio(MomentModel):
    ...     target = "none"
    ...     measures = (Statistic("ratio", lambda fit, data: fit),)
    ...
    ...     def moments(self, block):
    ...         return block.weights @ block.X
    ...
    ...     def solve(self, moments, *, start):
    ...         return moments[0] / moments[1]
    >>> float(cw.fit(Ratio(), [[1, 2], [2, 4], [3, 6]]))
    0.5
    """

    streams = True

    def moments(self, block: Block) -> Any:
        """The sums over a block's rows: an array or a tuple of them, linear in its weights."""
        raise _lacking(self, "moments(block)")

    def solve(self, moments: Any, *, start: Any) -> Any:
        """The fit, from the sums over all rows. `start` is as in `Model.fit`.

        Raise `CasewiseError` if there is none, or if the sums cannot give it accurately. The
        case then goes to `fit`.
        """
        raise _lacking(self, "solve(moments, *, start)")

    def structure_for(self, data: Data, fit: Any) -> MomentModel | EquationModel | None:
        return self

    def fit(self, data: Data, weights: Array, *, start: Any) -> Any:
        """`solve` of the weighted `moments`."""
        structure = _own_structure(self, MomentModel, data, start)
        return structure.solve(data.reduce(structure.moments, weights), start=start)


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit of an `EquationModel` that builds none of its own."""

    parameters: Array
    terms: Array


def _coefficient(fit: Any, data: Data) -> Array:
    return np.asarray(fit.parameters)


def _terms(fit: Any) -> Mapping[str, Any]:
    return {"term": getattr(fit, "terms", None)}


def _stacked(fit: Any, parameters: Array, sums: Any, data: Data) -> Array:
    return parameters


COEFFICIENT = Statistic(
    "coefficient", _coefficient, dims=("term",), coords=_terms, stacked=_stacked
)


class EquationModel(Model):
    """A model whose parameters solve Σ weight × equations = 0. Write `initial` and `equations`.

    The equations must be smooth. casewise solves them and takes every derivative. The fit has
    ``parameters`` and ``terms``, and the default measure is ``coefficient``.

    Examples
    --------
    >>> import numpy as np
    >>> import casewise as cw
    >>> from casewise.protocol import EquationModel
    >>> class Poisson(EquationModel):
    ...     target = "numbers"
    ...
    ...     def initial(self, data):
    ...         return np.zeros(data.p)
    ...
    ...     def equations(self, parameters, block):
    ...         return block.X * (block.y - np.exp(block.X @ parameters))[:, None]
    >>> np.exp(cw.fit(Poisson(), np.ones((3, 1)), [1, 2, 6]).parameters).round(9)
    array([3.])
    """

    streams = True
    measures: Any = (COEFFICIENT,)

    def initial(self, data: Data) -> ArrayLike:
        """The parameters that the search for a root starts from."""
        raise _lacking(self, "initial(data)")

    def equations(self, parameters: Array, block: Block) -> ArrayLike:
        """Each row's equations, unweighted: (rows, parameters)."""
        raise _lacking(self, "equations(parameters, block)")

    def jacobian(self, parameters: Array, block: Block) -> ArrayLike | None:
        """The derivative of the block's weighted sum of `equations`: (equations, parameters).

        It only saves time. With None, differences are taken.
        """
        return None

    def penalty(self, parameters: Array) -> ArrayLike:
        """A term of the equations that belongs to no row, and has no weight."""
        return 0.0

    def sums(self, parameters: Array, block: Block) -> Any:
        """Further sums that `finish` needs, such as the information or the total weight.

        An array or a tuple of them, linear in the block's weights and smooth in the parameters.
        """
        return ()

    def terms(self, layout: Layout) -> ArrayLike | None:
        """The parameters' names. By default the features', if they are as many; else numbers."""
        return None

    def finish(self, parameters: Array, sums: Any, *, layout: Layout, start: Any) -> Any:
        """The fit, from a root and the `sums` there. `start` is as in `Model.fit`.

        A fit with ``parameters`` starts its refits from them; any other, from `initial`.
        """
        if isinstance(start, Solution):
            return Solution(read_only(parameters), start.terms)
        return Solution(read_only(parameters), _names(self.terms(layout), layout, len(parameters)))

    def structure_for(self, data: Data, fit: Any) -> MomentModel | EquationModel | None:
        return self

    def fit(self, data: Data, weights: Array, *, start: Any) -> Any:
        """`finish` of the root that Newton's method finds."""
        structure = _own_structure(self, EquationModel, data, start)
        system = System(structure, data, weights)
        root = find_root(system, parameters_of(structure, data, start))
        return structure.finish(root, system.sums(root), layout=data.layout, start=start)


def parameters_of(structure: EquationModel, data: Data, fit: Any) -> Array:
    """A fit's parameters; or the initial ones, where there is no fit or it does not tell them."""
    known = getattr(fit, "parameters", None)
    found = np.array(structure.initial(data) if known is None else known, dtype=float, ndmin=1)
    if found.ndim != 1 or not found.size or not np.isfinite(found).all():
        raise CasewiseError(
            f"{type(structure).__name__}.initial must give one finite number for each parameter, "
            "in a flat array."
        )
    return found


def _names(given: ArrayLike | None, layout: Layout, count: int) -> Array:
    if given is None:
        return layout.features if len(layout.features) == count else np.arange(1, count + 1)
    names = np.array(given, dtype=object)
    if names.shape != (count,):
        raise CasewiseError(f"The model's terms are {names.size} names for {count} parameters.")
    return names


def _own_structure(model: Any, kind: type, data: Data, start: Any) -> Any:
    structure = model.structure_for(data, start)
    if not isinstance(structure, kind):
        raise CasewiseError(
            f"{type(model).__name__}.structure_for gave no {kind.__name__}, so the model needs a "
            "method fit(data, weights, *, start) of its own."
        )
    return structure


def _lacking(model: object, method: str) -> CasewiseError:
    return CasewiseError(f"{type(model).__name__} needs a method {method}.")
