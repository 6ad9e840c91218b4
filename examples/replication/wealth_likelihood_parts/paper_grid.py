"""Tables 4 to 6 by the paper's own numerical method (its section 3 and appendix E)."""

import numpy as np
import pandas as pd
from _common import Example
from scipy.optimize import minimize

from ctmodels import Aiyagari, ModelError
from likelihood import WealthLikelihood, WealthSample

from .printed import ESTIMATES, INEQUALITY

NODES = 2000
# The density at the survey's largest fortunes underflows, and the paper does not say what it does
# then. We floor it, near the smallest floating-point number or near the precision of one.
FLOORS = (1e-300, 1e-16)


def logarithmic_grid(sample: WealthSample) -> np.ndarray:
    """The borrowing limit, and nodes evenly spaced in logs over the range of positive wealth."""
    positive = sample.wealth[sample.wealth > 0]
    return np.append(0.0, np.geomspace(positive.min(), positive.max(), NODES - 1))


def loglike(economy: Aiyagari, sample: WealthSample, grid: np.ndarray, floor: float) -> float:
    """The weighted mean of the log density, with none of the rich censored."""
    law, kept = economy.solve(grid, scheme="upwind").wealth, sample.wealth > 0
    if sample.states is None:
        density = law.pdf(sample.wealth[kept])
    else:
        shares = enumerate(law.state_probabilities)
        by_state = [share * law.given_state(s).pdf(sample.wealth[kept]) for s, share in shares]
        density = np.choose(sample.states[kept], by_state)
    return float(np.average(np.log(np.maximum(density, floor)), weights=sample.weights[kept]))


def refit(
    economy: Aiyagari, start: pd.Series, sample: WealthSample, grid: np.ndarray, floor: float
) -> pd.Series:
    """The local maximum that a simplex search in the logs reaches from ``start``."""

    def loss(logs: np.ndarray) -> float:
        try:
            return -loglike(economy.replace(**(start * np.exp(logs))), sample, grid, floor)
        except ModelError:
            return np.inf

    simplex = np.vstack([np.zeros(len(start)), 0.03 * np.eye(len(start))])
    with np.errstate(divide="ignore"):
        bounds = [np.log(np.array(economy.bounds[name]) / x) for name, x in start.items()]
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-6}
    found = minimize(loss, simplex[0], method="Nelder-Mead", bounds=bounds, options=options)
    return start * (np.exp(found.x) if found.success else np.nan)


def run(example: Example, economy: Aiyagari, samples: dict[str, WealthSample]) -> None:
    """Solve each scenario at its printed estimates, and fit it again from there."""
    grid, inequality, estimates = logarithmic_grid(next(iter(samples.values()))), {}, {}
    for scenario, sample in samples.items():
        printed = pd.Series({name: pair[0] for name, pair in ESTIMATES[scenario].items()})
        ours = economy.replace(**printed).solve(grid, scheme="upwind").wealth.inequality()
        inequality[f"{scenario}, paper's grid"] = ours
        inequality[f"{scenario}, printed"] = dict(zip(ours, INEQUALITY[scenario], strict=True))
        model = WealthLikelihood(economy, sample, list(printed.index), grid=grid, scheme="upwind")
        fits = {"censored": model.fit(printed.to_dict(), starts=1, checks=False).params}
        for floor in () if example.quick else FLOORS:
            fits[f"floor {floor:g}"] = refit(economy, printed, sample, grid, floor)
        estimates[scenario] = pd.DataFrame(fits).assign(printed=printed)
    title = "Tables 5 and 6 at the printed estimates, on the paper's grid"
    example.table("paper_grid_inequality", title, pd.DataFrame(inequality).T)
    title = "Tables 4 and 6, fitted on the paper's grid"
    example.table("paper_grid_estimates", title, pd.concat(estimates), 3)
