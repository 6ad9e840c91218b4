"""The figure of a Krusell-Smith equilibrium."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from likelihood.plots._style import COLORS, new_figure

if TYPE_CHECKING:
    from ctmodels.discrete.krusell_smith.solution import KrusellSmithSolution

_SHOWN = 300


@checked
def plot_krusell_smith(solution: KrusellSmithSolution) -> Figure:
    """Draw capital beside its forecast, the law of motion, the aggregates and the Lorenz curve."""
    figure, axes = new_figure(2, 2, panel=(4.8, 3.2))
    _capital(axes[0, 0], solution)
    _law(axes[0, 1], solution)
    _aggregates(axes[1, 0], solution)
    _lorenz(axes[1, 1], solution)
    for ax in axes.flat:
        ax.legend(frameon=False, fontsize="small", ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def _capital(ax: Any, solution: KrusellSmithSolution) -> None:
    shown = solution.series.tail(_SHOWN)
    ax.plot(shown["capital"], label="simulated")
    ax.plot(shown["forecast"], "--", label="law of motion alone")
    ax.fill_between(
        shown.index, 1 - shown["good"], step="post", transform=ax.get_xaxis_transform(),
        color="black", alpha=0.07, linewidth=0, label="bad times",
    )  # fmt: skip
    ax.set(xlabel="Period", ylabel="Capital")


def _law(ax: Any, solution: KrusellSmithSolution) -> None:
    capital, good = solution.series["capital"].to_numpy(), solution.series["good"].to_numpy()
    for z, (name, line) in enumerate(solution.law_of_motion.iterrows()):
        then = good[:-1] == z
        ends = np.array([capital.min(), capital.max()])
        believed = line["intercept"] + (line["slope"] - 1) * np.log(ends)
        growth = np.diff(np.log(capital))[then]
        ax.plot(capital[:-1][then], 100 * growth, ".", color=COLORS[z], markersize=2, alpha=0.3)
        ax.plot(ends, 100 * believed, ("-", "--")[z], color=COLORS[z], label=f"{name} times")
    ax.set(xlabel="Capital", ylabel="Growth of capital, % a period")


def _aggregates(ax: Any, solution: KrusellSmithSolution) -> None:
    for name, line in (("output", "-"), ("consumption", "--"), ("investment", ":")):
        values = solution.series[name]
        ax.plot(100 * (values / values.mean() - 1).tail(_SHOWN // 3), line, label=name)
    ax.set(xlabel="Period", ylabel="Distance from the mean, %")


def _lorenz(ax: Any, solution: KrusellSmithSolution) -> None:
    poorest, wealth = np.linspace(0, 1, 401), solution.wealth
    ax.plot(poorest, wealth.lorenz(poorest), label=f"wealth, Gini {wealth.gini():.2f}")
    ax.plot([0, 1], [0, 1], ":", color=COLORS[-1], label="equality")
    ax.set(xlabel="Share of households, poorest first", ylabel="Share of wealth")
