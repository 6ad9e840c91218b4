"""What any economy can say about the time when it is not in its stationary equilibrium."""

from typing import Any, cast

from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.continuous.dynamics.schedule import Calendar, Paths, with_parameter
from ctmodels.continuous.results.endpoints import solve_for_dynamics
from ctmodels.continuous.results.equilibrium import Equilibrium
from ctmodels.continuous.results.linear import LinearEconomy
from ctmodels.continuous.results.transition import Transition
from ctmodels.errors import InputError

_MATRICES = 20  # about how many Jacobians are held at once


@checked
class OverTime:
    """The methods of :class:`Economy` that follow it through time."""

    def transition(
        self,
        *,
        initial: Any = None,
        paths: Paths | None = None,
        horizon: float | None = None,
        dates: int | ArrayLike | None = None,
        spacing: str | None = None,
        grid: ArrayLike | None = None,
        scheme: str = "centered",
        tol: float = 1e-10,
        max_iter: int = 60,
        guess: Transition | None = None,
    ) -> Transition:
        """Return the perfect-foresight path to this economy's stationary equilibrium.

        Parameters
        ----------
        initial : Economy, Equilibrium or WealthDistribution, optional
            Where households are at time 0: the equilibrium before an unexpected permanent change,
            or any distribution by state. By default this economy's own equilibrium.
        paths : mapping, optional
            Parameters that differ for a time. Each is a function of the year, or ``dates + 1``
            values, and ends at this economy's value.
        horizon : float, optional
            The years after which the economy is taken to be stationary. By default it is 100 for
            equal steps; widening steps go on until the economy has arrived.
        dates : int or array_like, optional
            The number of steps, or the years themselves from 0. The default is 200, or 80 widening
            steps with death or return risk. The path's error is proportional to their square.
        spacing : {"widening", "equal"}, optional
            Widening steps are short at first and wherever a path bends. They are the default
            with any of death, return risk, types, hours, a government, nonlinear resources or a
            path of the limit, unless ``horizon``, ``dates`` or a path of values is given. Other
            economies take 200 equal steps to year 100, and widening ones after that if they have
            not arrived.
        grid, scheme
            As in :meth:`solve`. With death or return risk the default grid has a ``tol`` of 3e-3.
        tol : float
            The largest excess supply at any date, over wealth above the limit.
        max_iter : int
            The most Newton steps.
        guess : Transition, optional
            A similar path to start from. It is used if it has the same dates and as many nodes.
        """
        calendar, economy = Calendar(horizon, dates, spacing, {} if paths is None else paths), self
        for name in calendar.paths:
            economy = with_parameter(economy, name)
        tol, max_iter = _checks.number("tol", tol, above=0), _checks.count("max_iter", max_iter)
        if not isinstance(guess, Transition | None):
            raise InputError(f"guess must be an earlier Transition; got {guess!r}.")
        return Transition(economy, initial, calendar, grid, scheme, tol, max_iter, guess)

    def linearize(
        self,
        *,
        horizon: float | None = None,
        dates: int | ArrayLike | None = None,
        spacing: str | None = None,
        grid: ArrayLike | None = None,
        scheme: str = "centered",
        equilibrium: Equilibrium | None = None,
    ) -> LinearEconomy:
        """Return the economy to first order in aggregate shocks, around its steady state.

        This is the sequence-space method of Auclert, Bardóczy, Rognlie and Straub (2021), in
        continuous time. Households' own risk and the borrowing limit are kept in full.

        Parameters
        ----------
        horizon, dates, spacing, grid, scheme
            As in :meth:`transition`. By default steps widen, over 50 times the households' own
            horizon of one over their discount rate.
        equilibrium : Equilibrium, optional
            This economy's equilibrium, if it is solved already.

        Examples
        --------
        >>> from ctmodels import Aiyagari
        >>> linear = Aiyagari().linearize()
        >>> response = linear.impulse_response("tfp", size=0.01, decay=0.2)
        >>> print(f"{response.capital[5.0] / linear.steady.capital:.2%}")
        0.73%
        """
        calendar, economy = Calendar(horizon, dates, spacing, {}), cast(Any, self)
        if equilibrium is None:
            equilibrium = solve_for_dynamics(economy, grid, scheme)
        elif grid is not None or not _belongs_to(equilibrium, economy):
            raise InputError("equilibrium must come from this economy's solve(); it sets the grid.")
        clock = calendar.clock(equilibrium._solver.problem, cheap=True)
        _checks.require_memory(
            "The Jacobians", _MATRICES * clock.times.size**2, "Take fewer dates."
        )
        return LinearEconomy(equilibrium, clock)

    def _demand_factor(self, labor: float) -> float:
        """Return how the demand for assets scales when labour is off its long-run mean."""
        if abs(labor - 1.0) > 1e-9:
            raise InputError(
                "On this path the income states' shares differ from their long-run values, which "
                "asset_demand(r) cannot see. Keep the jump rates and the initial shares unchanged."
            )
        return 1.0


def _belongs_to(equilibrium: Any, economy: Any) -> bool:
    """Say whether an equilibrium has the economy's parameters, types and income states."""
    return (
        isinstance(equilibrium, Equilibrium)
        and type(equilibrium.economy) is type(economy)
        and equilibrium.economy.parameters == economy.parameters
        and equilibrium._solver.shape == economy._guess()[0].shape
    )
