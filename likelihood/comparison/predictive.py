"""The distribution of a model's moments when its parameters are drawn from their priors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import ConvergenceError, InputError, suggest
from likelihood._storage import PathLike
from likelihood._text import format_notes, format_table
from likelihood.results import Summarised, Summary
from likelihood.runs._journal import Journal
from likelihood.runs.runner import root_seed, run_tasks

Model = Callable[[dict[str, float]], Mapping[str, float]]


@checked
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Predictive(Summarised):
    """Draws from a prior predictive distribution.

    Attributes
    ----------
    parameters : DataFrame
        One row for every draw, those that failed included.
    moments : DataFrame
        One row for each draw that succeeded, under the same index.
    failures : dict of int to str
        Why each of the others failed.
    seed : int
    """

    parameters: pd.DataFrame
    moments: pd.DataFrame
    failures: dict[int, str]
    seed: int

    def describe(self) -> pd.DataFrame:
        """Return the range, mean, median and standard deviation of each moment."""
        return self.moments.agg(["min", "max", "mean", "median", "std"]).T

    def regression(self, moment: str) -> pd.Series:
        """Regress a moment on the parameters, with all of them standardised.

        Each coefficient is the change in the moment, in its standard deviations, for one prior
        standard deviation of the parameter. The last entry, ``r2``, says how linear the map is.
        All are NaN if the moment is constant, or the draws are too few.
        """
        y = columns(self.moments, [moment], "The model")[:, 0]
        x = self.parameters.loc[self.moments.index]
        x = x.loc[:, x.nunique() > 1]
        if len(y) <= x.shape[1] + 1 or np.ptp(y) == 0:
            return pd.Series(np.nan, index=[*x.columns, "r2"], name=moment)
        y, design = (y - y.mean()) / y.std(), ((x - x.mean()) / x.std(ddof=0)).to_numpy()
        slopes = np.linalg.lstsq(design, y, rcond=None)[0]
        r2 = 1 - np.mean((y - design @ slopes) ** 2)
        return pd.Series([*slopes, r2], index=[*x.columns, "r2"], name=moment)

    def to_frame(self) -> pd.DataFrame:
        """Return parameters, moments and the reason of any failure, one row a draw."""
        reasons = pd.Series(self.failures, dtype=object, name="failure")
        return pd.concat([self.parameters, self.moments, reasons], axis=1).rename_axis("draw")

    def summary(self) -> Summary:
        """Return `describe` and the commonest failures as text."""
        reasons = Counter(self.failures.values()).most_common(5)
        notes = format_notes("Failures", (f"{n} x {reason}" for reason, n in reasons))
        title = f"Prior predictive: {len(self.parameters):,} draws, {len(self.failures):,} failed"
        return Summary.of(title, format_table(self.describe()), notes)


@checked
def prior_predictive(
    model: Model,
    priors: Mapping[str, Any],
    *,
    n: int = 2000,
    seed: Seed = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: bool | str = False,
) -> Predictive:
    """Draw parameters from independent priors, and compute the model's moments at each.

    Parameters
    ----------
    model : callable
        From a dict of parameters to a dict of population moments. A draw at which it raises a
        `ModelError`, or returns a moment that is not finite, is counted as failed.
    priors : mapping
        For each parameter a frozen ``scipy.stats`` law, or a numpy array to resample from.
    n : int
        The number of draws.
    seed, n_jobs, scheduler, checkpoint, settings, progress
        As in `likelihood.runs.run_tasks`. With a checkpoint, ``settings`` should describe
        ``model``, so that draws of another model are not taken for its own.

    Examples
    --------
    >>> from scipy.stats import uniform
    >>> def ar1(p):
    ...     return {"variance": 1 / (1 - p["rho"] ** 2)}
    >>> prior_predictive(ar1, {"rho": uniform(0, 0.9)}, n=100, seed=0).moments.shape
    (100, 1)
    """
    n = _checks.count("n", n, at_least=2, at_most=10**7)
    if not priors:
        raise InputError("priors is empty. Give a law for at least one parameter.")
    root = root_seed(seed, None if checkpoint is None else Journal(checkpoint))
    streams = zip(priors.items(), _checks.generator(root).spawn(len(priors)), strict=True)
    parameters = pd.DataFrame({name: _draw(name, law, n, rng) for (name, law), rng in streams})
    run = run_tasks(
        partial(_evaluate, model),
        parameters.to_dict("records"),
        seed=root,
        n_jobs=n_jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        settings={**(settings or {}), "draws": n},
        progress=progress,
    )
    kept = parameters.index.drop(list(run.failures))
    moments = pd.DataFrame(run.require(at_least=2), index=kept)
    return Predictive(parameters=parameters, moments=moments, failures=run.failures, seed=root)


def columns(table: pd.DataFrame, names: list[str], owner: str) -> FloatArray:
    """Return the named moments as an array, (draw, moment)."""
    for name in names:
        if name not in table:
            raise InputError(f"{owner} has no moment {name!r}.{suggest(name, table.columns)}")
    return _checks.array(f"{owner}'s moments", table[names], ndim=2)


def _draw(name: str, law: Any, n: int, rng: np.random.Generator) -> FloatArray:
    if isinstance(law, np.ndarray) and law.size:
        return rng.choice(_checks.array(f"The prior of {name}", law, ndim=1), size=n)
    if not hasattr(law, "rvs"):
        raise InputError(
            f"The prior of {name} must be a frozen scipy.stats law, such as uniform(low, high - "
            f"low), or a numpy array of draws; got {law!r}."
        )
    return _checks.array(f"The prior of {name}", law.rvs(size=n, random_state=rng), ndim=1)


def _evaluate(model: Model, parameters: dict[str, float], _: object) -> dict[str, float]:
    result = model(dict(parameters))
    if not hasattr(result, "items"):
        raise InputError(f"The model must return a dict of moments; got {type(result).__name__}.")
    moments = {str(name): float(value) for name, value in result.items()}
    if missing := [name for name, value in moments.items() if not np.isfinite(value)]:
        raise ConvergenceError(f"The model gave no finite value for {', '.join(missing)}.")
    return moments
