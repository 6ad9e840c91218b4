"""The true economies behind the simulated panels, and where each estimator starts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from earnings_risk_parts import printed
from scipy.optimize import brentq

from ctmodels.discrete import EarningsRisk
from ctmodels.income import GARCH, RiskChain

# The paper states no interest rate. This one is inferred: it gives the betas of its Tables 3 and 5.
R = 0.012
PERIODS = 4
TRUE_NODES = 6000
# The paper estimates neither form. These variances are near those of its Table 5.
VARIANCE = ("variance_intercept", "variance_persistence", "arch", "leverage")
OTHER_FORMS = {"ngarch": (2.0, 0.1, 0.4, 0.4), "egarch": (1.1, 0.1, 0.5, 0.15)}


class Design(NamedTuple):
    """A solved economy or a chain, its parameters, and the options of the fit."""

    model: Any
    truth: pd.Series
    options: dict[str, Any]


def garch_truth() -> tuple[RiskChain, dict[str, float]]:
    """Return Table 5's process. Its depth is not printed, and is backed out of the first entry."""
    process, (low, high) = GARCH(**printed.TABLE_5_GARCH), printed.TABLE_5_LEVELS
    spread = float(np.log(high / low))

    def chain(depth: float) -> RiskChain:
        return RiskChain.from_garch(process, log_levels=[0, depth, depth + spread])

    depth = brentq(lambda x: chain(x).transition[0, 0] - printed.TABLE_5_MATRIX[0][0], 3, 6)
    return chain(depth), printed.TABLE_5_GARCH | {"depth": depth, "spread": spread}


def design(strategy: str) -> Design:
    """Return Table 3's economy for "savings", and Table 5's for the other strategies.

    The name of another form of the variance gives a chain of that form, for earnings alone.
    """
    if strategy in OTHER_FORMS:
        truth = garch_truth()[1] | dict(zip(VARIANCE, OTHER_FORMS[strategy], strict=True))
        own = {name: x for name, x in truth.items() if name not in ("depth", "spread")}
        levels = np.cumsum([0, truth["depth"], truth["spread"]])
        chain = RiskChain.from_garch(GARCH(form=strategy, **own), log_levels=levels)
        return Design(chain, pd.Series(truth), {"strategy": "earnings", "form": strategy})
    if strategy == "savings":
        economy = EarningsRisk(r=R)
        entries = np.ndenumerate(economy.income.transition)
        truth = {f"p_{i}_{j}": p for (i, j), p in entries if i != j} | {"v_l": economy.income.v_l}
        options = {"start": {"transition": printed.EXAMPLE_5, "v_l": 0.5, "gamma": 2.0}}
    else:
        chain, truth = garch_truth()
        economy, options = EarningsRisk(r=R, gamma=printed.TABLE_5_GAMMA, income=chain), {}
    solved = economy.solve(TRUE_NODES)
    if strategy != "earnings":
        truth = truth | {"gamma": economy.gamma, "beta": solved.beta}
        options |= {"r": R, "wealth": "net_worth"}
    return Design(solved, pd.Series(truth), options | {"strategy": strategy})
