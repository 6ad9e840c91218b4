"""What can a survey of wealth identify? From the Fisher information to the posterior.

The likelihood of wealth is almost flat along one curve: a higher capital share, alpha, together
with a higher depreciation rate, delta, gives nearly the same distribution. We first see that
without any data. Then we hold alpha fixed, and sample the posterior of the other parameters,

    p(theta | wealth), which is proportional to p(wealth | theta) p(theta).

The households are simulated, so we know the answer.
"""

from scipy import stats

from ctmodels import Aiyagari
from likelihood import WealthLikelihood
from likelihood.sampling import summarize
from likelihood.wealth import identify

truth = Aiyagari(gamma=2, rho=0.049, alpha=0.36, delta=0.1038)

# The inverse of the Fisher information gives the standard errors to expect from a sample.
everything = WealthLikelihood(truth, free=["gamma", "rho", "alpha", "delta"])
curvature = identify(everything, nobs=5000, profiles=False).curvature
print("Standard errors to expect from 5,000 households")
for name, error in curvature.bse.items():
    print(f"s.e. of {name}: {error:.4f}")
print(curvature.flattest)

# So alpha has to come from elsewhere, such as the national accounts. Leaving a parameter out of
# `free` holds it at the economy's value.
wealth = truth.solve().wealth.rvs(5000, seed=0)
model = WealthLikelihood(truth, wealth, free=["gamma", "rho", "delta"])

# A prior is any scipy.stats distribution. Those that we leave out get wide defaults.
# The sampler runs until it has the equivalent of `ess` independent draws.
draws = model.sample(priors={"gamma": stats.lognorm(s=0.5, scale=2)}, ess=400, seed=0)

# Every draw is a solved economy, so prices and inequality have posteriors too.
print("\nThe posterior, from 5,000 simulated households")
print(summarize(draws).loc[["gamma", "rho", "delta", "r", "gini"]].iloc[:, :5].round(4))
