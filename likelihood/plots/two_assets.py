"""Figures of households with liquid and illiquid wealth."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets.solution import TwoAssetSolution
from ctmodels.distribution import WealthDistribution
from likelihood.plots._style import COLORS, LINES, new_figure

_SHOWN = 0.99  # the quantile of each asset at which its axis ends
_QUANTILES = 0.1, 0.5, 0.9  # of illiquid wealth, at which policies are drawn
_ACTIONS = {"withdraw": COLORS[4], "do nothing": "#EEEEEE", "deposit": COLORS[5]}


@checked
def plot_two_assets(solution: TwoAssetSolution, *, state: int | None = None) -> Figure:
    """Draw the laws of liquid and illiquid wealth, and the policies in one income state.

    The upper row describes all households. The lower row has consumption, the quarterly MPC and the
    region of inaction in ``state``, which is by default the most common one.
    """
    shares = solution.liquid.state_probabilities
    state = int(shares.argmax()) if state is None else state
    state = _checks.count("state", state, at_least=0, at_most=shares.size - 1)
    figure, axes = new_figure(2, 3)
    (liquid, illiquid), least = solution.grid, 0.25 * solution.aggregates["consumption"]
    tops = [max(law.ppf(_SHOWN), least) for law in (solution.liquid, solution.illiquid)]
    edges = np.linspace(liquid[0], tops[0], 61), np.linspace(illiquid[0], tops[1], 61)
    _marginal(axes[0, 0], solution.liquid, edges[0], "liquid wealth")
    _marginal(axes[0, 1], solution.illiquid, edges[1], "illiquid wealth")
    _joint(axes[0, 2], solution, *(each[::2] for each in edges))

    shown = liquid <= tops[0]
    columns = np.searchsorted(illiquid, solution.illiquid.ppf(_QUANTILES)).tolist()
    policies = {"consumption a year": solution.consumption, "quarterly MPC": solution.mpc()}
    for ax, (label, policy) in zip(axes[1], policies.items(), strict=False):
        for j, line in zip(dict.fromkeys(columns), LINES, strict=False):
            ax.plot(liquid[shown], policy[shown, j, state], line, label=f"{illiquid[j]:,.3g}")
        ax.set(xlabel="liquid wealth", ylabel=label, title=f"Income state {state}")
    axes[1, 1].legend(title="illiquid wealth", frameon=False)
    _actions(axes[1, 2], solution, state, tops)
    for ax in axes.flat:
        ax.locator_params(axis="x", nbins=5)
    return figure


def _marginal(ax: Any, law: WealthDistribution, edges: FloatArray, name: str) -> None:
    points = np.union1d(np.linspace(edges[0], edges[-1], 400), [max(edges[0], 0.0)])
    ax.plot(np.append(edges[0], points), np.append(0.0, law.cdf(points)))
    ax.set(xlabel=name, ylabel="share of households at or below", ylim=(0, 1))
    ax.set_title(f"Mean {law.mean():,.4g}")


def _joint(ax: Any, solution: TwoAssetSolution, liquid: FloatArray, illiquid: FloatArray) -> None:
    below = solution.cdf(liquid[1:, None], illiquid[1:])
    shares = np.diff(np.diff(below, axis=0, prepend=0.0), axis=1, prepend=0.0)
    shares = np.ma.masked_less(shares, 1e-5)
    mesh = ax.pcolormesh(liquid, illiquid, shares.T, norm="log", cmap="Blues")
    ax.figure.colorbar(mesh, ax=ax, label="share of households")
    ax.set(xlabel="liquid wealth", ylabel="illiquid wealth", title="Joint law")


def _actions(ax: Any, solution: TwoAssetSolution, state: int, tops: list[float]) -> None:
    """Colour the regions of the policy, on axes long enough to show those that few reach."""
    (liquid, illiquid), colors = solution.grid, ListedColormap(list(_ACTIONS.values()))
    signs = np.sign(solution.deposit[:, :, state]).T
    ax.pcolormesh(liquid, illiquid, signs, cmap=colors, vmin=-1, vmax=1, rasterized=True)
    ax.set(xlabel="liquid wealth", ylabel="illiquid wealth", title=f"Income state {state}")
    ax.set(xlim=(liquid[0], min(3.0 * tops[0], liquid[-1])), ylim=(illiquid[0], tops[1]))
    patches = [Patch(color=color, label=name) for name, color in _ACTIONS.items()]
    ax.legend(handles=patches, loc="upper left")
