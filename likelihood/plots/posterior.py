"""Figures of posterior draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.errors import InputError
from likelihood._text import for_figure
from likelihood.plots._panels import panels, shared_legend
from likelihood.plots._style import COLORS, new_figure
from likelihood.sampling.draws import parameter_names, require_draws, walker_paths

_POINTS = 3000


@checked
def plot_trace(data: Any, names: Sequence[str] | None = None) -> Figure:
    """Draw, for each parameter, each ensemble's density and the path of one of its walkers."""
    names = _chosen(data, names)
    figure, axes = new_figure(len(names), 2, panel=(4.6, 1.9), width_ratios=[1, 2])
    for (left, right), name in zip(axes, names, strict=True):
        paths = walker_paths(data, name)
        edges = _edges(paths)
        for number, ensemble in enumerate(paths, start=1):
            left.hist(ensemble.ravel(), edges, density=True, histtype="step")
            right.plot(ensemble[:, 0], linewidth=0.7, label=f"ensemble {number}")
        left.set(xlabel=for_figure(name), ylabel="density")
        right.set(xlabel="kept step", ylabel=for_figure(name))
        left.locator_params(nbins=4)
    shared_legend(figure)
    return figure


@checked
def plot_pairs(data: Any, names: Sequence[str] | None = None) -> Figure:
    """Draw the joint draws of each pair of parameters, with the marginals on the diagonal."""
    names = _chosen(data, names)
    draws = [np.ravel(data.posterior[name]) for name in names]
    stride = 1 + draws[0].size // _POINTS
    figure, axes = new_figure(len(names), len(names), panel=(2.4, 2.2), sharex="col")
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.remove()
            continue
        if column == row:
            ax.hist(draws[row], _edges(draws[row]), density=True)
            ax.set(yticks=[], ylabel="density")
        else:
            ax.plot(draws[column][::stride], draws[row][::stride], ".", ms=2, alpha=0.3)
            ax.set_ylabel(for_figure(names[row]))
        ax.locator_params(axis="x", nbins=3)
    for ax, name in zip(axes[-1], names, strict=True):
        ax.set_xlabel(for_figure(name))
    return figure


@checked
def plot_prior_posterior(data: Any) -> Figure:
    """Draw each parameter's prior and posterior densities, around where the posterior lies."""
    names = parameter_names(data)
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        posterior, prior = np.ravel(data.posterior[name]), np.ravel(data.prior[name])
        edges = _edges(posterior)
        ax.hist(posterior, edges, density=True, alpha=0.8, label="posterior")
        margin = np.ptp(edges) / 2
        low = max(edges[0] - margin, min(prior.min(), edges[0]))
        high = min(edges[-1] + margin, max(prior.max(), edges[-1]))
        counts, wide = np.histogram(prior, 12, (low, high))
        density = counts / (prior.size * np.diff(wide))
        ax.plot((wide[1:] + wide[:-1]) / 2, density, "--", color=COLORS[1], label="prior")
        ax.set(xlabel=for_figure(name), ylabel="density")
    shared_legend(figure)
    return figure


@checked
def plot_predictive(data: Any) -> Figure:
    """Draw the data's quantiles and Lorenz curve against samples simulated from the posterior.

    The bands hold 95% of the simulated samples. The second panel magnifies the first. An economy
    whose mean wealth is not positive has no Lorenz curve.
    """
    require_draws(data)
    if not hasattr(data, "posterior_predictive"):
        raise InputError("These draws have no predictive check: it needs a wealth survey.")
    simulated, observed = data.posterior_predictive, data.observed_data
    percent, variable = 100 * np.asarray(observed["level"]), for_figure(observed.attrs["variable"])
    quantiles, actual = np.asarray(simulated["quantile"])[0], np.asarray(observed["quantile"])
    middle = np.median(quantiles, axis=0)
    curves = 100 * np.asarray(simulated["lorenz"])[0]
    figure, (left, center, *rest) = panels(2 + int(np.isfinite(curves).any()), panel=(4.0, 3.3))
    _band(left, percent, quantiles, actual)
    left.set(xlabel="percentile", ylabel=variable, yscale="log" if actual.min() > 0 else "linear")
    if middle.min() < 0:  # a ratio would explode where the quantiles cross zero
        _band(center, percent, quantiles - middle, actual - middle)
        center.set(xlabel="percentile", ylabel="quantile less the predicted median")
    else:
        unit = np.where(middle > 0, middle, np.nan)
        _band(center, percent, quantiles / unit, actual / unit)
        center.set(xlabel="percentile", ylabel="quantile over the predicted median")
    for right in rest:
        _band(right, percent, curves, 100 * observed["lorenz"])
        right.set(xlabel="poorest households, %", ylabel="share of wealth, %")
    shared_legend(figure)
    return figure


def _band(ax: Any, x: np.ndarray, simulated: np.ndarray, observed: Any) -> None:
    low, middle, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    ax.fill_between(x, low, high, alpha=0.3, color=COLORS[0], label="95% of simulated samples")
    ax.plot(x, middle, color=COLORS[0], linewidth=1, label="their median")
    ax.plot(x, observed, "o", color=COLORS[1], ms=3.5, label="data")


def _chosen(data: Any, names: Sequence[str] | None) -> list[str]:
    require_draws(data)
    known = list(data.posterior.data_vars)
    return [_checks.choice("quantity", name, known) for name in names or parameter_names(data)]


def _edges(values: np.ndarray) -> np.ndarray:
    return np.histogram_bin_edges(values, 30, tuple(np.quantile(values, [0.001, 0.999])))
