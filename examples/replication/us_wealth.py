"""Economies that come near the distribution of wealth in the United States.

Fits income ladders of two to five states to the 2013 Survey of Consumer Finances, reports what the
fit identifies, and shows what patience that differs by state does to the tail. Without the survey
it fits households simulated from a ladder.
"""

import pandas as pd
from _common import Example

from ctmodels import Aiyagari, LadderIncome
from likelihood import WealthLikelihood, WealthSample, fit_ladders
from likelihood.data import read_wealth
from likelihood.plots import plot_fit

SUPERSTARS = LadderIncome(steps=[1.5, 2.0], up=[0.03, 0.004], down=[0.04, 0.05])


def survey(example):
    path = example.data("scf_2013.csv.gz", "the Federal Reserve's SCF 2013 summary extract")
    if path is not None:
        sample = read_wealth(path, wealth="networth", weight="wgt", cluster="household")
        return sample.replace(name="net worth, dollars")
    print("Using 5,000 simulated households instead.")
    wealth = Aiyagari(income=SUPERSTARS).solve().wealth.rvs(5000, seed=0)
    return WealthSample(wealth, name="simulated wealth")


def patience():
    """Make the top state more patient, until wealth has a Pareto tail."""
    rows, income = {}, LadderIncome(steps=[0.5, 0.1], up=[0.1, 0.0005], down=[0.1, 0.02])
    for rho in (0.06, 0.05, 0.03, 0.01):
        eq = Aiyagari(gamma=1, rho=(0.06, 0.06, rho), income=income).solve()
        rows[rho] = {"r": eq.r, "tail exponent": eq.tail_exponent, **eq.wealth.inequality()}
    return pd.DataFrame(rows).T.rename_axis("top state's rho")


def macro_data():
    """Compare standard errors at N = 5,000, with and without a measured labour share."""
    free, columns = ["gamma", "rho", "alpha", "delta"], {}
    for label, macro in {
        "wealth alone": {},
        "with the share": {"labor_share": (0.64, 0.0064)},
    }.items():
        wealth = Aiyagari().solve().wealth.ppf([(k + 0.5) / 5000 for k in range(5000)])
        columns[label] = WealthLikelihood(Aiyagari(), wealth, free, macro=macro).fit(starts=1).bse
    return pd.DataFrame(columns)


if __name__ == "__main__":
    example = Example("us_wealth", __doc__)
    sample = survey(example)
    size = {"states": 3, "starts": 3} if example.quick else {"states": 5}
    ladders = fit_ladders(Aiyagari(), sample, below="censor", n_jobs=example.jobs, **size)
    print(ladders.fit.summary(), ladders.identification.summary(), sep="\n\n")
    example.table("ladders", "Ladders by number of states", ladders.comparison)
    example.figure("fit", plot_fit(ladders.fit, sample))
    example.table("patience", "A more patient top state", patience())
    example.table("macro", "Standard errors on simulated wealth", macro_data())
