"""What any economy can say about the time when it is not in its stationary equilibrium."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels.continuous.results.transition import Paths, Transition
from ctmodels.errors import InputError


class OverTime:
    """The methods of :class:`Economy` that follow it through time."""

    def transition(
        self,
        *,
        initial: Any = None,
        paths: Paths | None = None,
        horizon: float = 100.0,
        dates: int = 200,
        grid: ArrayLike | None = None,
        scheme: str = "centered",
        tol: float = 1e-10,
        max_iter: int = 60,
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
        horizon : float
            The years after which the economy is taken to be stationary.
        dates : int
            The number of equal steps. The path's error is proportional to their length.
        grid, scheme
            As in :meth:`solve`.
        tol : float
            The largest excess supply at any date, over wealth above the limit.
        max_iter : int
            The most Newton steps.
        """
        dates = _checks.count("dates", dates, at_least=2, at_most=10_000)
        times = np.linspace(0.0, _checks.number("horizon", horizon, above=0), dates + 1)
        tol, max_iter = _checks.number("tol", tol, above=0), _checks.count("max_iter", max_iter)
        return Transition(self, initial, paths or {}, times, grid, scheme, tol, max_iter)

    def _demand_factor(self, labor: float) -> float:
        """Return how the demand for assets scales when labour is off its long-run mean."""
        if abs(labor - 1.0) > 1e-9:
            raise InputError(
                "On this path the income states' shares differ from their long-run values, which "
                "asset_demand(r) cannot see. Keep the jump rates and the initial shares unchanged."
            )
        return 1.0
