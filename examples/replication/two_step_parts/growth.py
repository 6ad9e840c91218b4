"""Hansen's growth model in one step and in two: Tables 2.1-2.3 and Figure 2.B1."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from _common import Example
from two_step_parts.replications import rejections, replicate

from ctmodels.discrete import Hansen
from likelihood.moments import MinimumDistance, MomentFit, Moments
from likelihood.plots import plot_surfaces

FIRST = ["alpha", "delta", "beta", "phi"]
START = {"alpha": 0.4, "delta": 0.15, "beta": 0.93, "phi": -1.5, "rho": 0.5, "variance": 0.03}
BOUNDS = dict.fromkeys(START, (0.0, 1.0)) | {
    "phi": (None, 0),
    "rho": (-1, 1),
    "variance": (0, None),
}
NOISE = 0.1  # sd of the measurement error in logs; the thesis does not give it

# A covariance is (x, y, lag): Cov(log x[t + lag], log y[t]).
K, C = "capital", "consumption"
MEANS = ["w", "labor", K, "investment"]
COVARIANCES = [(C, K, 0), (K, K, 1), (K, K, 2), (C, C, 1)]
MEANS_2_2 = [K, C, "w", "investment"]
COVARIANCES_2_2 = [(C, C, 0), (K, K, 0), (K, C, 0), (K, K, 1), (C, C, 1)]

TRUTH = {
    "2.1": [0.35, 0.2, 0.95, -1.72, 0.7, 0.011],
    "2.2": [0.3, 0.2474, 0.95, -1.72, 0.7, 0.011],
    "2.3": [0.3, 0.2474, 0.9, -1.72, 0.7, 0.02],
}
PRINTED = {
    "2.1": {
        (200, "one step"): "0.3540 0.1951 0.9444 -1.7075 0.6538 0.0119 "
        "0.0256 0.0357 0.0413 0.1027 0.1252 0.0045",
        (200, "two steps"): "0.3498 0.1989 0.9491 -1.7208 0.6587 0.0110 "
        "0.0239 0.0034 0.0241 0.0606 0.1229 0.0041",
        (2000, "one step"): "0.3505 0.1995 0.9494 -1.7185 0.6961 0.0111 "
        "0.0077 0.0110 0.0130 0.0322 0.0338 0.0012",
        (2000, "two steps"): "0.3505 0.1994 0.9491 -1.7180 0.6954 0.0110 "
        "0.0078 0.0014 0.0081 0.0203 0.0310 0.0011",
    },
    "2.3": {
        (200, "one step"): "0.2986 0.0404 0.7619 -1.4602 0.6630 0.0245 "
        "0.0453 0.0776 0.0414 0.0946 0.1172 0.0510",
        (200, "two steps"): "0.2990 0.2178 0.8837 -1.6948 0.3913 0.0260 "
        "0.0205 0.0092 0.0304 0.0623 0.3560 0.0126",
        (2000, "one step"): "0.2818 0.0200 0.7541 -1.4586 0.7183 0.0207 "
        "0.0109 0.0197 0.0137 0.0277 0.0350 0.0024",
        (2000, "two steps"): "0.3002 0.2176 0.8820 -1.6906 0.3578 0.0271 "
        "0.0065 0.0030 0.0097 0.0197 0.3167 0.0068",
    },
}  # the means, then the standard deviations
PRINTED_2_2 = {
    "one step": [0.2709, 0.2333, 0.9611, -1.7454, 0.7842, 0.8685],
    "two steps": [0.3000, 0.2474, 0.9500, -1.7200, 0.7926, 0.8630],
}

Covariances = Sequence[tuple[str, str, int]]


def hansen(params: Mapping[str, float], **shock: float) -> Hansen:
    """The economy at the thesis's parameters, which include the variance of the innovation."""
    shared = {name: params[name] for name in FIRST}
    sd = params["variance"] ** 0.5
    return Hansen(**shared, persistence=params["rho"], innovation_sd=sd, **shock)


def model_moments(
    means: Sequence[str], covariances: Covariances, params: Mapping[str, float], **shock: float
) -> dict[str, float]:
    solution = hansen(params, **shock).solve()
    second = {f"{x}, {y}, {lag}": solution.covariance(x, y, lag=lag) for x, y, lag in covariances}
    return {name: solution.steady_state[name] for name in means} | second


def data_moments(levels: pd.DataFrame, investment: str) -> Moments:
    """Geometric means and covariances of logs, as the means of their terms in each period.

    Under the global solution investment is sometimes negative. Its mean is then either
    ``"arithmetic"``, or ``"geometric"`` over the periods in which it is positive.
    """
    terms, logs, n = {}, {}, len(levels) - 2
    for name in [*MEANS, C]:
        x = levels[name].to_numpy()
        if name == "investment" and investment == "arithmetic":
            terms[name] = x[:n]
            continue
        positive = x > 0
        center = np.log(x[:n][positive[:n]]).mean()
        logs[name] = np.log(x, out=np.full(len(x), center), where=positive) - center
        terms[name] = np.exp(center) * (1 + logs[name][:n] / positive[:n].mean())
    del terms[C]
    for x, y, lag in COVARIANCES:
        terms[f"{x}, {y}, {lag}"] = logs[x][lag : n + lag] * logs[y][:n]
    return Moments.from_observations(np.column_stack(list(terms.values())), names=terms)


def fit(problem: MinimumDistance, steps: str, **options: Any) -> MomentFit:
    if steps == "one step":
        return problem.fit(**options)
    return problem.fit_two_step(first=FIRST, moments=problem.data.names[:4], **options)


def covered(draws: pd.DataFrame) -> dict[str, float]:
    shares = {name: draws[f"{name} in"].mean() for name in START}
    return shares | {"J rejects": rejections(draws), "converged": len(draws)}


def estimate(
    solution: Any, periods: int, steps: str, noise: float, investment: str, rng: np.random.Generator
) -> MomentFit:
    """Simulate one sample with measurement error, and fit the log-linear model to it."""
    levels = solution.simulate(periods, seed=rng)
    levels *= np.exp(noise * rng.standard_normal(levels.shape))
    model, data = partial(model_moments, MEANS, COVARIANCES), data_moments(levels, investment)
    problem = MinimumDistance(model, data, start=START, bounds=BOUNDS, weights="optimal")
    return fit(problem, steps, tol=1e-6)


def monte_carlo(
    example: Example, table: str, method: Any, variant: str, replications: int, **changes: Any
) -> None:
    """Estimate on data from the solution by ``method``; ``changes`` make the two-step variant."""
    truth = dict(zip(START, TRUTH[table], strict=True))
    solution = hansen(truth).solve(method=method)
    usual = {"noise": NOISE, "investment": "arithmetic" if method == "global" else "geometric"}
    rows, coverage = {"truth": [f"{x:.4f}" for x in truth.values()]}, {}
    for (periods, steps), printed in PRINTED[table].items():
        label, figures = f"T = {periods}, {steps}", printed.split()
        designs = {label: usual}
        if steps == "two steps":
            designs[f"{label}, {variant}"] = usual | changes
        for number, (row, design) in enumerate(designs.items()):
            task = partial(estimate, solution, periods, steps, *design.values())
            name = f"table_{table}_{periods}_{steps[:3]}_{number}"
            draws = replicate(example, name, task, truth, replications)
            rows[row] = [f"{draws[x].mean():.4f} ({draws[x].std():.4f})" for x in truth]
            coverage[row] = covered(draws)
        rows[f"{label}, printed"] = list(map("{} ({})".format, figures[:6], figures[6:]))
    stem = f"table_{table.replace('.', '_')}"
    title = f"Table {table}: mean (sd) of the estimates; data from the {method} solution"
    example.table(stem, title, pd.DataFrame(rows, index=list(truth)).T)
    title = f"Table {table}: coverage of the 95% intervals"
    example.table(f"{stem}_coverage", title, pd.DataFrame.from_dict(coverage, orient="index"), 3)


def omitted_shock(example: Example) -> None:
    """Table 2.2: exact moments of an economy with a discount shock, fitted without one."""
    truth = dict(zip(START, TRUTH["2.2"], strict=True))
    model = partial(model_moments, MEANS_2_2, COVARIANCES_2_2)
    data = Moments(model(truth, discount_persistence=0.8, discount_sd=0.05**0.5))
    problem = MinimumDistance(model, data, start=START, bounds=BOUNDS, weights="equal")
    rows: dict[str, Any] = {"truth": TRUTH["2.2"]}
    for steps, printed in PRINTED_2_2.items():
        rows[steps] = fit(problem, steps, starts=1 if example.quick else 8, tol=1e-12).params
        rows[f"{steps}, printed"] = printed
    table = pd.DataFrame(rows, index=list(truth)).T
    example.table("table_2_2", "Table 2.2: a discount-rate shock is left out", table, 5)
    error = (table.loc["two steps"] - table.loc["truth"])[FIRST].abs().max()
    print(f"\nThe first step's largest error is {error:.1e}.")


def contours(example: Example) -> None:
    """Figure 2.B1: beta and delta, from second moments and two means or from four means."""
    truth = dict(zip(START, TRUTH["2.2"], strict=True))
    n = 9 if example.quick else 81
    axes = {"delta": 0.2474 + np.linspace(-0.1, 0.1, n), "beta": np.linspace(0.905, 0.995, n)}
    designs = {
        "(a) two means, five covariances": ([C, K], COVARIANCES_2_2),
        "(b) four means": (MEANS_2_2, []),
    }
    surfaces = []
    for means, covariances in designs.values():
        model = partial(model_moments, means, covariances)
        problem = MinimumDistance(model, Moments(model(truth)), start=truth, weights="equal")
        surfaces.append(problem.surface(axes))
    example.figure("figure_2_B1", plot_surfaces(surfaces, titles=list(designs)))


def run(example: Example) -> None:
    monte_carlo(example, "2.1", "log-linear", "noise 0.01", 500, noise=0.01)
    omitted_shock(example)
    monte_carlo(example, "2.3", "global", "geometric mean", 200, investment="geometric")
    contours(example)
