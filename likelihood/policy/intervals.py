"""The sampling error of a reform's effects: by the delta method, or over posterior draws."""

from typing import Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelError
from likelihood._intervals import normal_interval, percentile_interval
from likelihood.policy.reform import Comparison, Reform
from likelihood.policy.sources import Source
from likelihood.runs import run_tasks

_ALPHA = 0.05
# A difference is this many standard errors long, which is far above the solvers' error; but it
# changes no parameter by more than a share of itself, so that it stays a valid, nearby economy.
_STEP, _LONGEST = 0.05, 0.005
_ON_A_BOUND = 1e-4  # the distance from a bound, relative to the two, that counts as none


def without_errors(estimate: pd.Series) -> pd.DataFrame:
    """Return the table of estimates whose errors are not known."""
    return _normal(estimate, estimate * np.nan)


def _normal(estimate: pd.Series, error: pd.Series) -> pd.DataFrame:
    table = pd.DataFrame({"estimate": estimate, "std_error": error}, index=estimate.index)
    return table.join(normal_interval(estimate, error, _ALPHA))


def delta_method(
    source: Source, reform: Reform, estimate: pd.Series, rough: Comparison, **workers: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Return normal intervals, and warnings.

    The effects are differenced along the axes of the estimates' covariance, on the grids of
    ``rough``. Their variance is then a sum of squares, in which nothing has to cancel.
    """
    fit = source.fit
    assert fit is not None
    lost = [name for name in fit.params.index if np.isnan(fit.cov.loc[name, name])]
    if flat := [name for name in lost if not _on_a_bound(fit, name)]:
        return without_errors(estimate), [
            f"There are no intervals, because the data do not identify {', '.join(flat)}. Fix one "
            "of those and fit again, or start from a posterior."
        ]
    doubts = [f"The intervals hold {', '.join(lost)} at a bound."] if lost else []
    values = fit.params.drop(lost)
    if values.empty:
        return without_errors(estimate), ["There are no intervals: every estimate is on a bound."]
    center = rough.outcomes()

    def slope(axis: FloatArray, _: np.random.Generator) -> pd.Series:
        def difference(step: float) -> pd.Series:
            moved = source.economy.replace(**(values + step * axis).to_dict())
            return (reform.roughly(moved, like=rough).outcomes() - center) / step

        sizes = np.maximum(np.abs(values.to_numpy()), fit.bse[values.index].to_numpy())
        step = min(_STEP, _LONGEST / np.abs(axis / sizes).max())
        try:
            return difference(step)
        except ModelError:
            return difference(-step)

    run = run_tasks(slope, _axes(fit.cov.loc[values.index, values.index].to_numpy()), **workers)
    if run.failures:
        cause = next(iter(run.failures.values()))
        return without_errors(estimate), [f"There are no intervals: near the estimates, {cause}"]
    variance = sum(x.reindex(estimate.index) ** 2 for x in run.values)
    return _normal(estimate, variance**0.5), doubts


def _on_a_bound(fit: Any, name: str) -> bool:
    value, bounds = fit.params[name], np.array(fit.settings["bounds"][name])
    near = np.abs(bounds - value) <= _ON_A_BOUND * np.maximum(np.abs(bounds), _ON_A_BOUND)
    return bool((near & np.isfinite(bounds)).any())


def _axes(covariance: FloatArray) -> list[FloatArray]:
    """Return uncorrelated moves of one standard error, whose outer products sum to a covariance."""
    errors = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    return [errors * vector * x**0.5 for x, vector in zip(values, vectors.T, strict=True) if x > 0]


def over_draws(
    source: Source, reform: Reform, correction: pd.Series, draws: int, **workers: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Return posterior means and equal-tailed intervals, and warnings.

    Each draw is solved on coarse grids, and ``correction`` is what finer ones would add.
    """
    assert source.draws is not None
    count = min(draws, len(source.draws))
    chosen = source.draws.sample(count, random_state=np.random.default_rng(workers["seed"]))

    def effects(theta: dict[str, float], _: np.random.Generator) -> pd.Series:
        return reform.roughly(source.economy.replace(**theta)).outcomes()

    run = run_tasks(effects, chosen.to_dict("records"), **workers)
    table = pd.DataFrame(run.require(2)).reindex(columns=correction.index) + correction
    columns = {"estimate": table.mean(), "std_error": table.std()}
    doubts = []
    if run.failures:
        doubts.append(
            f"{len(run.failures)} of {count} draws could not be solved, and are left out. The "
            f"first: {next(iter(run.failures.values()))}"
        )
    return pd.DataFrame(columns).join(percentile_interval(table, _ALPHA)), doubts
