"""The wealth that lies beyond the top of the grid, where death or return risk leave it unbounded.

A Pareto exponent near 1 puts much of mean wealth past any grid, so that part is added in closed
form. Households who would leave the grid are kept at its last node, and the wealth that this takes
from them flows into a pool. The very rich save in proportion to their wealth, so the pool ``X``
grows at their own rate:

    dX/dt = escape * mass at the top + X (diag(growth) + generator - death).

The stationary growth rate is the exact one of ``tails``. The grid's own is a little off, which
would matter greatly where growth nearly equals the death rate. Along a path, the grid gives the
departures from that stationary rate.

Some moves down from the last node are held back too, so that it has the mass of the whole tail.
Without that, the density would be too high for some distance below the top.
"""

from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme.arrays import FALL, MOVE, RISE, THETA, Nodes
from ctmodels.continuous.scheme.tangents import D_FALL, D_RISE, D_THETA

_MARGIN = 1e-15  # a year: a pool that neither grows nor shrinks then counts as endless


class Top(NamedTuple):
    """What happens at the last node; each array has shape (types, states).

    Attributes
    ----------
    held : ndarray
        The part of the rate of falling a node that is held back.
    escape : ndarray
        The wealth that a household there loses to the pool in a year.
    growth : ndarray
        The growth rate of its wealth.
    """

    held: FloatArray
    escape: FloatArray
    growth: FloatArray

    @classmethod
    def of(cls, nodes: Nodes, policy: FloatArray, death: float) -> "Top":
        """Return the top under the last node's policy, shape (types, states, fields)."""
        rise, fall, (below, above) = policy[..., RISE], policy[..., FALL], nodes.width[-2:]
        # On a geometric grid the tail's masses fall by a constant ratio x, the smaller root of
        # fall x**2 - (rise + fall + death) x + rise = 0. What is held back is fall x.
        total = rise + fall + death
        root = np.sqrt(np.maximum(total**2 - 4.0 * rise * fall, 0.0))
        held = np.minimum(2.0 * rise * fall / (total + root + 1e-300), (1.0 - 1e-9) * fall)
        step = _step(nodes, policy)
        offset = policy[..., THETA] * step
        escape = above * rise - below * held - death * np.maximum(offset, 0.0)
        return cls(held, escape, (above * rise - below * fall) / (nodes.wealth[-1] + offset))

    def change(
        self,
        nodes: Nodes,
        policy: FloatArray,
        death: float,
        d_policy: FloatArray,
        d_death: FloatArray,
    ) -> "Top":
        """Return the derivatives of the three arrays, with a last axis for the directions."""
        rise, fall, theta = (policy[..., field, None] for field in (RISE, FALL, THETA))
        d_rise, d_fall, d_theta = (d_policy[..., field, :] for field in (D_RISE, D_FALL, D_THETA))
        held, step, (below, above) = self.held[..., None], _step(nodes, policy), nodes.width[-2:]
        d_held = rise * d_fall + fall * d_rise - held * (d_rise + d_fall + d_death)
        d_held /= np.maximum(rise + fall + death - 2.0 * held, 1e-12)
        d_dying = (death * d_theta + theta * d_death) * np.maximum(step, 0.0)[..., None]
        d_drift = above * d_rise - below * d_fall - (self.growth * step)[..., None] * d_theta
        d_growth = d_drift / (nodes.wealth[-1] + theta * step[..., None])
        return Top(d_held, above * d_rise - below * d_held - d_dying, d_growth)

    def close(self, rows: FloatArray) -> None:
        """Keep households on the grid, by editing the last node's rates for all types."""
        J = rows.shape[1]
        rows[..., J : 2 * J] += rows[..., 2 * J :]
        rows[..., 2 * J :] = 0.0
        rows[:, np.arange(J), np.arange(J)] -= self.held

    def duration(self, generator: FloatArray, loss: float) -> FloatArray:
        """Return the pool that a unit inflow to each state sustains, shape (types, states, states).

        ``loss`` is the death rate, plus one over the time step in a transition. An entry is
        negative only if the pool grows without bound.
        """
        shrinking = (loss - self.growth - _MARGIN)[:, :, None] * np.eye(len(generator))
        return np.asarray(np.linalg.inv(shrinking - generator), dtype=float)


def _step(nodes: Nodes, policy: FloatArray) -> FloatArray:
    """Return the signed width of the cell that the last node moves through."""
    return np.where(policy[..., MOVE] > 0.0, nodes.width[-1], -nodes.width[-2])
