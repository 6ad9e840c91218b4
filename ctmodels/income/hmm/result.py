"""What a hidden-Markov fit returns."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmodels._summary import Summarised, Summary
from ctmodels._typing import FloatArray
from ctmodels.errors import ModelWarning, caller_level
from ctmodels.income._matrix import normalized
from ctmodels.income._observations import Observations, warn_if_drifting
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.chain import Chain, MarkovChain
from ctmodels.income.hmm._em import EMRun

_FEWEST_VISITS = 0.01  # expected in the whole sample; a state with fewer is dropped
_FEWEST_MOVES = 1e-9  # expected in the whole sample; a transition with fewer is set to zero


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HiddenMarkovFit(Summarised):
    """A chain, and how well it explains the data once normal noise is added to its states.

    Attributes
    ----------
    chain : MarkovChain or AgeDependentChain
        With its states in ascending order of income, and the fitted first-period law as
        ``initial``.
    noise_sd : array, shape (k,)
        The standard deviation of each variable about its state.
    explained : array, shape (k,)
        One minus the noise's share of each variable's variance.
    history : array
        The log likelihood at the start and after each accepted step. It never falls.
    nobs, iterations : int
        Observed periods, and passes over them.
    converged : bool
    unvisited : int
        The states that were dropped because the data never reach them.
    """

    chain: Chain
    noise_sd: FloatArray
    explained: FloatArray
    history: FloatArray
    nobs: int
    iterations: int
    converged: bool
    unvisited: int

    @property
    def llf(self) -> float:
        """The log likelihood."""
        return float(self.history[-1])

    def summary(self) -> Summary:
        """Return the fit and the states as text."""
        import pandas as pd

        chain, status = self.chain, "converged" if self.converged else "NOT converged"
        states = pd.DataFrame(chain._table, columns=list(chain.names))
        states.insert(len(chain.names), "share", chain._occupancy, allow_duplicates=True)
        return Summary.of(
            f"Hidden Markov model: {chain.n} states, {self.nobs:,} observations\n"
            f"log likelihood {self.llf:,.2f} after {self.iterations} iterations ({status})\n"
            f"noise sd {self.noise_sd.round(4)}, variance explained {self.explained.round(4)}",
            states.to_string(float_format="{:.4f}".format),
        )


def summarize(run: EMRun, data: Observations) -> HiddenMarkovFit:
    """Return the result of a run in the data's units, and warn of what needs care."""
    chain = _chain(run, data)
    if unvisited := len(run.model.means) - chain.n:
        message = f"The data never visit {unvisited} of the states, so the chain has {chain.n}."
        warnings.warn(message, ModelWarning, stacklevel=caller_level())
    if not run.converged:
        gain = (run.history[-1] - run.history[-2]) / run.panel.nobs
        message = (
            f"The hidden Markov model has not converged in {run.iterations} iterations (the last "
            f"gained {gain:.1e} an observation). Raise max_iter, or use fewer states."
        )
        warnings.warn(message, ModelWarning, stacklevel=caller_level())
    return HiddenMarkovFit(
        chain=chain,
        noise_sd=run.model.noise * run.panel.scale,
        explained=1 - run.model.noise**2,
        history=np.array(run.history),
        nobs=run.panel.nobs,
        iterations=run.iterations,
        converged=run.converged,
        unvisited=unvisited,
    )


def _chain(run: EMRun, data: Observations) -> Chain:
    """Sort the visited states by income, and drop the others."""
    model, visits = run.model, run.statistics.visits.max(axis=1)
    order = np.lexsort(model.means.T[::-1])
    kept = order[visits[order] >= _FEWEST_VISITS]
    transitions, moves = (x[:, kept][:, :, kept] for x in (model.transitions, run.statistics.moves))
    shares = normalized(visits[kept])
    states = run.panel.center + run.panel.scale * model.means[kept]
    states[np.abs(states) < 1e-13 * run.panel.scale] = 0.0  # lest rounding make no income negative
    fields: dict[str, Any] = {
        "states": states,
        "initial": normalized(model.initial[kept]),
        "names": data.names,
    }
    if model.logits is not None:
        transitions = normalized(transitions + 1e-300)
        return AgeDependentChain(transitions=transitions, first_age=data.first_period, **fields)
    # EM only approaches zero. Such remnants would decide the long-run shares of permanent types.
    matrix = np.where(moves[0] < _FEWEST_MOVES, 0.0, transitions[0])
    matrix = np.where(matrix.any(axis=1, keepdims=True), matrix, shares)
    chain = MarkovChain(transition=normalized(matrix), **fields)
    warn_if_drifting(chain.stationary, shares)
    return chain
