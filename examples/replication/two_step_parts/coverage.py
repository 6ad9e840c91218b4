"""Coverage of GMM, indirect inference and the bootstraps, on simulated series of 500 periods."""

from functools import partial

import numpy as np
import pandas as pd
from _common import Example
from scipy.signal import lfilter
from two_step_parts.replications import rejections, replicate, score

from likelihood import Estimate
from likelihood.moments import GMM, IndirectInference, bootstrap

PERIODS = 500


def autoregressions(columns: int, rng: np.random.Generator) -> np.ndarray:
    """Independent AR(1) series with persistence 0.5."""
    return lfilter([1], [1, -0.5], rng.standard_normal((PERIODS + 50, columns)), axis=0)[50:]


def instrumental_variables(rng: np.random.Generator) -> Estimate:
    """A slope from three instruments; they and the error are autocorrelated."""
    series = autoregressions(5, rng)
    z, error = series[:, :3], series[:, 3]
    x = z.sum(axis=1) + error + series[:, 4]
    y = 2 * x + error
    return GMM(lambda p: z * (y - p["slope"] * x)[:, None], start={"slope": 1.0}).fit()


def moving_average(rng: np.random.Generator) -> Estimate:
    """An MA(1) coefficient through an AR(2). With H = 2, 1 + 1/H matters."""

    def simulate(params: dict[str, float], rng: np.random.Generator) -> np.ndarray:
        shocks = rng.standard_normal(PERIODS + 1)
        return shocks[1:] + params["theta"] * shocks[:-1]

    def yule_walker(x: np.ndarray) -> np.ndarray:
        one, two = x[1:] @ x[:-1] / (x @ x), x[2:] @ x[:-2] / (x @ x)
        return np.array([one * (1 - two), two - one**2]) / (1 - one**2)

    data = simulate({"theta": 0.4}, rng)
    options = {"bounds": {"theta": (-1, 1)}, "simulations": 2, "replications": 200, "seed": rng}
    return IndirectInference(simulate, yule_walker, data, start={"theta": 0.2}, **options).fit()


def resampled_mean(scheme: str, rng: np.random.Generator) -> Estimate:
    series = autoregressions(1, rng)[:, 0]
    options = {"scheme": scheme, "replications": 200, "seed": rng}
    return bootstrap(lambda x: {"mean": x.mean()}, series, **options)


DESIGNS = {
    "GMM with HAC weights": (instrumental_variables, {"slope": 2.0}),
    "indirect inference": (moving_average, {"theta": 0.4}),
    "stationary bootstrap": (partial(resampled_mean, "stationary"), {"mean": 0.0}),
    "block bootstrap": (partial(resampled_mean, "block"), {"mean": 0.0}),
}


def run(example: Example) -> None:
    rows = {}
    for label, (estimate, truth) in DESIGNS.items():
        draws = replicate(example, label.split()[0].lower(), estimate, truth)
        extras = {"J rejects": rejections(draws), "converged": len(draws)}
        rows[label] = score(draws, truth).iloc[0].to_dict() | extras
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimator")
    example.table("coverage", "Coverage of 95% intervals", table, 3)
