"""Transitions: a slump in productivity, a lasting rise in job loss, and looser credit."""

import numpy as np
import pandas as pd
from _common import Example

from ctmodels import Aiyagari, Huggett
from likelihood.plots import plot_transition


def paths(dates):
    economy, bonds = Aiyagari(), Huggett()
    slump = {"tfp": lambda year: 1 - 0.05 * np.exp(-year / 5)}
    return {
        "slump": economy.transition(paths=slump, dates=dates),
        "job_loss": economy.replace(rate_1_0=1.0).transition(initial=economy, dates=dates),
        "credit": bonds.replace(borrowing_limit=-0.2).transition(initial=bonds, dates=dates),
    }


if __name__ == "__main__":
    example = Example("transition", __doc__)
    rows = {}
    for name, path in paths(40 if example.quick else 200).items():
        rows[name] = {
            "r on impact": path.r[0],
            "r a step later": path.r[1],
            "r at last": path.r[-1],
            "welfare gain": path.aggregates["welfare"].iloc[0],
            "Newton steps": path.iterations,
            "largest excess supply": np.abs(path.residuals).max(),
        }
        example.figure(name, plot_transition(path))
    example.table("paths", "Three transitions", pd.DataFrame.from_dict(rows, orient="index"))

    eq = Huggett().solve()
    spent = {years: (eq.mass * eq.mpc(years)).sum() for years in (0.25, 1.0, 4.0)}
    table = pd.DataFrame({"mean MPC": spent}).rename_axis("years")
    example.table("mpc", "The share of a windfall spent, in the bond economy", table)
