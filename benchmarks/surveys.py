"""PerpetualYouth on real surveys: the table of docs/fitting.md. Run this file itself.

It needs the surveys in the folder that CTMODELS_DATA names.
"""

import os
from pathlib import Path

import pandas as pd

from ctmodels import PerpetualYouth
from likelihood import WealthLikelihood
from likelihood.data import read_wealth

FREE = ["rho", "rho_sd", "return_sd", "tfp"]


def survey(name, **columns):
    path = Path(os.environ["CTMODELS_DATA"], f"{name}.csv.gz")
    return read_wealth(path, wealth="networth", weight="wgt", **columns)


def row(label, fit):
    estimates = [f"{fit.params[n]:.4f} ({fit.bse[n]:.4f})" for n in fit.params.index if n != "tfp"]
    shares = [f"{model:.3f} ({data:.3f})" for data, model in fit.inequality.to_numpy()[:3]]
    implied, numbers = fit.implied["estimate"], fit.statistics
    rest = [f"{implied['r']:.1%}", f"{implied['w']:,.0f}", *shares, f"{numbers['ks_distance']:.3f}"]
    print(f"| {label} | " + " | ".join([*estimates, *rest, f"{numbers['deviance']:.0f}"]) + " |")


if __name__ == "__main__":
    plain = PerpetualYouth()
    for year in (2013, 2016):
        sample = survey(f"scf_{year}", cluster="household")
        fits = [WealthLikelihood(plain, sample).fit(seed=seed) for seed in range(5)]
        row(f"SCF {year}", fits[0])
        params, errors = (pd.DataFrame([getattr(f, x) for f in fits]) for x in ("params", "bse"))
        print(
            f"Five seeds differ by {((params.max() - params.min()) / errors.min()).max():.2g} "
            f"errors at most, and their errors by {(errors.max() / errors.min() - 1).max():.1%}. "
            f"Doubling the states moves an estimate by {fits[0].statistics['states_shift']:.2g}."
        )
    row("2016, usual weights", WealthLikelihood(plain, sample, weighting="survey").fit())
    thin = plain.replace(income=plain.income.replace(pareto_tail=False))
    row("2016, lognormal income", WealthLikelihood(thin, sample).fit())
    debtors = plain.replace(borrowing_limit=-50_000, borrowing_wedge=0.05)
    row("2016, debts", WealthLikelihood(debtors, sample, [*FREE, "borrowing_wedge"]).fit())
    italy = survey("shiw_2020")
    row("Italy 2020", WealthLikelihood(plain, italy).fit())
    row("Italy, inheritance", WealthLikelihood(plain, italy, [*FREE, "inheritance"]).fit())
