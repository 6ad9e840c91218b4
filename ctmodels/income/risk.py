"""Earnings whose transition probabilities depend on a hidden risk state (Janssens, 2021)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, count, frozen, number
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from ctmodels.income._matrix import normalized, stochastic_matrix
from ctmodels.income.chain import MarkovChain
from ctmodels.income.garch import GARCH
from ctmodels.income.garch_cells import exact_chain
from ctmodels.parameters import Parametrised

if TYPE_CHECKING:
    import pandas as pd


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskChain(Parametrised):
    """A Markov chain over unemployment and (earnings level, hidden risk state).

    The unemployed states come first, then every risk state of the lowest level, and so on. This is
    section 3.1 of Janssens (2021), *Heterogeneous earnings risk in incomplete markets*.

    Parameters
    ----------
    transition : array, shape (n, n)
        ``transition[i][j]`` is the probability of going from i to j. With L levels and M risk
        states, ``n = unemployed_states + L * M``.
    levels : array, shape (L,)
        Rising earnings of the employed, in any unit. They are rescaled to a stationary mean of 1.
    unemployed_states : int
        0 without unemployment; above 1 where job-finding chances differ.

    Examples
    --------
    >>> chain = RiskChain.sipp()
    >>> chain.stationary.round(3), round(chain.v_h, 2)
    (array([0.037, 0.376, 0.068, 0.474, 0.045]), 0.58)
    """

    transition: FloatArray
    levels: FloatArray
    unemployed_states: int = 1

    def __post_init__(self) -> None:
        self._set("transition", stochastic_matrix("transition", self.transition))
        self._set("levels", array("levels", self.levels, ndim=1))
        idle = count("unemployed_states", self.unemployed_states, at_least=0)
        if not self.levels.size or (np.diff(self.levels, prepend=0.0) <= 0).any():
            raise InputError("levels must be positive and rising; unemployment is not one of them.")
        if self.n <= idle or (self.n - idle) % self.levels.size:
            raise InputError(
                f"transition has {self.n} states, but needs {idle} unemployed and the same number "
                f"of risk states for each of the {self.levels.size} levels."
            )
        shares = np.bincount(self.groups, self.stationary)[-self.levels.size :]
        if not shares.any():
            raise InputError("Nobody is employed in the long run: no job is ever found.")
        self._set("levels", frozen(self.levels / np.average(self.levels, weights=shares)))

    @classmethod
    def two_levels(cls, *, transition: ArrayLike, v_l: float, unemployed_states: int = 1) -> Self:
        """Return the chain whose workers earn ``1 - v_l`` or ``1 + v_h``, and 1 on average."""
        v_l = number("v_l", v_l, above=0, below=1)
        chain = cls(
            transition=np.asarray(transition),
            levels=np.array([1.0, 2.0]),
            unemployed_states=unemployed_states,
        )
        low, high = np.bincount(chain.groups, chain.stationary)[-2:]
        if min(low, high) <= 0:
            raise InputError("v_l implies no v_h: one of the two levels is never reached.")
        return chain.replace(levels=[1 - v_l, 1 + v_l * low / high])

    @classmethod
    def sipp(cls) -> Self:
        """Return the estimate of Janssens (2021, Table 3) from the 2014 SIPP panel; yearly."""
        transition = [
            [0.318, 0.482, 0.052, 0.009, 0.139],
            [0.012, 0.736, 0.004, 0.236, 0.012],
            [0.081, 0.367, 0.448, 0.043, 0.061],
            [0.021, 0.106, 0.043, 0.792, 0.038],
            [0.110, 0.145, 0.302, 0.143, 0.300],
        ]
        return cls.two_levels(transition=transition, v_l=0.68)

    @classmethod
    def from_garch(
        cls, process: GARCH, *, log_levels: ArrayLike, variances: ArrayLike | None = None
    ) -> Self:
        """Return a discretised GARCH process, in which the variance is the risk state.

        Parameters
        ----------
        process : GARCH
            The process of log earnings.
        log_levels : array, shape (L + 1,)
            Rising nodes of log earnings. The first stands for unemployment, and its variance
            states are lumped into one.
        variances : array, shape (M,), optional
            Rising variance nodes. The default is the pair of Janssens (2021, Table 5):
            ``c / (1 - d)``, and that plus ``f`` times the squared range of employed log earnings.
            For the other forms it is, likewise, the variance of calm times, and the variance after
            a shock of that size.
        """
        nodes = array("log_levels", log_levels, ndim=1)
        count("The number of log_levels, unemployment included,", nodes.size, at_least=2)
        if variances is None:
            recursion = process._recursion
            variances = [recursion.calm, recursion.disturbed(nodes[-1] - nodes[1])]
        chain = exact_chain(process, nodes, variances)
        lumped = chain.lump(np.maximum(np.arange(chain.n), np.size(variances) - 1))
        return cls(transition=lumped.transition, levels=np.exp(nodes[1:] - nodes[-1]))

    @classmethod
    def from_signals(
        cls, earnings: MarkovChain, *, precision: float, signals: ArrayLike | None = None
    ) -> Self:
        """Return a chain whose hidden state is a signal of next period's earnings (App. B.7).

        Parameters
        ----------
        earnings : MarkovChain
            Rising earnings levels; a first state of 0 is unemployment.
        precision : float
            The chance that the signal names next period's level; the other levels are equally
            likely. With L states, ``1 / L`` carries no information and 1 is perfect foresight.
        signals : array, shape (L, L), optional
            A transition matrix of the signals themselves. By default they are drawn as
            ``precision`` implies, which leaves ``earnings`` as the observed chain.
        """
        n = count("The number of earnings states", earnings.n, at_least=2)
        precision = number("precision", precision, at_least=0, at_most=1)
        emission = np.where(np.eye(n), precision, (1 - precision) / (n - 1))
        prior = earnings.transition[:, None, :]
        joint = prior * emission  # [level, signal, next level]
        belief = normalized(np.where(joint.any(axis=-1, keepdims=True), joint, prior))
        if signals is None:
            next_signal = joint.sum(axis=-1)
        elif np.shape(signals) == (n, n):
            next_signal = stochastic_matrix("signals", signals)[:, None, :]
        else:
            raise InputError(f"signals must have shape {(n, n)}; got {np.shape(signals)}.")
        idle = int(earnings.values[0] == 0)
        return cls(
            transition=(belief[..., None] * next_signal).reshape(n * n, n * n),
            levels=earnings.values[idle:],
            unemployed_states=n * idle,
        )

    def __repr__(self) -> str:
        return (
            f"RiskChain(levels={self.levels.round(4).tolist()}, {self.risk_states} risk state(s), "
            f"unemployment={self.unemployment:.4g})"
        )

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.transition)

    @property
    def risk_states(self) -> int:
        """The number of risk states at each earnings level."""
        return (self.n - self.unemployed_states) // self.levels.size

    @property
    def groups(self) -> IntArray:
        """What an observer sees of each state: 0 if unemployed, else the level counted from 1."""
        sizes = [self.unemployed_states] + [self.risk_states] * self.levels.size
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def names(self) -> list[str]:
        """A name for each state."""
        idle = _numbered("unemployed", self.unemployed_states)
        levels = ["low", "high"] if self.levels.size == 2 else _numbered("level", self.levels.size)
        risks = [f", risk {m + 1}" for m in range(self.risk_states)]
        return idle + [level + risk * (len(risks) > 1) for level in levels for risk in risks]

    @property
    def values(self) -> FloatArray:
        """Earnings in each state, relative to the mean of the employed; 0 if unemployed."""
        return np.append(0.0, self.levels)[self.groups]

    @cached_property
    def stationary(self) -> FloatArray:
        """The stationary law, shape (n,)."""
        # Not that of `chain`, which would be kept from before the levels are rescaled.
        return MarkovChain(states=self.values, transition=self.transition).stationary

    @cached_property
    def chain(self) -> MarkovChain:
        """The same process as a plain chain of `values`, for simulation and moments."""
        return MarkovChain(states=self.values, transition=self.transition)

    @property
    def unemployment(self) -> float:
        """The stationary unemployment rate."""
        return float(self.stationary[: self.unemployed_states].sum())

    @property
    def v_l(self) -> float:
        """How far the lowest level lies below the mean of the employed, as a fraction of it."""
        return float(1 - self.levels[0])

    @property
    def v_h(self) -> float:
        """How far the highest level lies above the mean of the employed."""
        return float(self.levels[-1] - 1)

    def observed(self) -> Self:
        """Return the chain without risk heterogeneity: the same levels, shares and flows."""
        return self.replace(
            transition=self.chain.lump(self.groups).transition,
            unemployed_states=min(self.unemployed_states, 1),
        )

    def reorder(self, order: ArrayLike) -> Self:
        """Renumber the risk states: new state ``i`` is old state ``order[i]``."""
        index = np.asarray(order)
        complete = index.dtype.kind in "iu" and sorted(index.ravel()) == list(range(self.n))
        if not complete or not np.array_equal(self.groups[index], self.groups):
            raise InputError("order must list each state once, and keep it at its earnings level.")
        return self.replace(transition=self.transition[np.ix_(index, index)])

    def by_state(self) -> pd.DataFrame:
        """Describe the risk that each state holds for the next period.

        Returns
        -------
        DataFrame
            A row for each state: its stationary ``share`` and ``earnings``; the ``mean``,
            ``variance`` and ``skewness`` of next period's earnings; the chances of keeping the
            level (``persistence``) and the state (``stay``), and of unemployment (``job_loss``).
        """
        import pandas as pd

        ahead, same_level = self.chain.conditional_moments(), self.groups[:, None] == self.groups
        columns = {
            "share": self.stationary,
            "earnings": self.values,
            "mean": ahead.mean,
            "variance": ahead.variance,
            "skewness": ahead.skewness,
            "persistence": (self.transition * same_level).sum(axis=1),
            "stay": np.diag(self.transition),
            "job_loss": self.transition[:, : self.unemployed_states].sum(axis=1),
        }
        return pd.DataFrame(columns, index=pd.Index(self.names, name="state"))


def _numbered(name: str, n: int) -> list[str]:
    return [name] if n == 1 else [f"{name} {i + 1}" for i in range(n)]
