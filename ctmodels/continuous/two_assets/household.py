"""The problem of saving in a liquid and an illiquid asset, at given prices."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.continuous.two_assets import _grids, _refinement
from ctmodels.continuous.two_assets._binned import TwoAssetModel
from ctmodels.continuous.two_assets._problem import Problem
from ctmodels.continuous.two_assets._refinement import DEFAULT_TOL
from ctmodels.continuous.two_assets._solver import GridSolution
from ctmodels.continuous.two_assets.income import TwoPartIncome
from ctmodels.continuous.two_assets.solution import TwoAssetSolution
from ctmodels.errors import InputError
from ctmodels.income.poisson import JumpProcess, PoissonIncome, check_income
from ctmodels.parameters import Parametrised, central_difference

_DEFAULT_INCOME = PoissonIncome(levels=[0.8, 1.3], rates=[[0, 1 / 3], [1 / 3, 0]])
# With no convex cost deposits would be infinitely fast. At this one, a household that moves all of
# its illiquid wealth within a year pays 0.005% of it.
_LEAST_CONVEX_COST = 1e-4


@dataclasses.dataclass(frozen=True, kw_only=True)
class TwoAssetSavers(Parametrised):
    """Everything about two-asset households but the prices that they face."""

    gamma: float = 2.0
    rho: float = 0.06
    borrowing_limit: float = 0.0
    borrowing_wedge: float = 0.0
    linear_cost: float = 0.03
    convex_cost: float = 2.0
    cost_offset: float = 0.0
    contribution: float = 0.0
    death_rate: float = 0.0
    income: JumpProcess = _DEFAULT_INCOME

    BOUNDS = {
        "gamma": (0.2, 10.0),
        "rho": (1e-4, 0.5),
        "r": (-0.2, 0.2),
        "illiquid_return": (-0.1, 0.3),
        "w": (0.0, math.inf),
        "borrowing_limit": (-math.inf, 0.0),
        "borrowing_wedge": (0.0, 1.0),
        "linear_cost": (1e-3, 0.9),
        "convex_cost": (0.01, 100.0),
        "cost_offset": (0.0, math.inf),
        "contribution": (0.0, 0.9),
        "death_rate": (0.0, 0.2),
        "alpha": (0.05, 0.95),
        "delta": (0.0, 0.5),
        "tfp": (0.0, math.inf),
    }

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        check_income(self.income)
        if self.income.effects.size > 1:
            raise InputError("Two assets have no permanent types. Set fixed_effect_sd to 0.")
        _checks.number_fields(self, "gamma", "rho", above=0)
        _checks.number_fields(self, "borrowing_limit", at_most=0)
        _checks.number_fields(
            self, "borrowing_wedge", "convex_cost", "cost_offset", "death_rate", at_least=0
        )
        _checks.number_fields(self, "linear_cost", "contribution", at_least=0, below=1)


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class TwoAssetHousehold(TwoAssetSavers):
    """Households that hold liquid wealth ``b``, and illiquid wealth ``a`` that is costly to move.

    Each chooses consumption ``c`` and deposits ``d``, which are negative for withdrawals, subject
    to ``b >= borrowing_limit``, ``a >= 0`` and (Kaplan, Moll and Violante, 2018)::

        db/dt = (1 - contribution) w e + (r + borrowing_wedge 1{b < 0}) b - c - d - cost
        da/dt = contribution w e + illiquid_return a + d
        cost  = linear_cost |d| + convex_cost d**2 / (2 (a + cost_offset w))

    where ``e`` is the level of its income state. Time is in years.

    Parameters
    ----------
    gamma, rho : float
        Relative risk aversion, and the discount rate.
    r, illiquid_return : float
        The returns on the two assets.
    w : float
        The wage for a unit of the income process's levels. It sets the unit of money.
    borrowing_limit : float
        The lowest liquid wealth; zero or negative.
    borrowing_wedge : float
        What borrowers pay on top of ``r``.
    linear_cost : float
        The share of each deposit or withdrawal that is lost. It makes a region of inaction.
    convex_cost : float
        How fast the cost rises with the speed of adjustment. Values below 0.0001 count as that.
    cost_offset : float
        In years of the wage. It keeps the cost finite for households without illiquid wealth.
    contribution : float
        The share of earnings that goes into the illiquid account automatically, and at no cost.
    death_rate : float
        It adds to ``rho`` and, through annuities, to both returns. Newborns have no wealth, and
        draw their income from its stationary law.
    income : PoissonIncome, LadderIncome or DiffusionIncome
    """

    r: float = 0.03
    illiquid_return: float = 0.05
    w: float = 1.0

    # How a likelihood treats a survey, unless it is told otherwise. Given its income, a household
    # soon settles near one curve in the plane of the two assets, so the error has to stand for all
    # else that sets households apart, and is larger than with one asset.
    _FIT_DEFAULTS = {
        "free": ("rho", "linear_cost", "convex_cost", "w"),
        "below": "censor",
        "wealth_error": 0.5,
    }
    _UNIT = "w"  # the parameter that scales all wealth

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number_fields(self, "r", "illiquid_return")
        _checks.number_fields(self, "w", above=0)

    @classmethod
    def for_surveys(cls, **changes: Any) -> Self:
        """Return households from which to start a fit to a survey, with any ``changes``.

        They live for 50 years on average, have a :class:`TwoPartIncome`, cannot borrow, and earn 1%
        on liquid and 4% on illiquid wealth.
        """
        preferences = {"gamma": 1.5, "rho": 0.05, "death_rate": 0.02}
        accounts = {"r": 0.01, "illiquid_return": 0.04, "linear_cost": 0.1, "convex_cost": 1.5}
        start = cls(income=TwoPartIncome(), cost_offset=0.25, **preferences, **accounts)
        return start.replace(**changes)

    def solve(
        self,
        grid: tuple[ArrayLike, ArrayLike] | None = None,
        *,
        tol: float = DEFAULT_TOL,
        taper: float | None = None,
    ) -> TwoAssetSolution:
        """Return the policies and the stationary law of the two assets.

        Parameters
        ----------
        grid : pair of array_like, optional
            Increasing nodes of liquid wealth from the borrowing limit, and of illiquid wealth from
            zero. The result is then that of the upwind scheme on this grid. By default nested grids
            are chosen and refined, and the law is extrapolated to cells of no width.
        tol : float
            The grid error to reach: for each asset, the earth mover's distance of its law, over its
            mean size plus three months of mean earnings.
        taper : float, optional
            With ``grid``, multiply the illiquid return by ``1 - (a / taper)**9``. Published
            programs do so to keep households away from the end of the grid.

        Raises
        ------
        NoEquilibriumError
            If wealth grows without bound.
        ConvergenceError
            If an iteration stops short of its tolerance, or the grid far short of ``tol``.
        """
        problem, tol = self._problem(), _checks.number("tol", tol, above=0, below=1)
        if taper is not None:
            if grid is None:
                raise InputError("taper belongs with a grid of your own. Pass both, or neither.")
            problem = problem._replace(taper=_checks.number("taper", taper, above=0))
        problem.check()
        if grid is not None:
            solved = GridSolution(problem, _grids.checked(grid, problem))
            _refinement.warn_if_piled_up(solved)
            return TwoAssetSolution(self, [solved], tol)
        levels = _refinement.refine(problem, tol)
        solution = TwoAssetSolution(self, levels, tol)
        _refinement.check_accuracy(levels[-1], solution._accuracy, tol)
        return solution

    def _require_stationary(self) -> None:
        self._problem().check()

    def _wealth_model(self, names: Sequence[str], scheme: str) -> TwoAssetModel:
        return TwoAssetModel(self, names)

    def _problem(self) -> Problem:
        earnings, death = self.w * self.income.levels, self.death_rate
        return Problem(
            gamma=self.gamma,
            discount=self.rho + death,
            death_rate=death,
            liquid_return=self.r + death,
            borrowing_wedge=self.borrowing_wedge,
            illiquid_return=self.illiquid_return + death,
            linear_cost=self.linear_cost,
            convex_cost=max(self.convex_cost, _LEAST_CONVEX_COST),
            cost_offset=self.cost_offset * self.w,
            take_home=(1.0 - self.contribution) * earnings,
            paid_in=self.contribution * earnings,
            rates=self.income.rates.copy(),
            newborns=self.income.stationary.copy(),
            borrowing_limit=self.borrowing_limit,
        )

    def _directions(self, names: Sequence[str]) -> list[Problem]:
        """Return the derivative of the problem in each named parameter.

        Its terms are explicit formulas, so differences of them are good to about ten digits.
        """
        slopes = [central_difference(lambda h: h._problem().flat(), self, name) for name in names]
        return [self._problem().shaped(slope) for slope in slopes]
