"""The estimates for the United States: section 2.4.5, Table 2.6 and Figures 2.6-2.8."""

import numpy as np
import pandas as pd
from _common import Example
from two_step_parts.economies import FOUR_STATES, ar1_in_levels

from ctmodels import discrete
from likelihood.data import read_series
from likelihood.moments import IndirectInference, MinimumDistance, MomentFit, Moments, fit_aiyagari
from likelihood.plots import plot_risk_aversion, plot_surfaces
from likelihood.plots._style import new_figure

YEARS = slice("1967", "2014")
INCOMES = {"AR(1)": ar1_in_levels(0.7, 0.2), "four states": FOUR_STATES}
PRINTED = {"AR(1)": "no minimum", "four states": "1.15", "representative agent": "8.2"}
DIFFERENCES = """
These series differ from the thesis's:
- Output is GNP, where the thesis has gross national income.
- The labour share is compensation and proprietors' income over GNP. The thesis adds business
  transfer payments, which the file lacks, and takes shares of gross domestic income.
- The interest rate is the three-month Treasury bill rate, {r:.2%} on average; the thesis has 5.2%.
- The wealth shares are the Federal Reserve's Distributional Financial Accounts for {first}-{last}.
  The thesis has the World Inequality Database for 1967-2014.
- The representative agent is fitted to real GDP per head. The thesis uses gross national income,
  and does not say how it removes the trend."""


def draw_data(example: Example, ratios: pd.DataFrame, shares: pd.DataFrame) -> None:
    labels = {
        "bottom_50": "wealth share, bottom 50%",
        "top_10": "wealth share, top 10%",
        "labor_share": "labour share",
        "output_depreciation": "output over depreciation",
        "r": "interest rate",
    }
    figure, axes = new_figure(1, len(labels), panel=(2.7, 2.6), sharex=True)
    for ax, (name, label) in zip(axes.flat, labels.items(), strict=True):
        series = (shares if name in shares else ratios)[name]
        ax.plot(series.index.year, series)
        ax.set(xlabel="year", ylabel=label)
    example.figure("figure_2_6", figure)


def describe(fit: MomentFit, printed: str) -> dict[str, object]:
    return {
        "gamma": fit.params["gamma"],
        "std. error": fit.bse["gamma"],
        "identified": fit.identified,
        "data": tuple(fit.moments["data"]),
        "model": tuple(fit.moments["model"]),
        "J p-value": fit.j_pvalue,
        "printed": printed,
    }


def heterogeneous(example: Example, ratios: pd.DataFrame, shares: pd.DataFrame) -> dict:
    """Fits with each income process: to both shares, as in the thesis, and to the bottom's."""
    fits, n = {}, 4 if example.quick else 24
    for label, income in INCOMES.items():
        economy = discrete.Aiyagari(income=income)
        fits[label, "both shares"] = fit_aiyagari(economy, ratios, shares, weights="equal", scan=n)
        if not example.quick:
            bottom = shares[["bottom_50"]]
            fits[label, "bottom 50%"] = fit_aiyagari(
                economy, ratios, bottom, weights="equal", scan=n
            )
    drawn = {", ".join(key): fit for key, fit in fits.items()}
    example.figure("figure_2_7", plot_risk_aversion(drawn))
    return fits


def autocorrelation(log_output: np.ndarray) -> dict[str, float]:
    """The first autocorrelation around a linear trend."""
    time = np.arange(len(log_output)) - (len(log_output) - 1) / 2
    x = log_output - log_output.mean() - time * (time @ log_output) / (time @ time)
    return {"autocorrelation": x[1:] @ x[:-1] / (x @ x)}


def representative(example: Example, technology: pd.Series, log_output: np.ndarray) -> dict:
    """Fits of gamma to output's autocorrelation, at the thesis's productivity process."""
    economy = discrete.RepresentativeAgent(
        alpha=technology["alpha"],
        delta=technology["delta"],
        beta=1 / (1 + technology["r"]),
        persistence=0.97,
        innovation_sd=0.011**0.5,
    )
    options = {"start": {"gamma": 2.0}, "bounds": {"gamma": (0.5, 20)}, "weights": "equal"}

    def population(params: dict[str, float]) -> float:
        return economy.replace(**params).solve().correlation("output", lag=1)

    def simulate(params: dict[str, float], rng: np.random.Generator) -> np.ndarray:
        path = economy.replace(**params).solve().simulate(len(log_output), seed=rng)
        return np.log(path["output"].to_numpy())

    size = 5 if example.quick else 200
    trending = Moments({"autocorrelation": np.corrcoef(log_output[1:], log_output[:-1])[0, 1]})
    problems = {
        "trend left in": MinimumDistance(population, trending, **options),
        "detrended, simulated": IndirectInference(
            simulate, autocorrelation, log_output, simulations=size, replications=size, **options
        ),
    }
    axis = {"gamma": np.geomspace(0.5, 20, 4 if example.quick else 27)}
    fits = {label: problem.fit() for label, problem in problems.items()}
    surfaces = [problems[x].replace(start=fit.params).surface(axis) for x, fit in fits.items()]
    example.figure("figure_2_8", plot_surfaces(surfaces, titles=list(problems)))
    return {("representative agent", label): fit for label, fit in fits.items()}


def run(example: Example) -> None:
    macro_file = example.data("us_macro_quarterly.csv", "the BEA and the Federal Reserve, by FRED")
    share_file = example.data("dfa_wealth_shares.csv", "the Distributional Financial Accounts")
    if macro_file is None or share_file is None:
        print("The estimates for the United States are skipped.")
        return
    macro = read_series(macro_file, frequency="annual").loc[YEARS]
    ratios = pd.DataFrame(
        {
            "labor_share": (macro["CE"] + macro["PI"]) / macro["GNP"],
            "output_depreciation": macro["GNP"] / macro["CFC"],
            "r": macro["TB3MS"] / 100,
        }
    )
    percent = read_series(share_file, ["Bottom50", "top10_derived"], frequency="annual")
    shares = percent.loc[YEARS].dropna().set_axis(["bottom_50", "top_10"], axis="columns") / 100
    print(DIFFERENCES.format(r=ratios["r"].mean(), first=shares.index[0], last=shares.index[-1]))
    draw_data(example, ratios, shares)

    fits = heterogeneous(example, ratios, shares)
    first = (
        next(iter(fits.values())).table().loc[["alpha", "delta", "r"], ["estimate", "std_error"]]
    )
    first["printed"], first["printed std_error"] = [0.3658, 0.0342, 0.052], [0.0135, 0.0492, np.nan]
    example.table("table_2_6", "Table 2.6: the first step, 1967-2014", first)

    log_output = np.log(macro["GDPC1"] / macro["B230RC"]).to_numpy()
    fits |= representative(example, first["estimate"], log_output)
    rows = {", ".join(key): describe(fit, PRINTED[key[0]]) for key, fit in fits.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model, moments")
    example.table("risk_aversion", "The second step: gamma in [0.5, 20]", table)
