"""Bootstrap standard errors for a wealth likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import Seed
from ctmodels.errors import ConvergenceError
from likelihood import _codec, _text
from likelihood._storage import PathLike
from likelihood.data.brackets import WealthBrackets
from likelihood.data.variance import resampler
from likelihood.results import Estimate
from likelihood.runs import Run, run_tasks
from likelihood.wealth.core import Likelihood
from likelihood.wealth.fitting.first_step import errors_of
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import described, fits_poorly
from likelihood.wealth.studies.resuming import resumed
from likelihood.wealth.studies.simulation import Population, observed_in, remeasured

METHODS = ("parametric", "resample", "weighted")


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bootstrap(Estimate):
    """An :class:`~likelihood.Estimate` whose covariance is that of refits.

    Attributes
    ----------
    draws : pandas.DataFrame
        The parameters and the implied aggregates of each refit that converged.
    statistics : dict
        ``replications``, and how many of them ``failed`` or ended ``on_bound``.
    """

    draws: pd.DataFrame

    def percentiles(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, standard deviation and percentile interval of each column of `draws`."""
        alpha = _checks.number("alpha", alpha, above=0, below=1)
        lower, upper = self.draws.quantile(alpha / 2), self.draws.quantile(1 - alpha / 2)
        columns = {"mean": self.draws.mean(), "std_error": self.draws.std()}
        return pd.DataFrame(columns | {"lower": lower, "upper": upper})

    def to_dict(self) -> dict[str, Any]:
        """Return the headline results as plain JSON values; a missing number is None."""
        return super().to_dict() | {"percentiles": _codec.plain(self.percentiles())}

    def _details(self) -> list[str]:
        names = {"std_error": "std. error", "lower": "2.5%", "upper": "97.5%"}
        table = self.percentiles().rename(columns=names).rename_axis("refits")
        counts = "{replications:,} replications: {failed:,} failed, {on_bound:,} ended on a bound"
        return [
            _text.format_table(table[table["std. error"] > 1e-12]),
            counts.format(**self.statistics),
        ]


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
    replications = _checks.count("replications", replications, at_least=2, at_most=10**6)
    settings = model.settings | {"method": method, "replications": replications}
    model, fit = resumed(model, fit, checkpoint, n_jobs=n_jobs, scheduler=scheduler)
    if method == "parametric":
        population = Population.of(model, fit.params.to_numpy(), observed_in(model.data))
        redraw: Any = partial(
            _simulated, model.replace(data=None), population, model.effective_size
        )
    else:
        redraw = partial(_reweighted, model, method)
    run = run_tasks(
        partial(_refit, redraw, fit.params.to_numpy(), fit.settings["tol"]),
        replications,
        seed=seed,
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings=described(model) | {"method": method},
        progress=progress and "Bootstrap",
    )
    if len(run.succeeded) < 2:
        raise ConvergenceError(
            f"{_failures(run)} Spikes in the density, as income ladders often have, put kinks in "
            "the likelihood. Free fewer parameters, or sample the posterior, which needs no climb."
        )
    draws = pd.DataFrame(run.succeeded)
    on_bound = int(draws.pop("on_bound").sum())
    return Bootstrap(
        params=fit.params,
        cov=draws[list(model.free)].cov(),
        draws=draws,
        method=f"{fit.method}, {method} bootstrap",
        nobs=fit.nobs,
        converged=fit.converged,
        statistics={
            "replications": replications,
            "failed": len(run.failures),
            "on_bound": on_bound,
        },
        warnings=(*_doubts(fit, method, run, on_bound), *_left_out(model)),
        notes=tuple(note for note in fit.notes if not note.startswith("Standard errors")),
        settings=settings,
        seed=run.seed,
        checksum=fit.checksum,
    )


def outcome(model: Likelihood, fit: WealthFit) -> dict[str, Any]:
    """Return what a study keeps of a fit; raise ConvergenceError if it did not converge."""
    if not fit.converged:
        raise ConvergenceError("The optimiser stopped before it had converged.")
    on_bound = any(value in model.bounds[name] for name, value in fit.params.items())
    return fit.params.to_dict() | fit.implied["estimate"].to_dict() | {"on_bound": on_bound}


def _refit(
    redraw: Any, start: np.ndarray, tol: float, _: int, rng: np.random.Generator
) -> dict[str, Any]:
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


def _failures(run: Run) -> str:
    first = next(iter(run.failures.values()))
    return f"{len(run.failures):,} of {len(run.values):,} refits failed. The first: {first}"


def _left_out(model: Likelihood) -> Iterator[str]:
    design = None if model.data is None else model.data.design
    if design is not None and (design.copies > 1 or design.replicates is not None):
        yield (
            "The bootstrap uses neither replicate weights nor the variance between imputations. "
            "The fit's own standard errors do."
        )
    if errors_of(model.economy, model.free):
        yield "The bootstrap takes the income process as known. The fit's own errors do not."


def _doubts(fit: WealthFit, method: str, run: Run, on_bound: int) -> Iterator[str]:
    yield from fit.warnings
    if method == "parametric" and fits_poorly(fit):
        yield "The parametric bootstrap takes the economy to be true. Compare with `resample`."
    if run.failures:
        yield f"{_failures(run)} They are left out, which may narrow the intervals."
    if on_bound > 0.05 * len(run.values):
        yield f"{on_bound:,} refits ended on a bound, where the bootstrap is not reliable."
