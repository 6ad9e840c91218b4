"""An economy with what makes real wealth unequal: death, risky returns and unequal patience."""

import dataclasses
import math

from ctmodels._arguments import checked
from ctmodels.continuous.economies.aiyagari import Aiyagari
from ctmodels.continuous.economies.household import Household, Lives
from ctmodels.income.diffusion import DiffusionIncome
from ctmodels.income.poisson import JumpProcess

_PERSISTENCE, _STATIONARY_SD = 0.95, 0.9  # of log income
_INCOME = DiffusionIncome(
    persistence=_PERSISTENCE,
    volatility=_STATIONARY_SD * math.sqrt(-2.0 * math.log(_PERSISTENCE)),
    n=11,
    pareto_tail=True,
)


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class PerpetualYouth(Lives, Aiyagari):
    """Aiyagari's firm, with households that die, bear return risk and differ in patience.

    Households die at the rate ``d = death_rate`` whatever their age (Blanchard, 1985), and so
    discount at ``rho + d``. A survivor's wealth follows

        da = ((r + (1 - inheritance) d) a + borrowing_wedge min(a, 0) + w e - c) dt
             + return_sd max(a, 0) dW,

    where ``dW`` is its own shock, which it can neither insure nor avoid. This random growth gives
    wealth a Pareto tail (Benhabib, Bisin and Zhu, 2016). Newborns draw their income state from its
    stationary law. Mean wealth is the firms' capital, plus any public debt. Time is in years.

    Parameters
    ----------
    rho, rho_sd : float
        The mean of the discount rate across permanent types, and its standard deviation.
    types : int
        The number of equally likely types. Their discount rates are evenly spaced, as in Carroll,
        Slacalek, Tokuoka and White (2017), and type 0 is the most patient.
    return_sd : float
        The standard deviation of the return on positive wealth, per square root of a year.
    death_rate : float
        One over the expected years of adult life.
    inheritance : float
        The share of estates that goes to newborns, whose wealth is then lognormal with a standard
        deviation of 1 in logs. The rest is paid to survivors as an annuity.
    borrowing_wedge : float
        What borrowers pay over the return on savings. It is a cost of lending, paid to nobody.
    income : PoissonIncome, LadderIncome or DiffusionIncome
        By default log income has a persistence of 0.95 and a stationary standard deviation of 0.9,
        on 11 states, and the top tenth of earners have a Pareto law.
    gamma, alpha, delta, tfp, borrowing_limit, government, frisch, disutility
        As in :class:`Aiyagari`.

    Examples
    --------
    >>> round(PerpetualYouth().solve().wealth.gini(), 2)
    0.85
    """

    gamma: float = 1.5
    rho: float | tuple[float, ...] = 0.06
    rho_sd: float = 0.025
    types: int = 5
    return_sd: float = 0.15
    death_rate: float = 0.02
    delta: float = 0.05
    income: JumpProcess = _INCOME

    BOUNDS = Aiyagari.BOUNDS | {
        "rho_sd": (1e-4, 0.2),
        "return_sd": (1e-3, 0.8),
        "death_rate": (1e-3, 0.2),
        "inheritance": (0.0, 1.0),
        "borrowing_wedge": (0.0, 1.0),
    }

    # How a likelihood treats a survey, unless it is told otherwise.
    _FIT_DEFAULTS = {
        "free": ("rho", "rho_sd", "return_sd", "tfp"),
        "below": "censor",
        "top_censor": None,
        "wealth_error": 0.2,
        "weighting": "efficient",
        "macro": {"r": (0.03, 0.005)},
    }
    _NOT_IDENTIFIED = {
        "gamma": "return risk and the spread of patience can offset it, so that what is left to "
        "pin it down is the lumps of the discretised income process"
    }

    def household(self, r: float) -> Household:
        """Return the households' problem when the interest rate is ``r``."""
        wage, wealth = self._prices(r)
        return self._household(r, wage, newborn_wealth=self.inheritance * wealth)
