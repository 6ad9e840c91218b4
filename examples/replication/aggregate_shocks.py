"""Shocks to productivity and patience, from US output and consumption with the 2016 SCF.

The wealth shares are not fitted. They show how much of inequality's movement the shocks explain.
"""

import numpy as np
import pandas as pd
from _common import Example

from ctmodels import Aiyagari, PerpetualYouth
from likelihood import SeriesLikelihood, WealthLikelihood
from likelihood.data import read_series, read_wealth
from likelihood.plots import plot_decomposition, plot_responses

SHOCKS = {"tfp": {"decay": 0.1, "volatility": 0.015}, "rho": {"decay": 0.5, "volatility": 0.3}}
SOURCES = {
    "us_macro_quarterly.csv": "the BEA, by way of FRED",
    "scf_2016.csv.gz": "the Federal Reserve's Survey of Consumer Finances",
    "dfa_wealth_shares.csv": "the Federal Reserve's Distributional Financial Accounts",
}


def united_states(macro, scf, shares):
    """Return the likelihood of output and consumption per head with the survey, and the share."""
    us = read_series(macro, ["GDPC1", "B230RC", "A796RX0Q048SBEA", "services_pc_derived"])["1984":]
    spent = us["A796RX0Q048SBEA"] + us["services_pc_derived"]
    series = pd.DataFrame({"output": us["GDPC1"] / us["B230RC"], "consumption": spent})
    sample = read_wealth(scf, wealth="networth", weight="wgt", cluster="household")
    survey = WealthLikelihood(PerpetualYouth(), sample)
    top = read_series(shares, "top10_derived")["top10_derived"] / 100
    return SeriesLikelihood(survey.economy, series, list(SHOCKS), survey=survey), top


def simulated():
    """Return the same for a simulated history of a small economy, with no survey."""
    economy = Aiyagari().replace(rate_0_1=0.5, rate_1_0=0.3)
    history = economy.linearize().simulate(SHOCKS, 144, ["output", "consumption", "top_10"])
    top = history.pop("top_10")
    return SeriesLikelihood(economy, history, list(SHOCKS), period=0.25), top


def explained(data, model):
    """Compare the share's movements with those that the smoothed shocks imply."""
    both, rows = pd.DataFrame({"data": data, "model": model}).dropna(), {}
    time = np.vander(np.arange(len(both)), 2)
    detrended = both - time @ np.linalg.lstsq(time, both, rcond=None)[0]
    views = {"level": both, "around a linear trend": detrended, "yearly change": both.diff(4)}
    for name, x in views.items():
        rows[name] = {
            "sd in the data, points": 100 * x.data.std(),
            "sd from the shocks": 100 * x.model.std(),
            "correlation": x.data.corr(x.model),
            "share of variance explained": 1 - (x.data - x.model).var() / x.data.var(),
        }
    return pd.DataFrame(rows).T.rename_axis("top 10% share")


if __name__ == "__main__":
    example = Example("aggregate_shocks", __doc__)
    files = [None] if example.quick else [example.data(*item) for item in SOURCES.items()]
    if not all(files):
        print("\nThese data are simulated.")
    model, top = united_states(*files) if all(files) else simulated()
    fit = model.fit()
    print(fit.summary())
    example.table("estimates", "Estimates", fit.table())
    history = {
        name: model.decompose(fit.params, name) for name in ("output", "consumption", "top_10")
    }
    share = history["top_10"]
    example.table("top_10", "What the shocks explain", explained(top, share["total"]), digits=2)
    share["data"] = top - (top - share["total"]).mean()
    example.figure("history", plot_decomposition(history))
    linear = fit.economy.linearize()
    responses = {
        name: linear.impulse_response(name, x["volatility"], x["decay"])
        for name, x in fit.shocks.items()
    }
    example.figure("responses", plot_responses(linear, responses))
