"""The spread of estimates over simulated or resampled data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ctmodels import _checks
from ctmodels._arguments import checked
from likelihood._text import for_figure
from likelihood.plots._panels import panels, shared_legend
from likelihood.plots._style import COLORS, LINES

if TYPE_CHECKING:
    from likelihood.wealth.studies.bootstrapping import Bootstrap
    from likelihood.wealth.studies.montecarlo import MonteCarlo


@checked
def plot_monte_carlo(
    study: MonteCarlo,
    names: Sequence[str] | None = None,
    *,
    scenarios: Sequence[str] | None = None,
    nobs: Sequence[int] | None = None,
) -> Figure:
    """Draw the density of each estimate, with a curve for each scenario and sample size.

    By default it shows the free parameters and the main aggregates, in the whole study.
    """
    fits, known = study.fits, study.settings["scenarios"]
    shown = [_checks.choice("scenario", label, known) for label in scenarios or known]
    fits = fits[fits["scenario"].isin(shown) & fits["nobs"].isin(nobs or fits["nobs"])]
    names = names or list(study.table().index.unique("quantity"))
    names = [_checks.choice("quantity", name, list(study.truth.index)) for name in names]
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        for index, ((scenario, n), cell) in enumerate(
            fits.groupby(["scenario", "nobs"], sort=False)
        ):
            label = f"N = {n:,}" if len(shown) == 1 else for_figure(f"{scenario}, N = {n:,}")
            _density(ax, cell.get(name, pd.Series()), index, label)
        ax.axvline(study.truth[name], color="black", linestyle=":", label="truth")
        ax.set(xlabel=for_figure(name), ylabel="density", ylim=(0, None))
    shared_legend(figure)
    return figure


@checked
def plot_bootstrap(result: Bootstrap) -> Figure:
    """Draw the density of each parameter over the refits, and the estimate."""
    figure, axes = panels(len(result.params))
    for ax, (name, estimate) in zip(axes, result.params.items(), strict=True):
        _density(ax, result.draws[name], 0, "refits")
        ax.axvline(estimate, color="black", linestyle=":", label="estimate")
        ax.set(xlabel=for_figure(name), ylabel="density", ylim=(0, None))
    shared_legend(figure)
    return figure


def _density(ax: Any, draws: pd.Series, index: int, label: str) -> None:
    """Draw a kernel estimate between the extreme draws, or a line if they are all alike."""
    from scipy.stats import gaussian_kde

    values = draws.dropna().to_numpy(dtype=float)
    style = {"color": COLORS[index % len(COLORS)], "linestyle": LINES[index % len(LINES)]}
    if values.size and np.ptp(values) <= 1e-9 * np.abs(values).max():
        ax.axvline(values[0], label=label, **style)
    elif values.size:
        x = np.linspace(np.quantile(values, 0.002), np.quantile(values, 0.998), 200)
        ax.plot(x, gaussian_kde(values, 0.9 * values.size**-0.2)(x), label=label, **style)
