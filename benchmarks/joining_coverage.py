"""Coverage of 95% intervals after a first step, with observed income, and across waves.

Everything is simulated. Run this file itself, with the names of some studies or with none for all.
Finished surveys are kept in results/joining_coverage, so a run can be resumed.
"""

import sys
from pathlib import Path

import pandas as pd

from ctmodels import Aiyagari, ComponentIncome, DiffusionIncome
from likelihood import WealthLikelihood, WealthSample, fit_waves
from likelihood._text import markdown_table
from likelihood.earnings import EarningsModel, read_earnings, simulate_earnings
from likelihood.runs import run_tasks

SURVEYS, HOUSEHOLDS = 200, 5000
PANEL = {"persistence": 0.8, "innovation_variance": 0.05, "transitory_variance": 0.05}
LASTING = PANEL["innovation_variance"] / (1 - PANEL["persistence"] ** 2)
EARNERS = Aiyagari(income=ComponentIncome.from_variances(0.8, LASTING, 0.05, nodes=(3, 2, 1)))
REPORTERS = Aiyagari(income=DiffusionIncome(persistence=0.8, volatility=0.3, n=3))
SOLVED = {economy: economy.solve() for economy in (EARNERS, REPORTERS, Aiyagari())}


def covers(fit, economy):
    truth = pd.Series(economy.parameters)[fit.params.index]
    return (abs(fit.params - truth) < 1.96 * fit.bse).to_dict()


def two_steps(_, rng):
    """The income process comes from a panel, and is then held in the fit to wealth."""
    earnings = simulate_earnings(
        **PANEL, fixed_effect_variance=0, initial_variance=LASTING, seed=rng
    )
    panel = read_earnings(earnings, earnings="log_earnings")
    first = EarningsModel(panel, stationary=True, fixed={"fixed_effect_variance": 0}).fit()
    income, found = first.to_income(nodes=(3, 2, 1)), {}
    wealth = SOLVED[EARNERS].wealth.rvs(4 * HOUSEHOLDS, seed=rng)
    wealth *= rng.lognormal(0, 0.1, wealth.size)
    for label, process in {"": income, ", taken as known": income.replace(cov=None)}.items():
        economy = EARNERS.replace(income=process)
        model = WealthLikelihood(economy, wealth, ["gamma", "tfp"], wealth_error=0.1)
        fit = model.fit(model.start, starts=1, checks=False, tol=1e-3)
        found |= {name + label: x for name, x in covers(fit, EARNERS).items()}
    return found


def income(_, rng):
    """Total income, a fifth of it reported as zero, with an error of 0.3 that is estimated."""
    solved = SOLVED[REPORTERS]
    wealth, states = solved.wealth.rvs_joint(HOUSEHOLDS, seed=rng)
    total = solved.w * REPORTERS.income.levels[states] + solved.r * wealth
    total *= rng.lognormal(0, 0.3, HOUSEHOLDS) * (rng.random(HOUSEHOLDS) > 0.2)
    sample = WealthSample(wealth, income=total, income_kind="total")
    model = WealthLikelihood(REPORTERS, sample, ["rho", "tfp", "volatility"], below="censor")
    fit = model.fit(model.start, starts=1, checks=False, tol=1e-3)
    error, bse = (fit.statistics[name] for name in ("income_error", "income_error_bse"))
    return covers(fit, REPORTERS) | {"income_error": abs(error - 0.3) < 1.96 * bse}


def waves(_, rng):
    """Two waves of one economy, which share gamma. A test covers if it does not reject."""
    law = SOLVED[Aiyagari()].wealth
    samples = {wave: WealthSample(law.rvs(HOUSEHOLDS, seed=rng)) for wave in "ab"}
    result = fit_waves(Aiyagari(), samples, ["gamma", "tfp"], shared=["gamma"], starts=1)
    tests = (result.changes["p_value"] > 0.05).add_prefix("no change in ").to_dict()
    return tests | {"shared gamma": abs(result.params["gamma"] - 2) < 1.96 * result.bse["gamma"]}


STUDIES = {"two-steps": two_steps, "income": income, "waves": waves}


def main(names):
    for name in names or STUDIES:
        folder = Path(__file__).parents[1] / "results" / "joining_coverage" / name

        def task(index, rng, study=STUDIES[name]):
            return {key: float(x) for key, x in study(index, rng).items()}

        run = run_tasks(task, SURVEYS, seed=0, checkpoint=folder)
        shares = pd.DataFrame(run.succeeded).sum() / SURVEYS  # A failure does not cover.
        table = shares.map("{:.1%}".format).to_frame("covered").rename_axis(name)
        print(f"{markdown_table(table)}\n{len(run.failures)} failed\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
