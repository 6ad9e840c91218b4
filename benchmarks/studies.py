"""Whole studies: a Monte Carlo table on one and two workers, a contour, and a posterior."""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from _timing import Row, best_times

from ctmodels import Aiyagari, PerpetualYouth
from ctmodels.errors import ModelWarning
from likelihood import WealthLikelihood
from likelihood.data import read_wealth
from likelihood.runs import run_tasks
from likelihood.wealth import contours, monte_carlo

FREE = ["gamma", "rho", "alpha", "delta"]


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def table_2(replications: int = 500) -> Row:
    """The time on two workers includes starting them."""
    model = WealthLikelihood(Aiyagari(), free=FREE)

    def study(n_jobs: int, replications: int = replications) -> Any:
        sizes = [1000, 5000, 10_000, 50_000]
        return monte_carlo(model, sizes, replications=replications, seed=0, n_jobs=n_jobs)

    study(1, 2)  # compile
    (one, serial), (two, parallel) = timed(lambda: study(1)), timed(lambda: study(2))
    fits, failed = parallel.counts()[["fits", "failed"]].sum()
    same = "identical" if serial.fits.equals(parallel.fits) else "DIFFERENT"
    task = f"Monte Carlo table, {fits:,} four-parameter fits, two workers"
    return Row(task, two, "one worker", one, f"{failed} failed; results {same}")


def contour() -> Row:
    model = WealthLikelihood(Aiyagari(), free=["alpha", "delta"])
    (seconds,) = best_times(lambda: contours(model, points=41), repeats=2)
    return Row("41 x 41 contour of the L1 distance, alpha and delta", seconds, note="one worker")


def posterior() -> Row:
    wealth = Aiyagari().solve(tol=1e-5).wealth.rvs(5000, seed=0)
    model = WealthLikelihood(Aiyagari(), wealth, free=["gamma", "rho", "delta"])
    model.sample(ess=100, seed=1)  # compile, and import ArviZ
    return _sampled("Three-parameter posterior, N = 5,000", model, 1)


def survey_posteriors() -> list[Row]:
    """They need the 2016 SCF, as ``scf_2016.csv.gz`` in the folder ``CTMODELS_DATA``."""
    if not (path := Path(os.environ.get("CTMODELS_DATA", ""), "scf_2016.csv.gz")).is_file():
        return []
    survey = read_wealth(path, wealth="networth", weight="wgt", cluster="household")
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # Aiyagari fits poorly
        return [
            _sampled(
                f"Posterior on the 2016 SCF, {cls.__name__}", WealthLikelihood(cls(), survey), 2
            )
            for cls in (PerpetualYouth, Aiyagari)
        ]


def _sampled(task: str, model: WealthLikelihood, n_jobs: int) -> Row:
    seconds, draws = timed(lambda: model.sample(ess=1000, seed=0, n_jobs=n_jobs))
    reached = "ESS {min_ess:,.0f}, R-hat {max_rhat:.3f}".format(**draws.attrs)
    workers = "one worker" if n_jobs == 1 else "two workers"
    return Row(task, seconds, note=f"{workers}, fit included; {reached}")


def processes_against_threads() -> Row:
    """Much of a fit is Python, which threads cannot share; hence processes by default."""
    wealth = Aiyagari().solve().wealth

    def fit(_: int, rng: Any) -> float:
        model = WealthLikelihood(Aiyagari(), wealth.rvs(5000, seed=rng), free=FREE[:3])
        return model.fit(starts=1, checks=False).llf

    ours, theirs = best_times(
        lambda: run_tasks(fit, 200, seed=0, n_jobs=2),
        lambda: run_tasks(fit, 200, seed=0, n_jobs=2, threads=True),
        repeats=1,
    )
    return Row("200 three-parameter fits on two processes", ours, "two threads", theirs)


def run() -> list[Row]:
    return [table_2(), contour(), posterior(), *survey_posteriors(), processes_against_threads()]
