"""Income whose logarithm follows an Ornstein-Uhlenbeck process."""

import dataclasses
import math
from functools import cached_property
from statistics import NormalDist

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income.poisson import JumpProcess, as_generator

_WIDEST = 4.0  # stationary standard deviations from the mean to the outer nodes
_PARETO_SHARE = 0.1  # of households, the highest earners, whose income has a Pareto law if any has
# Such a law stops at fixed normal quantiles, the top 0.02% being the last, since more nodes would
# otherwise reach ever higher incomes and change the economy.
_PARETO_RANGE = (-3.0, 3.5)


@checked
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
    pareto_tail : bool
        Whether the top tenth of earners have a Pareto law, as real earners do, in place of the
        lognormal's thin tail. The nodes are then spread out at the top, and the variance and the
        autocorrelations stay exact. The exponent is about 1.85 over the stationary standard
        deviation: for 0.9 the top 1% then earn 11% of all income, not 8%.
    """

    persistence: float
    volatility: float
    n: int = 25
    pareto_tail: bool = dataclasses.field(default=False, metadata={"optional": True})

    BOUNDS = {"persistence": (0.01, 0.9995), "volatility": (0.005, 2.0)}

    def __post_init__(self) -> None:
        self._set("persistence", _checks.number("persistence", self.persistence, above=0, below=1))
        self._set("volatility", _checks.number("volatility", self.volatility, above=0))
        self._set("n", _checks.count("n", self.n, at_least=2, at_most=_checks.MAX_STATES))
        if self.pareto_tail not in (False, True):
            raise InputError(f"pareto_tail must be True or False; got {self.pareto_tail!r}.")
        _checks.number("The stationary s.d. of log income", self.stationary_sd, at_most=10)

    @property
    def stationary_sd(self) -> float:
        """The long-run standard deviation of log income."""
        return self.volatility / math.sqrt(-2.0 * math.log(self.persistence))

    @cached_property
    def _standard(self) -> tuple[FloatArray, FloatArray]:
        """The nodes and their probabilities for a variance of 1."""
        nodes = np.linspace(-1.0, 1.0, self.n) * min(_WIDEST, math.sqrt(self.n - 1))
        if self.pareto_tail:
            ends = np.linspace(*_PARETO_RANGE, self.n + 1)
            nodes = 0.5 * (ends[1:] + ends[:-1])
        weights = np.exp(-0.5 * nodes**2)
        weights /= weights.sum()
        if self.pareto_tail:
            nodes = _with_exponential_top(nodes)
            nodes -= weights @ nodes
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


def _with_exponential_top(normal: FloatArray) -> FloatArray:
    """Move standard normal quantiles to those of a law whose top is exponential.

    The two parts join smoothly, since the exponential's rate is the normal's hazard there.
    """
    law = NormalDist()
    joint = law.inv_cdf(1.0 - _PARETO_SHARE)
    hazard = law.pdf(joint) / _PARETO_SHARE
    above = np.array([law.cdf(-z) for z in normal.tolist()])
    return np.where(normal > joint, joint + np.log(_PARETO_SHARE / above) / hazard, normal)
