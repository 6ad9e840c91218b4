"""Figures of simulated life cycles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ctmodels._arguments import checked
from likelihood._text import for_figure
from likelihood.plots._panels import panels, shared_legend
from likelihood.plots._style import LINES


@checked
def plot_life_cycles(
    cohorts: Mapping[str, Any], *, first_age: int = 25, years: int | None = None
) -> Figure:
    """Draw the mean of wealth, consumption and earnings by age, and the variance of their changes.

    Parameters
    ----------
    cohorts : mapping
        A label for each panel from ``LifeCycle(...).solve().simulate`` or ``.follow``.
    first_age : int
        The age in the panels' first period.
    years : int, optional
        Show only so many years; all by default.
    """
    figure, axes = panels(6, columns=3)
    variables = {"assets": "wealth", "consumption": "consumption", "earnings": "earnings"}
    for level, change, (name, word) in zip(axes[:3], axes[3:], variables.items(), strict=True):
        for k, (label, cohort) in enumerate(cohorts.items()):
            values = getattr(cohort, name)[:, :years]
            ages, line = first_age + np.arange(values.shape[1]), LINES[k % len(LINES)]
            level.plot(ages, values.mean(axis=0), line, label=for_figure(label))
            change.plot(ages[1:], np.diff(values).var(axis=0), line)
        level.set(xlabel="Age", ylabel=f"Mean {word}")
        change.set(xlabel="Age", ylabel=f"Variance of the change\nin {word}")
        for ax in level, change:
            ax.set_ylim(bottom=min(ax.get_ylim()[0], 0.0), top=1.05 * ax.get_ylim()[1])
    shared_legend(figure)
    return figure
