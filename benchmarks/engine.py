"""The main job against the textbook baseline, and how its cost grows."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import baseline
import numpy as np
from _timing import Row, best_times

from ctmodels import Aiyagari, DiffusionIncome, PerpetualYouth
from ctmodels.grids import stretched_grid
from likelihood import WealthLikelihood
from likelihood.data import read_wealth

PEER = "textbook equilibrium"
FREE = ["gamma", "rho", "delta"]
BATCH = 100


def scattered(model):
    """Return points about 0.5% apart."""
    rng = np.random.default_rng(0)
    return model.start * (1 + 0.0035 * rng.standard_normal((BATCH, model.start.size)))


def nearby_points(model):
    """Return a job that evaluates the likelihood and score at each of those points in turn."""
    points = scattered(model)

    def job():
        for theta in points:
            model.loglike(theta)
            model.score(theta)

    return job


def main_job() -> list[Row]:
    law = Aiyagari().solve(tol=1e-5).wealth
    small, survey, large = (law.rvs(size, seed=0) for size in (1_000, 50_000, 1_000_000))
    start = Aiyagari(gamma=3, rho=0.04, delta=0.08)
    model = WealthLikelihood(Aiyagari(), survey, FREE)
    points = scattered(model)
    theirs, cold, few, many, batch, values, fit = best_times(
        lambda: baseline.equilibrium(Aiyagari()),
        lambda: [Aiyagari().solve().r for _ in range(BATCH)],
        nearby_points(WealthLikelihood(Aiyagari(), small, FREE)),
        nearby_points(WealthLikelihood(Aiyagari(), large, FREE)),
        lambda: model.score_many(points),
        lambda: model.loglike_many(points),
        lambda: WealthLikelihood(start, survey, FREE).fit(),
        repeats=9,
    )
    return [
        Row("Cold `Aiyagari().solve()`", cold / BATCH, PEER, theirs),
        Row("Likelihood and score, N = 1,000", few / BATCH, PEER, theirs),
        Row("Likelihood and score, N = 1,000,000", many / BATCH, PEER, theirs),
        Row("The same in a batch, for each of 100 points", batch / BATCH, PEER, theirs),
        Row("The likelihood alone in a batch", values / BATCH, PEER, theirs),
        Row("Three-parameter fit, N = 50,000", fit, PEER, theirs, "4 starts, errors, grid check"),
    ]


def perpetual_youth() -> list[Row]:
    rows = [Row("Cold `PerpetualYouth().solve()`", *best_times(lambda: PerpetualYouth().solve()))]
    if (path := Path(os.environ.get("CTMODELS_DATA", ""), "scf_2016.csv.gz")).exists():
        survey = read_wealth(path, wealth="networth", weight="wgt", cluster="household")
        fit = WealthLikelihood(PerpetualYouth(), survey).fit()
        job = nearby_points(WealthLikelihood(fit.economy, survey, grid=fit.grid))
        rows.append(
            Row("Its likelihood and score, 2016 SCF", best_times(job, repeats=3)[0] / BATCH)
        )
    return rows


def growth() -> list[Row]:
    grids = [stretched_grid(0, 60, nodes, 10) for nodes in (4_000, 40_000)]
    times = best_times(*(lambda grid=grid: Aiyagari().solve(grid) for grid in grids))
    peaks = []
    for grid in grids:
        tracemalloc.start()
        Aiyagari().solve(grid)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    note = (
        f"{times[1] / times[0]:.1f} times the time and {peaks[1] / peaks[0]:.1f} times the memory"
    )
    return [Row("Equilibrium on 40,000 nodes", times[1], note=f"{note} of 4,000 nodes")]


def other_economies() -> list[Row]:
    diffusion = Aiyagari(income=DiffusionIncome(persistence=0.9, volatility=0.2, n=50))
    path, many_states = best_times(
        lambda: Aiyagari(tfp=1.05).transition(initial=Aiyagari(), dates=200),
        lambda: diffusion.solve(stretched_grid(0, 200, 500, 10)),
        repeats=3,
    )
    return [
        Row("Transition, 200 dates", path),
        Row("Diffusion equilibrium, 500 x 50", many_states),
    ]


def commands() -> list[Row]:
    with tempfile.TemporaryDirectory() as cache:

        def command(*arguments, program=("-m", "likelihood.cli")):
            line = [sys.executable, *program, *map(str, arguments)]
            start = time.perf_counter()
            # An installed package has its bytecode, so a checkout must be allowed to keep its own.
            environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
            subprocess.run(line, check=True, capture_output=True, env=environment)
            return time.perf_counter() - start

        first = command("fit")
        later, imports = best_times(
            lambda: command("fit"), lambda: command(program=("-c", "import numba, pandas"))
        )
        rows = [
            Row("`ctmodels fit`, first run", first, note="with compilation"),
            Row("`ctmodels fit`, later runs", later, "importing numba and pandas", imports),
            Row("`ctmodels --help`", min(command("--help") for _ in range(3))),
        ]
        survey = Path(os.environ.get("CTMODELS_DATA", ""), "scf_2013.csv.gz")
        if survey.exists():
            options = "--wealth networth --weight wgt --cluster household --below censor"
            seconds = command("fit", survey, *options.split(), "--income-states", 5)
            rows.append(Row("Five-state ladder on the 2013 SCF", seconds, note="with compilation"))
    return rows


def run() -> list[Row]:
    return main_job() + perpetual_youth() + growth() + other_economies() + commands()
