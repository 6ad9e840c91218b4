"""The result of estimating earnings risk."""

from dataclasses import dataclass

import pandas as pd

from ctmodels._arguments import checked
from ctmodels.discrete.earnings_risk import EarningsRisk
from ctmodels.income.risk import RiskChain
from likelihood import _text
from likelihood.earnings_risk._profile import intervals
from likelihood.earnings_risk.transitions import matrix_table, with_errors
from likelihood.moments import MomentFit
from likelihood.results import format_estimates


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskFit(MomentFit):
    """A `MomentFit` of an earnings process with hidden risk states; ``nobs`` counts people.

    Attributes
    ----------
    income : RiskChain
        The estimated process. At each level the second risk state is the one that saves more or,
        for a GARCH process, the one with the higher variance.
    economy : EarningsRisk or None
        The estimated economy, unless earnings alone were used.
    transition_se : DataFrame
        The standard errors of `transition`.
    implied : DataFrame
        ``v_l``, ``v_h``, the unemployment rate and ``beta``, with their standard errors.
    weak : tuple of str
        The weakly identified parameters: those whose 95% interval reaches further than 0.1 (for
        probabilities, ``v_l`` and persistences) or a quarter of the estimate (for the others).
    profile : DataFrame or None
        If the process comes from earnings alone, with optimal weights: by ``variance_persistence``,
        the lowest ``objective``, the other parameters there, and their standard errors (``_se``).
    """

    income: RiskChain
    economy: EarningsRisk | None
    transition_se: pd.DataFrame
    implied: pd.DataFrame
    weak: tuple[str, ...] = ()
    profile: pd.DataFrame | None = None

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level ``1 - alpha``: from the `profile` if any, else normal ones."""
        if self.profile is None:
            return super().conf_int(alpha)
        table = intervals(self.profile, alpha, self.statistics.get("variance_inflation", 1.0))
        return table.reindex(self.params.index).fillna(super().conf_int(alpha))

    @property
    def transition(self) -> pd.DataFrame:
        """The estimated transition matrix."""
        return matrix_table(self.income.transition, self.income.names)

    def _details(self) -> list[str]:
        matrix = with_errors(self.transition, self.transition_se).assign(
            share=self.income.stationary
        )
        return [_text.format_table(matrix, 3), format_estimates(self.implied), self._test()]
