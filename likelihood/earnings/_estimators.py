"""The three estimators of an earnings process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels._checks import choice, count, number
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._information import generalised_inverse
from likelihood._optimize.multistart import best_start
from likelihood.earnings import _closed_form, _influence, _remarks
from likelihood.earnings._covariances import Cells
from likelihood.earnings._maximum import LogLikelihood
from likelihood.earnings._problem import Problem
from likelihood.earnings._specification import checked
from likelihood.moments import MinimumDistance, MomentFit, Moments

_PERSISTENCES = (0.9, 0.5, 0.98)  # starting values: the usual estimate, and one on each side of it
_GAIN_PER_TOL = 100  # the default tol then stops the likelihood 0.001 standard errors from its top
_MAX_ITER = 200  # of the likelihood's optimiser, which usually needs a tenth of that
_MURPHY_TOPEL = "The standard errors carry the first stage's error (Murphy and Topel, 1985)."
# The share of the moments' covariance that may rest on people who each hold over half of it in
# some direction. Beyond that, leaving one person out no longer repairs optimal weights.
_FEW_PEOPLE_SHARE = 0.15


class Options(NamedTuple):
    """The options of `EarningsModel.fit`. A bootstrap's fits need no `errors`."""

    method: str
    weights: str
    lags: int | None
    min_pairs: int
    start: Mapping[str, float] | None
    tol: float
    max_iter: int | None
    errors: bool = True
    murphy_topel: bool = False

    def checked(self, bounds: Mapping[str, tuple[float, float]]) -> Options:
        """The same options, once each is known to make sense."""
        return self._replace(
            method=choice("method", self.method, ESTIMATORS),
            weights=choice("weights", self.weights, ("equal", "diagonal", "optimal")),
            lags=None if self.lags is None else count("lags", self.lags),
            min_pairs=count("min_pairs", self.min_pairs),
            start=None if self.start is None else checked("free parameter", self.start, bounds),
            tol=number("tol", self.tol, at_least=1e-15, below=1e-2),
            max_iter=None if self.max_iter is None else count("max_iter", self.max_iter),
        )


class Found(NamedTuple):
    """What an estimator found."""

    theta: FloatArray
    cov: FloatArray
    method: str
    converged: bool
    statistics: dict[str, Any]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def by_distance(problem: Problem, options: Options) -> Found:
    """Match the autocovariances, from several values of the persistence."""
    data, process, by_period = problem.data, problem.process, problem.process.by_period
    cells = Cells.of(data, lags=options.lags, min_pairs=options.min_pairs, by_period=by_period)
    names = [", ".join(map("{} {}".format, cells.labels.names, label)) for label in cells.labels]
    cov = cells.covariance() if options.errors or options.weights != "equal" else None

    def implied(p: dict[str, float]) -> FloatArray:
        each = process.covariances(p | problem.fixed, cells.cohort, cells.first, cells.second)
        return cells.pooled(each)

    guesses = [problem.guess(persistence) for persistence in _PERSISTENCES]
    distance = MinimumDistance(
        implied,
        Moments(cells.means, cov, names=names),
        start=guesses[0],
        bounds=problem.bounds,
        weights=options.weights,
    )
    starts = guesses if options.start is None else [options.start]
    fit = distance.fit(starts=starts, tol=options.tol, max_iter=options.max_iter)
    factors = np.ones(len(data.cohorts))
    if options.weights == "optimal":
        fit, factors = _without_own_weights(distance, fit, cells, options)
    how = "group of ages, period and lag" if by_period else "age and lag"
    notes = [f"Matched the autocovariances by {how} that rest on {options.min_pairs}+ people."]
    statistics = {"moments": len(names), **fit.statistics}
    # The statistic inverts the moments' estimated covariance. With q moments and n people that
    # inflates it by about q^2 / n, against a standard deviation of sqrt(2 q).
    if len(data.cohorts) < 4 * len(names) ** 1.5:
        statistics = {name: x for name, x in statistics.items() if not name.startswith("j_")}
        notes.append("There is no J test: with so few people for each moment it rejects too often.")
    theta, cov = fit.params.to_numpy(), fit.cov.to_numpy()
    if options.murphy_topel:
        cov = _influence.murphy_topel_distance(data, cells, fit.sensitivity.to_numpy(), factors)
        notes.append(_MURPHY_TOPEL)
    warnings = fit.warnings
    if options.weights != "optimal":
        warnings += _remarks.ridge(fit.params, pd.Series(np.diag(cov), fit.params.index))
    return Found(theta, cov, fit.method, fit.converged, statistics, warnings, (*notes, *fit.notes))


def _without_own_weights(
    distance: MinimumDistance, usual: MomentFit, cells: Cells, options: Options
) -> tuple[MomentFit, FloatArray]:
    """Fit again, with optimal weights that leave out the person whom they weigh.

    Returns the fit, which keeps the usual J test, and the factors on each person's deviations.
    """
    cov = np.asarray(distance.data.cov)
    leverage = _influence.leverages(cells, cov)
    means, factors = _influence.left_out(cells, leverage)
    moments = Moments(means, cells.covariance(factors), names=distance.data.names)
    fit = distance.replace(data=moments, weights=generalised_inverse(cov)[0]).fit(
        starts=[usual.params.to_dict()], tol=options.tol, max_iter=options.max_iter
    )
    note = "Each person is weighed by the others' covariance, against the bias of optimal weights."
    doubt = (
        "A few people dominate the optimal weights, so the estimates are biased and the intervals "
        "hold the truth too rarely. Use the intervals of equal weights (--weights equal) or of the "
        "likelihood (--method likelihood), or fewer lags (--lags)."
    )
    few = bool(leverage[leverage > 0.5].sum() > _FEW_PEOPLE_SHARE * leverage.sum())
    kept: dict[str, Any] = {"method": usual.method, "statistics": usual.statistics}
    kept |= {"notes": (*usual.notes, note), "warnings": fit.warnings + (doubt,) * few}
    return replace(fit, **kept), factors


def by_likelihood(problem: Problem, options: Options) -> Found:
    """Maximise the Gaussian likelihood, from the best of some guesses and minimum distance."""
    free, typical = list(problem.bounds), np.abs(list(problem.guess(_PERSISTENCES[0]).values()))
    loglike = LogLikelihood(problem, typical)
    if (start := best_start(loglike, _likelihood_starts(problem, options))) is None:
        raise InputError("The likelihood is zero at the start. Check the fixed variances.")
    best = loglike.maximum(start, _GAIN_PER_TOL * options.tol, options.max_iter or _MAX_ITER)
    theta, converged = best.theta, best.converged
    inside, cov = loglike.coordinates.interior(theta), np.full((len(theta),) * 2, np.nan)
    warnings = [] if converged else ["The optimiser stopped short of a maximum: raise max_iter."]
    warnings += [
        f"{free[k]} is on its bound ({theta[k]:.4g}), and has no standard error."
        for k in np.flatnonzero(~inside)
    ]
    if options.errors and inside.any():
        scores = loglike.scores(theta)
        if options.murphy_topel:
            scores += _influence.murphy_topel_scores(problem, theta, typical)
        cov, flat = loglike.covariance(theta, inside, free, scores)
        warnings += flat
    note = "The standard errors are sandwich errors by person, and do not assume normal shocks."
    notes = (note, _MURPHY_TOPEL) if options.murphy_topel else (note,)
    statistics = {"llf": best.loglike}
    return Found(theta, cov, "Maximum likelihood", converged, statistics, (*warnings,), notes)


def _likelihood_starts(problem: Problem, options: Options) -> list[FloatArray]:
    if options.start is not None:
        return [np.array(list((problem.guess(_PERSISTENCES[0]) | dict(options.start)).values()))]
    starts = [np.array(list(problem.guess(persistence).values())) for persistence in _PERSISTENCES]
    rough = options._replace(weights="equal", errors=False, murphy_topel=False, max_iter=50)
    try:
        pilot = by_distance(problem, rough)
    except InputError:  # Too few moments for a pilot; the likelihood can do without.
        return starts
    return [*starts, 0.99 * pilot.theta + 0.01 * starts[0]]


def by_closed_form(problem: Problem, options: Options) -> Found:
    """Invert five moments."""
    if problem.fixed or tuple(problem.bounds) != _closed_form.PARAMETERS:
        raise InputError(
            "The closed form is for the basic process with all five parameters free. "
            "Use another --method."
        )
    first_age = problem.process.first_age
    moments = _closed_form.early_moments(problem.data, first_age)
    theta, cov = _closed_form.estimate(moments)
    warnings = tuple(
        f"{name} is outside its range: five moments are too few to keep it inside."
        for (name, (low, high)), value in zip(problem.bounds.items(), theta, strict=True)
        if not low <= value <= high
    )
    note = f"Used the {moments.nobs:,} people seen at all ages from {first_age} to {first_age + 3}."
    return Found(theta, cov, "Closed form", bool(np.isfinite(theta).all()), {}, warnings, (note,))


ESTIMATORS = {"distance": by_distance, "likelihood": by_likelihood, "closed-form": by_closed_form}
