"""Bias and coverage of the estimators of earnings processes, on simulated panels.

Run this file itself, with the names of some designs or with none for all. Finished replications are
kept in results/earnings_coverage, so a run can be resumed.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ctmodels.income import NormalMixture
from likelihood._text import markdown_table
from likelihood.earnings import EarningsModel, read_earnings, simulate_earnings
from likelihood.runs import run_tasks

TRUTH = {
    "persistence": 0.9,
    "innovation_variance": 0.03,
    "transitory_variance": 0.06,
    "fixed_effect_variance": 0.08,
    "initial_variance": 0.05,
}
FADING = TRUTH | {"persistence": 0.8, "initial_variance": 0.2}
PROFILES = {"persistence": 0.8, "ma": 0.3, "slope_variance": 4e-4, "slope_covariance": -0.002}
# Skewness of -1.2, and kurtosis of 9.7 and 12.5.
FAT_TAILS = {
    "innovation_mixture": NormalMixture(weights=(0.8, 0.2), sds=(1, 4), means=(0.3,)),
    "transitory_mixture": NormalMixture(weights=(0.85, 0.15), sds=(1, 4.5), means=(0.2,)),
}
RECESSIONS = [1985, 1991, 1992, 2001, 2002, 2007, 2008]
CYCLE = {"innovation_variance": (0.02, 0.05), "transitory_variance": (0.04, 0.12)}

EQUAL, OPTIMAL, LIKELIHOOD = {}, {"weights": "optimal"}, {"method": "likelihood"}
BOTH = {"equal weights": EQUAL, "likelihood": LIKELIHOOD}
MURPHY_TOPEL = {f"{label}, Murphy-Topel": BOTH[label] | {"murphy_topel": True} for label in BOTH}


def plain(truth, **design):
    """A design: a function from a generator to a panel, and the true values."""

    options = truth | design
    if "ma_2" in options:
        options["ma"] = (options["ma"], options.pop("ma_2"))

    def draw(rng):
        return read_earnings(simulate_earnings(**options, seed=rng), earnings="log_earnings")

    return draw, truth


def cyclical(truth, **design):
    def by_phase(low, high):
        return lambda _, years: np.where(np.isin(years, RECESSIONS), high, low)

    draw, _ = plain(truth, **design, **{name: by_phase(*pair) for name, pair in CYCLE.items()})
    for name, (low, high) in CYCLE.items():
        truth = truth | {f"{name}_expansion": low, f"{name}_recession": high}
    return draw, truth


def mixed(truth, **design):
    draw, _ = plain(truth, **design, **FAT_TAILS)
    for name, mixture in FAT_TAILS.items():
        shock, moments = name.removesuffix("_mixture"), mixture.moments()
        shape = {"skewness": moments.skewness, "kurtosis": moments.kurtosis}
        for k, (weight, mean, sd) in enumerate(mixture._components.T, 1):
            shape |= {f"weight_{k}": weight, f"mean_{k}": mean / moments.sd}
            shape |= {f"sd_{k}": sd / moments.sd}
        truth = truth | {f"{shock}_{part}": value for part, value in shape.items()}
    return draw, truth


def with_feedback(truth, n):
    """A regressor of the first stage is last period's transitory shock."""

    def draw(rng):
        lasting = truth | {"transitory_variance": 0}
        frame = simulate_earnings(n, **lasting, missing=0, seed=rng)
        nu, before = rng.normal(0, truth["transitory_variance"] ** 0.5, (2, len(frame)))
        x = np.where(frame["id"].diff() == 0, np.roll(nu, 1), before)
        frame = frame.assign(x=x, y=frame["log_earnings"] + nu + 0.5 * x)
        return read_earnings(frame, formula="y ~ C(year) + C(age) + x")

    return draw, truth


# For each: the panel and the truth, the options of the model, the fits, and the replications.
DESIGNS = {
    "basic": (plain(TRUTH), {}, BOTH | {"diagonal weights": {"weights": "diagonal"}}, 200),
    "no-transitory": (plain(TRUTH), {"fixed": {"transitory_variance": 0}}, BOTH, 200),
    "small": (plain(TRUTH, n=2000, periods=15, ages=(25, 60)), {}, BOTH, 100),
    "profiles": (plain(TRUTH | PROFILES, n=20_000), {"ma": True, "profiles": True}, BOTH, 100),
    "young": (
        plain(FADING | {"persistence": 0.6}, n=50_000, periods=8, ages=(25, 28)),
        {},
        {"closed form": {"method": "closed-form"}},
        200,
    ),
    "optimal": (plain(TRUTH), {}, {"optimal weights": OPTIMAL}, 200),
    "optimal-fat": (plain(TRUTH, n=2000, **FAT_TAILS), {}, {"optimal weights": OPTIMAL}, 200),
    "optimal-few": (plain(FADING, n=700, **FAT_TAILS), {}, {"optimal weights": OPTIMAL}, 100),
    "ma": (plain(FADING | {"ma_2": 0.2, "ma": 0.4}, n=5000), {"ma": 2}, BOTH, 60),
    "cycle": (cyclical(FADING, n=4000, ages=(25, 36)), {"recessions": RECESSIONS}, BOTH, 60),
    "error": (
        cyclical(FADING | {"ma": 0.4, "measurement_variance": 0.03}, n=10_000, ages=(25, 36)),
        {"recessions": RECESSIONS, "ma": True, "measurement_error": True},
        {"likelihood": LIKELIHOOD},
        60,
    ),
    "first-stage": (
        with_feedback(FADING, 2000),
        {},
        {"likelihood": LIKELIHOOD} | MURPHY_TOPEL,
        100,
    ),
    "mixture": (mixed(FADING, n=500, periods=7, ages=(25, 34)), {}, {"Gibbs sampler": None}, 20),
}


def study(name):
    (draw, truth), specification, fits, replications = DESIGNS[name]

    def replicate(_, rng):
        model, tables = EarningsModel(draw(rng), **specification), {}
        for label, options in fits.items():
            gibbs = {"ess": 50, "max_sweeps": 3000, "seed": rng}
            fit = model.gibbs(**gibbs) if options is None else model.fit(**options)
            flags = {"converged": fit.converged, "warned": bool(fit.warnings)}
            table = pd.concat([fit.table(), fit.mixtures]).rename_axis("parameter")
            tables[label] = table.assign(**flags, p=fit.statistics.get("j_pvalue"))
        return pd.concat(tables, names=["fit"]).astype(float).reset_index().to_dict("list")

    run = run_tasks(
        replicate,
        replications,
        seed=0,
        checkpoint=Path("results", "earnings_coverage", name),
        settings={"truth": truth, "specification": specification, "fits": fits},
        progress=name,
    )
    draws = pd.concat(map(pd.DataFrame, run.require()), ignore_index=True)
    draws["truth"] = draws.parameter.map(truth)
    # An estimate on a bound has no interval, and counts as a miss.
    draws["covered"] = draws.truth.between(draws.lower, draws.upper)
    draws["unwarned"] = draws.covered.astype(float).where(draws.warned == 0)
    draws["rejects"] = (draws.p < 0.05).astype(float).where(draws.p.notna())
    table = draws.groupby(draws.fit + ": " + draws.parameter, sort=False).agg(
        truth=("truth", "first"),
        mean=("estimate", "mean"),
        sd=("estimate", "std"),
        median_se=("std_error", "median"),
        coverage=("covered", "mean"),
        warned=("warned", "mean"),
        coverage_unwarned=("unwarned", "mean"),
        j_rejects=("rejects", "mean"),
        converged=("converged", "mean"),
    )
    print(f"\n{name}: {replications} simulated panels, {len(run.failures)} failed\n")
    print(markdown_table(table.rename_axis("estimate"), 3), flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(DESIGNS):
        sys.exit(f"Unknown design {unknown.pop()!r}; choose from {', '.join(DESIGNS)}.")
    for name in sys.argv[1:] or DESIGNS:
        study(name)
