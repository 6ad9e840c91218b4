"""Compare ways of turning income processes into Markov chains, as in Janssens (2022), chapter 4.

Prints Tables 4.1-4.5 beside the published figures, and draws the elbow plot of Figure 4.1 and the
moments by age of Figure 4.8. All data are simulated. The full run takes about three minutes.
"""

import bisect
import functools
import math
import warnings

import numpy as np
import pandas as pd
from _common import Example
from discretization_parts import printed

from ctmodels import ModelWarning
from ctmodels.income import (
    VAR1,
    MarkovChain,
    binning,
    compare_chains,
    elbow,
    farmer_toda,
    hidden_markov,
    rouwenhorst,
    tauchen,
    two_stage_binning,
)
from ctmodels.income._catalog import PROCESSES
from likelihood.plots import plot_chains, plot_elbow

example = Example("discretization", __doc__)
FITTED, JUDGED = (2_000, 1_000) if example.quick else (100_000, 25_000)  # observations
HIDDEN = {"size": FITTED, "tol": 1e-3 if example.quick else 1e-7}


@functools.cache
def chain(process, method: str, n: tuple[int, ...]) -> MarkovChain:
    """Return the chain that a method gives, with the thesis's options."""
    if method == "hidden_markov":
        return hidden_markov(process, math.prod(n), **HIDDEN)
    if method == "binning":
        return binning(process, n, size=10 * FITTED)
    if method == "farmer_toda":
        return farmer_toda(process, n, moments=4 if process is PROCESSES["mixture"] else 2)
    return {"tauchen": tauchen, "rouwenhorst": rouwenhorst}[method](process, *n)


def report(process, chains: dict[str, MarkovChain]) -> pd.DataFrame:
    """Return the comparison, averaged over both variables of a VAR."""
    table = compare_chains(process, chains, size=JUDGED).table
    if not isinstance(process, VAR1):
        return table
    swapped = process.replace(coefficients=process.coefficients[::-1, ::-1])
    chains = {label: c.replace(states=c.states[:, ::-1]) for label, c in chains.items()}
    return (table + compare_chains(swapped, chains, size=JUDGED).table) / 2


def comovement_gaps(process, chains: dict[str, MarkovChain]) -> pd.Series:
    """Return the gaps in a VAR's correlation, or in the covariance of |y| and |h|."""

    def correlation(covariance: np.ndarray) -> float:
        return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])

    def statistic(states: np.ndarray, weights: np.ndarray | None = None) -> float:
        if isinstance(process, VAR1):
            return correlation(np.cov(states.T, aweights=weights, ddof=0))
        return np.cov(np.abs(states.T), aweights=weights, ddof=0)[0, 1]

    if isinstance(process, VAR1):
        true = correlation(process.stationary_covariance)
    else:
        true = statistic(process.simulate(20 * FITTED, seed=1))
    gaps = {label: statistic(c.states, c.stationary) - true for label, c in chains.items()}
    name = "correlation (gap)" if isinstance(process, VAR1) else "cov. of abs. y and h (gap)"
    return pd.Series(gaps, name=name)


def beside(process, n: tuple[int, ...], published: dict[str, list[float]]) -> pd.DataFrame:
    """Return one panel of Tables 4.1-4.4, each method's column followed by the printed one."""
    chains = {method: chain(process, method, n) for method in published}
    table = report(process, chains)
    true, rows = table.pop("process"), []
    for label in printed.UNCONDITIONAL:
        moment = label.split()[0]
        gap = table.loc[moment] - true[moment]
        rows.append((100 * gap / true[moment] if "%" in label else gap).rename(label))
    rows += [comovement_gaps(process, chains)] if len(n) > 1 else []
    ours = pd.concat([pd.DataFrame(rows), table.loc[printed.CONDITIONAL]]).round(6) + 0.0
    for position, values in enumerate(published.values()):
        ours.insert(2 * position + 1, "printed", np.array(values, float), allow_duplicates=True)
    return ours


def parsimony(name: str, rival: str, n: tuple[int, ...], measure: str) -> tuple[float, int]:
    """Return a rival's fit, and by bisection the fewest hidden states that fit as well."""
    process, sign = PROCESSES[name], 1 if measure == "log likelihood" else -1

    def fit(method: str, points: tuple[int, ...]) -> float:
        return report(process, {method: chain(process, method, points)}).loc[measure, method]

    def as_good(states: int) -> bool:
        return sign * fit("hidden_markov", (states,)) >= sign * target

    target = fit(rival, n)
    return target, 2 + bisect.bisect_left(range(2, math.prod(n) + 5), True, key=as_good)


def tables() -> None:
    """Print Tables 4.1-4.4."""
    for number, name, panels in [
        ("4.1", "ar1", printed.NORMAL),
        ("4.2", "mixture", printed.MIXTURE),
        ("4.3", "volatility", printed.VOLATILITY),
    ]:
        for states, published in panels.items():
            n = (states // 3, 3) if name == "volatility" else (states,)
            table = beside(PROCESSES[name], n, published)
            example.table(f"table_{number}_{states}", f"Table {number}, {states} states", table, 3)
    for number, (feedback, published) in enumerate(printed.VAR.items(), start=1):
        process = PROCESSES["var"].replace(coefficients=[[0.7, 0.1], [feedback, 0.7]])
        title = f"Table 4.4, parametrisation {number}, 25 states"
        example.table(f"table_4.4_{number}", title, beside(process, (5, 5), published), 3)


def parsimony_table() -> None:
    """Print Table 4.5."""
    rows = {}
    for name, rival, n, measure, value, states in printed.PARSIMONY[:: 6 if example.quick else 1]:
        fit, fewest = parsimony(name, rival, n, measure)
        rows[f"{name}, {rival}, {math.prod(n)} states: {measure}"] = fit, value, fewest, states
    columns = ["rival's fit", "printed", "hidden states needed", "printed"]
    table = pd.DataFrame(rows.values(), index=list(rows), columns=columns)
    example.table("table_4.5", "Table 4.5", table, 3)


def figures() -> None:
    """Draw the elbow plot of the AR(1), and the life-cycle chains against their process."""
    example.figure("elbow", plot_elbow(elbow(PROCESSES["ar1"], range(2, 16), **HIDDEN)))
    process = PROCESSES["guvenen"]
    chains = {
        "hidden Markov": hidden_markov(process, 15, **HIDDEN | {"size": 4 * FITTED}),
        "two-stage binning": two_stage_binning(process, (5, 2), size=10 * FITTED),
        "simple binning": binning(process, 15, size=10 * FITTED),
    }
    comparison = compare_chains(process, chains, size=40 * JUDGED)
    example.table("life_cycle", "Guvenen et al. (2021), 15 states", comparison.table)
    example.figure("life_cycle", plot_chains(comparison))


if __name__ == "__main__":
    warnings.showwarning = lambda message, *_, **__: print(f"\nNote: {message}")
    warnings.simplefilter("ignore" if example.quick else "default", ModelWarning)
    tables()
    parsimony_table()
    figures()
