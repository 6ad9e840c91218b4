"""Intervals for gamma when the income process is estimated too (section 2.4.3)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from _common import Example
from two_step_parts.replications import rejections, replicate, score

from ctmodels import discrete
from ctmodels.income import AR1, MarkovChain, rouwenhorst
from likelihood import WealthSample
from likelihood.earnings import EarningsModel, read_earnings, simulate_earnings
from likelihood.moments import MomentFit, fit_aiyagari

PEOPLE, HOUSEHOLDS, PERIODS, NOISE = 5000, 10_000, 200, 0.01
EARNINGS = {"persistence": 0.9, "innovation_variance": 0.03}


def chain(persistent: AR1) -> MarkovChain:
    return rouwenhorst(persistent, n=5).to_levels()


INCOME = chain(AR1(persistence=0.9, innovation_sd=0.03**0.5))
TRUTH = discrete.Aiyagari(gamma=3, alpha=0.36, delta=0.08, r=0.02, income=INCOME)


def estimate(equilibrium: Any, carried: bool, rng: np.random.Generator) -> MomentFit:
    """Simulate an earnings panel, aggregate ratios and a survey of wealth, and fit all three."""
    rows = simulate_earnings(PEOPLE, seed=rng, **EARNINGS)
    earnings = EarningsModel(read_earnings(rows, earnings="log_earnings")).fit()
    means = {"labor_share": 0.64, "output_capital": 0.10 / 0.36}
    ratios = pd.DataFrame({name: x * rng.normal(1, NOISE, PERIODS) for name, x in means.items()})
    survey = WealthSample(equilibrium.wealth.ppf(rng.random(HOUSEHOLDS)))
    guess = TRUTH.replace(gamma=2, income=chain(earnings.process.persistent))
    income = {"income_fit": earnings, "income_chain": lambda fit: chain(fit.process.persistent)}
    return fit_aiyagari(guess, ratios, survey, scan=0, grid=200, **(income if carried else {}))


def run(example: Example) -> None:
    equilibrium, truth, rows = TRUTH.solve(2000), {"gamma": TRUTH.gamma}, {}
    for label, carried, replications in [("carried", True, 200), ("ignored", False, 50)]:
        task = partial(estimate, equilibrium, carried)
        draws = replicate(example, f"income_{label}", task, truth, replications)
        extras = {"J rejects": rejections(draws), "converged": len(draws)}
        rows[label] = score(draws, truth).iloc[0].to_dict() | extras
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("its uncertainty")
    example.table("income_uncertainty", "gamma with an estimated income process", table, 3)
