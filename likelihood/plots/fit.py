"""Figures of a fit against its data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from likelihood._text import for_figure
from likelihood.data.sample import WealthSample
from likelihood.plots._style import COLORS, new_figure
from likelihood.plots.solution import plot_solution as plot_solution  # its released home
from likelihood.wealth.result import WealthFit
from likelihood.wealth.survey.observations import Observations

_DATA, _MODEL = {"color": COLORS[0], "label": "data"}, {"color": COLORS[1], "label": "model"}


def plot_fit(fit: WealthFit, data: WealthSample) -> Figure:
    """Draw the data against the fitted economy: density, Lorenz curve and upper tail."""
    law, below = fit.equilibrium.wealth, fit.settings["below"]
    rows = Observations(data, float(law.edges[0]), below, None)
    law = law.above_limit() if below == "drop" else law
    name = for_figure(data.name) + (" above the limit" if rows.limit else "")
    figure, axes = new_figure(1, 3)
    _density(axes[0, 0], rows, law, name)
    _lorenz(axes[0, 1], rows, law, fit.inequality.loc["gini"])
    _tail(axes[0, 2], rows, law, name)
    return figure


def _density(ax: Any, rows: Observations, law: WealthDistribution, name: str) -> None:
    distance = rows.wealth - rows.limit
    top = rows.quantile(0.9995) - rows.limit
    if skewed := top > 30 * rows.typical:
        edges: FloatArray = np.geomspace(
            max(distance[distance > 0][0], rows.typical / 3e3), top, 41
        )
        points = np.geomspace(edges[0], top, 400)
        ax.set(xscale="log", ylabel="density of log wealth")
    else:
        edges, points = np.linspace(0.0, top, 41), np.linspace(0.0, top, 400)[1:]
        ax.set(ylabel="density")
    widths = np.diff(np.log(edges) if skewed else edges)
    ax.stairs(np.diff(rows.cdf(edges + rows.limit)) / widths, edges, fill=True, alpha=0.4, **_DATA)
    ax.plot(points, law.pdf(points + rows.limit) * (points if skewed else 1.0), **_MODEL)
    ax.set(xlabel=name, title="Density")
    ax.legend(frameon=False)


def _lorenz(ax: Any, rows: Observations, law: WealthDistribution, gini: Any) -> None:
    ax.set(xlabel="poorest share of households", ylabel="share of wealth", title="Lorenz curve")
    if gini.isna().any():
        ax.text(0.5, 0.5, "undefined: mean wealth\nis not positive", ha="center", va="center")
        return
    shares = 1.0 - np.linspace(1.0, 0.0, 400) ** 2
    ax.plot([0, 1], [0, 1], color=COLORS[7], linewidth=0.8)
    ax.plot(shares, rows.lorenz()(shares), color=COLORS[0], label=f"data, Gini {gini['data']:.3f}")
    ax.plot(
        shares, law.lorenz(shares), "--", color=COLORS[1], label=f"model, Gini {gini['model']:.3f}"
    )
    ax.legend(frameon=False)


def _tail(ax: Any, rows: Observations, law: WealthDistribution, name: str) -> None:
    distance = np.geomspace(rows.typical, rows.wealth[-1] - rows.limit, 300)[:-1]
    above = 1.0 - rows.cdf(distance + rows.limit)
    ax.loglog(distance, above, **_DATA)
    ax.loglog(distance, np.maximum(law.sf(distance + rows.limit), 1e-300), "--", **_MODEL)
    ax.set(xlabel=name, ylabel="share of households above", title="Upper tail")
    if distance[-1] < 30 * distance[0]:
        ax.set_xscale("linear")
    ax.set_ylim(0.3 * max(above.min(), 1e-9), 1.0)
    ax.legend(frameon=False)
