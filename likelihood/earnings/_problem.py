"""A process laid over a panel, as a function of the vector of free parameters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmodels._typing import FloatArray
from likelihood.earnings._kalman import Histories
from likelihood.earnings._process import Process
from likelihood.earnings.panel import EarningsPanel


@dataclass(frozen=True, eq=False)
class Problem:
    """What an estimator needs: the data, the process, and the parameters that are `fixed`."""

    data: EarningsPanel
    process: Process
    fixed: dict[str, float]

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range of each free parameter."""
        return {name: pair for name, pair in self.process.bounds.items() if name not in self.fixed}

    def guess(self, persistence: float) -> dict[str, float]:
        """Values of the free parameters that give about the data's variance."""
        guess = self.process.guess(self._variance, persistence)
        return {name: guess[name] for name in self.bounds}

    def params(self, theta: FloatArray) -> dict[str, float]:
        """All parameters by name."""
        return dict(zip(self.bounds, theta.tolist(), strict=True)) | self.fixed

    def loglikes(self, theta: FloatArray) -> FloatArray:
        """Each person's Gaussian log-likelihood."""
        return self.histories.loglikes(self.process, self.params(theta))

    def loglike(self, theta: FloatArray) -> float:
        """Their sum. It is not held to the bounds, so that differences can be taken across them."""
        total = float(self.compressed.loglikes(self.process, self.params(theta)).sum())
        return total if np.isfinite(total) else -np.inf

    @cached_property
    def histories(self) -> Histories:
        """A row for each person."""
        return Histories(self.data.residuals, self.data.cohorts, np.ones(len(self.data.cohorts)))

    @cached_property
    def compressed(self) -> Histories:
        """Fewer rows with the same total likelihood."""
        return self.histories.compressed()

    @cached_property
    def _variance(self) -> float:
        return float(np.nanmean(self.data.residuals**2))
