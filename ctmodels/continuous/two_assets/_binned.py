"""The joint law as a likelihood sees it: probabilities of two-dimensional bins, with derivatives.

This is the protocol of :mod:`ctmodels.laws`. The bins are ranges of illiquid wealth, and the
columns are ranges of liquid wealth.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.two_assets import _cells, _dynamics, _refinement, _statistics
from ctmodels.continuous.two_assets._extrapolation import Extrapolation
from ctmodels.continuous.two_assets._grids import Axis, Mesh
from ctmodels.continuous.two_assets._problem import Grid, Problem
from ctmodels.continuous.two_assets._solver import GridSolution
from ctmodels.continuous.two_assets._tangents import mass_derivatives
from ctmodels.distribution import WealthDistribution
from ctmodels.errors import InputError
from ctmodels.laws import GridNeeds, Reports

# The share of households that is spread evenly over the bins. A survey has a few with a fortune in
# cash, whom no two-asset economy explains. Without it they would decide the fit, or rule it out.
STRAYS = 1e-3
_PRICES = ("r", "illiquid_return", "w")
# In the scheme illiquid wealth jumps from node to node, and households hold cash against those
# jumps as against any risk. So the joint law needs far narrower cells than a law of one asset.
_PIECES = 6  # into which each of the likelihood's cells is divided
_LIQUID_CELLS = 0.25  # for each of the likelihood's cells
_PAST_THE_DATA = 3.0  # the top of the liquid grid, over the highest report that has its own bin
_TAIL_FROM = 0.05  # the share of the grid's top from which mean wealth is that of the Pareto tail
_MOST_UNKNOWNS = 600_000  # about, on a fit's finest grid; a step there takes several seconds


class TwoAssetModel:
    """A :class:`~ctmodels.laws.WealthModel` of illiquid wealth, with liquid wealth beside it."""

    limit, exact, lumpy = 0.0, True, False

    def __init__(
        self, household: Any, names: Sequence[str], reports: Reports | None = None
    ) -> None:
        if "borrowing_limit" in names:
            raise InputError("The two-asset grid starts at borrowing_limit. Hold it at one value.")
        self._household, self._names, self._reports = household, names, reports
        self.liquid_limit: float = household.borrowing_limit

    def reported(self, reports: Reports) -> "TwoAssetModel":
        """Return the model whose laws are in the bins of a survey."""
        return TwoAssetModel(self._household, self._names, reports)

    def shape(self) -> tuple[int, int]:
        return 1, self._household.income.levels.size

    def rough_mean(self) -> float:
        (problem := self._household._problem()).check()
        pilot = _refinement.plan(problem, 1.0)[1]
        return float(_statistics.asset_means(pilot, pilot.mass)[1]) + 1e-3 * problem.earnings

    def aggregate_names(self) -> list[str]:
        return list(_PRICES)

    def tail(self) -> GridNeeds:
        cells = math.sqrt(_MOST_UNKNOWNS / (_PIECES * _LIQUID_CELLS * self.shape()[1]))
        return GridNeeds(heavy_tailed=True, unbounded=True, shape=self.shape(), most_cells=cells)

    needs = tail

    def accurate_grid(self, tol: float) -> FloatArray | None:
        """Return illiquid nodes that suit the economy, about as many as a fit can afford."""
        (problem := self._household._problem()).check()
        axis = _refinement.plan(problem, _refinement.DEFAULT_TOL)[0].illiquid
        return axis.with_cells(round(self.tail().most_cells / 4)).nodes(1)

    def on(self, grid: FloatArray, stride: int = 1) -> "JointLaw":
        """Return the law on a division of these illiquid cells, with liquid ones to match."""
        reports = self._reports
        assert reports is not None
        problem, cells = self._household._problem(), round(0.5 * _LIQUID_CELLS * grid.size)
        axis = Axis(reports.typical_liquid, _PAST_THE_DATA * reports.liquid[-1], cells)
        first = Mesh.first_guess(problem)
        liquid = first._replace(liquid=axis.with_cells(max(cells, 4))).grid(1).liquid
        illiquid = first.lowest_illiquid + _divided(grid, reports.illiquid[-1])
        return JointLaw(Grid(liquid, illiquid), self._names, reports)


def _divided(grid: FloatArray, highest: float) -> FloatArray:
    """Return an even number of cells: several to each of the grid's, fewer above the data."""
    pieces = 1.0 + (_PIECES - 1.0) / (1.0 + 2.0 * grid[1:] / highest)
    counts = np.append(0.0, pieces.cumsum())
    places = np.linspace(0.0, counts[-1], 2 * round(0.5 * counts[-1]) + 1)
    return np.interp(places, counts, np.sqrt(grid)) ** 2


class JointLaw:
    """A :class:`~ctmodels.laws.BinnedLaw`, extrapolated from a grid and from every second node."""

    bins: FloatArray
    strays = STRAYS

    def __init__(self, grid: Grid, names: Sequence[str], reports: Reports) -> None:
        coarse = Grid(grid.liquid[::2].copy(), grid.illiquid[::2].copy())
        self._grids, self._names = (grid, coarse), names
        self._transfers = self._transfers_to(reports)
        self.log_units = np.zeros(len(self._transfers[0][1]))
        self._levels: list[Any] = [None, None]

    def start_from(self, other: "JointLaw") -> None:
        self._levels = [other._levels[0]] * 2

    def solve(self, economy: Any, theta: FloatArray) -> None:
        problem: Problem = economy._problem()
        problem.check()
        coarse = GridSolution(problem, self._grids[1], self._levels[1])
        fine = GridSolution(problem, self._grids[0], self._levels[0] or coarse)
        own, rough = _binned([fine.mass, coarse.mass], self._transfers)
        self._household, self._levels = economy, [fine, coarse]
        # Twice the fine probability less the coarse one may be negative. This agrees with it up to
        # the cube of their relative difference, and never is.
        stray = STRAYS / own.size
        ratio = (rough + stray) / (own + stray)
        bend = np.tanh(1.0 - ratio)
        unscaled = own * (1.0 + bend) + stray
        self._total = unscaled.sum()
        self.bins = unscaled / self._total
        self._by_rough = -own / (own + stray) * (1.0 - bend**2)
        self._by_own = 1.0 + bend - ratio * self._by_rough

    def slopes(self) -> FloatArray:
        directions = self._household._directions(self._names)
        masses = [mass_derivatives(level, directions) for level in self._levels]
        own, rough = _binned(masses, self._transfers)
        unscaled = self._by_own * own + self._by_rough * rough
        return (unscaled - self.bins * unscaled.sum(axis=(1, 2), keepdims=True)) / self._total

    def shares(self, reports: Reports) -> FloatArray:
        """Return the probabilities of other bins, without the strays."""
        own, rough = _binned([level.mass for level in self._levels], self._transfers_to(reports))
        return 2.0 * own - rough

    def _transfers_to(self, reports: Reports) -> list[list[FloatArray]]:
        return [reports.transfers(*map(_cells.upper_edges, grid)) for grid in self._grids]

    def week(self) -> float:
        """Return the liquid wealth below which a household is hand to mouth."""
        return _statistics.HAND_TO_MOUTH * self._levels[0].problem.earnings

    def liquid(self) -> WealthDistribution:
        """Return the law of liquid wealth."""
        return _cells.marginal_law(self._grids[0].liquid, Extrapolation(*self._levels).liquid)

    def joint(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the upper edges of the liquid and the illiquid cells, and each pair's mass."""
        liquid, illiquid = map(_cells.upper_edges, self._grids[0])
        return liquid, illiquid, Extrapolation(*self._levels).mass.sum(axis=0)

    def aggregates(self) -> dict[str, float]:
        return {name: getattr(self._household, name) for name in _PRICES}

    def aggregate_slopes(self) -> FloatArray:
        return np.array([[float(name == free) for free in self._names] for name in _PRICES])

    def features(self, *, costly: bool = False) -> dict[str, float]:
        estimate, problem = Extrapolation(*self._levels), self._levels[0].problem
        means = _statistics.named(estimate.of(_statistics.statistics))
        names = "liquid", "inactive", "poor_hand_to_mouth", "wealthy_hand_to_mouth"
        features = {"illiquid": self.wealth().mean()} | {name: means[name] for name in names}
        if costly:
            windfall = _dynamics.WINDFALL * problem.earnings
            spent = estimate.of(lambda x: np.vdot(x.mass, _dynamics.mpc(x, 1.0, windfall)))
            features["mpc"] = float(spent)
        return features | {"tail_exponent": problem.tail_exponent()}

    def income(self) -> FloatArray:
        raise InputError("The likelihood of two assets does not use observed income. Leave it out.")

    income_slopes = income

    def wealth(self) -> WealthDistribution:
        """Return the law of illiquid wealth. Its mean counts the Pareto tail past the grid."""
        nodes, mass = self._grids[0].illiquid.copy(), Extrapolation(*self._levels).illiquid
        law, exponent = _cells.marginal_law(nodes, mass), self._levels[0].problem.tail_exponent()
        first = int(np.searchsorted(nodes, _TAIL_FROM * nodes[-1]))
        shares = mass[first:].sum(axis=1)
        if math.isfinite(exponent) and shares.any():
            mean = law.edges[first - 1] * exponent / (exponent - 1.0)
            nodes[first:] *= max(mean * shares.sum() / (shares @ nodes[first:]), 1.0)
        return WealthDistribution(law.edges, law.log_mass, nodes)

    def needs(self) -> GridNeeds:
        return GridNeeds()

    def unresolved(self) -> float:
        return 0.0


def _binned(masses: list[FloatArray], transfers: list[list[FloatArray]]) -> list[FloatArray]:
    """Sum each grid's masses, or their derivatives, into (illiquid bins, liquid bins)."""
    return [
        np.swapaxes(by_liquid @ mass.sum(axis=-3) @ by_illiquid.T, -1, -2)
        for mass, (by_liquid, by_illiquid) in zip(masses, transfers, strict=True)
    ]
