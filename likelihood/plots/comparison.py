"""Figures of a model comparison."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._text import for_figure
from likelihood.plots._style import COLORS, LINES, new_figure

if TYPE_CHECKING:
    from ctmodels.income import MarkovChain
    from likelihood.comparison import Comparison

_POSTERIOR = "#777777"
_MOST_POINTS = 3000
_REGIONS = (0.99, 0.9, 0.5)


@checked
def plot_predictions(comparison: Comparison, moments: Sequence[str] | None = None) -> Figure:
    """Scatter each model's draws of two moments (by default the first two) over the posterior's."""
    pair = _pair(comparison, moments)
    figure, panels = _panels(comparison, pair)
    posterior = comparison.posterior[pair].to_numpy()[:_MOST_POINTS]
    for ax, model in zip(panels, comparison.models.values(), strict=True):
        draws = model.moments[pair].to_numpy()[:_MOST_POINTS]
        ax.plot(*posterior.T, "+", color=_POSTERIOR, markersize=3, alpha=0.3, label="posterior")
        ax.plot(*draws.T, ".", color=COLORS[0], markersize=2, alpha=0.6, label="model")
    panels[0].legend(markerscale=3, frameon=False)
    return figure


@checked
def plot_joint_densities(comparison: Comparison, moments: Sequence[str] | None = None) -> Figure:
    """Draw the regions that hold 50, 90 and 99% of each model's kernel density of two moments."""
    pair = _pair(comparison, moments)
    figure, panels = _panels(comparison, pair)
    posterior = _regions(comparison.posterior[pair].to_numpy())
    for ax, model in zip(panels, comparison.models.values(), strict=True):
        ours = _regions(model.moments[pair].to_numpy())
        for (*surface, levels), color, line in (
            (posterior, _POSTERIOR, "--"),
            (ours, COLORS[0], "-"),
        ):
            ax.contour(*surface, levels=levels, colors=color, linestyles=line, linewidths=1)
    keys = [Line2D([], [], color=_POSTERIOR, linestyle="--"), Line2D([], [], color=COLORS[0])]
    labels = [f"{name}: 50, 90 and 99% regions" for name in ("posterior", "model")]
    figure.legend(keys, labels, loc="outside upper center", ncols=2, frameon=False)
    return figure


@checked
def plot_marginal_densities(comparison: Comparison) -> Figure:
    """Draw, for each moment, the posterior's kernel density and every model's."""
    figure, axes = new_figure(1, comparison.posterior.shape[1], panel=(4.8, 3.4))
    for ax, moment in zip(axes.flat, comparison.posterior, strict=True):
        (points,), density = _density(comparison.posterior[[moment]].to_numpy())
        ax.fill_between(points, density, color=_POSTERIOR, alpha=0.3, lw=0, label="posterior")
        for index, (name, model) in enumerate(comparison.models.items()):
            (points,), density = _density(model.moments[[moment]].to_numpy())
            line, color = LINES[index % len(LINES)], COLORS[index % len(COLORS)]
            ax.plot(points, density, linestyle=line, color=color, label=for_figure(name))
        ax.set(xlabel=_label(moment), ylabel="Density", ylim=(0, None))
    axes[0, 0].legend(frameon=False)
    return figure


@checked
def plot_switch_identification(chain: MarkovChain) -> Figure:
    """Show how the correlation between generations fixes a `risk_aversion_chain`."""
    from ctmodels.discrete.krusell_smith.preferences import generational_correlation

    if chain.n != 3 or chain.transition[1, 0] <= 0:
        raise InputError("The chain must be one of three types, as risk_aversion_chain makes it.")
    switch, law = chain.transition[1, 0], (chain.values, chain.stationary)
    tried = np.linspace(0, 3 * switch, 200)
    target = float(generational_correlation(*law, np.array(switch)))
    figure, axes = new_figure(panel=(5.0, 3.4))
    ax = axes[0, 0]
    ax.plot(tried, generational_correlation(*law, tried), label="implied by the chain")
    ax.axhline(target, color=COLORS[1], linestyle="--", label=f"target, {target:.3f}")
    ax.plot(switch, target, "o", color="black", label=f"solution, {switch:.4f}")
    ax.set(xlabel="Chance that the middle type moves up", ylabel="Correlation between generations")
    ax.locator_params(axis="x", nbins=6)
    ax.legend(frameon=False)
    return figure


def _pair(comparison: Comparison, moments: Sequence[str] | None) -> list[str]:
    known = list(comparison.posterior)
    pair = known[:2] if moments is None else [_checks.choice("moment", x, known) for x in moments]
    if len(pair) != 2:
        raise InputError("This figure needs two moments. For one, use plot_marginal_densities.")
    return pair


def _panels(comparison: Comparison, pair: list[str]) -> tuple[Figure, list[Any]]:
    count = len(comparison.models)
    across = math.ceil(math.sqrt(count))
    figure, axes = new_figure(math.ceil(count / across), across, sharex=True, sharey=True)
    for ax in axes.flat[count:]:
        ax.remove()
    for ax, name in zip(axes.flat, comparison.models, strict=False):
        ax.set(title=for_figure(name), xlabel=_label(pair[0]), ylabel=_label(pair[1]))
    return figure, list(axes.flat[:count])


def _label(moment: str) -> str:
    for pattern, words in (
        (r"corr_(\w)_(\w)", r"Correlation of \1 and \2"),
        (r"autocorr_(\w)", r"Autocorrelation of \1"),
        (r"sd_(\w)", r"Standard deviation of \1"),
    ):
        if match := re.fullmatch(pattern, moment):
            return match.expand(words)
    return for_figure(moment)


def _density(draws: FloatArray) -> tuple[list[FloatArray], FloatArray]:
    """The points along each axis, and a product-kernel density on their grid, in one or two."""
    from likelihood.comparison._overlap import silverman

    axes, kernels = [], []
    for values, width in zip(draws.T, np.maximum(silverman(draws), 1e-6), strict=True):
        axes.append(np.linspace(values.min() - 4 * width, values.max() + 4 * width, 160))
        distance = (axes[-1][:, None] - values) / width
        kernels.append(np.exp(-0.5 * distance**2) / (width * np.sqrt(2 * np.pi)))
    total = kernels[0].sum(axis=1) if len(axes) == 1 else kernels[1] @ kernels[0].T
    return axes, total / len(draws)


def _regions(draws: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    (x, y), density = _density(draws)
    heights = np.sort(density, axis=None)[::-1]
    levels = heights[np.searchsorted(np.cumsum(heights) / heights.sum(), _REGIONS)]
    return x, y, density, np.unique(levels)


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    """Return the figures that suit a comparison, by a name fit for a file."""
    figures = {"marginal_densities": plot_marginal_densities(comparison)}
    if comparison.posterior.shape[1] > 1:
        figures["predictions"] = plot_predictions(comparison)
        figures["joint_densities"] = plot_joint_densities(comparison)
    return figures
