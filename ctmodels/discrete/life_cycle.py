"""A life cycle of work and retirement, with earnings risk and a progressive tax."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, count, fractions, frozen, number, number_fields
from ctmodels._typing import FloatArray
from ctmodels.discrete._ages import Life
from ctmodels.discrete._calibration import solve_life_cycle
from ctmodels.discrete._inputs import check_levels, one_of, require_earnings
from ctmodels.discrete._steady import floored
from ctmodels.discrete.cohort import LifeCycleSolution
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.chain import MarkovChain
from ctmodels.parameters import Parametrised

# Gompertz's law, fitted to the log hazard at ages 65 to 90 in the Social Security Administration's
# period life table for 2017, with the death probabilities of men and women averaged.
_HAZARD_AT_65, _HAZARD_GROWTH = 0.01171, 0.1017
_DEFAULT_WEALTH_INCOME = 3.0
_MAX_AGE = 2_000


@checked
@dataclass(frozen=True, kw_only=True, eq=False)
class LifeCycle(Parametrised):
    """A cohort that works, saves against earnings risk and for old age, retires and dies.

    A worker's earnings ``y`` are the chain's state times ``age_profile``, and leave
    ``(1 - tax_level) * y**(1 - tax_progressivity)`` after tax. The retired draw a flat, untaxed
    pension and may die each year; there are no annuities and no wish to bequeath. The model and
    the defaults are those of Janssens (2022), section 4.4.

    Parameters
    ----------
    income : MarkovChain or AgeDependentChain
        Earnings in levels. A `MarkovChain` starts in its stationary law; for another start, pass
        ``chain.by_age(years, initial=...)``.
    gamma, r : float
        Relative risk aversion, and the interest rate.
    beta, wealth_income : float, optional
        The discount factor, or the ratio to calibrate it to: workers' wealth at the start of the
        year over their earnings before tax. With neither, the ratio is 3.
    first_age, retirement_age, last_age : int
        The first year of work, the first year of the pension, and the last year of life.
    survival : array, shape (last_age - retirement_age,), optional
        The chance of living one more year, from ``retirement_age`` on. The default is a Gompertz
        law fitted to the United States in 2017.
    age_profile : array, shape (retirement_age - first_age,), optional
        Multiplies earnings at each age; flat by default.
    replacement_rate : float
        The pension, as a share of workers' mean earnings.
    tax_level, tax_progressivity : float
        The tax function of Benabou (2002).
    minimum_income : float
        A transfer tops up a worker's income after tax to this floor.
    borrowing_limit : float
        The least wealth allowed. It tightens at any age at which the worst run of income could not
        honour it, and no one may plan to be in debt after ``last_age``.
    initial_wealth : float
        Everyone's wealth at ``first_age``.
    """

    income: MarkovChain | AgeDependentChain
    gamma: float = 2.0
    r: float = 0.02
    beta: float | None = None
    wealth_income: float | None = None
    first_age: int = 25
    retirement_age: int = 65
    last_age: int = 90
    survival: ArrayLike | None = None
    age_profile: ArrayLike | None = None
    replacement_rate: float = 0.45
    tax_level: float = 0.1575
    tax_progressivity: float = 0.1327
    minimum_income: float = 0.0
    borrowing_limit: float = -0.12
    initial_wealth: float = 0.0

    BOUNDS: ClassVar = {"beta": (0.5, 1.2), "gamma": (0.1, 30.0), "r": (-0.2, 0.5)}

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        check_levels(self.income, MarkovChain, AgeDependentChain)
        self._check_ages()
        limits: dict[str, dict[str, float]] = {
            "gamma": {"above": 0, "at_most": 50},  # beyond it, utility overflows
            "r": {"above": -1},
            "replacement_rate": {"at_least": 0},
            "tax_level": {"below": 1},
            "tax_progressivity": {"below": 1},
            "minimum_income": {"at_least": 0},
            "borrowing_limit": {},
            "initial_wealth": {"at_least": 0},
        }
        if self.beta is not None and self.wealth_income is not None:
            raise InputError("Give beta or wealth_income, not both: the other follows.")
        if self.beta is None and self.wealth_income is None:
            self._set("wealth_income", _DEFAULT_WEALTH_INCOME)
        limits["wealth_income" if self.beta is None else "beta"] = {"above": 0}
        for name, limit in limits.items():
            number_fields(self, name, **limit)
        number("borrowing_limit", self.borrowing_limit, at_most=0)

    def _check_ages(self) -> None:
        first = count("first_age", self.first_age, at_least=0)
        retired = count("retirement_age", self.retirement_age, at_least=first + 2)
        last = count("last_age", self.last_age, at_least=retired, at_most=_MAX_AGE)
        if isinstance(self.income, AgeDependentChain) and self.income.periods != retired - first:
            raise InputError(
                f"income covers {self.income.periods} ages, but work lasts {retired - first} "
                f"years, from first_age={first} until retirement_age={retired}."
            )
        for name, size in ("survival", last - retired), ("age_profile", retired - first):
            if getattr(self, name) is not None:
                values = array(name, getattr(self, name), ndim=1)
                if len(values) != size or (values <= 0).any():
                    raise InputError(
                        f"{name} needs {size} positive numbers, one an age; got {len(values)}, "
                        f"the least being {values.min(initial=math.inf):g}."
                    )
                self._set(name, frozen(values))
        if self.survival is not None:
            fractions("survival", self.survival)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other parameters; ``beta`` and ``wealth_income`` free each other."""
        return super().replace(**one_of(changes, "beta", "wealth_income"))

    def solve(self, grid: ArrayLike | int | None = None, *, tol: float = 1e-7) -> LifeCycleSolution:
        """Solve by backward induction, and calibrate ``beta`` unless it is given.

        Parameters
        ----------
        grid : array or int, optional
            Asset nodes, rising from the borrowing limit; or their number. They shift up with the
            limit at the ages at which it tightens. By default there are 150, or up to 2,400 where
            the solution's ``grid_error`` would exceed 0.001.
        tol : float
            The error allowed in the calibrated ``beta``.
        """
        require_earnings(self.mean_earnings)
        kept = (1 - self.tax_level) * self.mean_earnings**-self.tax_progressivity
        if not 0.5 < kept < 1.5 and not 0.1 < self.mean_earnings < 10:
            warnings.warn(
                f"The tax leaves {kept:.0%} of mean earnings ({self.mean_earnings:.4g}). The "
                "defaults of tax_level and borrowing_limit assume units in which the mean is near "
                "1: use income.normalized(), or set both.",
                ModelWarning,
                stacklevel=caller_level(),
            )
        return solve_life_cycle(self, grid, number("tol", tol, at_least=1e-14, at_most=1e-2))

    def after_tax(self, earnings: ArrayLike) -> FloatArray:
        """Return a worker's income after taxes and transfers."""
        if (np.asarray(earnings) < 0).any():
            raise InputError(f"earnings must not be negative; got {np.nanmin(earnings):g}.")
        kept = (1 - self.tax_level) * np.asarray(earnings) ** (1 - self.tax_progressivity)
        return np.maximum(kept, self.minimum_income)

    @cached_property
    def mean_earnings(self) -> float:
        """Earnings before tax, on average over all workers."""
        return float(np.sum(self._state_shares * self._earnings) / self._working)

    @property
    def pension(self) -> float:
        """The income of the retired."""
        return self.replacement_rate * self.mean_earnings

    @property
    def _working(self) -> int:
        return self.retirement_age - self.first_age

    @cached_property
    def _state_shares(self) -> FloatArray:
        """The share of workers in each state, by age."""
        if isinstance(self.income, AgeDependentChain):
            return self.income.distributions
        return np.tile(self.income.stationary, (self._working, 1))

    @cached_property
    def _transitions(self) -> FloatArray:
        """From each age to the next; retirement leads to the first state."""
        chain = self.income
        steps = np.zeros((self.last_age - self.first_age, chain.n, chain.n))
        at_work = chain.transition if isinstance(chain, MarkovChain) else chain.transitions
        steps[: self._working - 1] = at_work
        steps[self._working - 1 :, :, 0] = 1.0
        return steps

    @cached_property
    def _profile(self) -> FloatArray:
        flat = np.ones(self._working)
        return flat if self.age_profile is None else np.asarray(self.age_profile)

    @property
    def _earnings(self) -> FloatArray:
        """By working age and state."""
        return self._profile[:, None] * self.income.values

    @cached_property
    def _income(self) -> FloatArray:
        """After tax, by age and state."""
        retired = np.full((self.last_age - self.retirement_age + 1, self.income.n), self.pension)
        return np.vstack([self.after_tax(self._earnings), retired])

    @cached_property
    def _limits(self) -> FloatArray:
        """The least wealth allowed at the start of each age, and after the last."""
        limits, worst = [0.0], self._income.min(axis=1)
        for income in worst[::-1].tolist():
            limits.append(max(self.borrowing_limit, (limits[-1] - income) / (1 + self.r)))
        return np.array(limits[::-1])

    @cached_property
    def _life(self) -> Life:
        limits = self._limits[:, None]
        net = self._income + (1 + self.r) * limits[:-1] - limits[1:]
        ages = np.arange(self.retirement_age, self.last_age)
        hazard = _HAZARD_AT_65 * np.exp(_HAZARD_GROWTH * (np.minimum(ages, 120) - 65))
        survival = np.exp(-hazard) if self.survival is None else np.asarray(self.survival)
        return Life(
            self.gamma,
            self.r,
            self._working,
            floored(net, self._income.max(), self.gamma),
            self._transitions,
            np.concatenate([np.ones(self._working), survival]),
        )
