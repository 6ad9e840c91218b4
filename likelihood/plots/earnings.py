"""The fit of an earnings process to the autocovariances of a panel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ctmodels._arguments import checked
from likelihood._text import for_figure
from likelihood.plots._panels import shared_legend
from likelihood.plots._style import COLORS, LINES, new_figure

if TYPE_CHECKING:
    from likelihood.earnings import EarningsFit


@checked
def plot_earnings(fits: EarningsFit | Mapping[str, EarningsFit]) -> Figure:
    """Draw the variance by age and the autocovariance by lag, in the data and in the model.

    `fits` is one fit, or several of the same panel by label. Points that rest on fewer people than
    the fit's ``min_pairs`` are left out.
    """
    labelled = fits if isinstance(fits, Mapping) else {"Model": fits}
    figure, axes = new_figure(1, 2)
    left, right = axes[0]
    for k, (label, fit) in enumerate(labelled.items()):
        table = fit.autocovariances
        table = table[table.pairs >= min(fit.settings["fit"]["min_pairs"], table.pairs.max())]
        by_age = table.xs(0, level="lag")
        sums = table[["data", "model"]].mul(table.pairs, axis=0).groupby("lag").sum()
        by_lag = sums.div(table.pairs.groupby("lag").sum(), axis=0)
        if k == 0:
            dots = {"color": "black", "marker": "o", "markersize": 3, "linestyle": "none"}
            left.errorbar(
                by_age.index, by_age.data, 1.96 * by_age.se, elinewidth=0.7, ecolor="gray", **dots
            )
            right.plot(by_lag.data, label="Data (bars: 95% intervals)", **dots)
        style = {"color": COLORS[k % len(COLORS)], "linestyle": LINES[k % len(LINES)]}
        left.plot(by_age.model, **style)
        right.plot(by_lag.model, label=for_figure(label), **style)
    left.set(xlabel="Age", ylabel="Variance of residual log earnings")
    right.set(xlabel="Lag, in periods", ylabel="Autocovariance, over all ages")
    for ax in (left, right):
        ax.set_ylim(bottom=min(0.0, ax.get_ylim()[0]))
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    shared_legend(figure)
    return figure
