"""The two equations that both growth models reduce to, and what their solutions share.

In log deviations from the steady state, with k capital, z productivity, b the weight on
current utility and c consumption, output is exactly y = e_k k + e_z z + e_c c (labour has been
substituted out), and

    exp(k') = (1 - delta) exp(k) + (Y/K) exp(y) - (C/K) exp(c)
    exp(b - gamma c) = beta E[exp(b' - gamma c') (1 - delta + alpha (Y/K) exp(y' - k'))].
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctmodels._typing import FloatArray

if TYPE_CHECKING:
    import pandas as pd

STATES = ("capital", "productivity", "discount")
MAX_PERIODS = 10_000_000


@dataclass(frozen=True, kw_only=True)
class GrowthEquations:
    """The coefficients of the resource constraint and the Euler equation."""

    alpha: float
    beta: float
    delta: float
    gamma: float
    labor_response: tuple[float, float, float]  # of log labour to (k, z, c)
    persistence: tuple[float, float]  # of (z, b)
    innovation_sd: tuple[float, float]
    steady_state: dict[str, float]

    @property
    def output_capital(self) -> float:
        return self.steady_state["output"] / self.steady_state["capital"]

    @property
    def consumption_capital(self) -> float:
        return self.output_capital - self.delta

    @property
    def output_response(self) -> tuple[float, float, float]:
        """Elasticities of output to (k, z, c), from y = z + alpha k + (1 - alpha) h."""
        h_k, h_z, h_c = self.labor_response
        share = 1 - self.alpha
        return self.alpha + share * h_k, 1 + share * h_z, share * h_c

    def deviations(self, states: FloatArray, c: FloatArray) -> dict[str, FloatArray]:
        """Log deviations of the variables that follow exactly from the states and consumption."""
        k, z, b = states
        h_k, h_z, h_c = self.labor_response
        h = h_k * k + h_z * z + h_c * c
        y = z + self.alpha * k + (1 - self.alpha) * h
        return {
            "output": y,
            "consumption": c,
            "capital": k,
            "labor": h,
            "w": y - h,
            "rental": y - k,
            "productivity": z,
            "discount": b,
        }

    def next_capital(self, states: FloatArray, c: FloatArray) -> FloatArray:
        """Next period's log capital by the resource constraint; NaN if nothing is left."""
        y = self.deviations(states, c)["output"]
        kept = (1 - self.delta) * np.exp(states[0]) + self.output_capital * np.exp(y)
        return np.log(kept - self.consumption_capital * np.exp(c))

    def draw_innovations(self, periods: int, rng: np.random.Generator) -> FloatArray:
        """Innovations to (z, b), with shape (periods, 2)."""
        return rng.standard_normal((periods, 2)) * self.innovation_sd

    def levels(self, deviations: dict[str, FloatArray]) -> pd.DataFrame:
        """Log deviations as a table of levels, with one row a period."""
        import pandas as pd

        scale = np.array([self.steady_state[name] for name in deviations])
        values = scale * np.exp(np.column_stack(list(deviations.values())))
        return pd.DataFrame(values, columns=list(deviations))
