"""How often random PerpetualYouth economies solve. Run this file, with their number."""

import collections
import sys
import time
import warnings

import numpy as np

from ctmodels import DiffusionIncome, ModelError, PerpetualYouth, PoissonIncome
from likelihood.runs import run_tasks


def random_income(rng):
    if rng.random() < 0.5:
        persistence, spread = rng.uniform(0.8, 0.99), rng.uniform(0.3, 1.1)
        volatility = spread * np.sqrt(-2 * np.log(persistence))
        return DiffusionIncome(
            persistence=persistence, volatility=volatility, n=rng.integers(3, 10)
        )
    states = rng.integers(2, 5)
    rates = np.exp(rng.uniform(np.log(0.02), np.log(4), (states, states))) * (1 - np.eye(states))
    return PoissonIncome(levels=np.cumprod(rng.uniform(1.3, 3, states)) / 4, rates=rates)


def random_economy(rng):
    rho, death_rate = rng.uniform(0.01, 0.12), rng.uniform(0.005, 0.05)
    return PerpetualYouth(
        gamma=rng.uniform(0.5, 5),
        rho=rho,
        rho_sd=rng.uniform(0, 0.5 * (rho + death_rate)),
        types=rng.integers(1, 8),
        return_sd=rng.uniform(0, 0.3) * (rng.random() < 0.9),
        death_rate=death_rate,
        inheritance=rng.uniform() * rng.integers(2),
        borrowing_limit=-rng.uniform(0, 2) * rng.integers(2),
        borrowing_wedge=rng.uniform(0, 0.1),
        alpha=rng.uniform(0.25, 0.45),
        delta=rng.uniform(0.03, 0.1),
        income=random_income(rng),
    )


def outcome(index, rng):
    economy, start = random_economy(rng), time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            eq = economy.solve()
    except ModelError as error:
        if "natural" in str(error):
            return "the limit is below the natural one", 0.0
        if "finite mean" in str(error):
            return "no equilibrium has a finite mean", 0.0
        return f"failed, draw {index}: {error}", time.process_time() - start
    if not (eq.mass.min() >= 0 and max(eq.residuals.values()) < 1e-6):
        return f"unsound, draw {index}", 0.0
    verdict = (
        "solved" if eq.converged else f"draw {index} stopped at an error of {eq.grid_error:.0e}"
    )
    return verdict, time.process_time() - start


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    verdicts, seconds = zip(*run_tasks(outcome, count, seed=0).require(count), strict=True)
    for verdict, times in collections.Counter(verdicts).most_common():
        print(times, verdict)
    print(f"Median {np.median(seconds):.2f} s; draw {np.argmax(seconds)} took {max(seconds):.1f} s")
