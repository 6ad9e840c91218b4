"""The look that all figures share. Figures are built without pyplot, so they need no screen."""

import io
from typing import Any

from matplotlib.figure import Figure

from ctmodels._arguments import checked
from likelihood._storage import PathLike, atomic_path

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINES = ("-", "--", "-.", ":") * 2


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in Jupyter, even where pyplot was never imported."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, panel: tuple[float, float] = (4.2, 3.3), **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes, always as an array of shape (rows, columns)."""
    figure = _Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        ax.set_prop_cycle(color=COLORS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


@checked
def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a figure atomically, in the format that the path's suffix names."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=130)
