"""The log-linear solution of a growth model, with its moments in closed form."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ctmodels._checks import choice, count, generator
from ctmodels._numerics.jit import kernel
from ctmodels._summary import Summary
from ctmodels._typing import FloatArray, Seed
from ctmodels.discrete.growth._system import MAX_PERIODS, STATES, GrowthEquations
from ctmodels.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class LogLinearSolution:
    """Log deviations from the steady state as linear functions of the three states.

    The states are the logs of capital, productivity and the discount shock. The variables are
    the keys of ``steady_state``. Coefficients come from the method of undetermined coefficients.

    Attributes
    ----------
    steady_state : dict
        Levels in the deterministic steady state.
    transition : ndarray, shape (3, 3)
        The expected next state is ``transition @ state``.
    """

    converged = True

    def __init__(self, system: GrowthEquations) -> None:
        self._system = system
        self.steady_state = system.steady_state
        capital, consumption = _undetermined_coefficients(system)
        rho_z, rho_b = system.persistence
        self.transition = np.array([capital, (0.0, rho_z, 0.0), (0.0, 0.0, rho_b)])
        self._loadings = system.deviations(np.eye(3), np.array(consumption))
        # From K' = (1 - delta) K + I and I = delta K in the steady state.
        self._loadings["investment"] = (
            self.transition[0] - (1 - system.delta, 0, 0)
        ) / system.delta

    def __repr__(self) -> str:
        k, z, b = self.transition[0]
        return f"LogLinearSolution(k' = {k:.4f} k {z:+.4f} z {b:+.4f} b)"

    @property
    def policy(self) -> pd.DataFrame:
        """Elasticities of each variable, and of ``next_capital``, to the states (columns)."""
        import pandas as pd

        rows = {"next_capital": self.transition[0], **self._loadings}
        return pd.DataFrame.from_dict(rows, orient="index", columns=STATES).drop(list(STATES))

    @cached_property
    def state_covariance(self) -> FloatArray:
        """Stationary covariance of the log states, shape (3, 3)."""
        kk, kz, kb = self.transition[0].tolist()
        (rho_z, rho_b), (sd_z, sd_b) = self._system.persistence, self._system.innovation_sd
        zz, bb = sd_z**2 / (1 - rho_z**2), sd_b**2 / (1 - rho_b**2)
        with_z, with_b = rho_z * kz * zz / (1 - rho_z * kk), rho_b * kb * bb / (1 - rho_b * kk)
        own = (kz**2 * zz + kb**2 * bb + 2 * kk * (kz * with_z + kb * with_b)) / (1 - kk**2)
        return np.array([[own, with_z, with_b], [with_z, zz, 0.0], [with_b, 0.0, bb]])

    def covariance(self, first: str, second: str | None = None, *, lag: int = 0) -> float:
        """Cov(log first[t + lag], log second[t]); ``second`` defaults to ``first``."""
        second = first if second is None else second
        if lag < 0:
            return self.covariance(second, first, lag=-lag)
        ahead = self._loading(first)
        for _ in range(count("lag", lag, at_least=0, at_most=MAX_PERIODS)):
            ahead = ahead @ self.transition
        return float(ahead @ self.state_covariance @ self._loading(second))

    def correlation(self, first: str, second: str | None = None, *, lag: int = 0) -> float:
        """Corr(log first[t + lag], log second[t]); ``second`` defaults to ``first``."""
        second = first if second is None else second
        scale = math.sqrt(self.covariance(first) * self.covariance(second))
        if scale == 0:
            raise InputError(f"{first} or {second} is constant here, so there is no correlation.")
        return self.covariance(first, second, lag=lag) / scale

    def impulse_response(self, shock: str = "productivity", periods: int = 40) -> pd.DataFrame:
        """Log deviations after an innovation of one standard deviation in period 0."""
        import pandas as pd

        which = STATES.index(choice("shock", shock, STATES[1:])) - 1
        innovations = np.zeros((count("periods", periods, at_most=MAX_PERIODS), 2))
        innovations[0, which] = self._system.innovation_sd[which]
        return pd.DataFrame(self._paths(np.zeros(3), innovations))

    def simulate(self, periods: int, *, seed: Seed = None) -> pd.DataFrame:
        """Levels of all variables, one row a period, from a draw of the stationary law."""
        start, innovations = self._draw(
            count("periods", periods, at_most=MAX_PERIODS), generator(seed)
        )
        return self._system.levels(self._paths(start, innovations))

    def summary(self) -> Summary:
        """The elasticities and each variable's steady state and log standard deviation."""
        table = self.policy.drop("next_capital")
        table.insert(0, "steady state", [self.steady_state[name] for name in table.index])
        table.insert(1, "sd of log", [math.sqrt(self.covariance(name)) for name in table.index])
        return Summary.of(repr(self), table.to_string(float_format="{:.4f}".format))

    def _loading(self, name: str) -> FloatArray:
        if name not in self._loadings:
            choice("variable", name, list(self._loadings))
        return self._loadings[name]

    def _whitening(self) -> FloatArray:
        """A matrix L with L L' the state covariance: one column for each state that moves."""
        moving = np.diag(self.state_covariance) > 0
        factor = np.zeros((3, moving.sum()))
        factor[moving] = np.linalg.cholesky(self.state_covariance[np.ix_(moving, moving)])
        return factor

    def _draw(self, periods: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """A stationary state and innovations. The same numbers are used at any parameters."""
        factor = self._whitening()
        start = factor @ rng.standard_normal(3)[: factor.shape[1]]
        return start, self._system.draw_innovations(periods, rng)

    def _states(self, start: FloatArray, innovations: FloatArray) -> FloatArray:
        return _recur(self.transition, start, innovations)

    def _paths(self, start: FloatArray, innovations: FloatArray) -> dict[str, FloatArray]:
        states = self._states(start, innovations)
        return {name: loading @ states for name, loading in self._loadings.items()}


def _undetermined_coefficients(
    system: GrowthEquations,
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Elasticities of k' and of c to (k, z, b). The linearised equations are

    k' = a_k k + a_z z + a_c c   and   gamma c - b = E[p c' + q k' - m e_z z' - b'].
    """
    gamma = system.gamma
    rho_z, rho_b = system.persistence
    e_k, e_z, e_c = system.output_response
    ratio = system.output_capital
    a_k, a_z = 1 - system.delta + ratio * e_k, ratio * e_z
    a_c = ratio * e_c - system.consumption_capital
    m = system.beta * system.alpha * ratio
    p, q = gamma - m * e_c, m * (1 - e_k)

    middle = gamma + p * a_k - q * a_c  # the stable root of p x^2 - middle x + gamma a_k
    kk = 2 * gamma * a_k / (middle + math.sqrt(middle**2 - 4 * p * gamma * a_k))
    ck = (kk - a_k) / a_c
    carried = p * ck + q
    cz = (carried * a_z - m * e_z * rho_z) / (gamma - carried * a_c - p * rho_z)
    cb = (1 - rho_b) / (gamma - carried * a_c - p * rho_b)
    return (kk, a_z + a_c * cz, a_c * cb), (ck, cz, cb)


@kernel
def _recur(transition: FloatArray, start: FloatArray, innovations: FloatArray) -> FloatArray:
    """States, shape (3, periods), when ``start`` is the state before the first period."""
    states = np.empty((3, innovations.shape[0]))
    k, z, b = start[0], start[1], start[2]
    for t in range(innovations.shape[0]):
        k = transition[0, 0] * k + transition[0, 1] * z + transition[0, 2] * b
        z = transition[1, 1] * z + innovations[t, 0]
        b = transition[2, 2] * b + innovations[t, 1]
        states[0, t], states[1, t], states[2, t] = k, z, b
    return states
