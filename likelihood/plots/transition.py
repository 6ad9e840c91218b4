"""The figure of a transition."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.results.transition import Transition
from likelihood.plots._style import COLORS, LINES, new_figure
from likelihood.plots._wealth import SKEWED, draw_density, wealth_axis

_LEFT = 0.02  # the time axis ends when this share of the largest movement is left


@checked
def plot_transition(path: Transition) -> Figure:
    """Draw prices, aggregates, percentiles, densities and welfare along a path.

    The time axis ends when the economy has nearly arrived. Skewed wealth is drawn on a log scale.
    """
    figure, axes = new_figure(2, 3)
    rate, wealth, spending, percentiles, density, welfare = axes.flat
    table, steady, last = path.aggregates, path.terminal.aggregates, _last_shown(path)
    for ax, name, scale, label in (
        (rate, "r", 100.0, "interest rate, % a year"),
        (wealth, "capital", 1.0, "capital" if "debt" in table else "mean wealth"),
        (spending, "consumption", 1.0, "consumption a year"),
    ):
        ax.plot(scale * table[name].iloc[: last + 1].round(9))
        ax.axhline(scale * round(steady[name], 9), color=COLORS[7], linewidth=0.8)
        ax.set(xlabel="year", ylabel=label)
    ends, limit = [path.wealth[0], path.terminal.wealth], float(path.limits.min())
    typical = max(law.median() for law in ends) - limit or path.terminal.wealth.mean() - limit
    top = max(law.ppf(0.995) for law in ends) - limit
    skewed = bool(np.isfinite(path.terminal.tail_exponent) or top > SKEWED * typical)
    _percentiles(percentiles, path, last, skewed)
    if skewed:
        edges = limit + np.geomspace(0.01 * typical, max(x.ppf(0.9995) for x in ends) - limit, 61)
    else:
        edges = np.linspace(limit, limit + top, 121)
    dates = sorted({0, *np.searchsorted(path.times, path.times[last] * np.array([0.1, 0.3, 1]))})
    for date, line in zip(dates, LINES, strict=False):
        draw_density(density, path.wealth[date], 1.0, edges, skewed, line)
        density.lines[-1].set_label(f"{path.times[date]:.3g}")
    density.legend(title="year", frameon=False)
    _welfare(welfare, path, edges[edges >= path.wealth[0].edges[0]], limit, skewed)
    return figure


def _last_shown(path: Transition) -> int:
    gaps = np.abs([path.r - path.terminal.r, path.capital - path.terminal.capital])
    away = np.flatnonzero((gaps > _LEFT * gaps.max(axis=1, keepdims=True) + 1e-8).any(axis=0))
    return min(int(away.max(initial=path.times.size // 4)) + 1, path.times.size - 1)


def _percentiles(ax: Any, path: Transition, last: int, skewed: bool) -> None:
    """Draw changes in percentiles; for skewed wealth in percent, so that the top hides no other."""
    table = path.percentiles((0.5, 0.9, 0.99) if skewed else (0.1, 0.5, 0.9, 0.99)).iloc[: last + 1]
    relative = skewed and table.iloc[0].min() > 0
    change = 100.0 * (table / table.iloc[0] - 1.0) if relative else table - table.iloc[0]
    for (q, values), line in zip(change.items(), LINES, strict=False):
        ax.plot(values, line, label=f"{100 * q:g}th")
    ax.set(xlabel="year", ylabel="change in wealth, %" if relative else "change in wealth")
    ax.legend(title="percentile", frameon=False)


def _welfare(ax: Any, path: Transition, wealth: FloatArray, limit: float, skewed: bool) -> None:
    """Draw the gains in the first and last income state, for the middle permanent type."""
    states, types = path.terminal.household.income.levels.size, len(path.terminal.wealth_by_type)
    nodes, x = path.grid - path.grid[0] + path.limits[0], wealth_axis(ax, wealth, limit, skewed)
    for state, label, line in ((0, "first", "-"), (states - 1, "last", "--")):
        gains = path.welfare[:, types // 2 * states + state]
        ax.plot(x, 100.0 * np.interp(wealth, nodes, gains), line, label=label)
    ax.set(xlabel=f"{ax.get_xlabel()} at year 0", ylabel="welfare gain, % of consumption")
    ax.legend(title="income state" + f", type {types // 2}" * (types > 1), frameon=False)
    if np.isnan(path.welfare).all():
        words = "Preferences change,\nso gains are not defined"
        ax.text(0.5, 0.3, words, ha="center", transform=ax.transAxes)
