"""The solved two-asset problem."""

import math
import textwrap
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._summary import Summary
from ctmodels._typing import FloatArray, Seed
from ctmodels.continuous.two_assets import _cells, _dynamics, _grids, _refinement, _statistics
from ctmodels.continuous.two_assets._extrapolation import Extrapolation
from ctmodels.continuous.two_assets._refinement import Accuracy
from ctmodels.continuous.two_assets._solver import GridSolution
from ctmodels.continuous.two_assets._statistics import HAND_TO_MOUTH, MEANS, SHARES
from ctmodels.distribution import WealthDistribution
from ctmodels.inequality import statistics_if_defined

if TYPE_CHECKING:
    import pandas as pd


@checked
class TwoAssetSolution:
    """Policies and the stationary law of liquid and illiquid wealth.

    Arrays have shape (liquid nodes, illiquid nodes, states), and flows are per year. Unless the
    grid was your own, the laws, aggregates and MPCs are extrapolated from the two finest grids; the
    policies are those of the finest.

    Attributes
    ----------
    household : TwoAssetHousehold
        What was solved.
    grid : named tuple of ndarray
        The nodes of ``liquid`` and of ``illiquid`` wealth.
    converged : bool
        False, with a warning, where the finest grid misses ``tol``. Any other failure raises.
    """

    def __init__(self, household: Any, levels: list[GridSolution], tol: float) -> None:
        self.household, self._model, self._levels = household, household, levels
        self._fine, self._estimate = levels[-1], Extrapolation(*reversed(levels[-2:]))
        self.grid = _grids.Grid(*(nodes.copy() for nodes in self._fine.grid))
        self.converged = len(levels) == 1 or self.grid_error <= tol

    @cached_property
    def liquid(self) -> WealthDistribution:
        """The stationary law of liquid wealth. An atom at zero is a cell of hardly any width."""
        return _cells.marginal_law(self.grid.liquid, self._estimate.liquid)

    @cached_property
    def illiquid(self) -> WealthDistribution:
        """The stationary law of illiquid wealth."""
        return _cells.marginal_law(self.grid.illiquid, self._estimate.illiquid)

    @cached_property
    def net_worth(self) -> WealthDistribution:
        """The stationary law of the sum of the two."""
        return _cells.marginal_law(*self._estimate.net_worth())

    @property
    def wealth(self) -> WealthDistribution:
        """Net worth, under the name that it has with one asset."""
        return self.net_worth

    @property
    def mass(self) -> FloatArray:
        """The joint law: the probability of each node and income state; mass, not density."""
        return _by_node(self._estimate.mass)

    @property
    def consumption(self) -> FloatArray:
        """Consumption."""
        return _by_node(self._fine.policy.consumption)

    @property
    def deposit(self) -> FloatArray:
        """The flow from the liquid to the illiquid account; negative for a withdrawal."""
        return _by_node(self._fine.policy.deposit)

    @property
    def inaction(self) -> Any:
        """Whether households neither deposit nor withdraw."""
        return self.deposit == 0

    @property
    def liquid_saving(self) -> FloatArray:
        """The drift of liquid wealth."""
        return _by_node(self._fine.policy.liquid_drift)

    @property
    def illiquid_saving(self) -> FloatArray:
        """The drift of illiquid wealth."""
        return _by_node(self._fine.policy.illiquid_drift)

    @property
    def value(self) -> FloatArray:
        """The value function, for utility ``c**(1 - gamma) / (1 - gamma)`` or ``log(c)``."""
        return _by_node(self._fine.value + self._fine.value_offset())

    @property
    def tail_exponent(self) -> float:
        """The Pareto exponent of net worth; infinite for a thin tail, as without death."""
        return self._fine.problem.tail_exponent()

    @property
    def aggregates(self) -> dict[str, float]:
        """Mean wealth, consumption and adjustment cost, and shares of households.

        The shares are those ``in_debt``, those ``inactive``, and those of :meth:`hand_to_mouth`.
        """
        return _statistics.named(self._estimate.of(_statistics.statistics))

    @property
    def errors(self) -> dict[str, float]:
        """The estimated grid error of each of the :attr:`aggregates`, in its own units."""
        return dict(zip(MEANS + SHARES, self._accuracy.each.tolist(), strict=True))

    @property
    def grid_error(self) -> float:
        """The estimated error from the grid, in the units of ``solve``'s ``tol``."""
        return self._accuracy.overall

    def cdf(self, liquid: ArrayLike, illiquid: ArrayLike) -> Any:
        """Return the share of households with at most so much of each asset; arrays broadcast."""
        points = np.broadcast_arrays(np.asarray(liquid, float), np.asarray(illiquid, float))
        by_liquid, by_illiquid = (
            _cells.share_below(nodes, x.ravel()) for nodes, x in zip(self.grid, points, strict=True)
        )
        shares = (by_liquid * (self._estimate.mass.sum(axis=0) @ by_illiquid)).sum(axis=0)
        return np.minimum(shares, 1.0).reshape(points[0].shape)[()]

    def hand_to_mouth(
        self, liquid: float | None = None, illiquid: float | None = None
    ) -> dict[str, float]:
        """Return the ``poor``, ``wealthy`` and ``total`` shares of hand-to-mouth households.

        Parameters
        ----------
        liquid : float, optional
            A household is hand to mouth if its liquid wealth is at most this far above zero, or
            above the borrowing limit. By default a week of mean earnings, after Kaplan, Violante
            and Weidner (2014).
        illiquid : float, optional
            It is poor if it holds at most this much illiquid wealth; by default the same week.
        """
        week = HAND_TO_MOUTH * self._fine.problem.earnings
        thresholds = [
            week if value is None else _checks.number(name, value, at_least=0)
            for name, value in (("liquid", liquid), ("illiquid", illiquid))
        ]
        shares = self._estimate.of(lambda level: _statistics.hand_to_mouth(level, *thresholds))
        poor, wealthy = np.clip(shares, 0.0, 1.0).tolist()
        return {"poor": poor, "wealthy": wealthy, "total": min(poor + wealthy, 1.0)}

    def mpc(self, horizon: float = 0.25, windfall: float | None = None) -> FloatArray:
        """Return the share of a liquid windfall that is spent within ``horizon`` years.

        The ``windfall`` is in money, and by default 1% of a year's mean earnings. The population's
        mean is ``(solution.mass * solution.mpc(horizon)).sum()``.
        """
        horizon = _checks.number("horizon", horizon, above=0)
        if windfall is None:
            windfall = _dynamics.WINDFALL * self._fine.problem.earnings
        amount = _checks.number("windfall", windfall, above=0, at_most=self.grid.liquid[-1] / 2)

        def on_fine_grid(level: GridSolution) -> FloatArray:
            return _grids.interpolate(_dynamics.mpc(level, horizon, amount), level.grid, self.grid)

        return _by_node(np.maximum(self._estimate.of(on_fine_grid), 0.0))

    def simulate(
        self, n: int, periods: int = 1, *, period: float = 1.0, seed: Seed = 0
    ) -> "pd.DataFrame":
        """Simulate both assets of households that start from the stationary law.

        There are ``n`` households, each seen ``periods`` times, ``period`` years apart. The table
        has one row for each ``household`` and ``period``, with ``liquid``, ``illiquid``,
        ``net_worth``, ``state``, and the flows of labour ``income``, ``consumption`` and
        ``deposit``. A newborn takes the place of a household that dies, and ``generation`` counts
        how often that has happened.
        """
        n, periods = _checks.count("n", n), _checks.count("periods", periods)
        _checks.count("n times periods", n * periods, at_most=_checks.MAX_DRAWS // 10)
        period, rng = _checks.number("period", period, above=0), _checks.generator(seed)
        return _dynamics.panel(self._fine, self._estimate.mass, (n, periods), period, rng)

    def to_frame(self) -> "pd.DataFrame":
        """Return the policies and masses, one row for each pair of nodes and state."""
        import pandas as pd

        i, j, state = np.indices(self.mass.shape).reshape(3, -1)
        where = {"liquid": self.grid.liquid[i], "illiquid": self.grid.illiquid[j], "state": state}
        names = "value", "consumption", "deposit", "liquid_saving", "illiquid_saving", "mass"
        return pd.DataFrame(where | {name: getattr(self, name).ravel() for name in names})

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters, aggregates, inequality and accuracy; undefined ones are NaN."""
        return {
            "parameters": self._model.parameters,
            **self._outcomes(),
            "converged": self.converged,
            "nodes": [nodes.size for nodes in self.grid],
            "grid_error": self.grid_error,
            "errors": self.errors,
        }

    def summary(self) -> Summary:
        """Return the aggregates with their grid errors, and the inequality of net worth."""
        values = ", ".join(f"{name} {x:g}" for name, x in self._model.parameters.items())
        errors = {name: f"{error:>12.1e}" for name, error in self.errors.items()}
        rows = [
            f"{name:<22}{x:>12.5g}{errors.get(name, '')}"
            for name, x in self._outcomes().items()
            if math.isfinite(x)
        ]
        extrapolated = ", extrapolated" if len(self._levels) > 1 else ""
        return Summary.of(
            textwrap.fill(f"{type(self._model).__name__} at {values}", 96),
            "\n".join([f"{'value':>34}{'grid error':>12}", *rows]),
            f"Upwind scheme on {self.grid.liquid.size:,} x {self.grid.illiquid.size:,} nodes"
            f"{extrapolated}; estimated grid error {self.grid_error:.1e}"
            f"{'' if self.converged else ', NOT CONVERGED'}",
        )

    def _outcomes(self) -> dict[str, float]:
        inequality = statistics_if_defined(self.net_worth.inequality)
        return self.aggregates | inequality | {"tail_exponent": self.tail_exponent}

    @cached_property
    def _accuracy(self) -> Accuracy:
        if len(self._levels) == 1:
            return _refinement.accuracy_of_given_grid(self._fine)
        return _refinement.accuracy(self._levels)

    def __repr__(self) -> str:
        means, nodes = self.aggregates, tuple(nodes.size for nodes in self.grid)
        return (
            f"{type(self).__name__}(mean_liquid={means['liquid']:.5g}, "
            f"mean_illiquid={means['illiquid']:.5g}, nodes={nodes})"
        )


def _by_node(values: FloatArray) -> FloatArray:
    """Return a read-only view with the income state last."""
    return _checks.frozen(np.moveaxis(values, 0, -1))
