"""The solved life cycle: its profiles, its simulation and the cost of risk."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, count, frozen
from ctmodels._summary import Summary, listing
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.discrete import _ages, _value
from ctmodels.discrete._grid import every_other
from ctmodels.discrete._panel import Panel, checked_states, saving_at
from ctmodels.discrete._population import Cohort, follow_cohort
from ctmodels.errors import ConvergenceError, InputError
from ctmodels.income._paths import panel_shape
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.chain import MarkovChain
from ctmodels.utility import inverse_utility, utility

if TYPE_CHECKING:
    import pandas as pd


class Model(Protocol):
    """What a solution reads of its `LifeCycle`. Tables run over ages, then states."""

    @property
    def income(self) -> MarkovChain | AgeDependentChain: ...
    @property
    def r(self) -> float: ...
    @property
    def beta(self) -> float | None: ...
    @property
    def wealth_income(self) -> float | None: ...
    @property
    def first_age(self) -> int: ...
    @property
    def last_age(self) -> int: ...
    @property
    def borrowing_limit(self) -> float: ...
    @property
    def initial_wealth(self) -> float: ...
    @property
    def mean_earnings(self) -> float: ...
    @property
    def pension(self) -> float: ...
    @property
    def _life(self) -> _ages.Life: ...
    @property
    def _state_shares(self) -> FloatArray: ...
    @property
    def _income(self) -> FloatArray: ...
    @property
    def _limits(self) -> FloatArray: ...
    @property
    def _profile(self) -> FloatArray: ...
    def after_tax(self, earnings: ArrayLike) -> FloatArray: ...
    def replace(self, **changes: Any) -> Self: ...


@checked
class LifeCycleSolution:
    """The policies of a `LifeCycle`, and the cohort that follows them.

    Tables have shape (age, node, state). All states are alike after retirement, and `mass` puts
    the retired in the first.

    Attributes
    ----------
    model : LifeCycle
    beta : float
        The discount factor, given or calibrated.
    converged : bool
        Always true: a calibration that fails raises.
    """

    converged = True

    def __init__(self, model: Model, beta: float, nodes: FloatArray) -> None:
        self.model, self.beta, self._life, self._nodes = model, beta, model._life, nodes
        self._plan = _ages.plan_life(self._life, beta, nodes)
        first = model._state_shares[0], self._first_wealth
        self._cohort: Cohort = follow_cohort(self._life, nodes, self._plan, *first)
        if not np.isfinite(self.wealth_income):
            raise ConvergenceError(
                f"Marginal utility overflows at gamma={self._life.gamma:g}. Lower it, or measure "
                "earnings in units in which their mean is near 1."
            )

    def __repr__(self) -> str:
        return (
            f"LifeCycleSolution(beta={self.beta:.6g}, wealth_income={self.wealth_income:.4g}, "
            f"ages {self.ages[0]} to {self.ages[-1]})"
        )

    @property
    def ages(self) -> IntArray:
        """From the first year of work to the last of life."""
        return np.arange(self.model.first_age, self.model.last_age + 1)

    @property
    def grid(self) -> FloatArray:
        """Wealth at the start of the year, shape (age, node); node 0 is that age's limit."""
        return self.model._limits[:-1, None] + self._nodes

    @property
    def saving(self) -> FloatArray:
        """Wealth at the end of the year."""
        return self.model._limits[1:, None, None] + self._plan.saving.transpose(0, 2, 1)

    @property
    def consumption(self) -> FloatArray:
        """Consumption in the year."""
        return _ages.consumption(self._life, self._nodes, self._plan).transpose(0, 2, 1)

    @cached_property
    def mass(self) -> FloatArray:
        """The histogram of those alive; it sums to one at each age.

        Each household is split between the two nodes beside it. That keeps the mean and adds a
        little variance, which `profiles` does not have.
        """
        return frozen(self._cohort.mass.transpose(0, 2, 1))

    @cached_property
    def grid_error(self) -> float:
        """The estimated error of the profiles, from solving again on every other node.

        It is the largest error, at any age, in the mean or the standard deviation of consumption
        or of wealth, as a share of that variable's highest root mean square.
        """
        coarse = LifeCycleSolution(self.model, self.beta, every_other(self._nodes))
        floor, gaps = self.model.mean_earnings, []
        for ours, theirs in zip(self._cohort[1:], coarse._cohort[1:], strict=True):
            gap = np.abs([ours[:, 0] - theirs[:, 0], ours[:, 1] ** 0.5 - theirs[:, 1] ** 0.5]).max()
            gaps.append(gap / max(np.sqrt(ours[:, 0] ** 2 + ours[:, 1]).max(), floor))
        return float(max(gaps)) / 3  # the error falls with the square of the spacing

    @cached_property
    def equivalent_consumption(self) -> FloatArray:
        """The constant consumption, for the rest of life, that is worth as much as the plan."""
        worth = _ages.equivalent_consumption(self._life, self.beta, self._nodes, self._plan)
        return frozen(worth.transpose(0, 2, 1))

    @property
    def value(self) -> FloatArray:
        """Expected discounted utility: ``(c**(1 - gamma) - 1) / (1 - gamma)``, or of ``log(c)``."""
        annuities = _ages.annuities(self._life, self.beta)[:, None, None]
        return _value.lifetime_utility(self.equivalent_consumption, self._life.gamma, annuities)

    @cached_property
    def wealth_income(self) -> float:
        """Workers' mean wealth at the start of the year, over their mean earnings before tax."""
        by_age = self._cohort.assets[: self._life.working, 0]
        return float(np.mean(by_age + self.model._limits[: len(by_age)])) / self.model.mean_earnings

    def profiles(self) -> "pd.DataFrame":
        """Return the mean and variance of income, consumption and wealth at each age.

        They come without simulation, and `grid_error` gives their accuracy. ``alive`` is the share
        that survives.
        """
        import pandas as pd

        table = {"alive": np.cumprod([1.0, *self._life.survival])}
        shares, income = self.mass.sum(axis=1), self.model._income
        shares /= shares.sum(axis=1, keepdims=True)
        table["income"] = np.sum(shares * income, axis=1)
        table["income_variance"] = np.sum(shares * (income - table["income"][:, None]) ** 2, axis=1)
        table["consumption"], table["consumption_variance"] = self._cohort.consumption.T
        table["assets"] = self._cohort.assets[:, 0] + self.model._limits[:-1]
        table["assets_variance"] = self._cohort.assets[:, 1]
        return pd.DataFrame(table, index=pd.Index(self.ages, name="age"))

    def welfare_cost(self) -> float:
        """Return the share of consumption that a newborn would give up to be rid of all risk.

        The newborn does not yet know the first year's earnings. Without risk, everyone receives
        each age's mean income after tax, and keeps this ``beta`` and this pension.
        """
        model = self.model
        mean_income = np.sum(model._state_shares * model._income[: self._life.working], axis=1)
        sure = model.replace(
            income=MarkovChain(states=np.ones(1), transition=np.ones((1, 1))),
            age_profile=np.maximum(mean_income, self._life.income.min()),
            beta=self.beta,
            tax_level=0.0,
            tax_progressivity=0.0,
        )
        sure = sure.replace(replacement_rate=model.pension / sure.mean_earnings)
        return 1 - self._at_birth() / LifeCycleSolution(sure, self.beta, self._nodes)._at_birth()

    def summary(self) -> Summary:
        """Return the calibration, the cost of risk and every tenth age's means, as text."""
        figures = {"beta": self.beta, "wealth_income": self.wealth_income}
        figures |= {"pension": self.model.pension, "welfare_cost": self.welfare_cost()}
        figures["grid_error"] = self.grid_error
        means = self.profiles()[["alive", "income", "consumption", "assets"]].iloc[::10]
        table = means.reset_index().to_string(index=False, float_format="{:.4f}".format)
        return Summary.of(listing(repr(self), figures), table)

    def simulate(self, n: int, *, seed: Seed = None) -> Panel:
        """Draw ``n`` lives on the chain, each to the last age; weight the ages by ``alive``."""
        panel_shape(count("n", n), len(self.ages), tables=8)
        chain = self.model.income
        if isinstance(chain, MarkovChain):
            chain = chain.by_age(self._life.working)
        states = chain.simulate(people=n, seed=seed)
        return self.follow(chain.values[states], states)

    def follow(self, earnings: ArrayLike, states: ArrayLike | None = None) -> Panel:
        """Apply the policies to given earnings, such as draws from the continuous process.

        Households spend the income that they really have, but form their expectations as if they
        were in a state of the chain. One whose income cannot service its debt consumes nothing,
        and is forgiven the rest.

        Parameters
        ----------
        earnings : array, shape (people, working years)
            In the units of the chain's states, before ``age_profile`` and tax.
        states : array of int, same shape, optional
            The state that each is taken to be in; by default the nearest in earnings.
        """
        model, working = self.model, self._life.working
        levels = array("earnings", earnings, ndim=2)
        if levels.shape[1] != working or (levels < 0).any():
            raise InputError(
                f"earnings must hold levels, not logs, with a column for each of the {working} "
                f"working years; got shape {levels.shape} and a least of {levels.min(initial=0):g}."
            )
        if states is None:
            states = model.income.nearest(levels, column=0)
        if np.shape(states) != levels.shape:
            raise InputError(f"states must have the shape of earnings, {levels.shape}.")
        retired = ((0, 0), (0, len(self.ages) - working))
        indices = np.pad(checked_states(states, model.income.n), retired)
        gross = levels * model._profile
        income = np.pad(model.after_tax(gross), retired, constant_values=model.pension)
        wealth, consumption = self._live(indices.T.copy(), income.T.copy())
        return Panel(
            states=indices,
            earnings=np.pad(gross, retired),
            income=income,
            assets=wealth[:-1].T,
            saving=wealth[1:].T,
            consumption=consumption.T,
        )

    def _live(self, states: IntArray, income: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Wealth and consumption, as (age, person) arrays."""
        nodes, limits = self._nodes, self.model._limits
        wealth = np.full((len(income) + 1, income.shape[1]), self.model.initial_wealth)
        consumption = np.empty_like(income)
        for t, endogenous in enumerate(self._plan.endogenous):
            cash = np.maximum((1 + self._life.r) * wealth[t] + income[t] - limits[t + 1], 0.0)
            slopes = (nodes[-1] - nodes[-2]) / (endogenous[:, -1] - endogenous[:, -2])
            saving = saving_at(endogenous, nodes, slopes, states[t], cash)
            wealth[t + 1], consumption[t] = limits[t + 1] + saving, cash - saving
        return wealth, consumption

    @property
    def _first_wealth(self) -> float:
        return self.model.initial_wealth - self.model._limits[0]

    def _at_birth(self) -> float:
        """The constant consumption worth as much as a life whose first state is not yet drawn."""
        gamma, first = self._life.gamma, self.equivalent_consumption[0].T
        worth = np.array([np.interp(self._first_wealth, self._nodes, row) for row in first])
        return float(inverse_utility(self.model._state_shares[0] @ utility(worth, gamma), gamma))
