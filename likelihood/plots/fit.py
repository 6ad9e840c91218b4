"""Figures of a fit against its data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from ctmodels._arguments import checked, expect
from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from likelihood._text import for_figure
from likelihood.data.sample import WealthSample
from likelihood.data.two_assets import TwoAssetSample
from likelihood.plots._style import COLORS, new_figure
from likelihood.plots.solution import plot_solution as plot_solution  # its released home
from likelihood.plots.two_asset_fit import plot_two_asset_fit
from likelihood.wealth.core import observations_of
from likelihood.wealth.result import WealthFit
from likelihood.wealth.survey.measurement import as_surveyed
from likelihood.wealth.survey.observations import Observations

_DATA, _MODEL = {"color": COLORS[0], "label": "data"}, {"color": COLORS[1], "label": "model"}
_SHADE: dict[str, Any] = {"color": COLORS[7], "alpha": 0.2, "linewidth": 0}
_MULTIPLES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
_LONG_TAIL = (
    30.0  # the 99.95th percentile over the median, beyond which wealth is drawn on a log scale
)


@checked
def plot_fit(fit: WealthFit, data: WealthSample) -> Figure:
    """Draw the data against the fitted economy, as the survey would show it.

    The panels are the distribution function, with debts, the mass at the limit and what was
    censored; the density; the Lorenz curve; and the upper tail.
    """
    if isinstance(data, TwoAssetSample):
        return plot_two_asset_fit(fit, data)
    expect("data", data, WealthSample)
    settings, true = fit.settings, fit.equilibrium.wealth
    limit = float(true.edges[0])
    rows = observations_of(data, limit, settings["below"], settings["top_censor"])
    law, name = as_surveyed(true, rows, settings.get("wealth_error")), for_figure(data.name)
    figure, axes = new_figure(2, 2, panel=(4.8, 3.3))
    nil = fit.implied["estimate"].get("no_wealth", true.cdf(0.0))
    _distribution(axes[0, 0], rows, law, name, nil)
    name += " above the limit" if limit else ""
    _density(axes[0, 1], rows, law, name)
    _lorenz(axes[1, 0], rows, law, fit.inequality.loc["gini"])
    _tail(axes[1, 1], rows, law, name)
    return figure


def _is_skewed(rows: Observations) -> bool:
    return rows.quantile(0.9995) - rows.limit > _LONG_TAIL * rows.typical


def _ends(rows: Observations, points: FloatArray) -> FloatArray:
    """Return the points, or for brackets those of their ends that lie among them."""
    if rows.brackets is None:
        return points
    edges = rows.brackets.edges
    return edges[(edges >= points[0]) & (edges <= points[-1])]


def _money_axis(ax: Any) -> None:
    def short(x: float, _: Any) -> str:
        size, suffix = next((pair for pair in _MULTIPLES if abs(x) >= pair[0]), (1.0, ""))
        return f"{x / size:g}{suffix}"

    ax.xaxis.set_major_formatter(FuncFormatter(short))
    ax.xaxis.set_minor_locator(NullLocator())


def _distribution(
    ax: Any, rows: Observations, law: WealthDistribution, name: str, nil: float
) -> None:
    """Draw all of the data, even what was not fitted. ``nil`` is the model's share up to zero."""
    sample, limit, dropped = rows.sample, rows.limit, rows.share_at_limit * (rows.below == "drop")
    whole = Observations(sample, float(min(sample.wealth.min(), limit)) - 1.0, "censor", None)
    low, high = min(whole.quantile(0.005), limit), whole.quantile(0.999)
    if rows.censor_point is not None and rows.censor_point < 2 * high:
        high = max(high, rows.censor_point + 0.1 * (rows.censor_point - limit))
    width = rows.typical / 10 if _is_skewed(rows) else high - low
    points = width * np.sinh(np.linspace(np.arcsinh(low / width), np.arcsinh(high / width), 600))
    points = np.union1d(points, [limit - 1e-9 * width, limit])
    ends = _ends(rows, points)
    ax.plot(ends, whole.cdf(ends), "-" if rows.brackets is None else ".-", **_DATA)
    fitted = points[points >= limit] if dropped else points
    ax.plot(fitted, dropped + (1 - dropped) * law.cdf(fitted), "--", **_MODEL)
    if low < limit:
        fate = "dropped" if rows.below == "drop" else "counted at the limit"
        ax.axvspan(low, limit, label=fate, **_SHADE)
    if rows.censor_point is not None and rows.censor_point < high:
        ax.axvspan(rows.censor_point, high, label="top censored", hatch="//", **_SHADE)
    if _is_skewed(rows):
        ax.set_xscale("symlog", linthresh=10.0 ** np.round(np.log10(width)), linscale=0.7)
        _money_axis(ax)
    nothing = f"No wealth, or in debt: data {whole.cdf(np.zeros(1))[0]:.1%}, model {nil:.1%}"
    ax.set(xlabel=name, ylabel="share of households below", title=nothing, ylim=(-0.02, 1.02))
    ax.legend(frameon=False, loc="upper left" if _is_skewed(rows) else "lower right")


def _density(ax: Any, rows: Observations, law: WealthDistribution, name: str) -> None:
    distance, top = rows.wealth - rows.limit, rows.quantile(0.9995) - rows.limit
    if skewed := _is_skewed(rows):
        least = max(distance[distance > 0][0], rows.typical / 3e3)
        edges: FloatArray = np.geomspace(least, top, 41)
        points = np.geomspace(least, top, 200)
        ax.set(xscale="log", ylabel="density of log wealth")
        _money_axis(ax)
    else:
        edges, points = np.linspace(0.0, top, 41), np.linspace(0.0, top, 200)
        ax.set(ylabel="density")
    edges = _ends(rows, edges + rows.limit) - rows.limit
    points = points[points >= edges.min(initial=points[-2])]

    def per_width(cdf: Any, x: FloatArray) -> FloatArray:
        return np.diff(cdf(x + rows.limit)) / np.diff(np.log(x) if skewed else x)

    if edges.size > 1:
        ax.stairs(per_width(rows.cdf, edges), edges, fill=True, alpha=0.4, **_DATA)
    ax.plot(0.5 * (points[1:] + points[:-1]), per_width(law.cdf, points), **_MODEL)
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
    ends = _ends(rows, distance + rows.limit)
    above = 1.0 - rows.cdf(ends)
    ax.loglog(ends - rows.limit, above, "-" if rows.brackets is None else ".", **_DATA)
    ax.loglog(distance, np.maximum(law.sf(distance + rows.limit), 1e-300), "--", **_MODEL)
    if rows.censor_point is not None:
        ax.axvspan(
            rows.censor_point - rows.limit, distance[-1], label="top censored", hatch="//", **_SHADE
        )
    ax.set(xlabel=name, ylabel="share of households above", title="Upper tail")
    if distance[-1] < _LONG_TAIL * distance[0]:
        ax.set_xscale("linear")
    else:
        _money_axis(ax)
    ax.set_ylim(0.3 * max(above.min(initial=0.01), 1e-9), 1.0)
    ax.legend(frameon=False, loc="lower left")
