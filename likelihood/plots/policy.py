"""Figures of a reform's effects."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from likelihood._text import for_figure
from likelihood.plots._panels import panels
from likelihood.plots._style import COLORS, LINES
from likelihood.policy.result import Counterfactual, in_words
from likelihood.policy.sweeps import Sweep

_EFFECTS = {
    ("relative", "capital"): "capital, %",
    ("relative", "labor"): "labour, %",
    ("relative", "output"): "output, %",
    ("relative", "consumption"): "consumption, %",
    ("relative", "w"): "wage, %",
    ("change", "r"): "interest rate, points",
    ("change", "revenue_output"): "revenue / output, points",
    ("change", "gini"): "Gini, points",
    ("change", "top_1"): "top 1% share, points",
}
_WORDS = {"w": "wage", "labor": "labour", "gini": "Gini", "top_1": "top 1% share"}
_WORDS |= {"r": "interest rate", "welfare": "with the transition", "long_run": "long run"}
_SETTLED = 0.03  # a path is drawn until all but this share of its movement is over
_PANEL = (4.6, 3.6)


@checked
def plot_counterfactual(result: Counterfactual) -> Figure:
    """Draw a reform's long-run effects, who gains, and the path, with intervals and ranges."""
    gains = {key: key[1] for key in result.outcomes.index if key[0] == "gain"}
    count = 1 + bool(gains) + 2 * (result.path is not None)
    figure, axes = panels(count, columns=2 if count > 1 else 1, panel=_PANEL)
    _forest(axes.pop(0), result, _EFFECTS, "Long-run change")
    if gains:
        _forest(axes.pop(0), result, gains, "Welfare, % of consumption")
    if result.path is not None:
        _paths(axes, result)
    figure.suptitle(for_figure(in_words(result.reform)), wrap=True)
    return figure


def _forest(ax: Any, result: Counterfactual, labels: dict[Any, str], title: str) -> None:
    known = result.outcomes["estimate"].dropna()
    keys = [key for key in labels if known.get(key, 0.0) or (key[0] == "gain" and key in known)]
    table, rows = 100.0 * result.outcomes.loc[keys], -np.arange(len(keys))
    if not result.others.empty:
        spread = pd.concat([100.0 * result.others.loc[keys], table["estimate"]], axis=1)
        style = {"color": COLORS[4], "alpha": 0.45, "linewidth": 8, "label": "other assumptions"}
        ax.hlines(rows, spread.min(axis=1), spread.max(axis=1), **style)
    if result.method:
        ax.hlines(rows, table["lower"], table["upper"], color=COLORS[0], label="95% interval")
    ax.plot(table["estimate"], rows, "o", markersize=4, color=COLORS[0])
    ax.axvline(0.0, color=COLORS[7], linewidth=0.8)
    ax.set_yticks(rows, [labels[key] for key in keys], fontsize="small")
    ax.set_title(title)
    if labels is _EFFECTS and ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")


def _paths(axes: list[Any], result: Counterfactual) -> None:
    """Draw the path against the starting equilibrium on the path's own grid."""
    table, start = result.path.aggregates, result.path.baseline
    before = {"w": start.w} | start.aggregates
    before |= start.wealth.inequality() if table["gini"].notna().all() else {}
    levels = [x for x in ("capital", "output", "consumption", "w") if x in table and before[x] > 0]
    relative = 100.0 * (table[levels] / pd.Series(before)[levels] - 1.0)
    shares = [name for name in ("r", "gini", "top_1") if name in before]
    points = 100.0 * (table[shares] - pd.Series(before)[shares])
    both = relative.join(points)
    remaining = (both - both.iloc[-1]).abs().max(axis=1)
    moving = remaining.index[remaining > _SETTLED * remaining.max()]
    end = max(moving.max(), 10.0) if len(moving) else 10.0
    for ax, curves, unit in zip(axes, (relative, points), ("%", "points"), strict=True):
        for (name, values), line in zip(curves.items(), LINES, strict=False):
            ax.plot(values, line, label=_WORDS.get(name, name))
        ax.axhline(0.0, color=COLORS[7], linewidth=0.8)
        ax.set(xlabel="years after the reform", ylabel=f"change, {unit}", xlim=(0.0, end))
        ax.legend(frameon=False, fontsize="small")


@checked
def plot_sweep(result: Sweep) -> Figure:
    """Draw long-run revenue, production and inequality, and welfare, against what was swept."""
    table, lower, upper = (result.table(column) for column in ("estimate", "lower", "upper"))
    groups = {
        "revenue a household, yearly": ["revenue"],
        "long-run change, %": ["capital", "output"],
        "long-run change, points": ["r", "gini", "top_1"],
        "welfare, % of consumption": ["welfare", "long_run"],
    }
    groups = {label: [x for x in names if x in table] for label, names in groups.items()}
    groups = {label: names for label, names in groups.items() if names}
    figure, axes = panels(len(groups), columns=2, panel=(4.2, 3.2))
    for ax, (label, names) in zip(axes, groups.items(), strict=True):
        unit = 1.0 if names == ["revenue"] else 100.0
        for name, line, color in zip(names, LINES, COLORS, strict=False):
            style = {"marker": "o", "markersize": 3, "label": _WORDS.get(name, name)}
            ax.plot(unit * table[name], line, color=color, **style)
            band = (unit * lower[name], unit * upper[name])
            ax.fill_between(table.index, *band, color=color, alpha=0.2, linewidth=0)
        ax.axhline(0.0, color=COLORS[7], linewidth=0.8)
        ax.set(xlabel=for_figure(result.name), ylabel=label)
        if names != ["revenue"]:
            ax.legend(frameon=False, fontsize="small")
    return figure
