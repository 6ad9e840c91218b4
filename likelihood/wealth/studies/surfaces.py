"""Slices and contours of the distance between wealth laws, and of the log-likelihood."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import ModelError
from likelihood import identification
from likelihood.identification import Surface, distance
from likelihood.identification.distances import METRICS
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import Batched, described, parameter_scale
from likelihood.wealth.studies.resuming import resumed

CRITERIA = METRICS | {"loglike": "log-likelihood"}
Axes = Mapping[str, ArrayLike] | Sequence[str] | None

_ROUGH = 3e-3  # a grid error that is common to neighbouring points, and cancels in their distance
_REACH = 4.0  # standard errors on each side of an estimate; the log-likelihood falls by 8 or more
_DRIFT = math.log(1.5)  # how far the scale of wealth may move before the grid is chosen anew


@checked
def slices(
    model: Likelihood,
    axes: Axes = None,
    *,
    criterion: str = "l1",
    points: int = 41,
    fit: WealthFit | None = None,
    **run_options: Any,
) -> list[Surface]:
    """Vary each free parameter alone, around the fit or, without data, the economy's values.

    Parameters
    ----------
    model : WealthLikelihood
    axes : mapping of str to array_like, or sequence of str, optional
        The parameters to vary, with or without their values. By default each free parameter goes
        half of the way to its nearest bound, in both directions; for ``loglike``, at most four
        standard errors.
    criterion : {"l1", "chi2", "emd", "kl", "loglike"}
        A `likelihood.identification.distance` from the law at the centre, or the log-likelihood
        of the model's data.
    points : int
        The number of values on a default axis.
    fit : WealthFit, optional
        The fit of a model with data. It is made if it is not given.
    n_jobs, scheduler, checkpoint, progress : optional
        As in `likelihood.runs.run_tasks`.

    Returns
    -------
    list of Surface
        Points without an equilibrium, or with an infinite value, are masked.
    """
    return _scan(identification.slices, model, axes, criterion, points, fit, run_options)


@checked
def contours(
    model: Likelihood,
    axes: Axes = None,
    *,
    criterion: str = "l1",
    points: int = 41,
    fit: WealthFit | None = None,
    **run_options: Any,
) -> list[Surface]:
    """Vary each pair of free parameters. The arguments are those of `slices`."""
    return _scan(identification.pairwise_surfaces, model, axes, criterion, points, fit, run_options)


def _scan(
    scan: Callable[..., list[Surface]],
    model: Likelihood,
    axes: Axes,
    criterion: str,
    points: int,
    fit: WealthFit | None,
    run_options: dict[str, Any],
) -> list[Surface]:
    label = CRITERIA[_checks.choice("criterion", criterion, CRITERIA)]
    points = _checks.count("points", points, at_least=2, at_most=1001)
    may_regrid, by_data = model._given_grid is None, criterion == "loglike"
    center = dict(zip(model.free, model.start.tolist(), strict=True))
    reach: dict[str, float] = {}
    if by_data or model.data is not None:
        model, fit = resumed(model, fit, run_options.get("checkpoint"))
        center = fit.params.to_dict()
        reach = (_REACH * fit.bse.dropna()).to_dict() if by_data else {}
    if not isinstance(axes, Mapping):
        names = [_checks.choice("free parameter", name, model.free) for name in axes or model.free]
        axes = {n: _axis(center[n], model.bounds[n], reach.get(n, math.inf), points) for n in names}
    objective: Any = Batched(model) if by_data else _Distance(model, center, criterion, may_regrid)
    options = {"reset": (model if by_data else objective).reset, "settings": described(model)}
    return scan(objective, center, axes, label=label, maximize=by_data, **options, **run_options)


def _axis(value: float, bounds: tuple[float, float], reach: float, points: int) -> FloatArray:
    half = min(parameter_scale(value, bounds) / 2, reach)
    return np.linspace(max(value - half, bounds[0]), min(value + half, bounds[1]), points)


class _Distance:
    """The distance from the law at a centre.

    Neighbouring points share a grid, on which each solve starts from the last. An economy chooses
    a new one when its wealth has outgrown the old; a grid that the user gave is kept throughout.
    """

    def __init__(
        self, model: Likelihood, center: dict[str, float], metric: str, may_regrid: bool
    ) -> None:
        if may_regrid and model._problem.tail.unbounded:  # One grid in logs suits every scale.
            may_regrid, grid = False, model._given_grid
            model = model.replace(
                grid=model._problem.model().accurate_grid(_ROUGH) if grid is None else grid
            )
        self._model, self._metric, self._may_regrid = model.replace(data=None), metric, may_regrid
        self.reset()
        self._reference = self._wealth(center)

    def __call__(self, point: dict[str, float]) -> float:
        return distance(self._reference, self._wealth(point), self._metric)

    def expect(self, points: list[dict[str, float]]) -> None:
        self._coming = points
        if not self._may_regrid:
            self._model._expect(points)

    def reset(self) -> None:
        self._coming = []
        self._model.reset()
        self._warm: Likelihood | None = None
        self._scales = np.zeros(2)

    def _wealth(self, point: dict[str, float]) -> WealthDistribution:
        model = self._model
        if not self._may_regrid or model._problem.joint is not None:
            return model.wealth(point)
        if not model._problem.model().exact or model.scheme != "centered":
            return model.economy_at(point).solve().wealth
        if self._warm is not None:
            with contextlib.suppress(ModelError):
                wealth, scales, too_short = _solved(self._warm, point)
                if not too_short and np.abs(scales - self._scales).max() < _DRIFT:
                    return wealth
        fresh = model.replace(economy=model.economy_at(point), grid=None)
        wealth, scales, _ = _solved(fresh, point)
        self._warm, self._scales = fresh, scales
        if self._coming:
            fresh._expect(self._coming)
        return wealth


def _solved(
    model: Likelihood, point: dict[str, float]
) -> tuple[WealthDistribution, FloatArray, bool]:
    """Return the law, the logs of the scales that its grid is built on, and if it is too short."""
    law = model._evaluate(point).law
    wealth, needs = law.wealth(), law.needs()
    mean = wealth.mean() - wealth.edges[0]
    return wealth, np.log([mean, min(needs.widest, mean)]), needs.span > 0
