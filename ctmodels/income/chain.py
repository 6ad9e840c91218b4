"""Finite Markov chains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import MAX_STATES, choice, count, frozen, generator
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError
from ctmodels.income._matrix import normalized, probability_vector, stochastic_matrix
from ctmodels.income._paths import draw_states, panel_shape, walk
from ctmodels.income._states import Column, States, column_index, distinct_rows, require_levels
from ctmodels.income._stationary import gth, recurrent_classes
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.moments import Moments, discrete_moments
from ctmodels.income.poisson import JumpProcess, PoissonIncome


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MarkovChain(States):
    """A Markov chain in discrete time.

    Parameters
    ----------
    states : array, shape (n,) or (n, k)
        The value of each state. The first variable of a vector state is income.
    transition : array, shape (n, n)
        ``transition[i][j]`` is the probability of going from i to j. Rows that miss 1 by no
        more than the rounding of their printed digits are rescaled.
    names : sequence of str, optional
        Names of the k variables.
    initial : array, shape (n,), optional
        The law at the start. It matters only with several recurrent classes (permanent types),
        where it sets their shares in `stationary`.

    Examples
    --------
    >>> chain = MarkovChain(states=[0.5, 1.5], transition=[[0.7, 0.3], [0.1, 0.9]])
    >>> chain.stationary
    array([0.25, 0.75])
    """

    states: FloatArray
    transition: FloatArray
    names: Sequence[str] = ()
    initial: FloatArray | None = None

    if TYPE_CHECKING:  # any array-like goes in, and arrays come out

        def __init__(
            self,
            *,
            states: ArrayLike,
            transition: ArrayLike,
            names: Sequence[str] = (),
            initial: ArrayLike | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "transition", stochastic_matrix("transition", self.transition))
        self._check_states(len(self.transition))
        if self.initial is not None:
            object.__setattr__(self, "initial", probability_vector("initial", self.initial, self.n))

    def __repr__(self) -> str:
        variables = f", variables {list(self.names)}" if self.states.ndim == 2 else ""
        low, high = self.values.min(), self.values.max()
        return f"MarkovChain({self.n} states from {low:.4g} to {high:.4g}{variables})"

    @cached_property
    def recurrent_classes(self) -> list[IntArray]:
        """The sets of states that reach each other and are never left."""
        return recurrent_classes(self.transition)

    @cached_property
    def stationary(self) -> FloatArray:
        """The stationary law, shape (n,), by the elimination of Grassmann, Taksar and Heyman.

        No step subtracts, so the smallest probabilities keep their relative accuracy.
        """
        law = np.zeros(self.n)
        for members, share in zip(self.recurrent_classes, self._class_shares(), strict=True):
            law[members] = share * gth(self.transition[np.ix_(members, members)])
        return frozen(law)

    @property
    def _occupancy(self) -> FloatArray:
        return self.stationary

    def _class_shares(self) -> FloatArray:
        """Return the probability of ending in each recurrent class."""
        classes = self.recurrent_classes
        if len(classes) == 1:
            return np.ones(1)
        if self.initial is None:
            raise InputError(
                f"The chain has {len(classes)} recurrent classes (states {classes[0][0]} and "
                f"{classes[1][0]} never reach each other), so its stationary law is not unique. "
                "For permanent types give their shares with replace(initial=...); for a "
                "discretised process use more states, or rouwenhorst."
            )
        transient = np.setdiff1d(np.arange(self.n), np.concatenate(classes))
        staying = self.transition[np.ix_(transient, transient)]
        visits = np.linalg.solve(np.eye(len(transient)) - staying.T, self.initial[transient])
        arrivals = self.initial + visits @ self.transition[transient]
        return normalized(np.array([arrivals[members].sum() for members in classes]))

    def moments(self, column: Column = 0) -> Moments:
        """Return the exact stationary moments of one variable."""
        return discrete_moments(self._column(column), self.stationary)

    def conditional_moments(self, column: Column = 0, *, horizon: int = 1) -> Moments:
        """Return the exact moments ``horizon`` periods ahead, with one entry a current state."""
        ahead = np.linalg.matrix_power(self.transition, count("horizon", horizon, at_least=1))
        return discrete_moments(self._column(column), ahead)

    def covariance(self, lag: int = 0) -> FloatArray:
        """Return the (k, k) matrix of Cov(x[t + lag], x[t]) in the stationary law."""
        ahead = np.linalg.matrix_power(self.transition, count("lag", lag, at_least=0))
        deviations = self._table - self.stationary @ self._table
        return (ahead @ deviations).T @ (self.stationary[:, None] * deviations)

    def autocorrelation(self, lag: int = 1, column: Column = 0) -> float:
        """Return the autocorrelation of one variable; NaN if it is constant."""
        i, variance = column_index(self.names, column), self.moments(column).variance
        return float(self.covariance(lag)[i, i] / variance) if variance > 0 else np.nan

    def simulate(
        self,
        periods: int,
        *,
        people: int | None = None,
        start: ArrayLike | None = None,
        seed: Seed = None,
    ) -> IntArray:
        """Draw paths of state indices; ``chain.values[paths]`` is income.

        Parameters
        ----------
        periods : int
            The length of a path, the start included.
        people : int, optional
            The number of independent paths. The result has shape (people, periods), or
            (periods,) without it.
        start : int or array of int, optional
            The first state, of everyone or of each. By default it is drawn from `stationary`.
        seed : int or Generator, optional
        """
        rows, periods = panel_shape(people, periods)
        uniforms = generator(seed).random((rows, periods))
        first = draw_states(self.stationary, uniforms[:, 0]) if start is None else np.array(start)
        valid = first.dtype.kind in "iu" and first.shape in ((), (rows,))
        if not valid or first.min() < 0 or first.max() >= self.n:
            raise InputError(
                f"start must be a state index from 0 to {self.n - 1}, or one a person."
            )
        paths = walk(self.transition[None], first, np.ascontiguousarray(uniforms[:, 1:]))
        return paths[0] if people is None else paths

    def product(
        self, other: MarkovChain, *, combine: Literal["stack", "add", "multiply"] = "stack"
    ) -> MarkovChain:
        """Return the joint chain of two independent chains; this one's state varies slowest.

        ``combine="stack"`` keeps all variables. ``"add"`` (for logs) and ``"multiply"`` (for
        levels) merge the two incomes into one, and keep any further variables.
        """
        if not isinstance(other, MarkovChain):
            raise InputError(f"other must be a MarkovChain; got {type(other).__name__}.")
        choice("combine", combine, ("stack", "add", "multiply"))
        count("The number of states of the product", self.n * other.n, at_most=MAX_STATES)
        left, right = np.repeat(self._table, other.n, axis=0), np.tile(other._table, (self.n, 1))
        names = [*self.names, *other.names]
        if combine != "stack":
            left[:, 0] = getattr(np, combine)(left[:, 0], right[:, 0])
            right = right[:, 1:]
            del names[len(self.names)]
        typed = self.initial is not None or other.initial is not None
        return MarkovChain(
            states=np.hstack([left, right]),
            transition=np.kron(self.transition, other.transition),
            names=names if len(set(names)) == len(names) else (),
            initial=np.kron(self.stationary, other.stationary) if typed else None,
        )

    def lump(self, groups: ArrayLike) -> MarkovChain:
        """Merge the states that share a label, in the order of the sorted labels.

        States and rows are averaged with stationary weights, so the stationary law and the
        one-period flows between groups are kept. Longer histories are kept only if the states
        of a group agree on their chances of entering each group (Kemeny and Snell's condition).
        """
        if np.shape(groups) != (self.n,):
            raise InputError(f"groups needs one label for each of the {self.n} states.")
        index = np.unique(np.asarray(groups), return_inverse=True)[1]
        member = np.eye(index.max() + 1)[index]
        mass = self.stationary @ member
        weights = normalized(member.T * np.where(mass[index] > 0, self.stationary, 1.0))
        return MarkovChain(
            states=weights @ self._table,
            transition=weights @ self.transition @ member,
            names=self.names,
            initial=None if self.initial is None else mass,
        )

    def marginal(self, columns: Column | Sequence[Column] = 0) -> MarkovChain:
        """Keep only some variables, and `lump` the states that then look alike."""
        wanted = [columns] if isinstance(columns, int | np.integer | str) else columns
        kept = [column_index(self.names, column) for column in wanted]
        states, groups = distinct_rows(self._table[:, kept])
        return self.lump(groups).replace(states=states, names=[self.names[i] for i in kept])

    def by_age(
        self, periods: int, *, initial: ArrayLike | None = None, first_age: int = 0
    ) -> AgeDependentChain:
        """Follow a cohort for ``periods`` ages from ``initial`` (default: the stationary law)."""
        steps = count("periods", periods, at_least=2) - 1
        return AgeDependentChain(
            states=self.states,
            transitions=np.broadcast_to(self.transition, (steps, self.n, self.n)),
            initial=self.stationary if initial is None else np.asarray(initial),
            names=self.names,
            first_age=first_age,
        )

    def to_poisson(self, period: float = 1.0, *, repair: bool = False) -> PoissonIncome:
        """Return the continuous-time process that has this matrix over ``period`` years.

        The states must be income levels. A matrix that no generator gives is refused, unless
        ``repair`` asks for a valid generator close to its logarithm. For a chain with a transitory
        shock or fixed effects, use :func:`~ctmodels.income.in_continuous_time`.
        """
        require_levels(self.values)
        return PoissonIncome.from_transition(
            levels=self.values, transition=self.transition, period=period, repair=repair
        )

    @classmethod
    def from_poisson(cls, income: JumpProcess, period: float = 1.0) -> MarkovChain:
        """Return the chain of a continuous-time process seen every ``period`` years.

        Fixed effects become permanent types, which vary fastest among the states.
        """
        if not isinstance(income, JumpProcess):
            raise InputError(f"income must be a PoissonIncome; got {type(income).__name__}.")
        chain = cls(states=np.asarray(income.levels), transition=income.transition(period))
        if (n := income.effects.size) == 1:
            return chain
        types = cls(states=income.effects, transition=np.eye(n), initial=np.full(n, 1 / n))
        return chain.product(types, combine="multiply")


Chain = MarkovChain | AgeDependentChain
