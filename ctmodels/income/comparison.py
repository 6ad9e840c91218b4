"""How closely chains follow the process or the data that they stand in for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import generator
from ctmodels._summary import Summarised, Summary
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from ctmodels.income._observations import Observations, observe
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.chain import Chain, MarkovChain
from ctmodels.income.hmm.fit import fit_noise
from ctmodels.income.moments import Moments, discrete_moments, sample_moments
from ctmodels.income.process import Process, StationaryProcess

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ChainComparison(Summarised):
    """The report of `compare_chains`.

    Attributes
    ----------
    table : DataFrame
        One row a statistic of income. The first column is the process or the data, and the
        others are the chains.
    chains : dict
    variable : str
        The name of income.
    nobs : int
        The observations behind the forecast errors and the likelihoods.
    quantiles : array, shape (999,)
        Those of income, from 0.1% to 99.9%.
    by_age : Moments or None
        Those of income at each age, if a chain depends on age.
    """

    table: pd.DataFrame
    chains: dict[str, Chain]
    variable: str
    nobs: int
    quantiles: FloatArray
    by_age: Moments | None

    def summary(self) -> Summary:
        """Return the table as text."""
        text = self.table.map(_format).to_string()
        kind = "simulated " if self.table.columns[0] == "process" else ""
        note = f"Forecast errors and likelihoods use {self.nobs:,} {kind}observations."
        return Summary.of(text, note)


def _format(value: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{round(value, 8) + 0.0:.4g}"


@checked
def compare_chains(
    process: Any, chains: Mapping[str, Chain], *, size: int = 100_000, seed: Seed = 0
) -> ChainComparison:
    """Compare chains with a process, or with data, as in Janssens (2022), section 4.2.6.

    Moments are exact where there is a closed form, and pooled over ages for a life cycle.
    Conditional errors are absolute, and averaged over the states with equal weights. The
    forecast error is the mean squared error of someone who knows this period's income, takes
    the nearest state and forecasts with the chain. The likelihood treats each chain as hidden
    behind normal noise of the best variance, and the ratio is twice the gap to the best chain.

    Parameters
    ----------
    process : process or data
        As for `fit_hidden_markov`.
    chains : mapping from label to chain
        In the units of the process, so before `to_levels`.
    size : int
        The number of observations to simulate.
    seed : int or Generator
        The draws differ from those that the discretisers make with the same seed, so no chain
        is judged on the sample that it was fitted to.
    """
    import pandas as pd

    data = observe(process, size, generator(seed).spawn(1)[0])
    reference = "process" if isinstance(process, Process) else "data"
    _check(chains, data, reference)
    shared = data.leading(min(len(item.names) for item in (data, *chains.values())))
    columns = {reference: _reference(process, data)}
    for label, chain in chains.items():
        try:
            loglike, noise = fit_noise(shared, chain)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        columns[label] = (
            {"states": chain.n}
            | _unconditional(chain)
            | _conditional_errors(chain, process)
            | _forecast_errors(chain, data)
            | {"noise variance": noise[0] ** 2, "log likelihood": loglike}
        )
    rows = max(columns.values(), key=len)
    table = pd.DataFrame(columns, index=list(rows), dtype=float)
    table.loc["likelihood ratio"] = 2 * (table.iloc[-1].max() - table.iloc[-1])
    income = data.values[..., 0]
    aged = any(isinstance(chain, AgeDependentChain) for chain in chains.values())
    return ChainComparison(
        table=table,
        chains=dict(chains),
        variable=data.names[0],
        nobs=int(np.sum(~np.isnan(income))),
        quantiles=np.nanquantile(income, np.arange(1, 1000) / 1000),
        by_age=sample_moments(income.T) if aged else None,
    )


def _check(chains: Mapping[str, Chain], data: Observations, reference: str) -> None:
    valid = isinstance(chains, Mapping) and all(isinstance(c, Chain) for c in chains.values())
    if not valid or not chains or reference in chains:
        raise InputError(
            "chains must map labels to chains, such as {'Tauchen': tauchen(process, 7)}, "
            f"and none may be labelled {reference!r}."
        )
    for label, chain in chains.items():
        if isinstance(chain, AgeDependentChain) and chain.periods != data.values.shape[1]:
            raise InputError(
                f"{label} covers {chain.periods} ages, and the {reference} {data.values.shape[1]}."
            )


def _steps(chain: Chain) -> tuple[FloatArray, FloatArray]:
    """Return the laws (steps, n) from which the transitions (steps, n, n) are made."""
    if isinstance(chain, MarkovChain):
        return chain.stationary[None], chain.transition[None]
    return chain.distributions[:-1], chain.transitions


def _correlation(covariance: FloatArray) -> float:
    spread = np.sqrt(covariance[0, 0] * covariance[1, 1])
    return float(covariance[0, 1] / spread) if spread > 0 else np.nan


def _reference(process: Any, data: Observations) -> dict[str, float]:
    income = data.values[..., 0]
    pairs = np.array([income[:, :-1].ravel(), income[:, 1:].ravel()])
    rows = sample_moments(income.ravel())._asdict()
    rows["autocorrelation"] = _correlation(np.cov(pairs[:, ~np.isnan(pairs).any(axis=0)], ddof=0))
    if not isinstance(process, StationaryProcess):
        return rows
    exact = process.moments()._asdict() | {"autocorrelation": process.autocorrelation()}
    rows |= {name: value for name, value in exact.items() if not np.isnan(value)}
    forecasts = process.conditional_moments(data.values[:, :-1].reshape(-1, len(data.names))).mean
    name = "forecast error" if len(data.names) == 1 else "forecast error, whole state"
    return rows | {name: np.mean((pairs[1] - forecasts) ** 2)}


def _unconditional(chain: Chain) -> dict[str, float]:
    laws, transitions = _steps(chain)
    flows = np.einsum("ti,tij->ij", laws, transitions)
    pairs = np.reshape(np.meshgrid(chain.values, chain.values, indexing="ij"), (2, -1))
    rows = discrete_moments(chain.values, chain._occupancy)._asdict()
    return rows | {"autocorrelation": _correlation(np.cov(pairs, aweights=flows.ravel(), ddof=0))}


def _conditional_errors(chain: Chain, process: Any) -> dict[str, float]:
    if not (isinstance(process, StationaryProcess) and len(chain.names) == len(process.names)):
        return {}
    ours, true = chain.conditional_moments(), process.conditional_moments(chain.states)
    errors = {
        "conditional mean error": ours.mean - true.mean,
        "conditional variance error (%)": 100 * (ours.variance / true.variance - 1),
        "conditional skewness error": ours.skewness - true.skewness,
        "conditional kurtosis error (%)": 100 * (ours.kurtosis / true.kurtosis - 1),
    }
    return {name: np.abs(error).mean() for name, error in errors.items()}


def _forecast_errors(chain: Chain, data: Observations) -> dict[str, float]:
    """States with the same income share one forecast, unless the whole state is known."""
    laws, transitions = _steps(chain)
    forecasts, ties = transitions @ chain.values, chain.values[:, None] == chain.values
    weights = laws + 1e-200
    now, after = data.values[:, :-1], data.values[:, 1:, 0]

    def error(table: FloatArray, known: FloatArray, column: int | None) -> float:
        person, period = np.nonzero(~np.isnan(known).any(axis=-1) & ~np.isnan(after))
        rows = known[person, period]
        state = chain.nearest(rows if column is None else rows[:, 0], column=column)
        forecast = table[np.minimum(period, len(table) - 1), state]
        return float(np.mean((after[person, period] - forecast) ** 2))

    rows = {
        "forecast error": error((weights * forecasts) @ ties / (weights @ ties), now[..., :1], 0)
    }
    if len(chain.names) == len(data.names) > 1:
        rows["forecast error, whole state"] = error(forecasts, now, None)
    return rows
