"""Figures 1, 2 and 6: distances between wealth laws, and contours of the log-likelihood."""

import dataclasses

import numpy as np
import pandas as pd
from _common import Example

from ctmodels import Aiyagari
from likelihood import WealthLikelihood
from likelihood.plots import plot_surfaces
from likelihood.wealth import contours, slices

from .printed import FREE, WRONG_ALPHA, WRONG_DELTA


def distances(example: Example) -> None:
    model = WealthLikelihood(Aiyagari(), free=FREE)
    lines = slices(model, points=9 if example.quick else 81)
    example.figure("figure_1", plot_surfaces(lines))
    options = {"n_jobs": example.jobs, "checkpoint": example.out / "checkpoints" / "figure_2"}
    pairs = contours(model, points=5 if example.quick else 41, progress=True, **options)
    example.figure("figure_2", plot_surfaces(pairs))


def likelihood_contours(example: Example) -> None:
    truth, points = Aiyagari(), 7 if example.quick else 41
    wealth = truth.solve(tol=1e-5).wealth.rvs(5000, seed=0)
    economies = {
        "alpha and delta right": (truth, (0.040, 0.058)),
        "both at two thirds": (truth.replace(alpha=WRONG_ALPHA, delta=WRONG_DELTA), (0.012, 0.052)),
    }
    surfaces, peaks = [], {}
    for label, (economy, rho) in economies.items():
        model = WealthLikelihood(economy, wealth, free=["gamma", "rho"])
        fit = model.fit(starts=1)
        axes = {"gamma": np.linspace(0.05, 4.0, points), "rho": np.linspace(*rho, points)}
        (surface,) = contours(model, axes, criterion="loglike", fit=fit)
        surfaces.append(dataclasses.replace(surface, center=truth.parameters))
        peaks[label] = fit.params.to_dict() | {"log-likelihood": fit.llf}
    example.figure("figure_6", plot_surfaces(surfaces, titles=list(economies)))
    example.table("figure_6", "The maxima of Figure 6", pd.DataFrame(peaks).T)
