"""The histogram of households, followed along a path of aggregate states (Young, 2010)."""

from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import inline, kernel
from ctmodels._numerics.lookup import nearest_segment
from ctmodels._typing import FloatArray, IntArray
from ctmodels.discrete._egm import mix
from ctmodels.discrete.krusell_smith._environment import Environment
from ctmodels.discrete.krusell_smith._households import Households, polynomial_weights

_REACH = 1.5  # how far the polynomial in log capital is followed, in half-widths of its nodes


class History(NamedTuple):
    """A simulation of T periods."""

    states: IntArray  # (T,)
    capital: FloatArray  # (T + 1,): at the start of each period, and after the last
    shares: FloatArray  # (T, s): the mass in each state
    mean_mass: FloatArray  # (s, asset node): the histogram, averaged after the burn-in
    first_mass: FloatArray  # (s, asset node): the histogram when the burn-in ends
    burn_in: int


def stratified_states(given: Environment, periods: int, rng: np.random.Generator) -> IntArray:
    """A path of bad and good times whose spells are a stratified sample of their geometric laws.

    The time in each state and the number of switches then vary far less than in a plain draw.
    """
    staying = given.aggregate.diagonal()
    spells = max(1, round(periods / np.sum(1 / (1 - staying))))
    states = np.empty(0, np.int64)
    while len(states) < periods:
        strata = rng.permuted(np.tile(np.arange(spells)[:, None], 2), axis=0)
        survival = (strata + 1 - rng.random(strata.shape)) / spells
        lengths = np.clip(np.ceil(np.log(survival) / np.log(staying)), 1, periods)
        states = np.append(states, np.repeat(np.tile([0, 1], spells), lengths.astype(int).ravel()))
    return states[:periods]


def follow(
    problem: Households, consumption: FloatArray, mass: FloatArray, states: IntArray, burn_in: int
) -> History:
    """Simulate from the histogram ``mass``, with unemployment set to that of the first state."""
    given = problem.environment
    held = mass.sum(axis=1)
    start = mass * (given.shares[states[0]] / np.where(held > 0, held, 1.0))[:, None]
    saving = (problem.cash - consumption).reshape(*problem.gross.shape, -1)
    inflow = np.ascontiguousarray(given.moves.swapaxes(2, 3))
    results = _follow(saving, problem.grid, problem.log_capital, inflow, states, start, burn_in)
    return History(states, *results, burn_in)


@kernel
def capital_weights(nodes: FloatArray, capital: float) -> FloatArray:
    """The weights, (1, node), that interpolate a policy at this capital."""
    middle, reach = 0.5 * (nodes[0] + nodes[-1]), 0.5 * _REACH * (nodes[-1] - nodes[0])
    point = min(max(np.log(max(capital, 1e-300)), middle - reach), middle + reach)
    return polynomial_weights(nodes, np.full(1, point))


@kernel
def _follow(
    saving: FloatArray,
    grid: FloatArray,
    nodes: FloatArray,
    inflow: FloatArray,
    states: IntArray,
    mass: FloatArray,
    burn_in: int,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    periods = len(states)
    capital, shares = np.empty(periods + 1), np.empty((periods, len(mass)))
    mean_mass, first_mass, saved = np.zeros(mass.shape), mass.copy(), np.empty(mass.shape)
    chosen = np.empty((1, mass.size))
    segments = np.zeros((len(saving), mass.shape[0], mass.shape[1]), np.int32)
    for t in range(periods):
        z = states[t]
        if t == burn_in:
            first_mass = mass.copy()
        capital[t] = _tally(mass, grid, shares[t], mean_mass, (t >= burn_in) / (periods - burn_in))
        mix(capital_weights(nodes, capital[t]), saving[z], chosen)
        _save(mass, chosen.reshape(mass.shape), grid, segments[z], saved)
        mix(inflow[z, states[min(t + 1, periods - 1)]], saved, mass)
    capital[periods] = _tally(mass, grid, np.empty(len(mass)), mean_mass, 0.0)
    return capital, shares, mean_mass, first_mass


@kernel(fastmath=True)
def _tally(
    mass: FloatArray, grid: FloatArray, shares: FloatArray, average: FloatArray, weight: float
) -> float:
    """Return mean assets, record the mass of each state, and add the histogram to an average."""
    assets = 0.0
    for s in range(len(mass)):
        share = 0.0
        for i in range(len(grid)):
            share += mass[s, i]
            assets += mass[s, i] * grid[i]
            average[s, i] += weight * mass[s, i]
        shares[s] = share
    return assets


@kernel(fastmath=True)
def _save(
    mass: FloatArray, saving: FloatArray, grid: FloatArray, segments: IntArray, out: FloatArray
) -> None:
    """The lottery over nodes, fused with its search.

    Capital moves slowly, so a saving nearly always falls in the segment where it fell last time.
    """
    for s in range(len(mass)):
        for i in range(len(grid)):
            out[s, i] = 0.0
        for i in range(len(grid)):
            if mass[s, i] < 1e-30:  # an empty cell; its remains would end as slow subnormals
                continue
            up = _position(grid, segments[s, i], saving[s, i])
            if up < 0 or up > 1:
                segments[s, i] = nearest_segment(grid, saving[s, i], segments[s, i])
                up = min(max(_position(grid, segments[s, i], saving[s, i]), 0.0), 1.0)
            out[s, np.uint64(segments[s, i])] += (1 - up) * mass[s, i]
            out[s, np.uint64(segments[s, i] + 1)] += up * mass[s, i]


@inline
def _position(grid: FloatArray, j: int, point: float) -> float:
    low, high = grid[np.uint64(j)], grid[np.uint64(j + 1)]  # unsigned: no wrap-around test
    return (point - low) / (high - low)
