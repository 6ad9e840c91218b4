"""Figures made of one small panel for each of several things."""

import math
from typing import Any

from matplotlib.figure import Figure

from ctmodels.errors import InputError
from likelihood.plots._style import new_figure


def panels(
    n: int, *, columns: int | None = None, panel: tuple[float, float] = (3.6, 2.9)
) -> tuple[Figure, list[Any]]:
    """Return a figure and its `n` axes, in rows of up to four."""
    if not n:
        raise InputError("There is nothing to draw: give at least one result or name.")
    rows = math.ceil(n / (columns or (4 if n % 3 else 3)))
    figure, axes = new_figure(rows, columns or math.ceil(n / rows), panel=panel)
    for ax in axes.flat[n:]:
        ax.remove()
    for ax in axes.flat[:n]:
        ax.locator_params(nbins=5)
    return figure, list(axes.flat[:n])


def shared_legend(figure: Figure) -> None:
    """Put one legend, without repeats, under the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    columns = max(1, min(len(entries), int(figure.get_figwidth() // 2.2)))
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    figure.legend(list(entries.values()), list(entries), **place)
