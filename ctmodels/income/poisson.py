"""Income that jumps between finitely many levels in continuous time."""

import dataclasses
import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._stationary import gth, recurrent_classes
from ctmodels.parameters import Parametrised


@checked
class JumpProcess(Parametrised):
    """What the continuous-time engine needs of an income process: levels and jump rates."""

    levels: FloatArray
    rates: FloatArray
    # Equally likely permanent types, whose levels are multiplied by these. Their mean is 1.
    effects: FloatArray = _checks.frozen(np.ones(1))
    _DIFFERENCED = False  # Whether economies must do without `_derivative`.

    @cached_property
    def generator(self) -> FloatArray:
        """The rates with minus the rate of leaving on the diagonal, shape (states, states)."""
        return _checks.frozen(as_generator(self.rates))

    @cached_property
    def stationary(self) -> FloatArray:
        """The long-run share of households in each state, shape (states,)."""
        return _checks.frozen(gth(self.rates))

    @cached_property
    def mean(self) -> float:
        """The mean level in the long run."""
        return float(self.stationary @ self.levels)

    @cached_property
    def risky(self) -> bool:
        """Whether the levels differ."""
        return bool(self.levels.max() > self.levels.min())

    def transition(self, period: float) -> FloatArray:
        """Return the matrix of transition probabilities over ``period`` years."""
        from scipy.linalg import expm

        matrix = np.maximum(expm(_checks.number("period", period, above=0) * self.generator), 0.0)
        return matrix / matrix.sum(axis=1, keepdims=True)

    def _derivative(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Return the derivatives of the levels and of the generator in one parameter."""
        raise NotImplementedError

    def _mean_change(self, d_levels: FloatArray, d_generator: FloatArray) -> float:
        """Return the derivative of :attr:`mean`, given those of the levels and the generator."""
        return float(self.stationary @ (d_levels + d_generator @ self._lifetime_excess))

    @cached_property
    def _lifetime_excess(self) -> FloatArray:
        """Each state's expected total of future levels above the mean, up to a constant."""
        return np.linalg.solve(self.stationary - self.generator, self.levels).astype(float)


def as_generator(rates: FloatArray) -> FloatArray:
    """Return rates with a zero diagonal as a matrix whose rows sum to zero."""
    return rates - np.diag(rates.sum(axis=1))


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False, init=False)
class PoissonIncome(JumpProcess):
    """Labour efficiency that jumps between levels at Poisson rates.

    Its parameters are ``level_j`` and, for each jump that can happen, ``rate_i_j``; states count
    from 0.

    Parameters
    ----------
    levels : array_like, shape (states,)
        Efficiency units; labour income is the wage times the level.
    rates : array_like, shape (states, states)
        ``rates[i][j]`` is the rate a year of a jump from ``i`` to ``j``. The diagonal is zero, or
        that of a generator. Every state must be reachable from every other.

    Examples
    --------
    >>> PoissonIncome(levels=[0.2, 1.0], rates=[[0, 3.0], [1.0, 0]]).stationary
    array([0.25, 0.75])
    """

    levels: FloatArray
    rates: FloatArray

    def __init__(self, *, levels: ArrayLike, rates: ArrayLike) -> None:
        values = _checks.array("levels", levels, ndim=1)
        _checks.count("The number of income states", values.size, at_most=_checks.MAX_STATES)
        if not values.any():
            raise InputError("Every income level is 0. At least one must be positive.")
        if values.min() < 0:
            raise InputError(
                f"Income levels must be at least 0; got {values.tolist()}. "
                "If these are logs, exponentiate them."
            )
        self._set("levels", _checks.frozen(values))
        self._set("rates", _checks.frozen(_checked_rates(rates, values.size)))

    @classmethod
    def from_transition(
        cls, *, levels: ArrayLike, transition: ArrayLike, period: float, repair: bool = False
    ) -> Self:
        """Return the process whose transition matrix over ``period`` years is the one given.

        Parameters
        ----------
        levels : array_like, shape (states,)
        transition : array_like, shape (states, states)
            Probabilities from each row's state; rows rounded for print are renormalised.
        period : float
            In years: ``1 / 12`` for monthly probabilities.
        repair : bool
            Some matrices are the outcome of no jump process, because their logarithm has
            negative rates. They are refused unless this is set, which drops those rates (the
            diagonal adjustment of Israel, Rosenthal and Wei, 2001).
        """
        from ctmodels.income._matrix import stochastic_matrix  # SciPy is slow to import

        period = _checks.number("period", period, above=0)
        states = _checks.array("levels", levels, ndim=1)
        matrix = stochastic_matrix("transition", transition)
        if len(matrix) != states.size:
            raise InputError(
                f"There are {states.size} levels, but transition has {len(matrix)} rows."
            )
        return cls(levels=states, rates=_rates_from_probabilities(matrix, repair) / period)

    @cached_property
    def _parameters(self) -> dict[str, float]:
        levels = {f"level_{j}": level for j, level in enumerate(self.levels.tolist())}
        jumps = np.argwhere(self.rates).tolist()
        return levels | {f"rate_{i}_{j}": float(self.rates[i, j]) for i, j in jumps}

    @property
    def parameters(self) -> dict[str, float]:
        """The levels and the positive rates, by name."""
        return dict(self._parameters)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The default search range of each parameter."""
        return {
            name: (0.0, math.inf) if name.startswith("level") else (1e-5, 100.0)
            for name in self._parameters
        }

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other ``levels``, ``rates``, ``level_j`` or ``rate_i_j``."""
        levels = _checks.array("levels", changes.pop("levels", self.levels))
        rates = _checks.array("rates", changes.pop("rates", self.rates))
        for name, value in changes.items():
            kind, *index = _checks.choice("income parameter", name, self._parameters).split("_")
            target = levels if kind == "level" else rates
            target[tuple(map(int, index))] = _checks.number(name, value)
        return type(self)(levels=levels, rates=rates)

    def _derivative(self, name: str) -> tuple[FloatArray, FloatArray]:
        kind, *index = name.split("_")
        d_levels, d_rates = np.zeros(self.levels.shape), np.zeros(self.rates.shape)
        (d_levels if kind == "level" else d_rates)[tuple(map(int, index))] = 1.0
        return d_levels, as_generator(d_rates)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PoissonIncome) and self._parameters == other._parameters

    def __hash__(self) -> int:
        return hash(tuple(self._parameters.items()))

    def __repr__(self) -> str:
        return f"PoissonIncome(levels={self.levels.tolist()}, rates={self.rates.tolist()})"


def _checked_rates(rates: ArrayLike, states: int) -> FloatArray:
    matrix = _checks.array("rates", rates, ndim=2)
    if matrix.shape != (states, states):
        raise InputError(
            f"rates must have one row and one column for each of the {states} levels; "
            f"got shape {matrix.shape}."
        )
    diagonal = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0.0)
    if matrix.min() < 0:
        i, j = np.argwhere(matrix < 0)[0]
        raise InputError(f"Jump rates cannot be negative; rates[{i}][{j}] is {matrix[i, j]:g}.")
    if diagonal.any() and not np.allclose(diagonal, -matrix.sum(axis=1), rtol=1e-3):
        raise InputError(
            "The diagonal of rates must be zero, or make each row sum to zero (rates[i][j] is "
            "from i to j). For a matrix of probabilities use PoissonIncome.from_transition."
        )
    if (closed := recurrent_classes(matrix)[0]).size < states:
        raise InputError(
            f"The income process is reducible: households in state(s) {closed.tolist()} never "
            "reach the others. Add a positive rate out of them, or drop the other states. For "
            "permanent types, use ComponentIncome or ctmodels.income.in_continuous_time."
        )
    return matrix


def _rates_from_probabilities(matrix: FloatArray, repair: bool) -> FloatArray:
    """Return the off-diagonal part of the principal matrix logarithm."""
    from scipy.linalg import logm

    roots = np.linalg.eigvals(matrix)
    if np.any((np.abs(roots.imag) < 1e-12) & (roots.real < 1e-14)):
        raise InputError(
            "This transition matrix has no valid generator: an eigenvalue is zero or negative, "
            "so states switch faster than any jump process allows. Use a shorter period's matrix, "
            "or ctmodels.income.in_continuous_time, which gives a transitory shock its own states."
        )
    rates = np.array(logm(matrix).real, order="C")
    np.fill_diagonal(rates, 0.0)
    rounding = 1e-10 * np.abs(rates).max()
    if rates.min() < -rounding and not repair:
        i, j = np.unravel_index(rates.argmin(), rates.shape)
        raise InputError(
            f"This transition matrix has no valid generator: the rate from state {i} to {j} would "
            f"be {rates[i, j]:.3g} a period. Pass repair=True to set negative rates to zero."
        )
    return np.where(rates > rounding, rates, 0.0)


def check_income(income: object) -> None:
    """Raise unless a continuous-time economy can take this as its income process."""
    if not isinstance(income, JumpProcess):
        raise InputError(
            "income must be a PoissonIncome, LadderIncome or DiffusionIncome; got "
            f"{type(income).__name__}. Convert a MarkovChain with its to_poisson()."
        )
