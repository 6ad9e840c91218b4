"""Figures of heterogeneous earnings risk."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from likelihood.plots._style import COLORS, LINES, new_figure

if TYPE_CHECKING:
    from ctmodels.discrete.earnings_risk.comparison import RiskComparison
    from likelihood.earnings_risk import RiskFit


@checked
def plot_saving_dispersion(table: pd.DataFrame, cluster: int = 0) -> Figure:
    """Draw one control cluster of `saving_dispersion`: each group's variance, before and after."""
    if "cluster" not in table.index.names:
        raise InputError("table must be the one that saving_dispersion(panel) returns.")
    if cluster not in table.index.unique("cluster"):
        raise InputError(f"cluster must be one of {table.index.unique('cluster').tolist()}.")
    groups = table.loc[cluster]
    figure, axes = new_figure(panel=(6.5, 3.3))
    ax = axes[0, 0]
    ax.bar(groups.index - 0.2, groups["before"], 0.4, label="start of the period")
    ax.bar(groups.index + 0.2, groups["after"], 0.4, label="end of the period", hatch="///")
    ax.set(xlabel="group of similar earnings and starting net worth")
    ax.set(ylabel="variance of log(1 + net worth)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return figure


@checked
def plot_risk_comparison(comparison: RiskComparison) -> Figure:
    """Draw wealth with and without risk heterogeneity, wealth by state, and the gains by state."""
    with_risk, without = comparison.heterogeneous, comparison.homogeneous
    income, top = with_risk.economy.income, with_risk.wealth.ppf(0.999)
    edges, shown = np.linspace(0, top, 60), with_risk.grid <= top
    figure, axes = new_figure(1, 3, panel=(3.8, 3.5), sharex=True)
    everyone, by_state, gains = axes[0]
    everyone.plot(*_density(with_risk.wealth, edges), color="black")
    everyone.plot(*_density(without.wealth, edges), color=COLORS[-1], linestyle="--")
    everyone.legend(["heterogeneous risk", "homogeneous risk"], frameon=False, loc="upper right")
    for state in np.flatnonzero(income.stationary > 0):
        style = {"linestyle": LINES[state % len(LINES)], "label": income.names[state]}
        by_state.plot(*_density(with_risk.wealth.given_state(int(state)), edges), **style)
        gains.plot(with_risk.grid[shown], 100 * comparison.gains[shown, state], **style)
    gains.axhline(0, color="black", linewidth=0.6)
    everyone.set(title="All workers", xlabel="wealth", ylabel="density")
    everyone.set_ylim(0, 1.25 * everyone.get_ylim()[1])
    by_state.set(title="By state, with heterogeneous risk", xlabel="wealth", ylabel="density")
    gains.set(title="Gain from homogeneous risk", xlabel="wealth", ylabel="% of consumption")
    figure.legend(handles=by_state.lines, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _density(wealth: WealthDistribution, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean density of each bin, which smooths away the ripples of a histogram."""
    return (edges[1:] + edges[:-1]) / 2, np.diff(wealth.cdf(edges)) / np.diff(edges)


@checked
def plot_risk_fit(fit: RiskFit) -> Figure:
    """Draw the estimated moves from each state, with their 95% intervals."""
    names = fit.income.names
    figure, axes = new_figure(1, len(names), panel=(2.3, 2.8), sharex=True, sharey=True)
    for ax, name in zip(axes[0], names, strict=True):
        reach = 1.96 * fit.transition_se.loc[name].fillna(0.0)
        ax.barh(names, fit.transition.loc[name], xerr=reach, capsize=2)
        ax.set(title=f"From {name}", xlabel="probability", xlim=(0, 1))
    axes[0, 0].set(ylabel="next period's state")
    axes[0, 0].invert_yaxis()
    return figure
