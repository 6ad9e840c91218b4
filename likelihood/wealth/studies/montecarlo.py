"""Monte Carlo studies of the maximum-likelihood estimator."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import Seed
from ctmodels.errors import ConvergenceError, InputError
from likelihood import _codec, _storage, _text
from likelihood._bootstrap import checked_replications
from likelihood._intervals import critical_value
from likelihood._storage import PathLike
from likelihood.results import Summarised, Summary
from likelihood.runs import run_tasks
from likelihood.runs.runner import FAILURES
from likelihood.wealth.core import Likelihood
from likelihood.wealth.studies.anchoring import described
from likelihood.wealth.studies.bootstrapping import outcome
from likelihood.wealth.studies.simulation import OBSERVABLES, Population, remeasured

AGGREGATES = ("r", "capital_output", "saving_rate", "gini")
_CELL = ["scenario", "nobs"]
_FORMAT_VERSION = 1
_POPULATION_TOL = 1e-5  # the error of the population's grid, far below that of any fit's


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MonteCarlo(Summarised):
    """The outcome of `monte_carlo`.

    Attributes
    ----------
    fits : pandas.DataFrame
        A row for each fit: its ``scenario``, ``nobs`` and ``replication``; its ``failure``, empty
        if there was none; the estimates, their standard errors (``se_gamma`` and so on), the
        implied aggregates, whether it ended ``on_bound``, and whether it has ``no_interval`` for
        some parameter.
    truth : pandas.Series
        The population's parameters and aggregates.
    settings : dict
    seed : int
    """

    fits: pd.DataFrame
    truth: pd.Series
    settings: dict[str, Any]
    seed: int

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return bias, spread and coverage, by scenario, sample size and quantity.

        Failed fits are left out. ``coverage`` is the share of the normal intervals of level
        ``1 - alpha`` that hold the truth; a fit that has no standard error has no interval.
        """
        critical = critical_value(alpha)
        names = [name for name in (*self.settings["free"], *AGGREGATES) if name in self.fits]
        rows = {}
        for cell, fits in self.fits.groupby(_CELL, sort=False):
            for name in (name for name in names if fits[name].notna().any()):
                errors = fits[name] - self.truth[name]
                ratios = errors.abs() / fits.get(f"se_{name}", np.nan)
                rows[*cell, name] = {
                    "truth": self.truth[name],
                    "bias": errors.mean(),
                    "std_error": errors.std(),
                    "mse": (errors**2).mean(),
                    "coverage": (ratios.dropna() <= critical).mean(),
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis([*_CELL, "quantity"])

    def counts(self) -> pd.DataFrame:
        """Count the fits, and those that failed, ended on a bound or lack a standard error."""
        flags = self.fits.assign(fits=1, failed=self.fits["failure"] != "")
        columns = ["fits", "failed", "on_bound", "no_interval"]
        return flags.groupby(_CELL, sort=False)[columns].sum().astype(int)

    def summary(self) -> Summary:
        """Return a table for each scenario and sample size, as text."""
        table, blocks = self.table().rename(columns={"std_error": "std. error"}), []
        cells = dict(iter(table.groupby(_CELL, sort=False)))
        for (scenario, nobs), (fits, failed, on_bound, no_interval) in self.counts().iterrows():
            heading = (
                f"{scenario}, N = {nobs:,}: {fits:,} fits, {failed} failed, {on_bound} on a bound, "
                f"{no_interval} without every interval"
            )
            rows = cells.get((scenario, nobs))
            body = "" if rows is None else _text.format_table(rows.droplevel(_CELL))
            blocks.append(f"{_text.for_terminal(heading)}\n{body}")
        failures = self.fits.loc[self.fits["failure"] != "", "failure"].value_counts().head(3)
        notes = [f"{count} times: {message}" for message, count in failures.items()]
        return Summary.of(*blocks, _text.format_notes("Failures", notes))

    def to_dict(self) -> dict[str, Any]:
        """Return the tables as plain JSON values; a missing number is None."""
        tables = {"table": self.table(), "counts": self.counts()}
        records = {name: table.reset_index().to_dict("records") for name, table in tables.items()}
        return _codec.plain(records | {"settings": self.settings, "seed": self.seed})

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the study to a versioned JSON file that `load` reads."""
        content = {"result": _codec.encode(vars(self))}
        _storage.write_json(path, "montecarlo", _FORMAT_VERSION, content, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved study."""
        document = _storage.read_json(path, "montecarlo", _FORMAT_VERSION)
        try:
            return cls(**_codec.decode(document["result"]))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is a damaged saved study: {error}.") from error


@checked
def monte_carlo(
    model: Likelihood,
    nobs: int | Sequence[int] = 5000,
    *,
    replications: int = 500,
    scenarios: Mapping[str, Mapping[str, float]] | None = None,
    observe: str = "wealth",
    starts: int = 1,
    seed: Seed = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> MonteCarlo:
    """Simulate samples from the model's economy, and fit each.

    A continuous-time population is solved on a much finer grid than the fits use, so that the
    error of their grid and scheme counts as bias. Fits start at the truth; where a parameter is
    fixed wrongly, they start as near to it as the sample's mean allows.

    Parameters
    ----------
    model : WealthLikelihood
        Its economy is the truth, and its options are those of every fit. Its data are not used.
    nobs : int or sequence of int
        The sample sizes, counting only households that are fitted.
    replications : int
        The number of samples of each size.
    scenarios : mapping, optional
        ``label: {name: value}``. Each scenario fixes those parameters, rightly or wrongly, and
        estimates the other free ones. All scenarios are fitted to the same samples.
    observe : {"wealth", "states", "income"}
        What is surveyed besides wealth: nothing, the income state, or noisy income.
    starts : int
        The number of starting values in each fit.
    seed, n_jobs, scheduler, checkpoint, progress
        As in `likelihood.runs.run_tasks`.
    """
    given = dict.fromkeys(np.atleast_1d(nobs).tolist() or [0])
    sizes = [_checks.count("nobs", n, at_least=len(model.free) + 1, at_most=10**8) for n in given]
    replications = checked_replications(replications)
    scenarios = {
        str(label): dict(fixed) for label, fixed in (scenarios or {"all free": {}}).items()
    }
    design = {"nobs": sizes, "replications": replications, "scenarios": scenarios}
    design |= {"observe": _checks.choice("observable", observe, OBSERVABLES), "starts": starts}
    model = model.replace(data=None)
    variants = {label: _variant(model, label, fixed) for label, fixed in scenarios.items()}
    population = _population(model, observe)
    tasks = [(n, replication) for n in sizes for replication in range(replications)]
    run = run_tasks(
        partial(_replicate, population, variants, _checks.count("starts", starts)),
        tasks,
        seed=seed,
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings=described(model) | design,
        progress=progress and "Monte Carlo samples",
    )
    samples = run.require(len(tasks))
    fits = pd.DataFrame(
        {"scenario": label, "nobs": n, "replication": replication} | sample[label]
        for label in scenarios
        for (n, replication), sample in zip(tasks, samples, strict=True)
    )
    if (fits["failure"] != "").all():
        raise ConvergenceError(f"Every fit failed. The first failure: {fits['failure'].iloc[0]}")
    truth = pd.Series(dict(zip(model.free, model.start, strict=True)) | population.aggregates)
    return MonteCarlo(fits=fits, truth=truth, settings=model.settings | design, seed=run.seed)


def _variant(model: Likelihood, label: str, fixed: Mapping[str, float]) -> tuple[Likelihood, bool]:
    """Return a scenario's model, and whether its fixed values are the true ones."""
    economy = model.economy.replace(**fixed)
    if not (free := [name for name in model.free if name not in fixed]):
        raise InputError(f"The scenario {label!r} fixes every free parameter. Free another.")
    return model.replace(economy=economy, free=free), economy.parameters == model.economy.parameters


def _population(model: Likelihood, observe: str) -> Population:
    grid = model._problem.model().accurate_grid(_POPULATION_TOL)
    return Population.of(model.replace(grid=grid, scheme="centered"), model.start, observe)


def _replicate(
    population: Population,
    variants: Mapping[str, tuple[Likelihood, bool]],
    starts: int,
    task: tuple[int, int],
    rng: np.random.Generator,
) -> dict[str, dict[str, Any]]:
    """Draw one sample, and return its fit under each scenario."""
    data, rows = population.survey(task[0], rng), {}
    macro = remeasured(next(iter(variants.values()))[0].macro, population.aggregates, rng)
    options: dict[str, Any] = {"starts": starts, "seed": int(rng.integers(2**32)), "checks": False}
    for label, (variant, true) in variants.items():
        try:
            model = variant.replace(data=data, macro=macro)
            fit = model.fit(model.start if true else None, **options)
            errors = fit.bse.add_prefix("se_").to_dict() | {"no_interval": fit.bse.hasnans}
            rows[label] = {"failure": ""} | outcome(model, fit) | errors
        except FAILURES as error:
            failure = str(error) or type(error).__name__
            rows[label] = {"failure": failure, "on_bound": False, "no_interval": False}
    return rows
