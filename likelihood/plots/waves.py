"""Estimates across the waves of a survey."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from likelihood._text import for_figure
from likelihood.plots._panels import panels, shared_legend
from likelihood.plots._style import COLORS
from likelihood.wealth.waves.result import WaveFits

_UPRIGHT = 24  # the characters of labels that fit along a panel without being turned


@checked
def plot_waves(result: WaveFits) -> Figure:
    """Draw each parameter of a :class:`~likelihood.WaveFits` by wave, with 95% intervals."""
    free, table, places = result.settings["free"], result.by_wave(), np.arange(len(result.waves))
    figure, axes = panels(len(free))
    labels = [for_figure(wave) for wave in result.waves]
    for ax, name in zip(axes, free, strict=True):
        rows = table.xs(name, level="parameter").loc[list(result.waves)]
        if name in result.shared:
            ax.axhline(rows["estimate"].iloc[0], color=COLORS[1], label="shared")
            if rows["lower"].notna().all():
                ax.axhspan(*rows[["lower", "upper"]].iloc[0], color=COLORS[1], alpha=0.15, lw=0)
            own = [fit.table().loc[name] for fit in result.fits.values()]
            rows = pd.DataFrame(own) if own else rows
        half = (rows["upper"] - rows["estimate"]).fillna(0.0)
        ax.errorbar(places, rows["estimate"], half, fmt="o", capsize=3, label="by wave, with 95%")
        ax.set_xticks(places, labels, rotation=90 * (len("".join(labels)) > _UPRIGHT))
        ax.set(title=for_figure(name), xlim=(-0.5, places.size - 0.5))
    shared_legend(figure)
    return figure
