"""Bootstrap standard errors for a wealth likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import Seed
from ctmodels.errors import ConvergenceError
from likelihood._bootstrap import BootstrapEstimate, Replications, checked_replications, replicate
from likelihood._storage import PathLike
from likelihood.data.brackets import WealthBrackets
from likelihood.data.variance import resampler
from likelihood.results import format_estimates
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import described, fits_poorly, ignored_errors
from likelihood.wealth.studies.resuming import resumed
from likelihood.wealth.studies.simulation import Population, observed_in, remeasured

METHODS = ("parametric", "resample", "weighted")
_OFTEN_ON_BOUND = 0.05  # with more of the refits on a bound, a 95% interval depends on them
_CONSTANT = 1e-12  # an implied figure with less spread is fixed by the held values, and not shown
_ADVICE = (
    "Spikes in the density, as income ladders often have, put kinks in the likelihood. Free fewer "
    "parameters, or sample the posterior, which needs no optimiser."
)


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bootstrap(BootstrapEstimate):
    """An :class:`~likelihood.Estimate` whose covariance and intervals are those of refits.

    Attributes
    ----------
    draws : pandas.DataFrame
        The parameters and the implied aggregates of each refit that converged.
    statistics : dict
        ``replications``, and how many of them ``failed`` or ended ``on_bound``; and the number of
        ``clusters``, if those were redrawn.
    """

    def _details(self) -> list[str]:
        table = self.percentiles().rename_axis("refits")
        counts = "{replications:,} replications: {failed:,} failed, {on_bound:,} ended on a bound"
        varying = table["std_error"] > _CONSTANT
        return [format_estimates(table[varying]), counts.format(**self.statistics)]


@checked
def bootstrap(
    model: Likelihood,
    *,
    method: str = "parametric",
    replications: int = 200,
    fit: WealthFit | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Bootstrap:
    """Refit the model to many samples like its own, each time starting from the estimate.

    Parameters
    ----------
    model : WealthLikelihood
        A likelihood with data. Its macro measurements are drawn again too.
    method : {"parametric", "resample", "weighted"}
        ``parametric`` simulates the effective number of households from the fitted economy
        (Parra-Alvarez, Posch and Wang, 2017, appendix E). The others do not take the economy to
        be true: ``resample`` draws the clusters, or else the rows, with replacement, and
        ``weighted`` multiplies the weight of each by a standard exponential draw. For brackets,
        both redraw the number of households in each.
    replications : int
    fit : WealthFit, optional
        The model's fit. It is made if it is not given.
    seed, n_jobs, scheduler, checkpoint, progress
        As in `likelihood.runs.run_tasks`.
    """
    _checks.choice("bootstrap method", method, METHODS)
    replications = checked_replications(replications)
    settings = model.settings | {"method": method, "replications": replications}
    model, fit = resumed(model, fit, checkpoint, n_jobs=n_jobs, scheduler=scheduler)
    if method == "parametric":
        population = Population.of(model, fit.params.to_numpy(), observed_in(model.data))
        redraw: Any = partial(
            _simulated, model.replace(data=None), population, model.effective_size
        )
    else:
        redraw = partial(_reweighted, model, method)
    found = replicate(
        partial(_refit, redraw, fit.params.to_numpy(), fit.settings["tol"]),
        replications,
        advice=_ADVICE,
        seed=seed,
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings=described(model) | {"method": method},
        progress=progress,
    )
    draws, on_bound = found.draws.drop(columns="on_bound"), int(found.draws["on_bound"].sum())
    counts = {"replications": replications, "failed": len(found.failures), "on_bound": on_bound}
    if method != "parametric" and (clusters := model._problem.data.groups):
        counts["clusters"] = clusters
    return Bootstrap(
        params=fit.params,
        cov=draws[list(model.free)].cov(),
        draws=draws,
        method=f"{fit.method}, {method} bootstrap",
        nobs=fit.nobs,
        converged=fit.converged,
        statistics=counts,
        warnings=(*_doubts(fit, method, found, on_bound), *ignored_errors(model, "The bootstrap")),
        notes=tuple(note for note in fit.notes if not note.startswith("Standard errors")),
        settings=settings,
        seed=found.seed,
        checksum=fit.checksum,
    )


def outcome(model: Likelihood, fit: WealthFit) -> dict[str, Any]:
    """Return what a study keeps of a fit; raise ConvergenceError if it did not converge."""
    if not fit.converged:
        raise ConvergenceError("The optimiser stopped before it had converged.")
    on_bound = any(value in model.bounds[name] for name, value in fit.params.items())
    return fit.params.to_dict() | fit.implied["estimate"].to_dict() | {"on_bound": on_bound}


def _refit(redraw: Any, start: np.ndarray, tol: float, rng: np.random.Generator) -> dict[str, Any]:
    model = redraw(rng)
    return outcome(model, model.fit(start, starts=1, tol=tol, checks=False))


def _simulated(
    model: Likelihood, population: Population, size: float, rng: np.random.Generator
) -> Likelihood:
    macro = remeasured(model.macro, population.aggregates, rng)
    return model.replace(data=population.survey(round(size), rng), macro=macro)


def _reweighted(model: Likelihood, method: str, rng: np.random.Generator) -> Likelihood:
    data = model.data
    assert data is not None
    if isinstance(data, WealthBrackets):
        drawn = rng.poisson(data.shares * data.effective_sizes) / data.effective_sizes
        macro = remeasured(model.macro, {name: x for name, (x, _) in model.macro.items()}, rng)
        return model.replace(data=data.replace(shares=drawn), macro=macro)
    units = np.arange(len(data)) if data.clusters is None else data.clusters
    n = units.max() + 1
    if method == "weighted":
        factors = rng.exponential(size=n)
    else:
        factors = np.bincount(rng.integers(n, size=n), minlength=n).astype(float)
    weights = factors[units] * (1.0 if data.weights is None else data.weights)
    if (design := data.design) and not (design.strata is None and design.frequencies is None):
        weights = resampler(data)(rng)
    redrawn = model.replace(data=data.replace(weights=weights))
    if not model.macro:
        return redrawn
    # Random weights lower the effective size, and the macro data must lose weight in step.
    widen = math.sqrt(model.effective_size / redrawn.effective_size)
    macro = remeasured(model.macro, {name: x for name, (x, _) in model.macro.items()}, rng)
    return redrawn.replace(macro={name: (x, se * widen) for name, (x, se) in macro.items()})


def _doubts(fit: WealthFit, method: str, found: Replications, on_bound: int) -> Iterator[str]:
    yield from fit.warnings
    if method == "parametric" and fits_poorly(fit):
        yield "The parametric bootstrap takes the economy to be true. Compare with `resample`."
    yield from found.warnings()
    if on_bound > _OFTEN_ON_BOUND * len(found.draws):
        yield f"{on_bound:,} refits ended on a bound, where the bootstrap is not reliable."
