"""The two-asset solver's speed, against the same scheme with SciPy's sparse LU.

Run this file itself for the study of 200 random households.
"""

import collections
import tracemalloc
import warnings
from unittest import mock

import numpy as np
from _timing import Row, best_times

from ctmodels import ModelError, PoissonIncome, TwoAssetEconomy, TwoAssetHousehold
from ctmodels.continuous.two_assets import _chain
from likelihood.runs import run_tasks

HOUSEHOLD = TwoAssetHousehold(borrowing_wedge=0.09, borrowing_limit=-2, contribution=0.1, w=4)


def on_uniform_grid(liquid: int, illiquid: int) -> Row:
    grid = np.linspace(-2, 40, liquid), np.linspace(1e-6, 70, illiquid)

    def ours() -> dict[str, float]:
        return HOUSEHOLD.solve(grid, taper=93.1).aggregates

    def factorised() -> dict[str, float]:
        with mock.patch.object(_chain, "_MOST_SWEEPS", 0):
            return ours()

    mine, peer = best_times(ours, factorised, repeats=3)
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    task = f"Two assets: {liquid} x {illiquid} nodes, two income states"
    return Row(task, mine, "SciPy's sparse LU", peer, f"{peak / 1e6:.0f} MB at the peak")


def run() -> list[Row]:
    """Return the rows of the benchmark table."""
    economy = TwoAssetEconomy(contribution=0.05, bond_supply=0.5)
    default, cleared = best_times(HOUSEHOLD.solve, economy.solve, repeats=2)
    means = HOUSEHOLD.solve().aggregates
    gaps = means["liquid"] / 0.3252 - 1, means["illiquid"] / 20.0002 - 1
    note = "mean liquid and illiquid wealth are {:.2%} and {:.2%} from their limits".format(*gaps)
    return [
        on_uniform_grid(106, 51),
        on_uniform_grid(337, 161),
        Row("Two assets: the default solve", default, note=note),
        Row("Two assets: an equilibrium in capital and bonds", cleared),
    ]


def random_household(rng: np.random.Generator) -> TwoAssetHousehold:
    def log_uniform(low: float, high: float, size=None):
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    def sometimes(value: float) -> float:
        return value * (rng.random() < 0.6)

    states, w, rho = rng.integers(2, 5), log_uniform(0.1, 1e5), rng.uniform(0.02, 0.1)
    rates = log_uniform(0.03, 3, (states, states)) * (1 - np.eye(states))
    death_rate = sometimes(rng.uniform(0.005, 0.04))
    illiquid_return = rho - rng.uniform(0.005, 0.04) + rng.random() * death_rate
    return TwoAssetHousehold(
        gamma=log_uniform(0.5, 6),
        rho=rho,
        r=illiquid_return - rng.uniform(0.005, 0.06),
        illiquid_return=illiquid_return,
        w=w,
        borrowing_limit=-sometimes(w * rng.uniform(0, 2)),
        borrowing_wedge=sometimes(rng.uniform(0, 0.12)),
        linear_cost=sometimes(rng.uniform(0, 0.2)),
        convex_cost=log_uniform(0.05, 10),
        cost_offset=sometimes(log_uniform(0.05, 3)),
        contribution=sometimes(rng.uniform(0, 0.15)),
        death_rate=death_rate,
        income=PoissonIncome(levels=np.sort(rng.lognormal(0, 0.6, states)), rates=rates),
    )


def solve_at_random(_: int, rng: np.random.Generator) -> tuple[str, list[float]]:
    """Return the outcome, and the true errors of a rough solution's means over those it reports."""
    household = random_household(rng)
    try:
        with warnings.catch_warnings(action="ignore"):
            solution, rough = household.solve(), household.solve(tol=0.05)
    except ModelError as error:
        return f"{type(error).__name__}: {' '.join(str(error).split()[:4])}", []
    if not solution.converged:
        return "solved, with a warning that tol was missed", []
    names = ("liquid", "illiquid") if solution.mass.size > rough.mass.size else ()
    gaps = {name: abs(rough.aggregates[name] - solution.aggregates[name]) for name in names}
    return "solved", [gap / (rough.errors[name] + 1e-6 * household.w) for name, gap in gaps.items()]


if __name__ == "__main__":
    outcomes, ratios = zip(*run_tasks(solve_at_random, 200, seed=0).values, strict=True)
    print(collections.Counter(outcomes))
    ratios = np.concatenate(ratios)
    print(
        f"True over reported error, in {ratios.size} means: median {np.median(ratios):.2f}, "
        f"above 1 in {(ratios > 1).sum()}, at most {ratios.max():.2f}"
    )
