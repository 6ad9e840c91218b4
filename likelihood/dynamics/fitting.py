"""Starting values, and the search for the maximum."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.multistart import SAME_LOGLIKE, multistart
from likelihood._optimize.transform import Transform
from likelihood._optimize.trust_region import Optimum, maximise
from likelihood.dynamics import report
from likelihood.dynamics.objective import Objective
from likelihood.dynamics.result import SeriesFit
from likelihood.runs._progress import progress_bar

# Rates of decay a year. Slower than the first, a shock outlasts the horizon; faster than the
# second, it is gone within the first few dates.
_DECAYS, _USUAL_DECAY = (0.01, 12.0), 0.2
_SIZES = (1e-3, 1e3)  # the range of a volatility or an error, around its first value
# The gain in log-likelihood at which the optimiser stops. The economy's own parameters are
# differenced across small jumps, so theirs is larger: a seventh of a standard error.
_TOL, _STRUCTURAL_TOL = 1e-7, 1e-2
_START_SPREAD = 1.0  # of random starts, in logs: the first values are only orders of magnitude
_RIVAL = 3.0  # another maximum is reported if its log-likelihood is within this of the best
_PRIORS = {"decay": (0.2, 1.5), "volatility": (0.02, 2.5), "error": (0.003, 2.0)}  # median, log sd


def first_values(objective: Objective, shocks: Any) -> tuple[FloatArray, dict[str, Any]]:
    """Return first values for the shocks' and errors' parameters, and their ranges.

    Each shock starts at the size at which it explains its part of the changes in the series that
    it moves most.
    """
    data, responses = objective.data, objective.responses
    left = objective.values - objective.trends @ (objective.trends.T @ objective.values)
    changes = np.array([np.diff(left[data.series == k]).std() for k in range(len(data.names))])
    for name, size in zip(data.names, changes, strict=True):
        if not size > 1e-12:
            raise InputError(f"{name} does not move around its trend. Leave it out.")
    units = np.tile([_USUAL_DECAY, 1.0], len(responses.shocks))
    impulses = objective.impulses(units, responses.at(responses.anchor))
    weights = responses.average.weights(impulses, data.windows, responses.average.length(impulses))
    reach = (np.sqrt(np.square(np.diff(weights, prepend=0.0)).sum(axis=(2, 3))) / changes).max(
        axis=1
    )
    values = {f"{name}_error": 0.3 * x for name, x in zip(data.names, changes, strict=True)}
    for name, size in zip(responses.shocks, reach, strict=True):
        if not size > 1e-6:
            raise InputError(f"A shock to {name} moves none of these series. Leave it out.")
        values[f"{name}_volatility"] = 1.0 / (size * math.sqrt(reach.size))
    first = {name: values.get(name, _USUAL_DECAY) for name in objective.own}
    ranges = {
        name: (x * _SIZES[0], x * _SIZES[1]) if name in values else _DECAYS
        for name, x in first.items()
    }
    for name, process in shocks.items() if isinstance(shocks, Mapping) else ():
        if not isinstance(process, Mapping):
            raise InputError(f"The shock to {name} must be like {{'decay': 0.2}}; got {process!r}.")
        for part, value in process.items():
            key = f"{name}_{_checks.choice('parameter of a shock', part, ('decay', 'volatility'))}"
            first[key] = _checks.number(key, value, above=0)
    return np.array(list(first.values())), ranges


def default_priors(model: Any) -> dict[str, Any]:
    """Return wide, proper priors: lognormal for shocks and errors, and a survey's for the rest."""
    from scipy import stats

    from likelihood.wealth.studies.posterior import default_prior

    laws = {}
    for name, value in zip(model.names, model.start, strict=True):
        if name in model.free:
            laws[name] = default_prior(name, value, *model.bounds[name])
        else:
            median, spread = _PRIORS[name.rpartition("_")[2]]
            laws[name] = stats.lognorm(spread, scale=median)
    return laws


def fit(
    model: Any,
    first: FloatArray,
    may_move: bool,
    starts: int,
    seed: int,
    max_iter: int,
    progress: bool,
) -> SeriesFit:
    """Fit a :class:`SeriesLikelihood`; ``may_move`` lets a survey's fit replace its start."""
    count, bounds, survey_fit = len(model._objective.own), model.transform, None
    if model.survey is not None:
        survey_fit = model.survey.fit(seed=seed, progress=progress)
        if may_move:
            first = model._vector(survey_fit.params)
    if model.free:
        model._anchor_at(model.economy_at(first), model.survey)
    own = Transform(bounds.lower[:count], bounds.upper[:count])
    optima = _shock_optima(model._objective, first[:count], own, starts, seed, max_iter)
    best, theta = optima[0], np.append(optima[0].theta, first[count:])
    coordinates = Coordinates(bounds, theta)
    # Without a survey the estimates may end far from the economy for which the grid was chosen.
    rounds = 2 if survey_fit is None else 1
    for round_ in range(rounds if model.free else 0):
        if round_:
            model._anchor_at(model.economy_at(theta), None)
        with progress_bar(progress, max_iter, "Fitting all parameters") as show:
            options: dict[str, Any] = {"tol": _STRUCTURAL_TOL, "max_iter": max_iter}
            best = maximise(model._objective, theta, coordinates, stop=_ticker(show), **options)
        theta = best.theta
    return _result(model, best, coordinates, list(_rivals(optima, model.names)), survey_fit, seed)


def _ticker(show: Any) -> Callable[[], bool]:
    """Return a stopping rule that only shows the progress, and never stops."""
    steps = itertools.count(1)

    def tick() -> bool:
        show(step := next(steps), f"step {step}")
        return False

    return tick


def _shock_optima(
    objective: Objective,
    first: FloatArray,
    bounds: Transform,
    starts: int,
    seed: int,
    max_iter: int,
) -> list[Optimum]:
    """Return the maxima in the shocks' and errors' parameters from several starts, best first."""
    coordinates = Coordinates(bounds, first)

    def optimise(index: int, rng: np.random.Generator) -> Optimum:
        start = coordinates.shaken(first, _START_SPREAD, rng) if index else first
        start = np.clip(start, bounds.lower, bounds.upper)
        return maximise(objective, start, coordinates, tol=_TOL, max_iter=max_iter)

    objective(first)  # An error here is the model's own, and is better raised as it is.
    return multistart(optimise, starts, coordinates, seed=seed).optima


def _rivals(optima: list[Optimum], names: tuple[str, ...]) -> Iterator[str]:
    for other in optima[1:]:
        if other.converged and SAME_LOGLIKE < (gap := optima[0].loglike - other.loglike) < _RIVAL:
            values = ", ".join(f"{n} {x:.3g}" for n, x in zip(names, other.theta, strict=False))
            yield f"Another maximum is only {gap:.2f} lower in log-likelihood: {values}."
            return


def _result(
    model: Any,
    best: Optimum,
    coordinates: Coordinates,
    doubts: list[str],
    survey_fit: Any,
    seed: int,
) -> SeriesFit:
    objective, names, data = model._objective, list(model.names), model.data
    point, interior = objective(best.theta), coordinates.interior(best.theta)
    sources = point.by_source()
    cov, flat = report.sampling_error(sources, names, interior, survey_fit)
    diagnostics, variances = report.diagnostics(objective, point)
    doubts = [*data.warnings, *doubts, *flat, *report.doubts(objective, point, diagnostics)]
    for name, value in zip(np.array(names)[~interior], best.theta[~interior], strict=True):
        doubts.append(f"{name} is at its bound, {value:.3g}, and so has no standard error.")
    errors = np.sqrt(np.abs(np.diag(cov)))
    if vague := [name for name, x, se in zip(names, best.theta, errors, strict=True) if se > x > 0]:
        doubts.append(
            f"The data say little about {', '.join(vague)}: each standard error exceeds its "
            "estimate, and the intervals are rough. Fix a parameter, or sample the posterior."
        )
    if not best.converged:
        doubts.append(f"The search stopped with about {best.gain:.2g} to gain. Try other starts.")
    statistics = {"llf": point.loglike, "aic": 2.0 * (len(names) - point.loglike)}
    notes = [*data.notes, _treatment(model)]
    if survey_fit is not None:
        statistics |= {"llf_series": point.gaussian.loglike, "llf_survey": point.survey_loglike}
        doubts += [f"The survey alone: {text}" for text in survey_fit.warnings]
        notes += [
            *survey_fit.notes,
            f"The survey's {survey_fit.nobs:,} rows are taken to show the steady state, and "
            "to be independent of the series.",
        ]
    return SeriesFit(
        params=pd.Series(best.theta, index=names),
        cov=cov,
        method="Maximum likelihood on time series" + " and a survey" * (survey_fit is not None),
        nobs=model.nobs,
        converged=bool(best.converged),
        statistics=statistics,
        warnings=tuple(doubts),
        notes=tuple(notes),
        settings=model.settings,
        seed=seed,
        checksum=data.checksum,
        economy=model.economy_at(best.theta),
        information={k: pd.DataFrame(x, index=names, columns=names) for k, x in sources.items()},
        diagnostics=diagnostics,
        variances=variances,
    )


def _treatment(model: Any) -> str:
    data, in_logs = model.data, model._objective.responses.in_logs
    described = [
        f"{'log ' * in_logs[name]}{name} ({'average' if window else 'end of period'})"
        for name, window in zip(data.names, data.windows, strict=True)
    ]
    means = {"linear": "its own linear trend", "constant": "its own mean", None: "the steady state"}
    span = f"from {data.index[0]} to {data.index[-1]}"
    return f"Fitted {', '.join(described)}, {span}; each around {means[model.trend]}."
