"""Figures of estimates from matching moments."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ctmodels._arguments import checked
from ctmodels.errors import InputError
from likelihood._text import for_figure
from likelihood.moments.result import AiyagariFit, MomentFit
from likelihood.plots._panels import panels, shared_legend
from likelihood.plots._style import COLORS, new_figure

_MOMENTS_NAMED = 40


@checked
def plot_moment_fit(fit: MomentFit) -> Figure:
    """Draw each moment's gap, model less data, in the data's standard errors where it has them."""
    table = fit.moments
    scaled = bool((table["se"] > 0).all())
    gaps = (table["model"] - table["data"]) / (table["se"] if scaled else 1.0)
    figure, axes = new_figure(panel=(5.5, 1.4 + 0.22 * min(len(gaps), _MOMENTS_NAMED)))
    ax, rows = axes[0, 0], np.arange(len(gaps))
    ax.axvline(0, color="black", linewidth=0.8)
    ax.plot(gaps, rows, "o", markersize=5 if len(gaps) <= _MOMENTS_NAMED else 2)
    if scaled:
        ax.axvspan(-1.96, 1.96, color=COLORS[5], alpha=0.2, label="95% interval of the data")
        shared_legend(figure)
    if len(gaps) <= _MOMENTS_NAMED:
        ax.set_yticks(rows, [for_figure(name) for name in table.index])
    unit = ", in standard errors" if scaled else ""
    ax.set(xlabel=f"model less data{unit}", ylabel="moment", ylim=(len(gaps) - 0.5, -0.5))
    return figure


@checked
def plot_risk_aversion(fits: AiyagariFit | Mapping[str, AiyagariFit]) -> Figure:
    """Draw the second-step objective of `fit_aiyagari` against gamma, a panel for each fit."""
    named = fits if isinstance(fits, Mapping) else {"": fits}
    if not named or any(fit.scan.empty for fit in named.values()):
        raise InputError("There is no objective to draw: call fit_aiyagari with scan above 0.")
    figure, axes = panels(len(named), panel=(4.6, 3.5))
    for ax, (title, fit) in zip(axes, named.items(), strict=True):
        ax.semilogx(fit.scan.index, fit.scan, marker=".")
        style, label = ("--", "estimate") if fit.identified else (":", "no interior minimum")
        ax.axvline(fit.params["gamma"], color=COLORS[1], linestyle=style, label=label)
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="risk aversion, gamma", ylabel="objective")
        ax.set_title(for_figure(title), fontsize="medium")
    shared_legend(figure)
    return figure
