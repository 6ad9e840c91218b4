"""What chains with fixed and with age-dependent transitions have in common."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, count, frozen
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError, ModelWarning, caller_level, suggest
from ctmodels.income._matrix import cell_edges
from ctmodels.income.moments import discrete_moments

Column = int | str


def column_index(names: Sequence[str], column: Column) -> int:
    """Return the position of a variable given by name or by position."""
    if not isinstance(column, str):
        return count("column", column, at_least=0, at_most=len(names) - 1)
    if column not in names:
        raise InputError(f"No variable {column!r} among {list(names)}.{suggest(column, names)}")
    return list(names).index(column)


def default_names(k: int) -> tuple[str, ...]:
    """Return names for ``k`` variables that came without."""
    return ("y",) if k == 1 else tuple(f"y{i + 1}" for i in range(k))


def checked_names(names: Sequence[str] | None, k: int) -> tuple[str, ...]:
    """Return ``k`` distinct names: the given ones, or defaults."""
    if names is None or not len(names):
        return default_names(k)
    given = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(given) != k or len(set(given)) != k:
        raise InputError(f"names must be {k} distinct strings, one a variable; got {list(given)}.")
    return given


def distinct_rows(rows: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the distinct rows, sorted, and each row's position among them."""
    distinct, groups = np.unique(rows, axis=0, return_inverse=True)
    return distinct, groups.reshape(-1)


def require_levels(income: FloatArray) -> None:
    """Refuse states that cannot be income levels."""
    if not income.any():
        raise InputError(
            "Income is zero in every state, so households would run their wealth down to nothing "
            "and then have nothing to consume. Give at least one state a positive income."
        )
    if income.min() < 0:
        raise InputError(
            f"Income must be in levels, but the states run from {income.min():.4g} to "
            f"{income.max():.4g}. If they are logs, use chain.to_levels()."
        )


@checked
class States:
    """The states of a chain: ``n`` numbers, or ``n`` vectors whose first entry is income."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    states: FloatArray
    names: Sequence[str]

    @property
    def _occupancy(self) -> FloatArray:
        """The share of the population in each state."""
        raise NotImplementedError

    def _check_states(self, n: int) -> None:
        states = array("states", self.states)
        if states.ndim not in (1, 2) or len(states) != n or not states.size:
            raise InputError(
                f"states must have shape ({n},) or ({n}, variables) to go with the transition "
                f"probabilities, but has shape {states.shape}."
            )
        states = states.reshape(n, -1)
        object.__setattr__(self, "names", checked_names(self.names, states.shape[1]))
        object.__setattr__(self, "states", frozen(states.ravel() if states.size == n else states))

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.states)

    @property
    def values(self) -> FloatArray:
        """Income in each state, shape (n,): the states, or their first variable."""
        return frozen(self._table[:, 0].copy())

    @property
    def _table(self) -> FloatArray:
        return self.states.reshape(self.n, -1)

    def _column(self, column: Column) -> FloatArray:
        return self._table[:, column_index(self.names, column)]

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        fields = [field.name for field in dataclasses.fields(self)]
        for name in changes.keys() - set(fields):
            raise InputError(f"{type(self).__name__} has no field {name!r}.{suggest(name, fields)}")
        return dataclasses.replace(self, **changes)

    def to_levels(self) -> Self:
        """Turn log income into levels with a population mean of 1."""
        least, mean = self.values.min(), self._occupancy @ self.values
        spells = self.names[0] == "earnings" and least < mean / 10  # as in a GuvenenProcess
        if self.n > 1 and least >= 0 and (spells or abs(mean - 1) < 1e-12):
            message = "The states look like levels already; if so, omit to_levels()."
            warnings.warn(message, ModelWarning, stacklevel=caller_level())
        return self._with_mean_one(np.exp(self.values - self.values.max()))

    def normalized(self) -> Self:
        """Scale income that is in levels already to a population mean of 1."""
        require_levels(self.values)
        if self._occupancy @ self.values <= 0:
            raise InputError("Mean income is zero, so it cannot be scaled to 1.")
        return self._with_mean_one(self.values)

    def _with_mean_one(self, levels: FloatArray) -> Self:
        states = self._table.copy()
        states[:, 0] = levels / (self._occupancy @ levels)
        return self.replace(states=states)

    def nearest(self, values: ArrayLike, *, column: Column | None = None) -> IntArray:
        """Return the index of the state nearest to each value.

        Parameters
        ----------
        values : array
            Any shape for scalar states. For vector states the last axis holds the variables,
            and distance is Euclidean in units of their standard deviations.
        column : int or str, optional
            Treat ``values`` as this one variable, and ignore the others.
        """
        points = array("values", values)
        if column is not None or self.states.ndim == 1:
            nodes, first = np.unique(self._column(column or 0), return_index=True)
            return first[np.searchsorted(cell_edges(nodes)[1:-1], points)]
        if points.shape[-1:] != (len(self.names),):
            raise InputError(
                f"The last axis of values must hold {list(self.names)}, but the shape is "
                f"{points.shape}. Pass column=0 to match on income alone."
            )
        from scipy.spatial import KDTree

        sd = discrete_moments(self.states.T, self._occupancy).sd
        scale = np.where(sd > 0, sd, 1.0)
        return np.asarray(KDTree(self.states / scale).query(points / scale)[1])

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain lists and numbers."""
        fields = dataclasses.fields(self)
        return {field.name: np.array(getattr(self, field.name)).tolist() for field in fields}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Rebuild a chain from the result of `to_dict`."""
        try:
            return cls(**fields)
        except TypeError as error:
            raise InputError(f"These are not the fields of a {cls.__name__}: {error}.") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.n, *self.states.flat))
