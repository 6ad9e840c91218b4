"""The likelihood of a cross-section of wealth, and its maximum."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked, expect
from ctmodels._typing import FloatArray
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError, NoEquilibriumError
from ctmodels.grids import checked_grid
from ctmodels.laws import SCHEMES, WealthModel, wealth_model
from likelihood._optimize.multistart import MAX_STARTS, LocalOptima
from likelihood._optimize.transform import Bounds, Transform
from likelihood.data.brackets import WealthBrackets
from likelihood.data.inspection.wealth import inspect_wealth
from likelihood.data.sample import WealthSample
from likelihood.wealth import _inputs
from likelihood.wealth.fitting import two_assets
from likelihood.wealth.fitting.grids import GridPlan
from likelihood.wealth.fitting.maximum import find_optima, polish
from likelihood.wealth.fitting.objective import Evaluation, Objective
from likelihood.wealth.fitting.problem import Problem
from likelihood.wealth.fitting.report import FitReport
from likelihood.wealth.result import WealthFit
from likelihood.wealth.survey.bins import SurveyBins
from likelihood.wealth.survey.observations import Observations

_WEIGHTINGS = ("survey", "efficient")
_TREATMENT = ("below", "top_censor", "macro", "income_error", "scheme")
_MEASUREMENT = ("wealth_error", "weighting")
Theta = ArrayLike | Mapping[str, float]


@checked
class Likelihood:
    """All of :class:`WealthLikelihood` but its posterior, which is built on this."""

    _OBTAINED = "Build one with WealthLikelihood(economy, data)."

    def __init__(
        self,
        economy: Any,
        data: WealthSample | ArrayLike | None = None,
        free: Sequence[str] | None = None,
        *,
        bounds: Bounds | None = None,
        below: str = _inputs.BELOW,
        top_censor: float | None = _inputs.TOP_CENSOR,
        macro: Mapping[str, tuple[float, float]] | None = None,
        income_error: float | str = _inputs.INCOME_ERROR,
        grid: ArrayLike | None = None,
        scheme: str = "centered",
        wealth_error: float | None = None,
        weighting: str | None = None,
    ) -> None:
        self.economy, self.free = economy, _inputs.free_names(economy, free)
        if isinstance(data, str | os.PathLike):
            expect("data", data, WealthSample)
        self.data = data if data is None or isinstance(data, WealthSample) else WealthSample(data)
        self.transform = Transform.from_bounds(self.free, economy.bounds, bounds or {})
        limits = zip(self.transform.lower.tolist(), self.transform.upper.tolist(), strict=True)
        self.bounds, self._given_bounds = (
            dict(zip(self.free, limits, strict=True)),
            dict(bounds or {}),
        )
        self.scheme = _checks.choice("scheme", scheme, SCHEMES)
        model = wealth_model(economy, self.free, self.scheme)
        self.income_error = _inputs.income_error(income_error, model, self.data)
        if isinstance(self.data, WealthBrackets) and below is _inputs.BELOW:
            below = "censor"  # A bracket does not tell those at the limit from those just above.
        given = {"below": below, "top_censor": top_censor, "macro": macro}
        given |= {"wealth_error": wealth_error, "weighting": weighting}
        self._treat(model, **_inputs.with_defaults(economy, **given))
        self._problem = self._reduced(model)
        observations = self._problem.observations
        self.nobs = 0 if observations is None else observations.households
        self.effective_size = 0.0 if observations is None else observations.size
        self.start = self._problem.theta_of(economy)
        self._grid = self._given_grid = None if grid is None else checked_grid(grid, model.limit)
        self._objective: Objective | None = None

    def _treat(
        self,
        model: WealthModel,
        below: str,
        top_censor: float | None,
        macro: Any,
        wealth_error: float,
        weighting: str,
    ) -> None:
        """Check and keep how the data are to be treated."""
        self.below = _checks.choice("treatment below the limit", below, ("drop", "censor"))
        if top_censor is not None:
            top_censor = _checks.number("top_censor", top_censor, at_least=0.5, at_most=1)
        self.top_censor, self.macro = top_censor, _inputs.measurements(model, macro)
        self.wealth_error = _checks.number("wealth_error", wealth_error, at_least=0, at_most=2)
        self.weighting = _checks.choice("weighting", weighting, _WEIGHTINGS)

    def _reduced(self, model: WealthModel) -> Problem:
        """Return the problem, with the data sorted, and in bins of their own if they need them."""
        data, bins, tail, efficient = None, None, model.tail(), self.weighting == "efficient"
        own_bins = self.wealth_error > 0 or efficient or tail.unbounded or tail.node_at_zero
        liquid_limit = getattr(model, "liquid_limit", None)
        if self.data is not None:
            two_assets.require_matching(model, self.data)
            _inputs.require_compatible(model, self.data)
            data = observations_of(self.data, model.limit, self.below, self.top_censor)
            if own_bins or data.brackets is not None or data.rounded:
                bins = SurveyBins.of_data(data, self.wealth_error, efficient=efficient)
        elif own_bins and liquid_limit is None:
            law = self.economy.solve().wealth
            bins = SurveyBins.of_law(law, self.wealth_error, drop=self.below == "drop")
        treatment = (self.below, self.macro, self.income_error, self.scheme)
        problem = Problem(self.economy, self.free, data, *treatment, tail, bins)
        if liquid_limit is None:
            return problem
        return two_assets.with_liquid(problem, liquid_limit, self.wealth_error)

    @property
    def grid(self) -> FloatArray:
        """The wealth nodes on which the likelihood is evaluated."""
        if self._grid is None and self.data is not None:
            self._grid = GridPlan.before_fitting(self._problem).finer().nodes()
        elif self._grid is None and self._problem.joint is not None:
            self._grid = np.asarray(self._problem.model().accurate_grid(0.0))
        elif self._grid is None:
            self._grid = np.asarray(self.economy.solve().grid)
        return self._grid

    @property
    def settings(self) -> dict[str, Any]:
        """What defines this likelihood, as plain data."""
        # Checkpoints are matched by their settings, and those of version 0.1 have neither name.
        measured = self._problem.bins is not None
        names = ("free", "bounds", *_TREATMENT, *(_MEASUREMENT if measured else ()))
        fixed = {name: x for name, x in self.economy.parameters.items() if name not in self.free}
        data = None if self.data is None else self.data.checksum
        own = {"economy": type(self.economy).__name__, "fixed": fixed, "data": data}
        return own | {name: getattr(self, name) for name in names}

    def replace(self, **changes: Any) -> Self:
        """Return a likelihood with other values for some of the constructor's arguments."""
        names = ("economy", "data", "free", *_TREATMENT, *_MEASUREMENT)
        free = changes.get("free", self.free)
        bounds = {name: pair for name, pair in self._given_bounds.items() if name in free}
        own = {name: getattr(self, name) for name in names}
        own |= {"bounds": bounds, "grid": self._given_grid}
        for name in changes:
            _checks.choice("argument", name, own)
        model = type(self)(**own | changes)
        if self._grid is not None and changes.get("grid", self._given_grid) is self._grid:
            model._problem = model._problem._replace(stride=self._problem.stride)
        return model

    def economy_at(self, theta: Theta) -> Any:
        """Return the economy at ``theta``: values in the order of ``free``, or by name."""
        return self._problem.economy_at(self._vector(theta))

    def loglike(self, theta: Theta) -> float:
        """Return the log-likelihood; minus infinity with no equilibrium, or off its support."""
        try:
            return self._evaluate(theta).loglike
        except NoEquilibriumError:
            return -math.inf

    def score(self, theta: Theta) -> FloatArray:
        """Return the gradient of :meth:`loglike`, market clearing included."""
        if (point := self._evaluate(theta)).loglike == -math.inf:
            raise InputError(
                "There is no score here: the economy gives some observations no probability. "
                "Move nearer the data, or censor more of the top."
            )
        return point.score.copy()

    def loglike_many(self, thetas: ArrayLike) -> FloatArray:
        """Return :meth:`loglike` at many points, shape (points,).

        With two income states and no death, return risk, types or government, four economies are
        solved at once. Any other economy is solved point by point. A point at which :meth:`loglike`
        would raise an error ends the whole call with it.

        Parameters
        ----------
        thetas : array_like, shape (points, parameters)
            A row of values for each point, in the order of ``free``.
        """
        return self._current_objective().many(self._rows(thetas), scores=False)[:, 0]

    def score_many(self, thetas: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Return :meth:`loglike_many`, and the scores, shape (points, parameters).

        A point whose log-likelihood is minus infinity has scores of NaN.
        """
        found = self._current_objective().many(self._rows(thetas), scores=True)
        return found[:, 0], found[:, 1:]

    def information(self, theta: Theta, nobs: float | None = None) -> FloatArray:
        """Return the Fisher information of the sample, or of ``nobs`` independent households."""
        size = None if nobs is None else _checks.number("nobs", nobs, above=0)
        return self._evaluate(theta).information(size)

    def wealth(self, theta: Theta) -> WealthDistribution:
        """Return the equilibrium law of wealth, before any measurement error."""
        return self._evaluate(theta).law.wealth()

    def aggregates(self, theta: Theta) -> dict[str, float]:
        """Return the equilibrium's prices, aggregates, Gini and top shares."""
        return self._evaluate(theta).implied()

    def reset(self) -> None:
        """Forget the last solution, so that later results do not depend on earlier calls at all."""
        self._objective = None

    def fit(
        self,
        start: Theta | None = None,
        *,
        starts: int = 4,
        seed: int | None = 0,
        cov_type: str | None = None,
        tol: float = 1e-7,
        max_iter: int = 300,
        checks: bool = True,
        n_jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> WealthFit:
        """Maximise the likelihood by Fisher scoring.

        Parameters
        ----------
        start : array_like or mapping, optional
            By default the economy's values, moved to match the data's mean.
        starts : int
            The number of starting values; all but the first are random points around ``start``.
        seed : int or None
            The seed of those points.
        cov_type : {"information", "sandwich"}, optional
            By default the sandwich for a sample with weights or clusters.
        tol : float
            The gain in log-likelihood below which the optimiser stops.
        max_iter : int
            The most steps from one starting value.
        checks : bool
            Whether to refine the grid and give the implied aggregates standard errors.
        n_jobs, scheduler, progress
            Worker processes or a Dask address for the starts, and whether to show a bar.
        """
        _inputs.require_enough(self._problem)
        if cov_type is not None:
            _checks.choice("cov_type", cov_type, ("information", "sandwich"))
        seed, starts = (
            _inputs.recorded_seed(seed),
            _checks.count("starts", starts, at_most=MAX_STARTS),
        )
        tol, max_iter = _checks.number("tol", tol, above=0), _checks.count("max_iter", max_iter)
        first = None if start is None else _inputs.within(self._vector(start), self.bounds)
        search = find_optima(
            self._problem._replace(economy=self.economy),
            self._given_grid,
            self.transform,
            first,
            starts=starts,
            max_iter=max_iter,
            seed=seed,
            n_jobs=n_jobs,
            scheduler=scheduler,
            progress=progress and "Fitting",
        )
        return self._conclude(search, seed, cov_type, checks=checks, tol=tol, max_iter=max_iter)

    def _conclude(
        self, search: LocalOptima, seed: int, cov_type: str | None, **options: Any
    ) -> WealthFit:
        """Polish a search's best point, move this model to its grid, and report it."""
        problem = self._problem._replace(economy=self.economy)
        maximum = polish(problem, self._given_grid, search, **options)
        self._objective, self._grid = maximum.objective, maximum.objective.grid
        self._problem = maximum.objective.problem._replace(stride=maximum.objective.stride)
        settings = (
            self.settings
            | options
            | {"starts": search.starts, "cells_per_bin": self._problem.stride}
        )
        report = FitReport(search, maximum, options["checks"])
        return report.result(cov_type, seed=seed, settings=settings)._made_by(self)

    def _vector(self, theta: Theta) -> FloatArray:
        return _inputs.vector(theta, self.free, self.start)

    def _expect(self, thetas: Any) -> None:
        """Announce the points at which the likelihood is about to be evaluated."""
        self._current_objective().expect(self._rows(thetas))

    def _rows(self, thetas: Any) -> FloatArray:
        if isinstance(thetas, list) and thetas and all(hasattr(x, "keys") for x in thetas):
            thetas = [self._vector(theta) for theta in thetas]
        rows = _checks.array("thetas", thetas)
        if rows.ndim != 2 or rows.shape[1] != len(self.free):
            raise InputError(
                f"thetas needs a row for each point, and a column for each of {list(self.free)}; "
                f"got shape {rows.shape}."
            )
        return rows

    def _evaluate(self, theta: Theta) -> Evaluation:
        return self._current_objective()(self._vector(theta))

    def _current_objective(self) -> Objective:
        if self._objective is None:
            self._objective = Objective(self._problem, self.grid, self._problem.stride)
        return self._objective

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_objective": None}

    def __repr__(self) -> str:
        return (
            f"WealthLikelihood({type(self.economy).__name__}, nobs={self.nobs}, free={self.free})"
        )


def observations_of(
    sample: WealthSample, limit: float, below: str, top_censor: float | None
) -> Observations:
    """Return a sample as it is fitted, having looked in it for a cap, rounding and odd values."""
    found = None if isinstance(sample, WealthBrackets) else inspect_wealth(sample, limit=limit)
    return Observations(sample, limit, below, top_censor, found)
