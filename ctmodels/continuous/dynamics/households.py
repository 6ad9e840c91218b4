"""The households' side of a steady state, linearised: from inputs to population means.

To first order, with ``M`` and ``G`` as in ``stepping`` and ``R`` the HJB equation's Newton matrix,

    -M d(dV)/dt = -R dV + source * input(t),
    d(held)/dt = d(held) A + mass (dG - dM A),      A = M^-1 G,

where ``dG`` and ``dM`` are the scheme's exact tangents along ``dV`` and the input. Both are stable
linear systems, which ``modes`` expands: the first from each input's source, and the second from the
function of wealth whose mean is wanted. What is left of the grid is a small matrix for each pair.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics import linear_steps
from ctmodels.continuous.dynamics.modes import Modes
from ctmodels.continuous.dynamics.stepping import add_time, divide, leaning
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import elimination, hjb, moves, tangents
from ctmodels.continuous.scheme.derivatives import Tangents
from ctmodels.continuous.scheme.fokker_planck import WEIGHT
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.scheme.tangents import D_FALL, D_RISE, D_THETA
from ctmodels.continuous.scheme.top import Top
from ctmodels.continuous.stationary.totals import FAR, Population


class Total(NamedTuple):
    """A population mean's derivatives, each per household; shape (types, nodes, states), or 0.

    ``by_mass`` is what a household at a node adds to the mean, and ``by_pool`` what a unit of
    wealth past the grid does, by type and state. The next three are the derivatives of ``by_mass``
    in ``theta``, consumption and chosen earnings. ``of_rich`` is the weight of what is consumed out
    of the wealth past the grid.
    """

    by_mass: Any
    by_pool: Any = 0.0
    by_theta: Any = 0.0
    by_consumed: Any = 0.0
    by_earned: Any = 0.0
    of_rich: Any = 0.0


class _Reaction(NamedTuple):
    """Changes in what households do at given masses; each has a last axis of four directions."""

    policy: FloatArray
    consumed: FloatArray
    earned: FloatArray
    top: Top | None


class Inputs(NamedTuple):
    """Up to four changes in the problem, with their effects on choices.

    ``values`` has a flat row for each foresight mode and change. The rest are the effects at a
    given value function: on choices, on net inflows, and on the returns of the very rich.
    """

    values: FloatArray
    reaction: _Reaction
    inflow: FloatArray
    pool_inflow: FloatArray
    returns: FloatArray


class LinearHouseholds:
    """Finds the cores (see :class:`DatedModes`) of a solved stationary problem."""

    def __init__(self, solver: Solver, memory: Modes, foresight: Modes) -> None:
        self.solver, self.memory, self.foresight = solver, memory, foresight
        self._lean, self._tangents = leaning(solver.nodes), Tangents(solver)
        self._tangents.mass.fill(0.0)
        self._shares = solver.problem.type_shares[:, None, None]
        self._own_mass = solver.mass * solver.units[:, WEIGHT, :, None]
        self.population = Population.of(solver)
        self._factors: dict[tuple[bool, float], FloatArray] = {}

    def inputs(self, changes: Sequence[HouseholdProblem]) -> Inputs:
        """Solve the linear HJB equation for up to four changes in the problem."""
        solver, table = self.solver, self._tangents.changes
        source, inflow = np.zeros((2, *solver.mass.shape, 4))
        reaction, settings = self._react(changes, source), (solver.states, self._rich())
        crossing, units = np.empty((solver.grid.size, 4)), np.ones(solver.units.shape[1:])
        for k, (terms, own) in enumerate(zip(solver.terms, table.by_type, strict=True)):
            tangents.hjb_source(solver.nodes, terms, own, solver.choices[k], source[k], *settings)
            point = (solver.policy[k], reaction.policy[k], self._own_mass[k], units)
            tangents.flow_source(terms, own, *point, crossing, inflow[k], *settings)
        pool, returns = self._pool_inflow(reaction), np.zeros((*solver.shape, 4))
        if solver.top is not None:
            beyond, far = self.population.beyond, FAR * solver.grid[-1] * np.array([1.0, 2.0])
            pool += np.einsum("tj,jkd->tkd", beyond, table.generator)
            pool -= beyond[..., None] * table.death
            for k, change in enumerate(changes):
                ends = change._replace(income=np.zeros(solver.shape)).resources(far)
                returns[..., k] = (ends[:, 1] - ends[:, 0]) / far[0]
        values = np.empty((self.foresight.a.size, len(changes), solver.mass.size))
        start = divide(self._lean, solver.policy, source, transposed=False)
        for rows, (vector, _) in zip(values, self._expand(start, None), strict=True):
            linear_steps.into_rows(vector.reshape(-1), rows)
        inflow *= self._shares[..., None]
        return Inputs(values, reaction, inflow, pool, returns)

    def cores(self, totals: Sequence[Total], inputs: Sequence[Inputs]) -> FloatArray:
        """Return the cores of up to four totals, shape (totals, inputs, memory, foresight)."""
        solver, mass, modes = self.solver, self.population.mass, self.memory.a.size + 1
        stacked = Total._make(_side_by_side(own, mass.shape) for own in zip(*totals, strict=True))
        vector = divide(self._lean, solver.policy, stacked.by_mass, transposed=False)
        pool = stacked.by_pool[:, -1].copy()
        by_value, by_theta, growth = np.empty((3, *vector.shape))
        inflow = _rows(inputs, [block.inflow for block in inputs])
        d_theta = _rows(inputs, [block.reaction.policy[..., D_THETA, :] for block in inputs])
        pool_inflow = _rows(inputs, [block.pool_inflow for block in inputs])
        # Each mode's derivatives in the value function, and its direct effects by input.
        weights = np.empty((modes, len(totals), mass.size))
        direct = np.empty((modes, len(inflow), 4))
        at_once, direct[-1] = self._at_given_masses(stacked, vector, inputs)
        linear_steps.into_rows(at_once.reshape(-1), weights[-1])
        for mode, (expected, in_pool) in enumerate(self._expand(vector, pool, growth)):
            for k, terms in enumerate(solver.terms):
                point = (solver.policy[k], self._reacts[k], mass[k], terms.generator, terms.death)
                out = (by_value[k], by_theta[k], solver.states)
                linear_steps.weigh(self._lean, *point, expected[k], growth[k], *out)
            direct[mode] = inflow @ expected.reshape(-1, 4) + d_theta @ by_theta.reshape(-1, 4)
            if solver.top is not None:
                self._add_at_top(by_value, self._pool_by_value, in_pool)
                direct[mode] += pool_inflow @ in_pool.reshape(-1, 4)
            linear_steps.into_rows(by_value.reshape(-1), weights[mode])
        flat = weights.reshape(-1, mass.size)
        shape = (modes, len(totals), self.foresight.a.size, -1)
        foreseen = [(flat @ b.values.reshape(-1, mass.size).T).reshape(shape) for b in inputs]
        last = direct.swapaxes(1, 2)[:, : len(totals), None]
        cores = np.concatenate([np.concatenate(foreseen, axis=3), last], axis=2)
        return np.ascontiguousarray(cores.transpose(1, 3, 0, 2))

    def _rich(self) -> bool | None:
        return self.solver.rich or self._tangents.changes.tabulated or None

    def _react(self, changes: Sequence[HouseholdProblem], d_value: FloatArray) -> _Reaction:
        """Differentiate households' choices, along changes in the problem and in its value."""
        solver, along = self.solver, self._tangents
        along.policy.fill(0.0)
        along.changes.load(solver.problem, changes)
        for k, (terms, own) in enumerate(zip(solver.terms, along.changes.by_type, strict=True)):
            arrays = (solver.choices[k], d_value[k], along.log_c[k], along.policy[k])
            settings = (solver.centering, solver.states, self._rich())
            tangents.of_policy(solver.nodes, terms, own, *arrays, *settings)
        (consumed, earned), d_top = np.zeros((2, *d_value.shape)), None
        if not changes and not solver.rich:  # Then only consumption in the cells can move.
            for cells in zip(solver.policy, solver.c, along.log_c, consumed, strict=True):
                linear_steps.over_cells(*cells)
        else:
            for k, change in enumerate(changes or [HouseholdProblem()] * 3):
                moved = self.population.change(solver, along, k, change)
                consumed[..., k], earned[..., k] = moved.consumed, moved.earned
        policy = along.policy.copy()
        if solver.top is not None:
            point = (solver.nodes, solver.policy[:, -1], solver.problem.death_rate)
            d_top = solver.top.change(*point, policy[:, -1], along.changes.death)
            policy[:, -1, :, D_FALL] -= d_top.held
        return _Reaction(policy, consumed, earned, d_top)

    @cached_property
    def _by_value(self) -> _Reaction:
        """How choices move with the value function: direction ``k`` raises every third node.

        A node's choices depend only on the value there and at its two neighbours.
        """
        comb = np.zeros((*self.solver.mass.shape, 4))
        for k in range(3):
            comb[:, k::3, :, k] = 1.0
        return self._react([], comb)

    @cached_property
    def _reacts(self) -> FloatArray:
        reacts = np.empty((*self.solver.mass.shape, 3, max(D_THETA, D_RISE, D_FALL) + 1))
        for arrays in zip(self._by_value.policy, reacts, strict=True):
            linear_steps.by_neighbour(*arrays)
        return reacts

    def _pool_inflow(self, reaction: _Reaction) -> FloatArray:
        if reaction.top is None:
            return np.zeros((*self.solver.shape, 4))
        mass, beyond = self.population.mass[:, -1, :, None], self.population.beyond[..., None]
        return mass * reaction.top.escape + beyond * reaction.top.growth

    @cached_property
    def _pool_by_value(self) -> FloatArray:
        return self._pool_inflow(self._by_value)

    def _add_at_top(self, by_value: FloatArray, reacts: FloatArray, weights: FloatArray) -> None:
        for i in range(self.solver.grid.size - 2, self.solver.grid.size):
            by_value[:, i] += reacts[..., i % 3, None] * weights

    def _at_given_masses(
        self, totals: Total, on_nodes: FloatArray, inputs: Sequence[Inputs]
    ) -> tuple[FloatArray, FloatArray]:
        """Return what the value function, and each input, do to totals before anyone has moved."""
        solver, mass, own = self.solver, self.population.mass, self._by_value
        by_value = np.zeros(on_nodes.shape)
        direct = np.zeros((sum(block.values.shape[1] for block in inputs), 4))
        shifted = np.empty(on_nodes.shape)
        for arrays in zip(solver.policy, on_nodes, shifted, strict=True):
            linear_steps.lean_on(self._lean, *arrays)
        for weight, part in (
            (totals.by_theta - shifted, lambda reaction: reaction.policy[..., D_THETA, :]),
            (totals.by_consumed, lambda reaction: reaction.consumed),
            (totals.by_earned, lambda reaction: reaction.earned),
        ):
            if weight.any():
                weight = weight * mass[..., None]
                direct += _rows(inputs, [part(b.reaction) for b in inputs]) @ weight.reshape(-1, 4)
                for arrays in zip(part(own), weight, by_value, strict=True):
                    linear_steps.hand_on(*(np.ascontiguousarray(x) for x in arrays))
        if own.top is not None:  # The very rich consume their returns, less their wealth's growth.
            weight = totals.of_rich[:, -1] * self.population.beyond[..., None]
            self._add_at_top(by_value, -own.top.growth, weight)
            spent = [
                b.returns - b.reaction.top.growth for b in inputs if b.reaction.top is not None
            ]
            direct += _rows(inputs, spent) @ weight.reshape(-1, 4)
        return by_value, direct

    def _expand(
        self, start: FloatArray, pool: FloatArray | None, growth: FloatArray | None = None
    ) -> Iterator[tuple[FloatArray, Any]]:
        """Yield each ``e`` of ``modes``: for the value function, or with a ``pool`` for the masses.

        ``start`` and ``pool`` are overwritten, and ``growth`` is set to ``A e``.
        """
        solver, problem, forward = self.solver, self.solver.problem, pool is not None
        vector, in_pool = np.empty(start.shape), pool
        growth = np.empty(start.shape) if growth is None else growth
        for a, b in zip(*(self.memory if forward else self.foresight), strict=True):
            for arrays in zip(solver.policy, start, vector, strict=True):
                linear_steps.read_at_points(self._lean, *arrays, a + b)
            if pool is not None and solver.top is not None:
                duration = solver.top.duration(problem.generator, b + problem.death_rate)
                in_pool = duration @ ((a + b) * pool)
                np.subtract(in_pool, pool, out=pool)
                vector[:, -1] += solver.top.escape[..., None] * in_pool
            for rows, own in zip(self._factored(forward, b), vector, strict=True):
                tangents.solve_four(rows, own, solver.states)
            linear_steps.advance(vector.reshape(-1), start.reshape(-1), growth.reshape(-1), a, b)
            yield vector, in_pool

    def _factored(self, forward: bool, rate: float) -> FloatArray:
        """Return the factors of ``rate M - G``, or of ``rate M + R``. Only the last are kept."""
        if (forward, rate) not in self._factors:
            rows = next(iter(self._factors.values()), None)
            unfactored, kill = self._chain if forward else self._newton
            rows = np.empty(unfactored.shape) if rows is None else rows
            rows[:] = unfactored
            for policy, own, loss in zip(self.solver.policy, rows, kill.copy(), strict=True):
                add_time(self._lean, policy, rate, own, loss)
                elimination.factor(own, loss, self.solver.states)
            self._factors = {(forward, rate): rows}
        return self._factors[forward, rate]

    @cached_property
    def _chain(self) -> tuple[FloatArray, FloatArray]:
        solver, rows = copy.copy(self.solver), np.empty(self.solver.chain.shape)
        solver.fill_chain(rows)
        return rows, np.full(solver.mass.shape, solver.problem.death_rate)

    @cached_property
    def _newton(self) -> tuple[FloatArray, FloatArray]:
        solver = self.solver
        rows, kill = np.empty(solver.rows.shape), np.empty(solver.mass.shape)
        for terms, choices, own, loss in zip(solver.terms, solver.choices, rows, kill, strict=True):
            choices = choices._replace(value=np.empty(loss.shape))
            moves.fill_chain(terms.generator, terms.discount, choices.policy, own, solver.states)
            settings = (solver.centering, solver.states, solver.rich)
            hjb.linearise(solver.nodes, terms, choices, own, loss, *settings)
        return rows, kill


def _side_by_side(arrays: Sequence[Any], shape: tuple[int, ...]) -> FloatArray:
    """Return up to four arrays as the last axis of one; those by type and state fill every node."""
    out = np.zeros((*shape, 4))
    for k, array in enumerate(arrays):
        if np.ndim(array) or array:
            out[..., k] = array[:, None] if np.ndim(array) == 2 else array
    return out


def _rows(inputs: Sequence[Inputs], arrays: Sequence[FloatArray]) -> FloatArray:
    """Return a flat row for each input, from its block's array of four directions."""
    pairs = zip(inputs, arrays, strict=True)
    return np.concatenate([x.reshape(-1, 4).T[: block.values.shape[1]] for block, x in pairs])
