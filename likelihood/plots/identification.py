"""Slices, contours and profiles of an objective."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from ctmodels.errors import InputError
from likelihood._text import for_figure
from likelihood.identification import Surface
from likelihood.plots._panels import panels, shared_legend
from likelihood.plots._style import COLORS

if TYPE_CHECKING:
    from likelihood.wealth.studies.profiles import Profile

# Contours enclose these shares of the points: they crowd near the optimum, where a ridge shows.
_SHARES = (0.0, 0.01, 0.03, 0.07, 0.14, 0.25, 0.4, 0.6, 0.8, 1.0)


@checked
def plot_surfaces(
    surfaces: Surface | Sequence[Surface], *, titles: Sequence[str] | None = None
) -> Figure:
    """Draw a panel for each surface: a curve for a slice, contours for a pair of parameters.

    A circle or a dotted line marks the centre, and a cross the best point. Masked points are grey.
    An objective that is maximised is drawn as its fall below the highest value on the surface.
    """
    items = [surfaces] if isinstance(surfaces, Surface) else list(surfaces)
    if not items:
        raise InputError("There is no surface to draw. Contours need two parameters or more.")
    pairs = any(len(item.names) == 2 for item in items)
    figure, axes = panels(len(items), panel=(4.3, 3.3) if pairs else (3.3, 2.9))
    for ax, item in zip(axes, items, strict=True):
        (_draw_slice if len(item.names) == 1 else _draw_contours)(ax, item)
        ax.set_xlabel(for_figure(item.names[0]))
    for ax, title in zip(axes, titles or (), strict=False):
        ax.set_title(for_figure(title), fontsize="medium")
    shared_legend(figure)
    return figure


@checked
def plot_profiles(profiles: Mapping[str, Profile]) -> Figure:
    """Draw each profile's likelihood-ratio statistic against its critical value."""
    figure, axes = panels(len(profiles))
    for ax, (name, profile) in zip(axes, profiles.items(), strict=True):
        ax.plot(profile.path[name], profile.path["statistic"], ".-", label="profile")
        level = f"{1 - profile.alpha:.0%} critical value"
        ax.axhline(profile.critical_value, color=COLORS[1], linestyle="--", label=level)
        ax.axvline(profile.estimate, color="black", linestyle=":", label="reference value")
        ax.set(xlabel=for_figure(name), ylabel="likelihood-ratio statistic")
    shared_legend(figure)
    return figure


def _draw_slice(ax: Any, item: Surface) -> None:
    ((name, x),) = item.axes.items()
    ax.plot(x, item.values)
    ax.axvline(item.center[name], color="black", linestyle=":", label="reference value")
    if item.masked:
        lost = x[np.isnan(item.values)]
        along_axis = {"transform": ax.get_xaxis_transform(), "color": COLORS[7]}
        ax.plot(lost, np.full(lost.size, 0.02), "|", label="no solution", **along_axis)
    ax.set_ylabel(for_figure(item.label))


def _draw_contours(ax: Any, item: Surface) -> None:
    (x_name, x), (y_name, y) = item.axes.items()
    ax.grid(False)
    ax.set(ylabel=for_figure(y_name), facecolor="0.85")
    if item.masked < item.values.size:
        _fill(ax, x, y, item)
    if item.masked:
        ax.plot([], [], "s", color="0.85", label="no solution")
    center = item.center[x_name], item.center[y_name]
    ax.plot(*center, "o", color="white", markeredgecolor="black", ms=8, label="reference value")
    ax.plot(*item.best.values(), "x", color=COLORS[1], ms=8, mew=2, label="best point")


def _fill(ax: Any, x: np.ndarray, y: np.ndarray, item: Surface) -> None:
    height = np.nanmax(item.values) - item.values if item.maximize else item.values
    label = f"fall in {item.label}" if item.maximize else item.label
    levels = _levels(height[np.isfinite(height)])
    filled = ax.contourf(x, y, height.T, levels, cmap="viridis_r", norm=BoundaryNorm(levels, 256))
    ax.figure.colorbar(filled, ax=ax, label=for_figure(label), format="%.3g", ticks=levels)


def _levels(heights: np.ndarray) -> np.ndarray:
    levels = np.unique(np.quantile(heights, _SHARES))
    return levels if levels.size > 2 else np.linspace(levels[0], levels[-1] + 1, 3)
