"""The data as models and formulas see it: plain arrays, whole or a block at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from casewise._base.errors import CasewiseError
from casewise._base.threads import in_order, prime_step, spans
from casewise._contract.row_labels import RowNames

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")

_SAMPLE, _SAMPLE_NUMBERS = 10_000, 500_000


@dataclass(frozen=True, eq=False)
class Layout:
    """What the columns and group numbers stand for. Small enough to keep in a fit.

    Attributes
    ----------
    features
        The columns' labels. An array's are 0 to p − 1.
    groups
        The sorted class labels, which `y` indexes; None unless the target is groups.
    named
        Whether the columns came with names.
    levels
        For a model that takes text: by column position, the labels that its numbers index.
    dtypes
        The type that each column came in.
    resolution
        The relative precision that each column came in: coarser for float32 than float64.
    targets
        The names of the target's columns, where they have names.
    roles
        For each role of the kind "labels", the labels that its numbers index.
    intercept
        False if a formula left the intercept out. It is never among the features.
    """

    features: Array
    groups: Array | None = None
    named: bool = False
    levels: Mapping[int, Array] = field(default_factory=dict)
    dtypes: tuple[Any, ...] = ()
    resolution: Array | float = float(np.finfo(float).eps)
    targets: tuple[Any, ...] = ()
    roles: Mapping[str, Array] = field(default_factory=dict)
    intercept: bool = True
    _role_columns: Mapping[str, Any] = field(default_factory=dict, repr=False)
    # Set by whatever read the table, which knows its names, text and formula.
    _reader: Callable[[Layout, Any], tuple[Array, pd.Index]] | None = field(
        default=None, repr=False
    )

    def read(self, X: Any) -> Array:
        """New rows as a finite float64 matrix, with named columns put in the fitted order.

        A `Block` of the fitted data is taken as it stands.
        """
        return self._labelled(X)[0]

    def _labelled(self, X: Any) -> tuple[Array, pd.Index]:
        """New rows, and their labels."""
        if isinstance(X, Block):
            return X.X, pd.Index(X.rows)
        if self._reader is not None:
            return self._reader(self, X)
        values = np.asarray(X, dtype=float).reshape(-1, len(self.features))
        return values, pd.RangeIndex(len(values))


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows of the data, or some points outside it. The arrays are read-only.

    Attributes
    ----------
    X
        The features, float64, (rows, features).
    y
        Group numbers from 0, or a numeric response. Zeros for a model without a target.
        A target of several columns is (rows, columns).
    weights
        The rows' own weights, which are ones by default; or those given to `Data.reduce`.
    rows
        The rows' positions in the data, for `Data.name`.
    roles
        The columns that the user gave for the model's roles, by the role's name.
    """

    X: Array
    y: Array
    weights: Array
    rows: Array
    roles: Mapping[str, Array] = field(default_factory=dict)
    _shared: dict[tuple[Any, int], Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.X)

    def take(self, rows: slice | Array) -> Block:
        """Some of its rows, chosen by a slice, by position in the block or by a mask."""
        parts = (read_only(part[rows]) for part in (self.X, self.y, self.weights))
        X, y, weights = parts
        return Block(X, y, weights, self.rows[rows], _taken(self.roles, rows))

    def shared(self, function: Callable[[Any, Block], T], fit: Any) -> T:
        """``function(fit, block)``, computed once for all the formulas that ask for it."""
        key = (function, id(fit))
        if key not in self._shared:
            # The fit is kept, so that no other object can take its id.
            self._shared[key] = (function(fit, self), fit)
        return self._shared[key][0]


def _taken(roles: Mapping[str, Array], rows: slice | Array) -> dict[str, Array]:
    return {name: read_only(values[rows]) for name, values in roles.items()}


def add(left: Any, right: Any) -> Any:
    """The sum of two arrays, or of two tuples of arrays."""
    if isinstance(left, tuple):
        return like(left, (a + b for a, b in zip(left, right, strict=True)))
    return left + right


def like(pattern: tuple[Any, ...], items: Iterable[Any]) -> tuple[Any, ...]:
    """A tuple of the same kind, so that a named one keeps its names."""
    return getattr(pattern, "_make", tuple)(items)


def read_only(array: Array) -> Array:
    """A view that cannot change the caller's data."""
    view = array.view()
    view.flags.writeable = False
    return view


def ones(n: int) -> Array:
    """Unit weights that take no memory."""
    return np.broadcast_to(1.0, (n,))


class Data:
    """The complete rows of the user's table.

    Attributes
    ----------
    n, p
        The numbers of rows and of features.
    layout
        The labels of the features and groups.
    supervised
        Whether there is a target.
    weighted
        Whether the user gave the rows weights of their own.
    lazy
        Whether the rows are in Dask chunks. Then only `reduce` and `block` reach them.
    """

    lazy = False
    # What a message calls one of the n cases.
    _noun = "row"
    # For one chunk of larger data: the position there of its first row.
    _first = 0

    def __init__(
        self,
        X: Array,
        y: Array | None,
        layout: Layout,
        labels: pd.Index | None = None,
        *,
        weights: Array | None = None,
        roles: Mapping[str, Array] | None = None,
    ) -> None:
        self.n, self.p = X.shape
        self.layout = layout
        self.supervised = y is not None
        self.weighted = weights is not None
        self._X = read_only(X)
        self._y = np.broadcast_to(np.intp(0), (self.n,)) if y is None else read_only(y)
        self._weights = None if weights is None else read_only(weights)
        self._roles = dict(roles or {})
        self._names = RowNames(pd.RangeIndex(self.n) if labels is None else labels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writable again.
        self.__dict__.update(
            {k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in state.items()}
        )

    @property
    def X(self) -> Array:
        """The features, float64 and read-only, (n, p)."""
        return self._X

    @property
    def y(self) -> Array:
        """Group numbers from 0, or a numeric response. Zeros if there is no target."""
        return self._y

    @property
    def weights(self) -> Array:
        """The rows' own weights: ones, unless the data is `weighted`."""
        return ones(self.n) if self._weights is None else self._weights

    @property
    def roles(self) -> Mapping[str, Array]:
        """The columns given for the model's roles. Labels are numbers from 0, as in `y`."""
        return _taken(self._roles, slice(None))

    @property
    def positions(self) -> Array:
        """Where each row is in the user's table, from 0. Incomplete rows leave gaps."""
        return np.arange(self.n) if self._names.kept is None else read_only(self._names.kept)

    @property
    def _of_rows(self) -> Data:
        """The rows that the model is fitted to, which differ where the cases are units."""
        return self

    @functools.cached_property
    def counts(self) -> Array:
        """The number of rows in each group; one entry, n, if there are no groups."""
        if self.layout.groups is None:
            return np.array([self.n])
        return np.bincount(self.y, minlength=len(self.layout.groups))

    def block(self, rows: slice | ArrayLike, weights: Array | None = None) -> Block:
        """The rows at some positions. `weights`, one a row of the data, replaces their own."""
        positions = np.arange(*rows.indices(self.n)) if isinstance(rows, slice) else np.array(rows)
        index = rows if isinstance(rows, slice) else positions
        weights = self._weights if weights is None else weights
        chosen = ones(len(positions)) if weights is None else read_only(weights[index])
        X, y = read_only(self._X[index]), read_only(self._y[index])
        return Block(X, y, chosen, positions + self._first, _taken(self._roles, index))

    def reduce(
        self,
        function: Callable[[Block], T],
        weights: Array | None = None,
        merge: Callable[[T, T], T] = add,
    ) -> T:
        """Apply `function` to every block of rows, and merge the results two at a time.

        The default merge adds arrays, or tuples of arrays. A block may lack a group. A fit
        that reaches the rows through this alone runs on threads and on Dask unchanged.
        """
        parts = spans(self.n, self.p, least=2048)
        results = in_order(lambda part: function(self.block(part, weights)), parts)
        return functools.reduce(merge, results)

    def name(self, rows: ArrayLike) -> str:
        """The labels of the rows at these positions, as text for a message."""
        return self._names.name(rows)

    def locate(self, labels: Iterable[Any]) -> Array:
        """The positions of rows, given the user's labels or those of the result."""
        found, incomplete = self._locate(labels)
        if incomplete:
            raise CasewiseError(
                f"{self._noun.title()} {incomplete} has missing values, so it is not in the fit."
            )
        return found

    def _locate(self, labels: Iterable[Any]) -> tuple[Array, str]:
        """The positions of those that are complete, and the names of the others."""
        among_all = self._names.find(labels)
        found = self._in_use(among_all)
        return found[found >= 0], self._names.name_among_all(among_all[found < 0])

    def _in_use(self, among_all: Array) -> Array:
        return self._names.in_use(among_all)

    def _called(self, names: RowNames) -> Data:
        self._names = names
        return self

    def replace(self, X: Array, y: Array | None = None) -> Data:
        """Data of the same layout with other values. By default the target is kept."""
        target = (self.y if y is None else y) if self.supervised else None
        if len(X) == self.n:
            other = Data(X, target, self.layout, weights=self._weights, roles=self._roles)
            return other._called(self._names)
        if self.weighted or self._roles:
            raise CasewiseError(
                "This request adds or removes rows in a way that weights and roles cannot follow."
            )
        return Data(X, target, self.layout)

    def take(self, rows: Array) -> Data:
        """The data of some rows, chosen by position or by a mask."""
        y = self.y[rows] if self.supervised else None
        weights = None if self._weights is None else self._weights[rows]
        some = Data(self.X[rows], y, self.layout, weights=weights, roles=_taken(self._roles, rows))
        return some._called(self._names.take(rows))

    def _extended(self, more: Block) -> Data:
        """The data with further rows at its end."""
        y = np.concatenate([self.y, more.y]) if self.supervised else None
        weights = np.append(self.weights, more.weights) if self.weighted else None
        roles = {name: np.append(own, more.roles[name]) for name, own in self._roles.items()}
        return Data(np.vstack([self.X, more.X]), y, self.layout, weights=weights, roles=roles)

    @functools.cached_property
    def _sample(self) -> Block:
        """All the cases, or an even sample of many."""
        return self.block(self._sampled())

    def _sampled(self) -> Array:
        return np.arange(
            0, self.n, prime_step(self.n, min(_SAMPLE, _SAMPLE_NUMBERS // self.p + 500))
        )

    def _portable(self) -> Data:
        """What a formula may take to a worker."""
        return self

    def _weighing(self, weights: Array) -> tuple[Data, Array]:
        """What `fit` receives for a perturbation's weights, one a case."""
        return self, read_only(weights if self._weights is None else weights * self._weights)

    def _deleting(self, rows: ArrayLike) -> tuple[Data, Array]:
        """The data and the perturbation's weights that leave some cases out."""
        weights = np.ones(self.n)
        weights[np.asarray(rows, dtype=np.intp)] = 0.0
        return self, weights
