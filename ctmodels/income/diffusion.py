"""Income whose logarithm follows an Ornstein-Uhlenbeck process."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.income.poisson import JumpProcess, as_generator

_WIDEST = 4.0  # stationary standard deviations from the mean to the outer nodes


@dataclasses.dataclass(frozen=True, kw_only=True)
class DiffusionIncome(JumpProcess):
    """Log efficiency ``z`` with ``dz = log(persistence) z dt + volatility dW``; levels have mean 1.

    The process lives on ``n`` evenly spaced nodes and jumps between neighbours. The rates give the
    normal law's shape, the exact stationary variance, and a drift that is exactly linear, so the
    autocorrelation at every lag is exact too.

    Parameters
    ----------
    persistence : float
        The autocorrelation of log income over one year, between 0 and 1.
    volatility : float
        The standard deviation of shocks to log income, per square root of a year.
    n : int
        The number of nodes.
    """

    persistence: float
    volatility: float
    n: int = 25

    BOUNDS = {"persistence": (0.01, 0.9995), "volatility": (0.005, 2.0)}

    def __post_init__(self) -> None:
        self._set("persistence", _checks.number("persistence", self.persistence, above=0, below=1))
        self._set("volatility", _checks.number("volatility", self.volatility, above=0))
        self._set("n", _checks.count("n", self.n, at_least=2, at_most=_checks.MAX_STATES))
        _checks.number("The stationary s.d. of log income", self.stationary_sd, at_most=10)

    @property
    def stationary_sd(self) -> float:
        """The long-run standard deviation of log income."""
        return self.volatility / math.sqrt(-2.0 * math.log(self.persistence))

    @cached_property
    def _standard(self) -> tuple[FloatArray, FloatArray]:
        """The nodes and their probabilities for a variance of 1."""
        nodes = np.linspace(-1.0, 1.0, self.n) * min(_WIDEST, math.sqrt(self.n - 1))
        weights = np.exp(-0.5 * nodes**2)
        weights /= weights.sum()
        return nodes / math.sqrt(weights @ nodes**2), weights

    @cached_property
    def levels(self) -> FloatArray:  # type: ignore[override]
        """Efficiency at the nodes, shape (n,)."""
        nodes, weights = self._standard
        unscaled = np.exp(self.stationary_sd * nodes)
        return _checks.frozen(unscaled / (weights @ unscaled))

    @cached_property
    def rates(self) -> FloatArray:  # type: ignore[override]
        """``rates[i, j]`` is the rate a year from node ``i`` to ``j``."""
        nodes, weights = self._standard
        # The two-way flow over each link that makes the drift at every node -reversion * z.
        flow = math.log(self.persistence) * np.cumsum(weights * nodes)[:-1] / np.diff(nodes)
        return _checks.frozen(np.diag(flow / weights[:-1], 1) + np.diag(flow / weights[1:], -1))

    def _refined(self) -> "DiffusionIncome":
        """Return the same process on twice the nodes, with which a result can check itself."""
        return self.replace(n=2 * self.n)

    def _derivative(self, name: str) -> tuple[FloatArray, FloatArray]:
        nodes, weights = self._standard
        by_log_sd = self.stationary_sd * self.levels * (nodes - weights @ (self.levels * nodes))
        if name == "volatility":
            return by_log_sd / self.volatility, np.zeros(self.rates.shape)
        d_log_reversion = 1.0 / (self.persistence * math.log(self.persistence))
        return -0.5 * d_log_reversion * by_log_sd, as_generator(d_log_reversion * self.rates)
