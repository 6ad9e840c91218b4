"""Markov chains whose transitions change with age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import array, count, frozen, generator
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError
from ctmodels.income._matrix import probability_vector, stochastic_matrix
from ctmodels.income._paths import draw_states, panel_shape, walk
from ctmodels.income._states import Column, States
from ctmodels.income.moments import Moments, discrete_moments


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeDependentChain(States):
    """The income of a cohort: fixed states, and one transition matrix for each birthday.

    Parameters
    ----------
    states : array, shape (n,) or (n, k)
        The value of each state. The first variable of a vector state is income.
    transitions : array, shape (periods - 1, n, n)
        ``transitions[t][i][j]`` is the probability of going from i in period t to j in t + 1.
    initial : array, shape (n,)
        The law in the first period.
    names : sequence of str, optional
        Names of the k variables.
    first_age : int
        The age in the first period; a label only.
    """

    states: FloatArray
    transitions: FloatArray
    initial: FloatArray
    names: Sequence[str] = ()
    first_age: int = 0

    def __post_init__(self) -> None:
        given = array("transitions", self.transitions, ndim=3)
        if not len(given):
            raise InputError("transitions needs at least one matrix.")
        matrices = [stochastic_matrix(f"transitions[{t}]", step) for t, step in enumerate(given)]
        object.__setattr__(self, "transitions", frozen(np.array(matrices)))
        self._check_states(given.shape[1])
        object.__setattr__(self, "initial", probability_vector("initial", self.initial, self.n))
        object.__setattr__(self, "first_age", count("first_age", self.first_age, at_least=0))

    def __repr__(self) -> str:
        return f"AgeDependentChain({self.n} states, ages {self.ages[0]} to {self.ages[-1]})"

    @property
    def periods(self) -> int:
        """The number of ages."""
        return len(self.transitions) + 1

    @property
    def ages(self) -> IntArray:
        """The ages, shape (periods,)."""
        return self.first_age + np.arange(self.periods)

    @cached_property
    def distributions(self) -> FloatArray:
        """The law of the state at each age, shape (periods, n)."""
        laws = accumulate(self.transitions, np.matmul, initial=self.initial)
        return frozen(np.array(list(laws)))

    @property
    def _occupancy(self) -> FloatArray:
        return self.distributions.mean(axis=0)

    def moments(self, column: Column = 0) -> Moments:
        """Return the exact moments of one variable at each age, shape (periods,)."""
        return discrete_moments(self._column(column), self.distributions)

    def conditional_moments(self, column: Column = 0) -> Moments:
        """Return next period's exact moments given age and state, shape (periods - 1, n)."""
        return discrete_moments(self._column(column), self.transitions)

    def simulate(self, *, people: int | None = None, seed: Seed = None) -> IntArray:
        """Draw lives of state indices, shape (people, periods), or (periods,) for one life."""
        uniforms = generator(seed).random(panel_shape(people, self.periods))
        first = draw_states(self.initial, uniforms[:, 0])
        paths = walk(self.transitions, first, np.ascontiguousarray(uniforms[:, 1:]))
        return paths[0] if people is None else paths
