"""Estimate an economy from the distribution of wealth in the United States.

Each household in a survey is taken to be a draw from the economy's stationary distribution. If
the share f_b of N households lies in bracket b, and the economy with parameters theta puts the
probability P_b(theta) there, the log-likelihood is

    l(theta) = N sum_b f_b log P_b(theta).

Each evaluation solves for the equilibrium. The fit also allows for errors in reported wealth, and
for the survey's oversampling of the rich; docs/fitting.md says how.
"""

from ctmodels import PerpetualYouth
from likelihood import WealthLikelihood
from likelihood.data import read_wealth
from likelihood.plots import plot_fit, save_figure

# These brackets come with the library, and were computed from the Federal Reserve's 2016 Survey
# of Consumer Finances. For a file of your own: read_wealth(path, wealth="...", weight="...").
survey = read_wealth("example:us")

# Income risk alone makes nobody very rich. In this economy households also differ in patience,
# bear risk on their returns, and die. We estimate the mean and the spread of the discount rate,
# the risk on returns, and productivity, which turns the model's units into dollars.
model = WealthLikelihood(PerpetualYouth(), survey, free=["rho", "rho_sd", "return_sd", "tfp"])
fit = model.fit()

# Read the summary to its end: it lists what was held fixed, and any reason for doubt.
print(fit.summary())

# The fit is an object to compute with. fit.economy is the economy at the estimates.
low, high = fit.conf_int().loc["return_sd"]
print(f"\nA year's return has a standard deviation of {low:.1%} to {high:.1%}.")
print(f"The median household has ${fit.economy.solve().wealth.median():,.0f}.")

# Bracket by bracket, where does the economy miss the data?
save_figure(plot_fit(fit, survey), "fit_us_wealth.png", overwrite=True)
