"""The figure of a fit to liquid and illiquid wealth."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelWarning
from likelihood._text import for_figure
from likelihood.data.two_assets import TwoAssetSample
from likelihood.plots._style import COLORS, new_figure
from likelihood.wealth.result import WealthFit
from likelihood.wealth.survey.liquid import simulated_survey

_DRAWS, _TOL = 200_000, 0.1  # of the economy: as accurate as the eye can tell
_STYLES = {"data": {"color": COLORS[0]}, "model": {"color": COLORS[1], "linestyle": "--"}}
_GROUPS = 10  # of illiquid wealth, within which liquid wealth is described
_SHARES = {
    "no_illiquid": "no illiquid\nwealth",
    "poor_hand_to_mouth": "poor\nhand to mouth",
    "wealthy_hand_to_mouth": "wealthy\nhand to mouth",
}


def plot_two_asset_fit(fit: WealthFit, data: TwoAssetSample) -> Figure:
    """Draw each asset's law, how they go together, and the hand-to-mouth shares."""
    rng, error = np.random.default_rng(0), fit.settings["wealth_error"]
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        samples = {"data": data, "model": simulated_survey(fit.economy, _DRAWS, error, rng, _TOL)}
    names = {"liquid": for_figure(data.liquid_name), "illiquid": for_figure(data.name)}
    figure, axes = new_figure(2, 2, panel=(4.8, 3.3))
    levels, linear = np.linspace(0.0025, 0.9975, 400), {}
    for ax, (asset, name) in zip(axes[0], names.items(), strict=True):
        for label, sample in samples.items():
            quantiles = _quantiles(getattr(sample, asset), _weights(sample), levels)
            ax.plot(quantiles, levels, label=label, **_STYLES[label])
        amounts = getattr(data, asset)
        linear[asset] = 10.0 ** np.round(np.log10(np.median(amounts[amounts > 0])) - 1.3)
        ax.set_xscale("symlog", linthresh=linear[asset], linscale=0.5)
        _thin_ticks(ax.xaxis, linear[asset])
        ax.set(xlabel=name, ylabel="share of households below", ylim=(0, 1))
        ax.legend(frameon=False, loc="upper left")
    for label, sample in samples.items():
        _liquid_by_illiquid(axes[1, 0], sample, label, rng)
    axes[1, 0].set_yscale("symlog", linthresh=linear["liquid"], linscale=0.5)
    _thin_ticks(axes[1, 0].yaxis, linear["liquid"])
    axes[1, 0].set(xlabel=f"decile of {names['illiquid']}", ylabel=names["liquid"])
    axes[1, 0].set_title("Median and quartiles")
    for shift, (label, shares) in zip((-0.2, 0.2), fit.inequality.items(), strict=True):
        places, color = np.arange(len(_SHARES)) + shift, _STYLES[str(label)]["color"]
        bars = axes[1, 1].bar(places, 100 * shares[list(_SHARES)], 0.4, color=color, label=label)
        axes[1, 1].bar_label(bars, fmt="%.1f")
    axes[1, 1].set_xticks(range(len(_SHARES)), list(_SHARES.values()))
    axes[1, 1].set(ylabel="% of households")
    axes[1, 1].margins(y=0.1)
    return figure


def _thin_ticks(axis: Any, linear: float) -> None:
    """Drop the powers of ten that would crowd against zero."""
    low, high = axis.get_view_interval()
    ticks = [x for x in axis.get_ticklocs() if x == 0 or abs(x) >= linear]
    axis.set_ticks([x for x in ticks if low <= x <= high])


def _weights(sample: TwoAssetSample) -> FloatArray:
    return np.ones(len(sample)) if sample.weights is None else sample.weights


def _quantiles(values: FloatArray, weights: FloatArray, levels: Any) -> FloatArray:
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def _liquid_by_illiquid(
    ax: Any, sample: TwoAssetSample, label: str, rng: np.random.Generator
) -> None:
    order = np.lexsort((rng.random(len(sample)), sample.illiquid))  # Ties fall at random.
    order = order[_weights(sample)[order] > 0]
    liquid, weights = sample.liquid[order], _weights(sample)[order]
    group = 1 + (_GROUPS * (weights.cumsum() - 0.5 * weights) / weights.sum()).astype(int)
    groups = np.unique(group)
    rows = [_quantiles(liquid[group == g], weights[group == g], [0.25, 0.5, 0.75]) for g in groups]
    low, median, high = np.transpose(rows)
    ax.plot(groups, median, **_STYLES[label])
    ax.fill_between(groups, low, high, color=_STYLES[label]["color"], alpha=0.15, linewidth=0)
