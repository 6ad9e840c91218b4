"""The derivatives of a solved stationary problem, along four changes in it."""

from collections.abc import Sequence

import numpy as np

from ctmodels._numerics.jit import Direct
from ctmodels._typing import FloatArray
from ctmodels.continuous.problem import HouseholdProblem
from ctmodels.continuous.scheme import tangents
from ctmodels.continuous.scheme.fokker_planck import WEIGHT
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.scheme.tables import Changes
from ctmodels.continuous.scheme.top import Top

_SOURCE, _POLICY = Direct(tangents.hjb_source), Direct(tangents.of_policy)
_FLOWS, _BINS = Direct(tangents.flow_source), Direct(tangents.of_bins)


class Tangents:
    """Differentiates a solver's last solution. Each array has a last axis for the four changes.

    Attributes
    ----------
    log_c, mass, bins : ndarray, shape (types, nodes, states, 4)
        The derivatives of the solver's arrays of these names, in the same units.
    policy : ndarray, shape (types, nodes, states, TANGENT_FIELDS, 4)
    beyond : ndarray, shape (types, states, 4)
    """

    def __init__(self, solver: Solver) -> None:
        self._solver, self.changes = solver, Changes(solver.nodes, solver.shape)
        self.log_c, self.mass, self.bins = np.empty((3, *solver.mass.shape, 4))
        self.policy = np.zeros((*solver.mass.shape, tangents.TANGENT_FIELDS, 4))
        self.beyond = np.zeros((*solver.shape, 4))
        self._crossing, self._means = (
            np.empty((solver.grid.size, 4)),
            np.empty((solver.shape[0], 4)),
        )
        own = (self.changes.by_type, self.log_c, self.policy, self.mass, self.bins)
        self._own = list(zip(*own, self._means[:, None], strict=True))
        theirs = (solver.choices, solver.rows, solver.chain, solver.mass, solver.units)
        self._theirs = list(zip(*theirs, strict=True))

    def compute(self, changes: Sequence[HouseholdProblem]) -> list[float]:
        """Set the derivatives along up to four changes, and return those of mean wealth."""
        solver, nodes = self._solver, self._solver.nodes
        self.changes.load(solver.problem, changes)
        states, rich = solver.states, solver.rich or self.changes.tabulated or None
        version = (states is None, rich)
        types = list(zip(solver.terms, self._own, self._theirs, strict=True))
        for terms, (change, d_log_c, d_policy, d_value, _, _), (choices, rows, *_) in types:
            point = (nodes, terms, change, choices, d_value)
            _SOURCE[version](*point, states, rich)
            tangents.solve_four(rows, d_value, states)
            _POLICY[version](*point, d_log_c, d_policy, solver.centering, states, rich)
        d_top = self._close_top()
        crossing, conserved = self._crossing, not self.changes.alters_deaths
        for terms, (change, _, d_policy, d_mass, d_bins, d_mean), theirs in types:
            choices, _, chain, mass, units = theirs
            law = (choices.policy, d_policy, mass)
            _FLOWS[version](terms, change, *law, units, crossing, d_mass, states, rich)
            tangents.of_mass(chain, mass, units, crossing, d_mass, conserved, states)
            _BINS[version](nodes, *law, d_mass, units, d_bins, d_mean, solver.kink, states)
        if d_top is not None:
            self.beyond = self._of_pool(d_top)
            self._means += self.beyond.sum(axis=1)
        return solver.problem.type_shares.dot(self._means).tolist()

    def _close_top(self) -> Top | None:
        """Differentiate what happens at the top, and hold back its share of the moves down."""
        solver, d_policy = self._solver, self.policy[:, -1]
        if solver.top is None:
            return None
        point = (solver.nodes, solver.policy[:, -1], solver.problem.death_rate)
        d_top = solver.top.change(*point, d_policy, self.changes.death)
        d_policy[:, :, tangents.D_FALL] -= d_top.held
        return d_top

    def _of_pool(self, d_top: Top) -> FloatArray:
        solver, changes = self._solver, self.changes
        assert solver.top is not None
        d_inflow = self.mass[:, -1] * solver.top.escape[..., None]
        d_inflow += solver.mass[:, -1, :, None] * d_top.escape
        source = d_inflow * solver.units[:, WEIGHT, -1, None, None]
        d_growth = [
            rich.growth_change(changes.of_rich(k)) for k, rich in enumerate(solver.very_rich)
        ]
        source += solver.beyond[..., None] * (np.array(d_growth) - changes.death)
        source += np.einsum("tj,jkd->tkd", solver.beyond, changes.generator)
        return solver.duration.transpose(0, 2, 1) @ source
