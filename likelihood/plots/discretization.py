"""Figures for choosing among discretisations of an income process."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from ctmodels.errors import InputError
from likelihood._text import for_figure
from likelihood.plots._panels import shared_legend
from likelihood.plots._style import COLORS, LINES, new_figure

if TYPE_CHECKING:
    import pandas as pd

    from ctmodels.income import ChainComparison

_TRUTH = {"color": "0.75", "linewidth": 4, "zorder": 1}


@checked
def plot_chains(report: "ChainComparison") -> Figure:
    """Draw the result of `compare_chains`: states, forecast errors and distributions.

    Chains that depend on age get a second row, with their moments by age.
    """
    figure, axes = new_figure(1 if report.by_age is None else 2, 3)
    _states(axes[0, 0], report)
    _forecast_errors(axes[0, 1], report)
    _distributions(axes[0, 2], report)
    if report.by_age is not None:
        for ax, moment in zip(axes[1], ("mean", "variance", "skewness"), strict=True):
            _by_age(ax, report, moment)
    shared_legend(figure)
    return figure


@checked
def plot_elbow(table: "pd.DataFrame") -> Figure:
    """Draw the result of `elbow`. Hollow points are fits that have not converged."""
    if not {"converged", "explained", "llf"} <= set(table.columns):
        raise InputError("table must be the one that elbow(process, n) returns.")
    figure, axes = new_figure(1, 2)
    titles = {"explained": "Share of variance explained", "llf": "Log likelihood"}
    stopped = table[~table["converged"]]
    for ax, (column, title) in zip(axes.flat, titles.items(), strict=True):
        ax.plot(table.index, table[column], marker="o")
        ax.plot(stopped.index, stopped[column], "o", color=COLORS[0], markerfacecolor="white")
        ax.set(xlabel="Number of states", ylabel=title)
        ax.locator_params(axis="x", integer=True)
    return figure


def _styled(report: "ChainComparison") -> list[tuple[Any, dict[str, Any]]]:
    looks = zip(report.chains.items(), cycle(COLORS), cycle(LINES))
    return [
        (chain, {"label": for_figure(label), "color": color, "linestyle": line})
        for (label, chain), color, line in looks
    ]


def _name_rows(ax: Any, report: "ChainComparison") -> None:
    ax.set_yticks(range(len(report.chains)), [for_figure(label) for label in report.chains])
    ax.set_ylim(len(report.chains) - 0.5, -0.5)


def _states(ax: Any, report: "ChainComparison") -> None:
    for row, (chain, style) in enumerate(_styled(report)):
        areas = 4 + 900 * chain._occupancy
        ax.scatter(chain.values, [row] * chain.n, areas, style["color"], alpha=0.7, linewidths=0)
    _name_rows(ax, report)
    ax.set(title="States (area: share of people)", xlabel=for_figure(report.variable))


def _forecast_errors(ax: Any, report: "ChainComparison") -> None:
    best, *errors = report.table.loc["forecast error"]
    colors = [style["color"] for _, style in _styled(report)]
    ax.bar_label(ax.barh(range(len(errors)), errors, 0.5, color=colors), fmt="%#.3g", padding=3)
    if np.isfinite(best):
        ax.axvline(best, **_TRUTH | {"linewidth": 2})
    _name_rows(ax, report)
    ax.margins(x=0.2)
    ax.set(title="Forecast one period ahead", xlabel="Mean squared error")


def _distributions(ax: Any, report: "ChainComparison") -> None:
    quantiles = report.quantiles
    levels = np.arange(1, len(quantiles) + 1) / (len(quantiles) + 1)
    ax.plot(quantiles, levels, label=report.table.columns[0], **_TRUTH)
    for chain, style in _styled(report):
        order = np.argsort(chain.values)
        values, shares = chain.values[order], np.cumsum(chain._occupancy[order])
        ax.step([values[0], *values], [0, *shares], where="post", linewidth=1.2, **style)
    margin = 0.05 * (quantiles[-1] - quantiles[0])
    ax.set_xlim(quantiles[0] - margin, quantiles[-1] + margin)
    ax.set(title="Distribution", xlabel=for_figure(report.variable), ylabel="Cumulative share")


def _by_age(ax: Any, report: "ChainComparison", moment: str) -> None:
    ages = next(chain.ages for chain in report.chains.values() if hasattr(chain, "ages"))
    ax.plot(ages, getattr(report.by_age, moment), **_TRUTH)
    for chain, style in _styled(report):
        ax.plot(ages, np.broadcast_to(getattr(chain.moments(), moment), ages.shape), **style)
    ax.set(xlabel="Age", ylabel=f"{moment.capitalize()} of {for_figure(report.variable)}")
