"""The parameters of a Krusell-Smith economy."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.discrete.krusell_smith import _employment, _solver
from ctmodels.discrete.krusell_smith._environment import Environment
from ctmodels.discrete.krusell_smith._presets import PRESETS
from ctmodels.discrete.krusell_smith.preferences import type_arrays
from ctmodels.discrete.krusell_smith.solution import KrusellSmithSolution
from ctmodels.errors import InputError, suggest
from ctmodels.income.chain import MarkovChain
from ctmodels.parameters import Parametrised

_FIXED_CHAIN_RATES = np.array([0.10, 0.04])  # Krusell and Smith's, in bad and good times
_LIMITS_BY_STATE: dict[str, dict[str, float]] = {
    "productivity": {"above": 0},
    "unemployment": {"above": 0, "below": 1},
    "duration": {"above": 1},
    "spell": {"at_least": 1},
    "stay_ratio": {"at_least": 0},
}
_LIMITS: dict[str, dict[str, float]] = {
    "beta": {"above": 0, "below": 1},
    "gamma": {"above": 0},
    "alpha": {"above": 0, "below": 1},
    "delta": {"above": 0, "at_most": 1},
    "hours": {"above": 0},
    "replacement_rate": {"at_least": 0},
    "home_production": {"at_least": 0},
    "borrowing_limit": {"at_most": 0},
    **{f"{name}_{z}": x for name, x in _LIMITS_BY_STATE.items() for z in _employment.STATES},
}


@checked
@dataclass(frozen=True, kw_only=True)
class KrusellSmith(Parametrised):
    """Households save in capital against unemployment, while good and bad times alternate.

    The budget is ``c + a' = (1 + r) a + y``. The employed earn ``(1 - tax) w hours``, and the
    unemployed get ``replacement_rate w hours + home_production``; the tax pays for the benefits
    in every period. Households forecast capital with ``log K' = intercept + slope log K``, one
    line for each aggregate state (Krusell and Smith, 1998).

    The defaults are the quarterly calibration of Den Haan, Judd and Juillard (2010). Their benefit
    is 0.15 of the hourly wage, which with their hours is 0.135 of earnings.

    Parameters
    ----------
    beta, gamma : float or MarkovChain
        Discount factor and relative risk aversion. A chain gives types, independent of employment
        and of each other: see `permanent_types` and `risk_aversion_chain`.
    alpha, delta : float
        Capital share, and depreciation a period.
    hours : float
        Labour supplied by the employed.
    replacement_rate : float
        Benefits as a fraction of gross earnings.
    home_production : float
        Goods that the unemployed make themselves. They count as output.
    borrowing_limit : float
        The lowest assets allowed, zero or negative.
    asset_limit : float, optional
        The highest. Households whose risk aversion may fall save nearly all they have once they
        are rich, so such economies may need a limit to have a stationary distribution.
    productivity_bad, productivity_good, unemployment_bad, unemployment_good : float
        Total factor productivity and the unemployment rate in each aggregate state.
    duration_bad, duration_good : float
        Mean length of each aggregate state, in periods.
    spell_bad, spell_good : float
        Mean length of a spell of unemployment while that state lasts.
    stay_ratio_bad, stay_ratio_good : float
        The chance of staying unemployed in the period when that state begins, over the chance
        while it lasts.
    fixed_chain : bool
        The variant behind Cozzi's (2014) tables, which is not an equilibrium. Households find and
        lose jobs as if unemployment were 10% and 4%, while prices and the tax use
        `unemployment_bad` and `unemployment_good`. Output comes from those who have jobs, and
        aggregate consumption is output less investment, which is not what households consume.

    Examples
    --------
    >>> solution = KrusellSmith().solve(seed=0)
    >>> solution.law_of_motion["slope"].round(2).tolist()
    [0.97, 0.96]
    """

    beta: float | MarkovChain = 0.99
    gamma: float | MarkovChain = 1.0
    alpha: float = 0.36
    delta: float = 0.025
    hours: float = 1 / 0.9
    replacement_rate: float = 0.135
    home_production: float = 0.0
    borrowing_limit: float = 0.0
    asset_limit: float | None = None
    productivity_bad: float = 0.99
    productivity_good: float = 1.01
    unemployment_bad: float = 0.10
    unemployment_good: float = 0.04
    duration_bad: float = 8.0
    duration_good: float = 8.0
    spell_bad: float = 2.5
    spell_good: float = 1.5
    stay_ratio_bad: float = 1.25
    stay_ratio_good: float = 0.75
    fixed_chain: bool = False

    BOUNDS: ClassVar[Mapping[str, tuple[float, float]]] = {
        name: (
            limits.get("above", limits.get("at_least", -np.inf)),
            limits.get("below", limits.get("at_most", np.inf)),
        )
        for name, limits in _LIMITS.items()
    }

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            value = getattr(self, name)
            if name in ("beta", "gamma") and isinstance(value, MarkovChain):
                for extreme in (value.values.min(), value.values.max()):
                    _checks.number(f"Every type of {name}", extreme, **limits)
            else:
                self._set(name, _checks.number(name, value, **limits))
        if self.asset_limit is not None:
            self._set("asset_limit", _checks.number("asset_limit", self.asset_limit, above=0))
        if self.fixed_chain not in (True, False):
            raise InputError(f"fixed_chain must be True or False; got {self.fixed_chain!r}.")
        rate = self._by_state("unemployment").max()
        if (tax := self.replacement_rate * rate / (1 - rate)) >= 1:
            raise InputError(
                f"Benefits would need a tax of {tax:.0%} on earnings. Lower replacement_rate."
            )
        self._environment()  # refuses chains that cannot exist

    @classmethod
    def preset(cls, name: str, /, **changes: Any) -> Self:
        """Return a published calibration, with any of its parameters changed.

        Parameters
        ----------
        name : str
            ``"den_haan"`` (the defaults); ``"krusell_smith"`` and ``"stochastic_beta"``, the two
            economies of Krusell and Smith (1998); or ``"M1"`` to ``"M4"``, those of Cozzi (2014)
            at the means of his priors, with an inferred replacement rate of 0.4.
        **changes
            Fields of the economy, or the preset's own type parameters: ``beta_low``,
            ``beta_middle``, ``beta_high``, ``share_low``, ``gamma_low``, ``gamma_middle``,
            ``gamma_high`` and ``switch``.
        """
        fields, makers = PRESETS[_checks.choice("preset", name, PRESETS)]
        known = [*_LIMITS, "asset_limit", "fixed_chain"]
        for make in makers:
            own = list(inspect.signature(make).parameters)
            fields = fields | make(**{key: changes.pop(key) for key in own if key in changes})
            known += own
        for key in changes.keys() - known:
            raise InputError(f"Preset {name} has no parameter {key!r}.{suggest(key, known)}")
        return cls(**(fields | changes))

    @property
    def joint_chain(self) -> MarkovChain:
        """The chain over bad-unemployed, bad-employed, good-unemployed and good-employed."""
        return MarkovChain(
            states=np.array([(e, z) for z in self._by_state("productivity") for e in (0, 1)]),
            transition=_employment.joint_transition(self._aggregate(), self._employment()),
            names=("employed", "productivity"),
        )

    def solve(
        self,
        *,
        grid: ArrayLike | int = 400,
        capital_nodes: int = 5,
        periods: int = 5000,
        burn_in: int | None = None,
        seed: Seed = 0,
        tol: float = 1e-7,
        max_iter: int = 100,
        start: KrusellSmithSolution | None = None,
    ) -> KrusellSmithSolution[Self]:
        """Find the law of motion that, when households believe it, fits the path that they make.

        Parameters
        ----------
        grid : int or array
            The number of asset nodes, placed in proportion to steady-state capital; or the nodes.
        capital_nodes : int
            Chebyshev nodes in log capital. Their range widens if the simulation leaves it.
        periods, burn_in : int
            Length of the simulation, and how much of its start is dropped (a fifth by default).
        seed : int or Generator
            Orders the spells of good and bad times. Nothing else is random: their lengths are
            a stratified sample, which brings sample moments close to the population's.
        tol : float
            The largest gap allowed between believed and fitted forecasts of log capital.
        max_iter : int
            The most simulations to try.
        start : KrusellSmithSolution, optional
            The solution of a nearby economy with as many types. It saves time, and changes the
            result by no more than `tol` allows.

        Raises
        ------
        ConvergenceError
            If the law of motion cycles or does not settle; the message says which.
        """
        periods = _checks.count("periods", periods, at_least=50, at_most=10**7)
        burn_in = periods // 5 if burn_in is None else burn_in
        found = _solver.solve(
            self._environment(),
            self._average_environment(),
            grid=grid,
            capital_nodes=_checks.count("capital_nodes", capital_nodes, at_least=3, at_most=15),
            periods=periods,
            burn_in=_checks.count("burn_in", burn_in, at_least=0, at_most=periods - 20),
            seed=seed,
            tol=_checks.number("tol", tol, at_least=1e-10),
            max_iter=_checks.count("max_iter", max_iter),
            start=start,
        )
        return KrusellSmithSolution(self, found)

    def _by_state(self, name: str) -> FloatArray:
        return np.array([getattr(self, f"{name}_{state}") for state in _employment.STATES])

    def _aggregate(self) -> FloatArray:
        return _employment.aggregate_transition(self._by_state("duration"))

    def _jobless(self) -> FloatArray:
        """The share of households without a job in each aggregate state."""
        return _FIXED_CHAIN_RATES if self.fixed_chain else self._by_state("unemployment")

    def _employment(self) -> FloatArray:
        spells, ratios = self._by_state("spell"), self._by_state("stay_ratio")
        return _employment.employment_transitions(self._jobless(), spells, ratios)

    def _environment(self) -> Environment:
        by_state = self._by_state("productivity"), self._by_state("unemployment"), self._jobless()
        return self._arrays(self._aggregate(), self._employment(), *by_state)

    def _average_environment(self) -> Environment:
        """The economy without aggregate risk that has the same long-run flows."""
        weights = self._by_state("duration") / self._by_state("duration").sum()
        jobless = self._jobless()
        holding = weights[:, None] * np.stack([jobless, 1 - jobless], axis=1)
        flows = np.einsum("ze,zy,zyef->ef", holding, self._aggregate(), self._employment())
        employment = flows / flows.sum(axis=1, keepdims=True)
        by_state = self._by_state("productivity"), self._by_state("unemployment"), jobless
        means = [weights[None] @ x for x in by_state]
        return self._arrays(np.ones((1, 1)), employment[None, None], *means)

    def _arrays(
        self,
        aggregate: FloatArray,
        employment: FloatArray,
        productivity: FloatArray,
        unemployment: FloatArray,
        jobless: FloatArray,
    ) -> Environment:
        """Combine preferences and policy with any number of aggregate states."""
        beta, beta_moves, beta_law = type_arrays(self.beta)
        gamma, gamma_moves, gamma_law = type_arrays(self.gamma)
        types = len(beta) * len(gamma)
        tax = self.replacement_rate * unemployment / (1 - unemployment)
        pay = np.stack([np.full_like(tax, self.replacement_rate), 1 - tax], axis=1)
        status = np.stack([jobless, 1 - jobless], axis=1)
        return Environment(
            aggregate=aggregate,
            moves=np.kron(np.kron(beta_moves, gamma_moves), employment),
            shares=np.kron(np.kron(beta_law, gamma_law), status),
            beta=np.repeat(beta, 2 * len(gamma)),
            gamma=np.tile(np.repeat(gamma, 2), len(beta)),
            pay=np.tile(self.hours * pay, types),
            home=np.tile([self.home_production, 0.0], types),
            productivity=productivity,
            labor=self.hours * (1 - unemployment),
            worked=self.hours * (1 - jobless),
            alpha=self.alpha,
            delta=self.delta,
            borrowing_limit=self.borrowing_limit,
            asset_limit=self.asset_limit or np.inf,
        )
