"""How the discretisation of earnings changes a life cycle: Tables 4.7-4.11 of Janssens (2022).

Each earnings process is turned into a chain in several ways. On each chain the life cycle is
solved, with beta calibrated to a wealth-income ratio of 3, and a cohort is simulated. The thesis
does not say how a chain's policy is applied to continuous earnings, so each way gets a row. Nor
does it say where earnings start, so Tables 4.7-4.9 also have a row in which everybody starts at
z = 0. The last two tables vary what else it leaves open. See docs/replication/life_cycle.md.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
from _common import Example

from ctmodels import income
from ctmodels.discrete import LifeCycle
from likelihood.plots import plot_life_cycles

YEARS = 40  # of work, from age 25
STATISTICS = ["Var c", "Var dc", "Var a", "Var da", "Cov(c, y)", "Cov(dc, dy)", "CEV"]
PRINTED = {
    "4.7": {
        "hidden Markov": [0.166, 0.009, 22.92, 0.103, 0.234, 0.016, 0.260],
        "Farmer-Toda": [0.170, 0.007, 24.62, 0.110, 0.231, 0.014, 0.231],
        "Tauchen": [0.168, 0.008, 23.37, 0.105, 0.234, 0.015, 0.261],
        "fine Tauchen": [0.167, 0.009, 23.56, 0.106, 0.233, 0.015, 0.231],
    },
    "4.8": {
        "hidden Markov": [0.755, 0.121, 40.54, 0.505, 0.938, 0.201, 0.262],
        "Farmer-Toda": [0.785, 0.125, 39.85, 0.508, 0.950, 0.208, 0.243],
        "binning": [0.987, 0.347, 27.17, 0.229, 1.197, 0.402, 0.301],
    },
    "4.9": {
        "hidden Markov": [0.978, 0.107, 45.98, 0.537, 1.187, 0.177, 0.303],
        "Farmer-Toda": [0.661, 0.044, 36.92, 0.408, 0.867, 0.111, 0.323],
        "binning": [0.386, 0.031, 25.83, 0.304, 0.528, 0.082, 0.276],
    },
    "4.10": {
        "hidden Markov": [0.624, 0.027, 15.40, 0.169, 0.714, 0.048, 0.754],
        "two-stage binning": [0.377, 0.031, 5.571, 0.074, 0.435, 0.049, 0.784],
        "binning": [0.623, 0.052, 7.526, 0.124, 0.701, 0.089, 0.769],
    },
    "4.11": {"hidden Markov": [0.754, 0.213, 0.121], "binning": [0.769, 0.159, 0.085]},
}

GAUSSIAN = income.AR1(persistence=0.95, innovation_sd=0.2)
FAT_TAILS = income.AR1(
    persistence=0.9, shocks=income.NormalMixture(weights=[0.2, 0.6, 0.2], sds=[0.1, 0.2, 0.8])
)
VOLATILE = income.StochasticVolatility(
    persistence=0.9,
    log_variance_mean=-1.9,
    log_variance_persistence=0.3,
    log_variance_sd=0.4228**0.5,
)
GUVENEN = income.GuvenenProcess()


class Study(NamedTuple):
    """The settings that all tables share."""

    people: int
    draws: int  # from a process, for the discretisers that learn from a simulation
    tol: float
    survival: np.ndarray | None  # from age 65

    def hidden_markov(self, process, n):
        return income.hidden_markov(process, n, size=self.draws, tol=self.tol, seed=0)

    def binning(self, process, n):
        return income.binning(process, n, size=10 * self.draws, seed=0)

    def solve(self, chain, last_age=80, **changes):
        survival = None if self.survival is None else self.survival[: last_age - 65]
        return LifeCycle(income=chain, last_age=last_age, survival=survival, **changes).solve()


def exponentiated(chain):
    """Earnings are exp(state), without rescaling."""
    return chain.replace(states=np.exp(chain.values), names=())


def statistics(solution, cohort):
    """The rows of the thesis's tables, pooled over workers of all ages."""
    c, a, y = (x[:, :YEARS] for x in (cohort.consumption, cohort.assets, cohort.income))
    dc, da, dy = np.diff(c), np.diff(a), np.diff(y)
    covariances = [np.mean(u * v) - u.mean() * v.mean() for u, v in ((c, y), (dc, dy))]
    figures = [c.var(), dc.var(), a.var(), da.var(), *covariances, solution.welfare_cost()]
    return pd.Series([*figures, solution.beta], index=[*STATISTICS, "beta"])


def follow(solution, earnings, states):
    """Two ways to apply a chain's policy to continuous earnings.

    By state, people save what they would at the nearest state's income, and consume the rest. By
    cash, they also save out of the difference.
    """
    by_cash = solution.follow(earnings, states)
    rounded = solution.follow(solution.model.income.values[states], states)
    spent = rounded.consumption + by_cash.income - rounded.income
    by_state = dataclasses.replace(by_cash, assets=rounded.assets, saving=rounded.saving)
    return {"by state": dataclasses.replace(by_state, consumption=spent), "by cash": by_cash}


def from_zero(study, chain, process, draws):
    """The statistics when everybody's first z is 0: by state given draws, or else on the chain."""
    first = process.simulate(1, people=study.people, seed=2).reshape(study.people, -1)
    first[:, 0] = 0  # the volatility, if there is one, keeps its stationary law
    states = chain.nearest(first.squeeze())
    initial = np.bincount(states, minlength=chain.n) / study.people
    solution = study.solve(exponentiated(chain).by_age(YEARS, initial=initial))
    if draws is None:
        return statistics(solution, solution.simulate(study.people, seed=1))
    z = draws - draws[:, :1] * process.persistence ** np.arange(YEARS)  # the same later shocks
    return statistics(solution, follow(solution, np.exp(z), chain.nearest(z))["by state"])


def compare(example, study, number, title, chains, process, *, continuous=True):
    """Solve on each chain, and simulate on it or, if ``continuous``, on draws of the process."""
    draws = process.simulate(YEARS, people=study.people, seed=1) if continuous else None
    cohorts, rows = {}, {}
    for name, chain in chains.items():
        in_levels = isinstance(chain, income.AgeDependentChain)
        solution = study.solve(chain if in_levels else exponentiated(chain))
        if draws is None:
            ways = {}
        elif in_levels:
            known = draws if len(chain.names) == 2 else draws[..., 0]
            ways = follow(solution, draws[..., 0], chain.nearest(known))
        else:
            ways = follow(solution, np.exp(draws), chain.nearest(draws))
        if draws is None or in_levels:
            ways["on the chain"] = solution.simulate(study.people, seed=1)
        cohorts[name] = ways.get("by cash")
        rows |= {f"{name}, {way}": statistics(solution, cohort) for way, cohort in ways.items()}
        if not in_levels:
            label = f"{name}, {next(iter(ways))}, from z = 0"
            rows[label] = from_zero(study, chain, process, draws)
        rows[f"{name}, printed"] = pd.Series(PRINTED[number][name], index=STATISTICS)
    table = pd.DataFrame(rows).T[[*STATISTICS, "beta"]].rename_axis("chain")
    example.table(f"table_{number}", f"Table {number}: {title}", table, digits=3)
    return cohorts


def stationary_processes(example, study):
    """Tables 4.7 to 4.9."""
    cohorts = compare(
        example,
        study,
        "4.7",
        "Gaussian AR(1), 17 states",
        {
            "hidden Markov": study.hidden_markov(GAUSSIAN, 17),
            "Farmer-Toda": income.farmer_toda(GAUSSIAN, 17),
            "Tauchen": income.tauchen(GAUSSIAN, 17),
            "fine Tauchen": income.tauchen(GAUSSIAN, 51 if example.quick else 299),
        },
        GAUSSIAN,
    )
    example.figure("gaussian", plot_life_cycles(cohorts, years=YEARS))
    compare(
        example,
        study,
        "4.8",
        "AR(1) with fat tails, 17 states",
        {
            "hidden Markov": study.hidden_markov(FAT_TAILS, 17),
            "Farmer-Toda": income.farmer_toda(FAT_TAILS, 17),
            "binning": study.binning(FAT_TAILS, 17),
        },
        FAT_TAILS,
    )
    compare(
        example,
        study,
        "4.9",
        "AR(1) with stochastic volatility, 27 states",
        {
            "hidden Markov": study.hidden_markov(VOLATILE, 27),
            "Farmer-Toda": income.farmer_toda(VOLATILE, (9, 3)),
            "binning": study.binning(VOLATILE, (9, 3)),
        },
        VOLATILE,
        continuous=False,
    )


def guvenen(example, study):
    """Tables 4.10 and 4.11, and the part played by an income floor."""
    chains = {
        "hidden Markov": study.hidden_markov(GUVENEN, 15),
        "two-stage binning": income.two_stage_binning(GUVENEN, 5, size=10 * study.draws),
        "binning": study.binning(GUVENEN, 15),
    }
    title = "Guvenen et al. (2021), 15 states"
    cohorts = compare(example, study, "4.10", title, chains, GUVENEN)
    example.figure("guvenen", plot_life_cycles(cohorts, years=YEARS))

    employed = GUVENEN.without_nonemployment()
    normal = employed.without_mixtures()
    labels, costs = ["all risks", "no non-employment", "nor mixtures", "nor initial z"], {}
    for name, method in ("hidden Markov", study.hidden_markov), ("binning", study.binning):
        simpler = [method(p, 15) for p in (employed, normal, normal.replace(initial_sd=0))]
        variants = [chains[name], *simpler]
        costs[name] = pd.Series([study.solve(chain).welfare_cost() for chain in variants], labels)
        costs[f"{name}, printed"] = pd.Series(PRINTED["4.11"][name], labels[:3])
    table = pd.DataFrame(costs).T[labels].rename_axis("chain")
    example.table("table_4.11", "Table 4.11: the welfare cost of each risk", table, digits=3)

    floors = {
        f"floor {floor:g}": {
            name: study.solve(chain, minimum_income=floor).welfare_cost()
            for name, chain in chains.items()
        }
        for floor in (0, 0.01, 0.05, 0.1)
    }
    table = pd.DataFrame(floors).rename_axis("chain")
    example.table("floors", "The welfare cost of Table 4.10 under an income floor", table, digits=3)


def open_choices(example, study):
    """Table 4.7 under other readings of the calibration, one at a time."""
    logs = income.tauchen(GAUSSIAN, 51)
    chain = exponentiated(logs)
    hump = np.exp(-0.5 * (np.arange(YEARS) / 25 - 1) ** 2)  # rises by half a log point until 50
    readings = {
        "as in Table 4.7": study.solve(chain),
        "last age 90": study.solve(chain, last_age=90),
        "mean earnings 1": study.solve(logs.to_levels()),
        "pension 0.45": study.solve(chain, replacement_rate=0.45 / chain.moments().mean),
        "z = 0 in the first year": study.solve(chain.by_age(YEARS, initial=np.eye(51)[25])),
        "z = 0 the year before": study.solve(chain.by_age(YEARS, initial=logs.transition[25])),
        "hump-shaped earnings": study.solve(chain, age_profile=hump / hump.mean()),
    }
    rows = {name: statistics(s, s.simulate(study.people, seed=1)) for name, s in readings.items()}
    title = "Other readings of the calibration: Gaussian AR(1), 51 states; simulated on the chain"
    example.table("readings", title, pd.DataFrame(rows).T.rename_axis("reading"), digits=3)


def life_table(example):
    """One-year survival from age 65, men and women averaged."""
    source = "the Social Security Administration's period life table (ssa.gov/oact)"
    if (path := example.data("ssa_life_table_2017.csv", source)) is None:
        print("Using the built-in Gompertz law, which is fitted to that table.")
        return None
    deaths = pd.read_csv(path, index_col="age").loc[65:, ["qx_male", "qx_female"]]
    return 1 - deaths.mean(axis=1).to_numpy()


def main():
    example = Example("life_cycle", __doc__)
    sizes = (1_000, 2_000, 1e-3) if example.quick else (100_000, 100_000, 1e-7)
    study = Study(*sizes, survival=life_table(example))
    stationary_processes(example, study)
    guvenen(example, study)
    open_choices(example, study)


if __name__ == "__main__":
    main()
