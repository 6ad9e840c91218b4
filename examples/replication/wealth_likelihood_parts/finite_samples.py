"""Tables 2 and 3 and Figures 3 to 5: the estimator on simulated samples."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from _common import Example

from ctmodels import Aiyagari
from ctmodels.errors import ConvergenceError
from likelihood import WealthLikelihood
from likelihood.plots import plot_monte_carlo
from likelihood.runs import run_tasks
from likelihood.wealth import MonteCarlo, monte_carlo

from .printed import FREE, TABLE_2, TABLE_3

AGGREGATES = ["r", "capital_output", "saving_rate"]


def unrestricted(example: Example) -> None:
    study = _study(example, "table_2", nobs=list(TABLE_2))
    printed = pd.DataFrame([row for rows in TABLE_2.values() for row in rows])
    ours = study.table().query("quantity in @FREE").droplevel("scenario")
    table = _beside(ours, printed, ["bias", "std_error", "mse"])
    example.table("table_2", "Table 2: all four parameters free", table, 3)
    example.table("table_2_counts", "Its fits", study.counts().droplevel("scenario"))
    example.figure("figure_3", plot_monte_carlo(study, FREE, nobs=[50000, 5000]))
    example.figure("figure_4", plot_monte_carlo(study, AGGREGATES, nobs=[50000, 5000]))


def bias_in_gamma(example: Example) -> None:
    """Repeat Table 2 at N = 5,000 without the fold, and on textbook grids."""
    economy = Aiyagari()
    models = {
        "default grid": WealthLikelihood(economy, free=FREE),
        "tfp free in place of alpha": WealthLikelihood(
            economy, free=["gamma", "rho", "tfp", "delta"]
        ),
    }
    options: dict[str, Any] = {"seed": 0, "n_jobs": example.jobs}
    replications = 2 if example.quick else 500
    fits = {
        label: monte_carlo(model, 5000, replications=replications, **options).fits
        for label, model in models.items()
    }
    for top in (40, 100):
        grid = np.linspace(0, top, 500)
        model = WealthLikelihood(economy, free=FREE, grid=grid, scheme="upwind")
        run = run_tasks(partial(_fit_own_sample, model), replications, **options)
        fits[f"500 upwind nodes on [0, {top}]"] = pd.DataFrame(run.succeeded)
    rows = {label: _biases(table, economy) for label, table in fits.items()}
    example.table("table_2_gamma", "The bias in gamma at N = 5,000", pd.DataFrame(rows).T, 3)


def _fit_own_sample(model: WealthLikelihood, _: int, rng: np.random.Generator) -> pd.Series:
    """Simulate and fit on one grid, so that its error is part of the truth."""
    wealth = model.replace().wealth(model.start).above_limit().rvs(5000, seed=rng)
    fit = model.replace(data=wealth).fit(model.start, starts=1, checks=False)
    if not fit.converged:
        raise ConvergenceError("The fit did not converge.")
    return fit.params


def _biases(fits: pd.DataFrame, economy: Aiyagari) -> dict[str, float]:
    errors = (fits.filter(FREE) - pd.Series(economy.parameters).filter(FREE)).dropna(how="all")
    gamma = errors["gamma"]
    spread = {"its error": gamma.sem(), "median": gamma.median(), "s.e.": gamma.std()}
    others = errors.mean().filter(FREE[1:]).add_prefix("bias in ").to_dict()
    return {"fits": len(errors), "bias": gamma.mean()} | spread | others


def calibrated(example: Example) -> None:
    scenarios = {label: fixed for label, (fixed, _) in TABLE_3.items()}
    study = _study(example, "table_3", nobs=5000, scenarios=scenarios)
    printed = pd.DataFrame([row for _, rows in TABLE_3.values() for row in rows])
    ours = study.table().query("quantity in @FREE").droplevel("nobs")
    table = _beside(ours, printed, ["bias", "mse"])
    example.table("table_3", "Table 3: alpha or delta fixed, rightly or at two thirds", table, 3)
    example.table("table_3_counts", "Its fits", study.counts().droplevel("nobs"))
    names, shown = [*FREE[:3], *AGGREGATES], ["delta right", "delta wrong"]
    example.figure("figure_5", plot_monte_carlo(study, names, scenarios=shown))


def _study(example: Example, name: str, **design: Any) -> MonteCarlo:
    return monte_carlo(
        WealthLikelihood(Aiyagari(), free=FREE),
        replications=3 if example.quick else 500,
        seed=0,
        n_jobs=example.jobs,
        checkpoint=example.out / "checkpoints" / name,
        progress=True,
        **design,
    )


def _beside(ours: pd.DataFrame, printed: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(index=ours.index)
    for position, column in enumerate(columns):
        table[column], table[f"printed {column}"] = ours[column], printed[position].to_numpy()
    return table.assign(coverage=ours["coverage"])
