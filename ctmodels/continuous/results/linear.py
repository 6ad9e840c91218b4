"""An economy's first-order responses to aggregate shocks."""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.continuous.dynamics import schedule
from ctmodels.continuous.dynamics.clock import Clock
from ctmodels.continuous.dynamics.linear import LUMP_SUM, WAGE, Linearization
from ctmodels.continuous.dynamics.modes import DatedModes
from ctmodels.continuous.results.cycles import Cycles, names_of
from ctmodels.continuous.results.equilibrium import Equilibrium
from ctmodels.continuous.results.outcomes import Outcomes
from ctmodels.errors import InputError, ModelWarning, caller_level

if TYPE_CHECKING:
    import pandas as pd

_SHOWN, _QUARTER = 100.0, 0.25  # where steps widen, responses are given this long and this often
_SUBSTEPS = 64  # in each period of an intertemporal MPC
_MAX_MPC_PERIODS, _MPC_COLUMNS = 200, 16  # in all, and at a time


@checked
class LinearEconomy(Cycles):
    """What :meth:`Economy.linearize` returns. Jacobians are computed when first needed, and kept.

    An *outcome* is any entry of :attr:`steady`; a share or percentile of wealth such as
    ``top_0.1``, ``bottom_40`` or ``p75``; or a parameter. Responses are distances from the steady
    value, in the outcome's own unit.

    Attributes
    ----------
    equilibrium : Equilibrium
        The steady state.
    times : ndarray, shape (dates + 1,)
        The dates of the Jacobians, in years from 0.
    """

    def __init__(self, equilibrium: Equilibrium, clock: Clock) -> None:
        self.equilibrium, self.times, self._clock = equilibrium, clock.times, clock
        self._outcomes = self._linearized(equilibrium)
        self._governed: Outcomes | None = None

    @cached_property
    def steady(self) -> "pd.Series":
        """The steady values of the usual outcomes.

        ``p50`` is median wealth, and ``consumption_top_10`` the mean consumption of whoever is
        among the richest 10% at the time.
        """
        import pandas as pd

        return pd.Series({name: self._outcomes.level(name) for name in self._outcomes.usual})

    def level(self, outcome: str) -> float:
        """Return the steady value of any outcome."""
        return (self._governed or self._outcomes).level(outcome)

    def in_logs(self, outcome: str) -> bool:
        """Say whether moments and likelihoods take an outcome's log.

        They do for positive quantities, percentiles and parameters, and not for rates and shares.
        """
        return (self._governed or self._outcomes).in_logs(outcome)

    def impulse_response(
        self,
        parameter: str,
        size: float = 0.01,
        decay: float = 0.2,
        *,
        relative: bool = True,
        outcomes: Sequence[str] | None = None,
        times: ArrayLike | None = None,
    ) -> "pd.DataFrame":
        """Return the equilibrium's response to a jump in a parameter, which then fades.

        Parameters
        ----------
        parameter : str
            Such as ``"tfp"``, ``"rho"``, ``"labor_tax"`` or ``"rate_1_0"``.
        size : float
            The jump, as a share of the steady value. It is the change itself if that value is
            zero, or if ``relative`` is false.
        decay : float
            The rate a year at which it fades; 0 for a permanent change.
        outcomes : sequence of str, optional
            By default the parameter and all of :attr:`steady`.
        times : array_like, optional
            The years to report. By default the Jacobians' own if their steps are equal, and
            otherwise each quarter for 100 years.
        """
        path = self._impulse(parameter, size, decay, relative)
        return self.response({parameter: path}, outcomes=outcomes, times=times)

    def response(
        self,
        paths: schedule.Paths,
        *,
        outcomes: Sequence[str] | None = None,
        times: ArrayLike | None = None,
    ) -> "pd.DataFrame":
        """Return the equilibrium's response to news, at time 0, of any paths of parameters.

        Each path gives the distance from the steady value, as a function of the year or as one
        value for each of :attr:`times`. The other arguments are those of :meth:`impulse_response`.
        """
        if not isinstance(paths, Mapping) or not paths:
            raise InputError(f"paths must map parameters' names to their paths; got {paths!r}.")
        every = [self._outcomes_for(name, jumps=False) for name in paths]
        own = next((x for x in every if x is not self._outcomes), self._outcomes)
        names = names_of(outcomes) or names_of([*paths, *own.usual])
        total = np.zeros((self.times.size, len(names) + 3))
        for name, path in paths.items():
            values = schedule.tabulate(name, path, self.times)
            self._outcomes_for(name, jumps=bool(values[0]))
            total += np.column_stack([own.respond([*names, "r", "capital"], name, values), values])
        table = self._table(dict(zip(names, total.T, strict=False)), times)
        self._check_horizon(total[:, -3:], table.index.max())
        return table

    def effects(
        self,
        parameter: str,
        size: float = 0.01,
        decay: float = 0.2,
        *,
        outcome: str = "consumption",
        relative: bool = True,
        times: ArrayLike | None = None,
    ) -> "pd.DataFrame":
        """Split an impulse response into its direct effect and the indirect ones.

        ``direct`` is what households would do at the steady interest rate, wage and budget. The
        columns ``r``, ``w`` and that of a government's instrument are their responses to each
        equilibrium path alone, and ``total`` is the sum (Kaplan, Moll and Violante, 2018).
        ``outcome`` is ``consumption``, ``wealth``, an account, or a statistic of the distribution.
        """
        path, own = self._impulse(parameter, size, decay, relative), self._outcomes_for(parameter)
        parts = own.effects(self._total(own, outcome), parameter, path)
        parts[WAGE] = parts[WAGE] + parts.pop("_labor", 0.0)  # Hiring reaches them through wages.
        parts = {"direct": parts.pop(parameter), "r": parts.pop("r"), WAGE: parts.pop(WAGE)} | parts
        table = self._table(parts | {"total": np.sum(list(parts.values()), axis=0)}, times)
        self._check_horizon(path[:, None], table.index.max())
        return table

    def jacobian(self, outcome: str, parameter: str) -> FloatArray:
        """Return the general-equilibrium Jacobian, shape (dates + 1, dates + 1).

        Entry ``[t, s]`` is the outcome's derivative at date ``t`` in the parameter at date ``s``.
        """
        return self.jacobians(parameter, [outcome])[outcome]

    def jacobians(
        self, parameter: str, outcomes: Sequence[str] | None = None
    ) -> dict[str, FloatArray]:
        """Return :meth:`jacobian` for several outcomes, by default the prices and quantities."""
        own = self._outcomes_for(parameter, jumps=False)
        names = names_of(outcomes) or list(own.aggregates)
        return dict(zip(names, own.jacobians(names, parameter), strict=True))

    def household_jacobian(self, outcome: str, cause: str) -> FloatArray:
        """Return the households' Jacobian when no market clears, shape (dates + 1, dates + 1).

        ``outcome`` is as in :meth:`effects`. ``cause`` is ``"r"``, ``"w"``, ``"lump_sum"`` (a flow
        paid to everyone) or a parameter, with the others held at their steady values.
        """
        priced = cause in (*self._outcomes.model.prices, WAGE, LUMP_SUM)
        own = self._outcomes if priced else self._outcomes_for(cause, jumps=False)
        total, model = self._total(own, outcome), own.model
        model.prepare([total], [cause, WAGE])
        wage = 0.0 if cause in (WAGE, LUMP_SUM) else own.wage_slope(cause)
        return model.jacobian(total, cause) - wage * model.jacobian(total, WAGE)

    def intertemporal_mpc(self, periods: int = 10, period: float = 1.0) -> FloatArray:
        """Return the intertemporal marginal propensities to consume, shape (periods, periods).

        Entry ``[t, s]`` is the mean spending during period ``t`` out of one unit that everyone
        learns at time 0 will be paid evenly over period ``s``. Prices do not move (Auclert, Rognlie
        and Straub, 2024).
        """
        periods = _checks.count("periods", periods, at_most=_MAX_MPC_PERIODS)
        period = _checks.number("period", period, above=0, at_most=self.times[-1] / periods)
        model, steps = self._outcomes.model, np.arange((periods + 1) * _SUBSTEPS + 1)
        core = model.core("consumption", LUMP_SUM).copy()
        at_once, core[-1, -1] = core[-1, -1], 0.0  # what the constrained spend as it is paid
        dated = DatedModes(
            Clock(steps * period / _SUBSTEPS), model.dated.memory, model.dated.foresight
        )
        # A date on the border of two periods counts half in each.
        inside = 0.5 * _SUBSTEPS - np.abs(steps[:, None] - _SUBSTEPS * (np.arange(periods) + 0.5))
        weights = 0.5 + 0.5 * np.sign(inside)
        paid = np.vstack([2.0 * weights[0], weights[1:]])
        groups = np.array_split(paid, math.ceil(periods / _MPC_COLUMNS), axis=1)
        spent = np.hstack([dated.remembered(core @ dated.anticipated(x)) for x in groups])
        return weights.T @ spent / _SUBSTEPS + at_once * np.eye(periods)

    def _linearized(self, equilibrium: Equilibrium) -> Outcomes:
        solver, economy = equilibrium._solver, equilibrium.economy
        return Outcomes(Linearization(solver, economy, equilibrium.r, self._clock))

    def _outcomes_for(self, name: str, *, jumps: bool = True) -> Outcomes:
        """Return the outcomes of an economy that has this parameter, which may jump at time 0."""
        own, before = self._outcomes, self.equilibrium
        if (economy := schedule.with_parameter(before.economy, name)) is not before.economy:
            # A government that does nothing leaves the steady state as it is.
            own = self._governed = self._governed or Outcomes(
                Linearization(before._solver, economy, before.r, self._clock)
            )
        if name == "borrowing_limit":
            raise InputError(
                "Households at the borrowing limit respond to it in no linear way. Give its path "
                "to transition()."
            )
        fixed_supply = not own.model.elastic and own.model.by_input(lambda x: x.demand(), name)
        if jumps and (name in economy._stocks or fixed_supply):
            raise InputError(
                f"{name} is a stock, and cannot jump. Give response() a path that starts at zero, "
                f"such as {{'{name}': lambda year: 0.01 * year * np.exp(-year / 5)}}."
            )
        return own

    def _impulse(self, name: str, size: float, decay: float, relative: bool) -> FloatArray:
        level = self._outcomes_for(name).level(name)
        size = _checks.number("size", size) * (level if relative and level else 1.0)
        return size * np.exp(-_checks.number("decay", decay, at_least=0) * self.times)

    def _total(self, own: Outcomes, outcome: str) -> str:
        total = "wealth" if outcome == "capital" and not own.economy._stocks else outcome
        if total != "wealth":
            own.level(outcome)
        if total not in own.model.totals:
            raise InputError(
                f"{outcome} is not chosen by households. Ask for consumption, wealth, or a "
                "statistic of the distribution."
            )
        return total

    def _table(self, columns: dict[str, FloatArray], times: ArrayLike | None) -> "pd.DataFrame":
        import pandas as pd
        from scipy.interpolate import CubicSpline

        values, horizon, years = np.column_stack(list(columns.values())), self.times[-1], self.times
        if times is not None or not self._clock.even:
            usual = np.arange(0.0, min(_SHOWN, horizon) + 1e-9, _QUARTER)
            years = usual if times is None else np.atleast_1d(_checks.array("times", times))
            if years.ndim > 1 or not years.size or years.min() < 0 or years.max() > horizon:
                raise InputError(
                    f"times must be a list of years from 0 to the horizon, {horizon:g}."
                )
            values = CubicSpline(self.times, values)(years)
        return pd.DataFrame(values, index=pd.Index(years, name="year"), columns=list(columns))

    def _check_horizon(self, paths: FloatArray, last_shown: float) -> None:
        """Warn if what is cut off at the horizon matters at the dates that are reported."""
        problem, horizon = self.equilibrium._solver.problem, self.times[-1]
        noise = 1e-9 * np.abs(paths).max()
        left = max(schedule.still_away(path, noise) for path in paths.T)
        foresight = math.exp(-(problem.rho.min() + problem.death_rate) * (horizon - last_shown))
        if left * foresight > schedule.ARRIVED:
            warnings.warn(
                f"After {horizon:g} years the shock, capital or the interest rate still has "
                f"{left:.0%} of its largest movement left, which households are taken to expect "
                "to vanish. Linearize with a longer horizon, or leave it out.",
                ModelWarning,
                stacklevel=caller_level(),
            )

    def __repr__(self) -> str:
        return (
            f"LinearEconomy({type(self.equilibrium.economy).__name__}, years={self.times[-1]:g}, "
            f"dates={self.times.size - 1}, nodes={self.equilibrium.grid.size})"
        )
