"""The data as models and formulas see it: plain arrays, whole or a block at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from casewise._errors import CasewiseError, listed
from casewise._labels import storable
from casewise._threads import in_order, spans

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")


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
    """

    features: Array
    groups: Array | None = None
    named: bool = False
    levels: Mapping[int, Array] = field(default_factory=dict)
    dtypes: tuple[Any, ...] = ()
    resolution: Array | float = float(np.finfo(float).eps)

    def read(self, X: Any) -> Array:
        """New rows as a finite float64 matrix, with named columns put in the fitted order."""
        from casewise._points import new_rows

        return new_rows(self, X)[0]


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows of the data, or some points outside it. The arrays are read-only.

    Attributes
    ----------
    X
        The features, float64, (rows, features).
    y
        Group numbers from 0, or a numeric response. Zeros for a model without a target.
    weights
        The rows' weights: ones, unless `Data.reduce` was given others.
    rows
        The rows' positions in the data, for `Data.name`.
    """

    X: Array
    y: Array
    weights: Array
    rows: Array
    _shared: dict[tuple[Any, int], Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.X)

    def shared(self, function: Callable[[Any, Block], T], fit: Any) -> T:
        """``function(fit, block)``, computed once for all the formulas that ask for it."""
        key = (function, id(fit))
        if key not in self._shared:
            # The fit is kept, so that no other object can take its id.
            self._shared[key] = (function(fit, self), fit)
        return self._shared[key][0]


def add(left: Any, right: Any) -> Any:
    """The sum of two arrays, or of two tuples of arrays."""
    if isinstance(left, tuple):
        return tuple(a + b for a, b in zip(left, right, strict=True))
    return left + right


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
    lazy
        Whether the rows are in Dask chunks. Then only `reduce` and `block` reach them.
    """

    lazy = False
    # For one chunk of larger data: the position there of its first row.
    _first = 0

    def __init__(
        self, X: Array, y: Array | None, layout: Layout, labels: pd.Index | None = None
    ) -> None:
        self.n, self.p = X.shape
        self.layout = layout
        self.supervised = y is not None
        self._X = read_only(X)
        self._y = np.broadcast_to(np.intp(0), (self.n,)) if y is None else read_only(y)
        self._labels = pd.RangeIndex(self.n) if labels is None else labels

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

    @functools.cached_property
    def counts(self) -> Array:
        """The number of rows in each group; one entry, n, if there are no groups."""
        if self.layout.groups is None:
            return np.array([self.n])
        return np.bincount(self.y, minlength=len(self.layout.groups))

    def block(self, rows: slice | ArrayLike, weights: Array | None = None) -> Block:
        """The rows at some positions. `weights`, if given, has one entry per row of the data."""
        positions = np.arange(*rows.indices(self.n)) if isinstance(rows, slice) else np.array(rows)
        index = rows if isinstance(rows, slice) else positions
        chosen = ones(len(positions)) if weights is None else read_only(weights[index])
        X, y = read_only(self._X[index]), read_only(self._y[index])
        return Block(X, y, chosen, positions + self._first)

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
        return listed(self._labels[np.atleast_1d(rows)])

    def locate(self, labels: Iterable[Any]) -> Array:
        """The positions of rows, given the user's labels or those of the result."""
        return locate(self._labels, labels)

    def replace(self, X: Array, y: Array | None = None) -> Data:
        """Data of the same layout with other values. By default the target is kept."""
        labels = self._labels if len(X) == self.n else None
        target = self.y if y is None else y
        return Data(X, target if self.supervised else None, self.layout, labels)

    def take(self, rows: Array) -> Data:
        """The data of some rows, chosen by position or by a mask."""
        y = self.y[rows] if self.supervised else None
        return Data(self.X[rows], y, self.layout, self._labels[rows])

    def _deleting(self, rows: ArrayLike) -> tuple[Data, Array]:
        """The data and weights that leave some rows out."""
        weights = np.ones(self.n)
        weights[np.asarray(rows, dtype=np.intp)] = 0.0
        return self, weights


def locate(rows: pd.Index, labels: Iterable[Any]) -> Array:
    """Where labels are among some rows: as given, as the result holds them, or as text."""
    wanted = list(labels)
    found = np.full(len(wanted), -1)
    for convert in (lambda index: index, storable, lambda index: index.map(str)):
        if (lost := np.flatnonzero(found < 0)).size:
            index = pd.Index(convert(rows))
            found[lost] = [_position(index, wanted[i]) for i in lost]
    if (found < 0).any():
        absent = listed(label for label, at in zip(wanted, found, strict=True) if at < 0)
        raise CasewiseError(
            f"No complete row is labelled {absent}. The rows are {listed(rows[:4])}, …"
        )
    return found


def _position(index: pd.Index, label: Any) -> int:
    try:
        found = index.get_loc(label)
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        return -1
    return int(found) if isinstance(found, int | np.integer) else -1
