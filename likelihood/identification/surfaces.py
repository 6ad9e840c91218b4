"""An objective along one parameter or over a pair, with the others held at a centre.

Canova and Sala (2009), "Back to square one: identification issues in DSGE models", Journal of
Monetary Economics 56, 431-449.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._storage import PathLike
from likelihood.runs import run_tasks
from likelihood.runs.runner import FAILURES

Point = dict[str, float]
Objective = Callable[[Point], float]
Axes = Mapping[str, ArrayLike]

_SLICE_CHUNK = 16  # points to a task: enough for a solver to stay warm, and few enough to share out


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Surface:
    """An objective on a line or a rectangle of parameter values.

    Attributes
    ----------
    axes : dict of str to ndarray
        The values of the one or two parameters that vary.
    values : ndarray
        The objective, with a dimension for each axis; NaN where it could not be computed.
    center : dict of str to float
        The point through which the surface passes.
    label : str
        What the objective is.
    maximize : bool
        Whether higher values are better.
    """

    axes: dict[str, FloatArray]
    values: FloatArray
    center: Point
    label: str = "objective"
    maximize: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that vary."""
        return tuple(self.axes)

    @property
    def masked(self) -> int:
        """The number of points without a value."""
        return int(np.isnan(self.values).sum())

    @property
    def best(self) -> Point:
        """The best point on the surface; NaN if every point is masked."""
        if self.masked == self.values.size:
            return dict.fromkeys(self.axes, math.nan)
        flat = np.nanargmax(self.values if self.maximize else -self.values)
        index = np.unravel_index(flat, self.values.shape)
        return {name: float(self.axes[name][i]) for name, i in zip(self.axes, index, strict=True)}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each point: the parameters that vary, and the objective."""
        index = pd.MultiIndex.from_product(list(self.axes.values()), names=self.names)
        return pd.DataFrame({self.label: self.values.ravel()}, index=index).reset_index()

    def __repr__(self) -> str:
        best = ", ".join(f"{name} = {value:.4g}" for name, value in self.best.items())
        shape = " x ".join(map(str, self.values.shape))
        return f"<Surface of {self.label}: {shape} points, {self.masked} masked, best at {best}>"


@checked
def surface(
    objective: Objective, center: Mapping[str, float], axes: Axes, **options: Any
) -> Surface:
    """Evaluate an objective along one parameter, or over a pair.

    A point at which the objective raises a `ModelError`, or is not finite, is masked.

    Parameters
    ----------
    objective : callable
        Takes a dict with every parameter of `center`, and returns a number.
    center : mapping of str to float
        The values of the parameters that do not vary.
    axes : mapping of str to array_like
        One or two parameters, and the values that they take.
    label : str, optional
        What the objective is.
    maximize : bool, optional
        Whether higher values are better.
    reset : callable, optional
        Called before each row of points. An objective that remembers its last solution should
        forget it here, so that the result does not depend on the number of workers.
    n_jobs, scheduler, checkpoint, settings, progress : optional
        As in `likelihood.runs.run_tasks`.
    """
    if len(axes) not in (1, 2):
        raise InputError(f"A surface has one or two axes; got {len(axes)}. See pairwise_surfaces.")
    return _scan(objective, center, axes, [tuple(axes)], **options)[0]


@checked
def slices(
    objective: Objective, center: Mapping[str, float], axes: Axes, **options: Any
) -> list[Surface]:
    """Return a one-parameter `surface` for each of the axes."""
    return _scan(objective, center, axes, [(name,) for name in axes], **options)


@checked
def pairwise_surfaces(
    objective: Objective, center: Mapping[str, float], axes: Axes, **options: Any
) -> list[Surface]:
    """Return a `surface` for each pair of the axes."""
    return _scan(objective, center, axes, list(itertools.combinations(axes, 2)), **options)


def _scan(
    objective: Objective,
    center: Mapping[str, float],
    axes: Axes,
    groups: Sequence[tuple[str, ...]],
    *,
    label: str = "objective",
    maximize: bool = False,
    reset: Callable[[], None] | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool | str = False,
) -> list[Surface]:
    point = {name: _checks.number(name, value) for name, value in center.items()}
    ticks = {name: _axis(name, values, point) for name, values in axes.items()}
    grids = [{name: ticks[name] for name in group} for group in groups]
    run = run_tasks(
        partial(_evaluate_row, objective, reset, point),
        [row for grid in grids for row in _rows(grid)],
        seed=0,
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings={**(settings or {}), "center": point, "objective": label},
        progress=f"Rows of {label}" if progress is True else progress,
    )
    values = itertools.chain.from_iterable(run.require(len(run.values)))
    shapes = [[axis.size for axis in grid.values()] for grid in grids]
    return [
        Surface(
            axes=grid,
            values=np.fromiter(values, float, math.prod(shape)).reshape(shape),
            center=point,
            label=label,
            maximize=maximize,
        )
        for grid, shape in zip(grids, shapes, strict=True)
    ]


def _axis(name: str, values: ArrayLike, center: Point) -> FloatArray:
    _checks.choice("parameter", name, center)
    axis = _checks.array(f"The axis of {name}", values, ndim=1)
    if axis.size < 2 or np.any(np.diff(axis) <= 0):
        raise InputError(f"The axis of {name} must have two or more values, in increasing order.")
    return axis


def _rows(grid: dict[str, FloatArray]) -> list[list[Point]]:
    """Split a grid into runs of neighbouring points, along which a solver stays warm."""
    points = [dict(zip(grid, x, strict=True)) for x in itertools.product(*grid.values())]
    length = _SLICE_CHUNK if len(grid) == 1 else list(grid.values())[-1].size
    return [points[first : first + length] for first in range(0, len(points), length)]


def _evaluate_row(
    objective: Objective,
    reset: Callable[[], None] | None,
    center: Point,
    row: list[Point],
    _: np.random.Generator,
) -> FloatArray:
    if reset is not None:
        reset()
    values = np.full(len(row), np.nan)
    points = [center | {name: float(x) for name, x in changes.items()} for changes in row]
    if hasattr(objective, "expect"):  # It may then solve several points at once.
        objective.expect(points)
    for index, point in enumerate(points):
        try:
            values[index] = objective(point)
        except FAILURES:
            continue
    return np.where(np.isfinite(values), values, np.nan)
