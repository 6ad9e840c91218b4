"""Statistics of the wealth distribution, linearised.

To first order each is the population mean of its *influence function*: what one more household
with a given wealth would add to it. The functions here are those of the binned law itself, so they
give the exact derivative of the statistic that a solution reports.
"""

import re
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics import means
from ctmodels.continuous.dynamics.households import Total
from ctmodels.continuous.scheme import readout
from ctmodels.continuous.scheme.arrays import MOVE, THETA
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.stationary.totals import Population

SHARES = ("gini", "top_1", "top_5", "top_10", "top_20", "bottom_50")
PERCENTILES = ("p10", "p50", "p90", "p99")
# Each group's range of ranks in wealth, counted from the richest.
GROUPS = {
    "consumption_bottom_50": (0.5, 1.0),
    "consumption_middle_40": (0.1, 0.5),
    "consumption_top_10": (0.0, 0.1),
}
_RANKED = re.compile(r"(top_|bottom_|p)(\d{1,2}(?:\.\d+)?)")


def is_share(name: str) -> bool:
    """Say whether a name is the Gini coefficient or a share of wealth."""
    return name == "gini" or (_rank(name) is not None and not name.startswith("p"))


def describes_wealth(name: str) -> bool:
    """Say whether a name is ``gini``, or is like ``top_0.1``, ``bottom_40`` or ``p75``."""
    return name == "gini" or _rank(name) is not None


def _rank(name: str) -> tuple[str, float] | None:
    match = _RANKED.fullmatch(name)
    return (match[1], float(match[2]) / 100.0) if match and float(match[2]) else None


class LinearStatistics:
    """The levels and influence functions of a solved problem's distribution."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._law = solver, readout.wealth(solver)
        self._width, self._mass = self._law._width, self._law._mass
        self._center = self._law.edges - 0.5 * self._width
        # As in ``fokker_planck.spread``: the share of each node's mass that is in the bin above.
        nodes, self._step = solver.nodes, means.signed_widths(solver)
        self._free = np.ones(solver.mass.shape)
        self._free[:, -1] = 0.0
        if solver.kink >= 0:
            self._free[:, solver.kink] = solver.policy[:, solver.kink, :, MOVE] != 0
        self._free *= nodes.per_span[:, None]
        self._rising = (
            self._width[:, None] + 2.0 * solver.policy[..., THETA] * self._step
        ) * self._free

    def of(self, name: str) -> tuple[float, Total]:
        """Return a statistic's level and its linearisation."""
        if name in GROUPS:
            start, end = GROUPS[name]
            (less, fewer), (level, total) = self._spent_by_top(start), self._spent_by_top(end)
            parts = ((a - b) / (end - start) for a, b in zip(total, fewer, strict=True))
            return (level - less) / (end - start), Total(*parts)
        if (rank := _rank(name)) is None:
            return self._gini()
        kind, fraction = rank
        if kind == "p":
            return self._percentile(fraction)
        level, total = self._top_share(fraction if kind == "top_" else 1.0 - fraction)
        return (level, total) if kind == "top_" else (1.0 - level, Total(*(-x for x in total)))

    def _total(self, by_bin: FloatArray, slope: float = 0.0) -> Total:
        """Return the mean of a function of the bin, which has this slope among the very rich."""
        jump = np.append(np.diff(by_bin), 0.0)[:, None]
        by_mass = by_bin[:, None] + self._rising * jump
        by_theta = 2.0 * self._free * self._step * jump
        if self._solver.top is not None:
            points = readout.points_of(self._solver.nodes, self._solver.policy)
            by_mass[:, -1] += slope * (points[:, -1] - self._center[-1])
            by_theta[:, -1] = slope * self._step[:, -1]
        return Total(by_mass, slope, by_theta)

    def _gini(self) -> tuple[float, Total]:
        law, mass = self._law, self._mass
        gini, mean, held = law.gini(), law.mean(), mass * law._segments[0]
        # The mean distance in wealth from a household of each bin to all others.
        distance = self._center * (2.0 * law._cumulative - mass - 1.0) + mass * self._width / 3.0
        distance += mean - 2.0 * np.cumsum(held) + held
        return gini, self._total((distance - gini * self._center) / mean, (1.0 - gini) / mean)

    def _among_top(self, fraction: float) -> FloatArray:
        """Return the share of each bin that is among the richest ``fraction``."""
        above = np.cumsum(self._mass[::-1])[::-1] - self._mass
        return np.clip((fraction - above) / np.maximum(self._mass, 1e-300), 0.0, 1.0)

    def _top_share(self, fraction: float) -> tuple[float, Total]:
        share = float(self._law.top_share(fraction))
        mean = self._law.mean()
        inside = self._among_top(fraction)
        k = int(np.argmax(inside > 0))
        threshold = self._law.edges[k] - inside[k] * self._width[k]
        excess = np.where(inside > 0, self._center - threshold, 0.0)
        excess[k] = 0.5 * inside[k] ** 2 * self._width[k]
        return share, self._total((excess - share * self._center) / mean, (1.0 - share) / mean)

    def _percentile(self, fraction: float) -> tuple[float, Total]:
        level = float(self._law.ppf(fraction))
        if fraction <= self._law.mass_at_limit:
            return level, Total(0.0)
        return level, self._total(self._among_top(1.0 - fraction) / self._law.pdf(level))

    def _spent_by_top(self, fraction: float) -> tuple[float, Total]:
        """Return what the richest ``fraction`` consume, per household of the whole population."""
        if not fraction:
            return 0.0, Total(0.0)
        solver = self._solver
        inside = self._among_top(fraction) if fraction < 1 else np.ones(self._mass.size)
        mass, _, consumed, _, beyond = Population.of(solver)
        member, mpc = self._total(inside), readout.rich_mpc(solver)
        # Whoever joins the group pushes out a household at its threshold.
        marginal: Any = 0.0
        if fraction < 1:
            at_threshold = np.arange(inside.size) == np.argmax(inside > 0)
            weights = mass * self._total(1.0 * at_threshold).by_mass
            marginal = np.vdot(weights, consumed) / weights.sum()
        level = float(np.vdot(mass * member.by_mass, consumed) + np.sum(beyond * mpc))
        extra = consumed - marginal
        return level, Total(
            member.by_mass * extra, mpc, member.by_theta * extra, member.by_mass, of_rich=1.0
        )
