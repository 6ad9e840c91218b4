"""Discretisers that count moves between quantile bins."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import MAX_STATES, count, generator
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.income._fidelity import check_chain
from ctmodels.income._matrix import normalized
from ctmodels.income._observations import observe, warn_if_drifting
from ctmodels.income._tensor import Size, points
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.chain import MarkovChain
from ctmodels.income.guvenen import GuvenenProcess


@checked
def binning(
    process: Any,
    n: Size,
    *,
    by_age: bool | None = None,
    zero_state: bool | None = None,
    size: int = 1_000_000,
    seed: Seed = 0,
) -> MarkovChain | AgeDependentChain:
    """Discretise into equally likely bins, each at its median (Adda and Cooper, 2003).

    Parameters
    ----------
    process : process or data
        Data take any of the forms of `fit_hidden_markov`. Of a `GuvenenProcess` only earnings
        are binned: the simple binning of Janssens (2022), equation (4.7).
    n : int or tuple of int
        The bins of each variable; those left out get 3. Empty combinations are dropped.
    by_age : bool, optional
        Count moves separately in each period. An age at which a state is empty gets the row of
        all ages together. The default is true for a `GuvenenProcess` only.
    zero_state : bool, optional
        Keep one bin for income of exactly zero. The same default.
    size : int
        The number of observations to simulate from a process.
    seed : int or Generator
    """
    lifetime = isinstance(process, GuvenenProcess)
    data = observe(process, size, generator(seed))
    data = data.leading(1) if lifetime else data
    seen, rows = data.seen, data.complete
    sizes = points(n, data.names)
    zero_state = lifetime if zero_state is None else zero_state
    bins = [_bin(rows[:, i], m, zero_state and i == 0) for i, m in enumerate(sizes)]
    codes = np.ravel_multi_index([index for _, index in bins], sizes)
    paths = np.full(seen.shape, -1)
    occupied, paths[seen] = np.unique(codes, return_inverse=True)
    cells = zip(bins, np.unravel_index(occupied, sizes), strict=True)
    states = np.column_stack([medians[cell] for (medians, _), cell in cells])
    if len(sizes) == 1 and len(states) < sizes[0]:
        message = f"Tied values leave only {len(states)} of the {sizes[0]} bins."
        warnings.warn(message, ModelWarning, stacklevel=caller_level())
    pooled = _pooled(paths, len(states))
    if not (lifetime if by_age is None else by_age):
        shares = normalized(np.bincount(paths[seen]))
        chain = MarkovChain(states=states, transition=pooled, names=data.names, initial=shares)
        warn_if_drifting(chain.stationary, shares)
        check_chain("binning", chain, process, data.values[..., 0])
        return chain
    counts = [_counts(paths[:, t : t + 2], len(states)) for t in range(len(paths[0]) - 1)]
    aged = AgeDependentChain(
        states=states,
        transitions=_frequencies(np.array(counts), pooled),
        initial=normalized(np.bincount(paths[:, 0] + 1, minlength=len(states) + 1)[1:]),
        names=data.names,
        first_age=data.first_period,
    )
    check_chain("binning", aged, process, data.values[..., 0])
    return aged


@checked
def two_stage_binning(
    process: GuvenenProcess, n: Size, *, size: int = 1_000_000, seed: Seed = 0
) -> AgeDependentChain:
    """Bin the persistent part, then add non-employment and the transitory shock.

    This is the "sophisticated" binning of Janssens (2022), section 4.3.2. A spell without work
    takes the whole year.

    Parameters
    ----------
    process : GuvenenProcess
    n : int or (int, int)
        The bins of z, and of the transitory shock (2 if left out). The chain has
        ``n[0] * (n[1] + 1)`` states, or ``n[0] * n[1]`` without non-employment.
    size, seed
        As in `binning`.
    """
    if not isinstance(process, GuvenenProcess):
        kind = type(process).__name__
        raise InputError(f"two_stage_binning needs a GuvenenProcess, not {kind}; use binning.")
    rng, (levels, shocks) = generator(seed), points(n, ("z", "transitory"), others=2)
    count("The number of states", levels * (shocks + 1), at_most=MAX_STATES)
    draws = observe(process, size, rng).values
    z, paths = _bin(draws[..., 1], levels)
    transitory = _bin(process.transitory_shocks.rvs(size, seed=rng), shocks)[0]
    ages = process.first_age + np.arange(float(process.periods))
    idle = process.nonemployment_probability(ages[:, None], z)[..., None]
    outcomes = np.concatenate([idle, np.repeat((1 - idle) / shocks, shocks, axis=-1)], axis=-1)
    factors = np.append(0.0, np.exp(transitory))
    if process.nonemployment is None:
        outcomes, factors = outcomes[..., 1:], factors[1:]
    moves = _pooled(paths, len(z))[:, :, None] * outcomes[1:, None]  # [age, z, next z, outcome]
    start = normalized(np.bincount(paths[:, 0], minlength=len(z)))
    chain = AgeDependentChain(
        states=np.column_stack([np.outer(np.exp(z), factors).ravel(), z.repeat(len(factors))]),
        transitions=moves.reshape(len(moves), len(z), -1).repeat(len(factors), axis=1),
        initial=(start[:, None] * outcomes[0]).ravel(),
        names=process.names,
        first_age=process.first_age,
    )
    check_chain("two_stage_binning", chain, process, draws[..., 0])
    return chain


def _bin(values: FloatArray, n: int, zero_state: bool = False) -> tuple[FloatArray, IntArray]:
    """Return the median of each bin that is not empty, and the bin of each value."""
    if zero_state and values.min() < 0:
        raise InputError("zero_state needs income in levels, but some values are negative.")
    zero_state = bool(zero_state and values.min() == 0)
    ordered = np.sort(values[values > 0] if zero_state else values, axis=None)
    parts = n - zero_state
    ranks = -(-np.arange(1, parts + 1) * len(ordered) // parts)  # each bin's last, rounded up
    tops = np.unique(ordered[ranks - 1])
    ends = np.searchsorted(ordered, tops, side="right")
    medians = np.array([np.median(part) for part in np.split(ordered, ends[:-1])])
    if zero_state:
        tops, medians = np.append(0.0, tops), np.append(0.0, medians)
    return medians, np.searchsorted(tops, values)


def _counts(paths: IntArray, n: int) -> FloatArray:
    """Count the moves in paths of state indices, where -1 marks a gap."""
    before, after = paths[:, :-1], paths[:, 1:]
    moves = (before * n + after)[(before >= 0) & (after >= 0)]
    return np.bincount(moves, minlength=n * n).reshape(n, n).astype(float)


def _pooled(paths: IntArray, n: int) -> FloatArray:
    """Return the frequencies of moves; a state that is never left moves as everyone does."""
    counts = _counts(paths, n)
    return _frequencies(counts, normalized(counts.sum(axis=0)))


def _frequencies(counts: FloatArray, fallback: FloatArray) -> FloatArray:
    return normalized(np.where(counts.any(axis=-1, keepdims=True), counts, fallback))
