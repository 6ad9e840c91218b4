"""The figure of a solved economy."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.results.solution import Solution
from ctmodels.distribution import WealthDistribution
from likelihood.plots._style import COLORS, LINES, new_figure
from likelihood.plots._wealth import SKEWED, draw_density, wealth_axis

_RAREST = 1e-5  # the smallest share of households that a tail is drawn to


@checked
def plot_solution(solution: Solution) -> Figure:
    """Draw consumption, saving and the density of wealth, for up to five income states.

    Skewed wealth is drawn on a log scale, with a panel for its upper tail, and each density is then
    that within its own state. With permanent types, the first row is for the middle type, and a
    second row compares the types.
    """
    wealth, laws = solution.wealth, solution.wealth_by_type
    above = wealth.above_limit()
    limit, typical = float(solution.grid[0]), float(above.median() - solution.grid[0])
    skewed = np.isfinite(solution.tail_exponent) or above.ppf(0.995) - limit > SKEWED * typical
    if len(laws) > 1:
        figure, axes = new_figure(2, 3)
    else:
        figure, axes = new_figure(2, 2) if skewed else new_figure(1, 3)
    if skewed:
        edges = limit + np.geomspace(0.01 * typical, wealth.ppf(0.9995) - limit, 81)
    else:
        edges = np.linspace(
            limit, max(wealth.ppf(0.995), solution.grid[8 % solution.grid.size]), 201
        )
    levels, middle = solution.household.income.levels, len(laws) // 2
    states = np.unique(np.linspace(0, levels.size - 1, 5).round().astype(int))
    by_state = [(middle, j, f"{levels[j]:.3g}") for j in states]
    consumption, saving, density, *others = axes.flat
    _consumption(consumption, solution, by_state, edges, skewed)
    _saving(saving, solution, by_state, edges, skewed)
    for j, line in zip(states, LINES, strict=False):
        share = 1.0 if skewed else laws[middle].state_probabilities[j]
        draw_density(density, laws[middle].given_state(j), share, edges, skewed, line)
    consumption.legend(title="income level", frameon=False)
    if len(laws) > 1:
        for ax in axes[0]:
            ax.set_title(f"Type {middle}, by income")
        _types(others, solution, edges, skewed)
    elif skewed:
        _tail(others[0], solution, [], typical)
    return figure


def _types(axes: list[Any], solution: Solution, edges: FloatArray, skewed: bool) -> None:
    laws, income = solution.wealth_by_type, solution.household.income
    kinds = np.unique(np.linspace(0, len(laws) - 1, 5).round().astype(int))
    usual = int(np.abs(income.levels - income.mean).argmin())
    words = {0: "0, most patient", len(laws) - 1: f"{len(laws) - 1}, least"}
    _saving(axes[0], solution, [(k, usual, words.get(k, str(k))) for k in kinds], edges, skewed)
    axes[0].legend(title="type", frameon=False)
    axes[0].set_title(f"By type, at income {income.levels[usual]:.3g}")
    for k, line in zip(kinds, LINES, strict=False):
        draw_density(axes[1], laws[k], 1.0, edges, skewed, line)
    axes[1].set_title("By type")
    typical = float(solution.wealth.above_limit().median() - solution.grid[0])
    _tail(axes[2], solution, [laws[k] for k in kinds], typical)


def _curves(
    solution: Solution, values: FloatArray, columns: list[Any], edges: FloatArray
) -> list[FloatArray]:
    states = solution.household.income.levels.size
    return [np.interp(edges, solution.grid, values[:, k * states + j]) for k, j, _ in columns]


def _consumption(
    ax: Any, solution: Solution, columns: list[Any], edges: FloatArray, skewed: bool
) -> None:
    x, curves = wealth_axis(ax, edges, solution.grid[0], skewed), solution.consumption
    for y, (*_, label), line in zip(
        _curves(solution, curves, columns, edges), columns, LINES, strict=False
    ):
        ax.plot(x, y, line, label=label)
    ax.set(ylabel="consumption a year", yscale="log" if skewed else "linear")


def _saving(
    ax: Any, solution: Solution, columns: list[Any], edges: FloatArray, skewed: bool
) -> None:
    """Draw saving; on a log scale as a share of what comes in, so that rich and poor both show."""
    x, saving = wealth_axis(ax, edges, solution.grid[0], skewed), solution.saving
    if skewed:
        saving = 100.0 * saving / np.maximum(solution.consumption + saving, 1e-300)
    curves = _curves(solution, saving, columns, edges)
    for y, (*_, label), line in zip(curves, columns, LINES, strict=False):
        ax.plot(x, y, line, label=label)
    ax.axhline(0.0, color=COLORS[7], linewidth=0.8)
    ax.set(ylabel="saving, % of income" if skewed else "saving a year")
    if skewed and np.min(curves) < -150:
        ax.set_ylim(-150, max(10.0, 1.2 * np.max(curves)))


def _tail(ax: Any, solution: Solution, laws: list[WealthDistribution], typical: float) -> None:
    wealth, limit, exponent = solution.wealth, solution.grid[0], solution.tail_exponent
    points = limit + np.geomspace(0.1 * typical, wealth.ppf(1.0 - _RAREST) - limit, 200)
    x = wealth_axis(ax, points, limit, True)
    for law, line in zip(laws, LINES, strict=False):
        ax.plot(x, law.sf(points), line, linewidth=1.0)
    label = f"all; Pareto\nexponent {exponent:.2f}" if np.isfinite(exponent) else "all"
    ax.plot(x, wealth.sf(points), color=COLORS[6], label=label)
    ax.set(yscale="log", ylim=(_RAREST, 1.5), ylabel="share of households above")
    ax.set_title(f"Upper tail; {wealth.mass_at_limit:.0%} are at the limit")
    ax.legend(frameon=False, loc="lower left")
