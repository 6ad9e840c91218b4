"""Wealth along the horizontal axis, on a log scale where it is skewed."""

from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution

SKEWED = 15.0  # the 99.5th percentile over the median, beyond which wealth needs a log scale


def wealth_axis(ax: Any, wealth: FloatArray, limit: float, skewed: bool) -> FloatArray:
    """Label the horizontal axis, and return the positions of some wealth on it."""
    shifted = skewed and limit < 0
    ax.set(xlabel="wealth above the limit" if shifted else "wealth")
    ax.set_xscale("log" if skewed else "linear")
    return wealth - limit if skewed else wealth


def draw_density(
    ax: Any, law: WealthDistribution, share: float, edges: FloatArray, skewed: bool, line: str
) -> None:
    """Draw averages over intervals, since at the limit the density itself is infinite."""
    x = wealth_axis(ax, edges, law.edges[0], skewed)
    widths = np.diff(np.log(x) if skewed else x)
    ax.plot(0.5 * (x[1:] + x[:-1]), share * np.diff(law.cdf(edges)) / widths, line)
    ax.set(ylabel="density of log wealth" if skewed else "density")
