"""Figures of aggregate shocks: impulse responses, their sources, and a history's decomposition."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from ctmodels.continuous.results.linear import LinearEconomy
from ctmodels.continuous.results.outcomes import is_share
from ctmodels.errors import InputError
from likelihood._text import for_figure
from likelihood.plots._panels import panels, shared_legend
from likelihood.plots._style import COLORS, LINES

_USUAL = (
    *("output", "consumption", "capital", "r", "gini", "top_10", "p50"),
    *("consumption_bottom_50", "consumption_top_10"),
)
_LEFT = 0.05  # the time axis ends when the interest rate has this share of its peak left


@checked
def plot_responses(
    linear: LinearEconomy,
    responses: pd.DataFrame | Mapping[str, pd.DataFrame],
    outcomes: Sequence[str] | None = None,
) -> Figure:
    """Draw impulse responses, one panel an outcome, in percent or in percentage points.

    ``responses`` is one table from ``linear.impulse_response``, or several by label.
    """
    tables = _tables({"": responses} if isinstance(responses, pd.DataFrame) else responses)
    first = next(iter(tables.values()))
    names = list(outcomes or [name for name in _USUAL if name in first] or first.columns)
    if missing := [name for name in names for table in tables.values() if name not in table]:
        raise InputError(f"The responses have no {missing[0]!r}. Ask for it with outcomes=.")
    moving = [name for name in names if any(x[name].abs().max() > 1e-12 for x in tables.values())]
    figure, axes = panels(len(names := moving or names), columns=3 if len(names) > 4 else None)
    last = max(_last_year(table.get("r", table[names[0]])) for table in tables.values())
    for ax, name in zip(axes, names, strict=True):
        scale, unit = unit_of(linear, name)
        for (label, table), line in zip(tables.items(), cycle(LINES)):
            ax.plot(scale * table[name].loc[:last], line, label=for_figure(label))
        _finish(ax, name, "year", unit)
    if len(tables) > 1:
        shared_legend(figure)
    return figure


@checked
def plot_effects(linear: LinearEconomy, effects: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a shock's direct and indirect effects: tables from ``linear.effects``, by outcome."""
    figure, axes = panels(len(tables := _tables(effects)))
    last = max(_last_year(table["r"]) for table in tables.values())
    for ax, (name, table) in zip(axes, tables.items(), strict=True):
        scale, unit = unit_of(linear, name)
        for cause, line in zip(table.columns[:-1], cycle(LINES[1:])):
            label = cause if cause == "direct" else f"through {cause}"
            ax.plot(scale * table[cause].loc[:last], line, label=for_figure(label))
        ax.plot(scale * table["total"].loc[:last], color=COLORS[6], label="total")
        _finish(ax, name, "year", unit)
    shared_legend(figure)
    return figure


@checked
def plot_decomposition(histories: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each shock's part in a history: a likelihood's ``decompose`` tables, by outcome."""
    figure, axes = panels(len(tables := _tables(histories)), columns=1, panel=(8.0, 2.5))
    for ax, (name, table) in zip(axes, tables.items(), strict=True):
        dated = isinstance(table.index, pd.PeriodIndex)
        x = table.index.year + (table.index.month - 1) / 12 if dated else table.index
        parts = 100.0 * table.drop(columns=["total", "data"], errors="ignore")
        for sign in (1.0, -1.0):  # Gains and losses are stacked apart.
            layers = sign * np.maximum(sign * parts.to_numpy().T, 0.0)
            labels = [for_figure(shock) for shock in parts] if sign > 0 else ()
            ax.stackplot(
                x, layers, colors=COLORS[: len(layers)], labels=labels, alpha=0.7, linewidth=0
            )
        ax.plot(x, 100.0 * table["total"], "--", color=COLORS[6], linewidth=1.0, label="all shocks")
        if "data" in table:
            seen = table["data"].notna().to_numpy()
            ax.plot(
                x[seen], 100.0 * table["data"][seen], color=COLORS[6], linewidth=1.2, label="data"
            )
        _finish(ax, name, "" if dated else "period", "points" if _in_points(name) else "%")
    shared_legend(figure)
    return figure


def _tables(tables: Any) -> dict[str, pd.DataFrame]:
    if not (
        isinstance(tables, Mapping)
        and tables
        and all(isinstance(x, pd.DataFrame) for x in tables.values())
    ):
        raise InputError(f"Give a dict of tables by name; got {type(tables).__name__}.")
    return dict(tables)


def _in_points(name: str) -> bool:
    return name == "r" or name.endswith("_tax") or is_share(name)


def unit_of(linear: LinearEconomy, name: str) -> tuple[float, str]:
    """Return what an outcome's response is multiplied by to be shown, and the unit that gives."""
    if _in_points(name):
        return 100.0, "points"
    return (100.0 / linear.level(name), "%") if linear.in_logs(name) else (1.0, "change")


def _last_year(path: pd.Series) -> float:
    size = path.abs().to_numpy()
    return max(float(path.index[np.flatnonzero(size >= _LEFT * size.max())[-1]]), 10.0)


def _finish(ax: Any, name: str, xlabel: str, unit: str) -> None:
    ax.axhline(0.0, color=COLORS[7], linewidth=0.8)
    ax.set(title=for_figure(name), xlabel=xlabel, ylabel=unit)
