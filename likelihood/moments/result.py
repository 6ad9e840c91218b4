"""The result of matching moments."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from likelihood import _text
from likelihood.results import Estimate

_MOMENTS_SHOWN = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MomentFit(Estimate):
    """An `Estimate` from matching moments. After two steps it holds the parameters of both.

    Attributes
    ----------
    moments : DataFrame
        One row a moment: ``data``, ``model`` and the data's ``se``.
    jacobian : DataFrame
        Derivatives of the model's moments (rows) in the parameters (columns).
    sensitivity : DataFrame
        Derivatives of the estimates (rows) in the data's moments (columns).
    at_bound, unidentified : tuple of str
        Parameters that ended on a bound, and those in a flat direction. Neither kind has a
        standard error.
    """

    moments: pd.DataFrame
    jacobian: pd.DataFrame
    sensitivity: pd.DataFrame
    at_bound: tuple[str, ...] = ()
    unidentified: tuple[str, ...] = ()

    @property
    def identified(self) -> bool:
        """Whether the minimum is interior and curved in every direction."""
        return not (self.at_bound or self.unidentified)

    @property
    def objective(self) -> float:
        """The minimised weighted distance (of the last step)."""
        return self.statistics["objective"]

    @property
    def j_statistic(self) -> float:
        """The statistic of the overidentifying restrictions; NaN where there are none."""
        return self.statistics["j_statistic"]

    @property
    def j_df(self) -> int:
        """Its degrees of freedom."""
        return self.statistics["j_df"]

    @property
    def j_pvalue(self) -> float:
        """Its p-value: chi-squared, or Hotelling's if the covariance is resampled or simulated."""
        return self.statistics["j_pvalue"]

    def _details(self) -> list[str]:
        table = self.moments.rename(columns={"se": "std. error"})
        return [_text.format_table(table) if len(table) <= _MOMENTS_SHOWN else "", self._test()]

    def _test(self) -> str:
        lines = [f"Objective {self.objective:.6g}, with {len(self.moments):,} moment(s)."]
        if self.j_df:
            lines.append(
                f"J test: {self.j_statistic:.4g} on {self.j_df:,} degree(s) of freedom, "
                f"p = {self.j_pvalue:.3g}."
            )
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AiyagariFit(MomentFit):
    """The result of `fit_aiyagari`. ``statistics["beta"]`` is the market-clearing discount factor.

    Attributes
    ----------
    economy : discrete.Aiyagari
        At the estimates.
    scan : Series
        The second step's objective by gamma; NaN where there is no equilibrium.
    """

    economy: Any
    scan: pd.Series

    def _details(self) -> list[str]:
        return [*super()._details(), f"The market clears at beta = {self.statistics['beta']:.4f}."]
