"""Chains of the Gibbs sampler, run in blocks until they agree."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray, Seed
from likelihood._storage import PathLike
from likelihood.earnings._estimators import Found
from likelihood.earnings._problem import Problem
from likelihood.earnings._sweeps import State, Sweeper
from likelihood.runs import run_tasks
from likelihood.runs._journal import Journal
from likelihood.runs._progress import progress_bar
from likelihood.runs.runner import root_seed
from likelihood.sampling._arviz import diagnose

_CHAINS = 2
_BLOCK = 500  # sweeps between checks of convergence, and in the warm-up before the first block
_DISCARDED = 0.2  # of the blocks, since a slow chain also forgets its start slowly
_RHAT = 1.05  # with 100 effective draws, noise alone often takes R-hat above the usual 1.01
_KEPT_DRAWS = 2000


class Goal(NamedTuple):
    """When to stop."""

    ess: float
    max_sweeps: int


def estimate(
    problem: Problem,
    theta: FloatArray,
    components: int,
    goal: Goal,
    *,
    seed: Seed,
    checkpoint: PathLike | None,
    settings: Mapping[str, Any],
    progress: bool,
    **workers: Any,
) -> tuple[Found, pd.DataFrame, int]:
    """Sample from near `theta`. Returns the posterior's summary, its draws and the seed."""
    sweeper = Sweeper(problem, components)
    journal = None if checkpoint is None else Journal(checkpoint)
    root = root_seed(seed, journal)
    stored = journal.open({**settings, "seed": root}) if journal else {}
    states: list[Any] = [None] * _CHAINS
    blocks: list[FloatArray] = []
    done, sweeps = False, _BLOCK
    with progress_bar(progress, goal.ess, "Gibbs sampler") as report:
        while not done and (not blocks or sweeps < goal.max_sweeps):
            index = len(blocks)
            if index in stored:
                states = stored[index]
            else:
                task, stream = (
                    partial(_block, sweeper, theta),
                    np.random.SeedSequence([root, index]),
                )
                states = run_tasks(task, states, seed=stream, **workers).require(_CHAINS)
                if journal:
                    journal.append(index, states)
            blocks.append(np.array([state["draws"] for state in states]))
            kept = np.concatenate(blocks[int(_DISCARDED * len(blocks)) :], axis=1)
            (sizes, rhats), sweeps = _diagnostics(kept), sweeps + _BLOCK
            ess, rhat = float(sizes.min()), float(rhats.max())
            done = ess >= goal.ess and rhat < _RHAT
            status = f"{sweeps:,} sweeps, ESS {ess:,.0f}, R-hat {rhat:.3f}"
            report(min(ess, goal.ess), status)
    thinned = kept[:, :: -(-_CHAINS * kept.shape[1] // _KEPT_DRAWS)]
    draws = pd.DataFrame(np.concatenate(thinned), columns=sweeper.names)
    own = slice(len(problem.bounds))
    doubt = (
        f"The sampler has not converged ({status}; the target is ESS {goal.ess:,.0f} and R-hat "
        f"below {_RHAT}). It is slowest in {sweeper.names[sizes.argmin()]}; without the mixtures' "
        f"parameters, ESS is {sizes[own].min():,.0f} and R-hat {rhats[own].max():.3f}. Raise "
        "max_sweeps (--max-sweeps), or look at the draws: if they switch between two modes, hold a "
        "parameter fixed (--set), and if a component is not needed, use fewer."
    )
    note = (
        "The estimates, errors and intervals are the posterior's means, standard deviations and "
        "quantiles. The mixtures are those of each shock over its standard deviation."
    )
    free = draws[list(problem.bounds)]
    found = Found(
        free.mean().to_numpy(),
        free.cov().to_numpy(),
        f"Gibbs sampler, mixtures of {components} normal shocks",
        done,
        {"sweeps": sweeps, "min_ess": ess, "max_rhat": rhat},
        () if done else (doubt,),
        (note,),
    )
    return found, draws, root


def _block(
    sweeper: Sweeper, theta: FloatArray, state: State | None, rng: np.random.Generator
) -> State:
    warm = state or sweeper.run(sweeper.start(theta, rng), _BLOCK, rng)
    return sweeper.run(warm, _BLOCK, rng)


def _diagnostics(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each quantity's ESS and R-hat, from draws indexed [chain, draw, quantity]."""
    ess, rhat = np.transpose([diagnose(x[..., None]) for x in np.moveaxis(draws, -1, 0)])
    return np.nan_to_num(ess), rhat
