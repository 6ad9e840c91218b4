"""The posterior of an economy's parameters, given a cross-section of wealth."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import ModelWarning, caller_level
from ctmodels.inequality import Lorenz, statistics_if_defined
from likelihood._storage import PathLike
from likelihood.runs._journal import Journal
from likelihood.runs._records import fingerprint
from likelihood.sampling import sample
from likelihood.sampling._arviz import assemble, groups_of
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import Batched, described, fits_poorly, ignored_errors
from likelihood.wealth.studies.landscape import Peak, Thinned, cheapest, peaks
from likelihood.wealth.studies.resuming import resumed
from likelihood.wealth.studies.simulation import Population

# The median, and the standard deviation of the log, by a parameter's name less any number.
_LOGNORMAL = {
    "gamma": (2.0, 1.0),
    "rho": (0.05, 1.5),
    "delta": (0.08, 1.0),
    "tfp": (1.0, 5.0),
    "linear_cost": (0.05, 1.0),
    "convex_cost": (1.0, 1.5),
    "w": (1.0, 6.0),
    "step": (1.0, 1.0),
    "rate": (0.5, 2.0),
    "up": (0.1, 2.5),
    "down": (0.1, 2.5),
    "rho_sd": (0.015, 1.0),
    "return_sd": (0.15, 0.75),
    "death_rate": (0.02, 0.5),
}
_BETA = {"alpha": (2.0, 3.0), "beta": (19.0, 1.0)}  # beta laws, with means of 0.4 and 0.95
_LEVELS = np.array([1, 2.5, 5, *range(10, 100, 5), 97.5, 99, 99.5, 99.9]) / 100
# The posterior-predictive samples: how many, and a cap on their size that bounds the time taken.
_REPLICATES, _LARGEST_REPLICATE = 100, 200_000
_POOR_FIT = (
    "The economy fits these data poorly, and a posterior takes it to be true: its intervals may "
    "be far too narrow. See the posterior-predictive figure, and the fit's sandwich errors."
)


@checked
def default_priors(model: Likelihood) -> dict[str, Any]:
    """Return the proper, wide priors that `sample_posterior` uses unless it is given others."""
    pairs = zip(model.free, model.start, strict=True)
    return {name: default_prior(name, value, *model.bounds[name]) for name, value in pairs}


def default_prior(name: str, value: float, lower: float, upper: float) -> Any:
    """Return the prior of one parameter, given its bounds and a value of its usual size."""
    if name in _BETA and upper <= 1:
        return stats.beta(*_BETA[name])
    if lower >= 0 and (known := _LOGNORMAL.get(name.rstrip("_0123456789"))):
        return stats.lognorm(known[1], scale=known[0])
    if math.isfinite(upper - lower):
        return stats.uniform(lower, upper - lower)
    if lower >= 0 and value > 0:
        return stats.lognorm(1.0, scale=value)
    return stats.norm(value, max(abs(value), 1.0))


def sample_posterior(
    model: Likelihood,
    *,
    priors: Mapping[str, Any] | None = None,
    fit: WealthFit | None = None,
    ess: float = 1000,
    max_steps: int = 10_000,
    ensembles: int = 4,
    walkers: int | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Any:
    """Do the work of :meth:`WealthLikelihood.sample`, which describes the arguments."""
    laws = default_priors(model)
    for name, law in (priors or {}).items():
        laws[_checks.choice("free parameter", name, model.free)] = law
    start = cov = None
    doubts, rivals, thinning = [], [], {}
    if model.data is None:
        source: Any = model.replace() if model.macro else _WithoutData(model)
    else:
        grid_is_given = model._given_grid is not None
        model, fit = resumed(model, fit, checkpoint, n_jobs=n_jobs, scheduler=scheduler)
        (start, cov), *rivals = optima = peaks(model, fit)
        source = model if grid_is_given else _source(model, optima, checkpoint)
        thinning = {} if source is model else {"thinned": source.every}
        doubts = [_POOR_FIT] if fits_poorly(fit) else []
        doubts += ignored_errors(model, "The posterior")
    draws = sample(
        source.loglike if model.data is None else Batched(source),
        laws,
        start=start,
        cov=cov,
        bounds=model.bounds,
        derived=source.aggregates,
        reset=source.reset,
        ess=ess,
        max_steps=max_steps,
        ensembles=ensembles,
        walkers=walkers,
        seed=seed,
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings=described(model) | thinning,
        progress=progress,
        rivals=rivals,
    )
    if model.data is None:
        return draws
    groups = groups_of(draws) | _predictive(model if source is model else source.coarse, draws)
    for doubt in doubts:
        warnings.warn(doubt, ModelWarning, stacklevel=caller_level())
    listed = json.dumps(json.loads(draws.attrs["warnings"]) + doubts)
    return assemble(groups, {**draws.attrs, "checksum": model.data.checksum, "warnings": listed})


def _source(model: Likelihood, optima: list[Peak], checkpoint: PathLike | None) -> Any:
    """Return the cheapest likelihood that will do; a run that resumes keeps the one that it had."""
    if checkpoint is None or (stored := Journal(checkpoint).stored_settings()) is None:
        return cheapest(model, optima)
    every = stored.get("thinned", 0)
    same = every and stored.get("grid") == fingerprint(model.grid)
    return Thinned(model, optima[0].theta, every) if same else model


class _WithoutData:
    """A flat likelihood. A prior is too wide for one grid, so each economy chooses its own."""

    def __init__(self, model: Likelihood) -> None:
        self._model = model

    def loglike(self, theta: FloatArray) -> float:
        return 0.0

    def aggregates(self, theta: FloatArray) -> dict[str, float]:
        solved = self._model.economy_at(theta).solve()
        return dict(solved.aggregates) | statistics_if_defined(solved.wealth.inequality)

    def reset(self) -> None:
        pass


def _predictive(model: Likelihood, draws: Any) -> dict[str, Any]:
    """Return quantiles and Lorenz curves, of the data and of samples of their effective size."""
    import xarray

    data = model._problem.observations
    assert data is not None
    rng = np.random.default_rng([int(draws.attrs["seed"]), 1])
    thetas = np.column_stack([np.ravel(draws.posterior[name]) for name in model.free])
    size = int(np.clip(round(model.effective_size), 2, _LARGEST_REPLICATE))
    # A mean of zero is not made positive by sampling noise, or by dropping the poorest.
    has_shares = np.isfinite(draws.posterior["gini"]).any()
    lorenz = _lorenz if has_shares else lambda *_: np.full(_LEVELS.size, np.nan)
    quantiles, shares = [], []
    model.reset()
    for theta in rng.choice(thetas, _REPLICATES):
        wealth = Population.of(model, theta, "wealth").reported.ppf(np.sort(rng.random(size)))
        quantiles.append(np.quantile(wealth, _LEVELS, method="inverted_cdf"))
        shares.append(lorenz(wealth, np.ones(size)))

    def dataset(dims: tuple[str, ...], quantile: Any, curve: Any) -> Any:
        variables = {"quantile": (dims, np.array(quantile)), "lorenz": (dims, np.array(curve))}
        return xarray.Dataset(variables, {"level": _LEVELS}, {"variable": data.sample.name})

    observed = [data.quantile(level) for level in _LEVELS]
    return {
        "posterior_predictive": dataset(("chain", "draw", "level"), [quantiles], [shares]),
        "observed_data": dataset(("level",), observed, lorenz(data.wealth, data.weights)),
    }


def _lorenz(wealth: FloatArray, weights: FloatArray) -> FloatArray:
    defined = wealth @ weights > 0
    return Lorenz(wealth, weights)(_LEVELS) if defined else np.full(_LEVELS.size, np.nan)
