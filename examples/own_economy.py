"""An economy of your own: a tax on all income pays a benefit to the unemployed.

A household in income state j, with wealth a, saves

    da/dt = (1 - tax) (r a + w e_j) + benefit_j - c.

The benefit goes to state 0, and uses up the revenue, tax (r K + w L). To define the economy we
need only say what households face at each interest rate. It can then be solved and estimated
like any other. The households below are simulated, so we know the answer.
"""

import dataclasses

import numpy as np

from ctmodels import Aiyagari, Household, PoissonIncome
from likelihood import WealthLikelihood, WealthSample


@dataclasses.dataclass(frozen=True, kw_only=True)
class WelfareState(Aiyagari):
    tax: float = 0.02  # every float field is a parameter

    BOUNDS = Aiyagari.BOUNDS | {"tax": (0.001, 0.2)}  # where an estimator may search

    def household(self, r: float) -> Household:
        earnings, shares = self.firm.wage(r) * self.income.levels, self.income.stationary
        revenue = self.tax * (shares @ earnings + r * self.asset_demand(r))
        benefit = np.array([revenue / shares[0], 0.0])
        net = PoissonIncome(levels=(1 - self.tax) * earnings + benefit, rates=self.income.rates)
        return super().household(r).replace(r=(1 - self.tax) * r, w=1.0, income=net)


# The unemployed find a job at the rate 1 a year, and the employed lose theirs at the rate 0.1.
jobs = PoissonIncome(levels=[0.2, 1.0], rates=[[0, 1.0], [0.1, 0]])
truth = WelfareState(rho=0.049, tax=0.02, income=jobs)

# Better insurance means less precautionary saving, and so a higher interest rate.
for tax in (0.001, 0.02, 0.05):
    print(f"With a tax of {tax:.1%}, r = {truth.replace(tax=tax).solve().r:.4%}")

# So wealth says something about the tax. Draw a survey, and estimate from a wrong guess.
survey = WealthSample(truth.solve().wealth.rvs(20_000, seed=0), name="simulated wealth")
fit = WealthLikelihood(truth.replace(rho=0.03, tax=0.01), survey, free=["rho", "tax"]).fit()

print("\nEstimates from 20,000 simulated households")
for name, estimate in fit.params.items():
    print(f"{name}: {estimate:.5f} (s.e. {fit.bse[name]:.5f}); truth {truth.parameters[name]}")
