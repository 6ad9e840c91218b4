"""Estimate an earnings process from a panel, and turn it into a Markov chain.

Once age and year effects are removed, a person's log earnings are

    y_t = alpha + eps_t + nu_t,    eps_t = persistence * eps_{t-1} + eta_t.

alpha is fixed for life, eta is a shock that persists, and nu is one that lasts a year. Each leaves
its own mark on the autocovariances of y: nu adds to the variance only, eps fades with the lag, and
alpha never fades. The panel is simulated, so we know the answer.
"""

import pandas as pd

from ctmodels.income import rouwenhorst
from likelihood.earnings import EarningsModel, read_earnings, simulate_earnings

truth = {
    "persistence": 0.9,
    "innovation_variance": 0.03,  # of eta
    "transitory_variance": 0.06,  # of nu
    "fixed_effect_variance": 0.08,  # of alpha
    "initial_variance": 0.05,  # of eps at the first age
}
rows = simulate_earnings(10_000, periods=10, seed=0, **truth)

# A row is a person in a year. The path of a CSV or Stata file would do as well as this table.
model = EarningsModel(read_earnings(rows, earnings="log_earnings"))

# Minimum distance matches the autocovariances. The Gaussian likelihood is the more precise.
distance, fit = model.fit(), model.fit(method="likelihood")
columns = [pd.Series(truth), distance.params, distance.bse, fit.params, fit.bse]
table = pd.concat(columns, axis=1, keys=["truth", "distance", "s.e.", "likelihood", "s.e."])
print("Estimates from 10,000 simulated people", table.round(4).to_string(), sep="\n")

# It is tempting to fit a plain AR(1). But the drop in the autocovariance from lag 0 to lag 1,
# which is nu's doing, is then mistaken for a fast decay.
plain = EarningsModel(model.data, fixed={"transitory_variance": 0}).fit(method="likelihood")
print(f"\npersistence without the transitory shock: {plain.params['persistence']:.2f}")

# An economy needs finitely many states: here 7 for eps, 3 for nu and 3 for alpha.
chain = rouwenhorst(fit.process, n=(7, 3, 3))
print(f"variance of log earnings in the chain: {chain.moments().variance:.4f}")

# to_levels() takes exponentials and scales the mean to 1, as discrete.Aiyagari(income=...) wants.
income = chain.to_levels()
print(f"Its {income.n} states run from {income.values.min():.2f} to {income.values.max():.2f}.")
