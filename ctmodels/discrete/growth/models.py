"""Hansen's indivisible-labour model and the CRRA growth model with fixed labour."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, overload

from ctmodels._arguments import checked
from ctmodels._checks import choice, count, number, number_fields
from ctmodels.discrete.growth._system import GrowthEquations
from ctmodels.discrete.growth.loglinear import LogLinearSolution
from ctmodels.discrete.growth.projection import GlobalSolution
from ctmodels.errors import InputError
from ctmodels.firm import Firm
from ctmodels.parameters import Parametrised

_SHARED_BOUNDS = {
    "alpha": (0.0, 1.0),
    "delta": (0.0, 1.0),
    "beta": (0.0, 1.0),
    "persistence": (-1.0, 1.0),
    "innovation_sd": (0.0, math.inf),
    "discount_persistence": (-1.0, 1.0),
    "discount_sd": (0.0, math.inf),
}


@checked
@dataclass(frozen=True, kw_only=True)
class _Growth(Parametrised):
    """Technology, discounting and shocks; a subclass adds the rest of preferences."""

    alpha: float = 0.36
    delta: float = 0.025
    beta: float = 0.99
    persistence: float = 0.95
    innovation_sd: float = 0.00712
    discount_persistence: float = 0.0
    discount_sd: float = 0.0

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        number_fields(self, "alpha", "beta", above=0, below=1)
        number_fields(self, "delta", above=0, at_most=1)
        number_fields(self, "persistence", "discount_persistence", above=-1, below=1)
        number_fields(self, "innovation_sd", "discount_sd", at_least=0)
        log_capital = math.log(self.alpha / (1 / self.beta - 1 + self.delta)) / (1 - self.alpha)
        if abs(log_capital) > 300:
            raise InputError(f"At alpha={self.alpha:g}, capital is out of floating-point range.")

    @property
    def steady_state(self) -> dict[str, float]:
        """Levels without shocks. ``rental`` is the marginal product of capital, r + delta."""
        firm, r = Firm(alpha=self.alpha, delta=self.delta), 1 / self.beta - 1
        capital, w = firm.capital(r, 1.0), firm.wage(r)
        consumption = w + r * capital
        labor = self._steady_labor(w, consumption)
        return {
            "output": labor * firm.output(capital, 1.0),
            "consumption": labor * consumption,
            "investment": labor * self.delta * capital,
            "capital": labor * capital,
            "labor": labor,
            "w": w,
            "rental": r + self.delta,
            "productivity": 1.0,
            "discount": 1.0,
        }

    @overload
    def solve(self, *, method: Literal["log-linear"] = ...) -> LogLinearSolution: ...

    @overload
    def solve(
        self, *, method: Literal["global"], degree: int = ..., tol: float = ..., max_iter: int = ...
    ) -> GlobalSolution: ...

    def solve(
        self, *, method: str = "log-linear", degree: int = 5, tol: float = 1e-3, max_iter: int = 50
    ) -> LogLinearSolution | GlobalSolution:
        """Solve for the decision rules.

        Parameters
        ----------
        method : {"log-linear", "global"}
            The log-linear solution has its moments in closed form. The global one is a
            polynomial fitted to the exact Euler equation.
        degree : int
            Total degree of the global solution's polynomial.
        tol : float
            Largest root mean square Euler error of the global solution, as a fraction of
            consumption. Above it a ``ConvergenceError`` is raised.
        max_iter : int
            Most Gauss-Newton steps of the global solution.
        """
        gamma, labor_response = self._preferences()
        system = GrowthEquations(
            alpha=self.alpha,
            beta=self.beta,
            delta=self.delta,
            gamma=gamma,
            labor_response=labor_response,
            persistence=(self.persistence, self.discount_persistence),
            innovation_sd=(self.innovation_sd, self.discount_sd),
            steady_state=self.steady_state,
        )
        if choice("method", method, ("log-linear", "global")) == "log-linear":
            return LogLinearSolution(system)
        return GlobalSolution(
            system,
            degree=count("degree", degree, at_least=1, at_most=10),
            tol=number("tol", tol, above=0),
            max_iter=count("max_iter", max_iter, at_least=1),
        )

    def _steady_labor(self, w: float, consumption_per_hour: float) -> float:
        raise NotImplementedError

    def _preferences(self) -> tuple[float, tuple[float, float, float]]:
        """Risk aversion, and the elasticities of labour to capital, productivity, consumption."""
        raise NotImplementedError


@checked
@dataclass(frozen=True, kw_only=True)
class Hansen(_Growth):
    """The stochastic growth model with indivisible labour of Hansen (1985).

    The household maximises E sum beta^t b_t (log c_t + phi h_t), and output is
    z_t k_t^alpha h_t^(1 - alpha). Both log z and log b are Gaussian AR(1) processes; b is the
    discount-rate shock of Janssens (2022, App. 2.B.2), which is off by default. The defaults
    are a quarterly calibration.

    Parameters
    ----------
    alpha, delta, beta : float
        Capital share, depreciation and discount factor, per period.
    phi : float
        Utility of an hour of work, A log(1 - h0) / h0 in Hansen's notation. Negative.
    persistence, innovation_sd : float
        Of log productivity.
    discount_persistence, discount_sd : float
        Persistence of log b, and the standard deviation of its innovation.

    Examples
    --------
    >>> round(Hansen().solve().correlation("output", lag=1), 3)
    0.954
    """

    phi: float = -2.85

    BOUNDS: ClassVar[dict[str, tuple[float, float]]] = {**_SHARED_BOUNDS, "phi": (-math.inf, 0.0)}

    def __post_init__(self) -> None:
        super().__post_init__()
        number_fields(self, "phi", below=0)

    def _steady_labor(self, w: float, consumption_per_hour: float) -> float:
        return w / (-self.phi * consumption_per_hour)

    def _preferences(self) -> tuple[float, tuple[float, float, float]]:
        # The wage is -phi c, and it equals (1 - alpha) z (k / h)^alpha.
        return 1.0, (1.0, 1 / self.alpha, -1 / self.alpha)


@checked
@dataclass(frozen=True, kw_only=True)
class RepresentativeAgent(_Growth):
    """The Aiyagari economy's representative-agent counterpart (Janssens 2022, App. 2.E).

    The household has CRRA utility and supplies one unit of labour, and output is z k^alpha.
    The shocks are those of `Hansen`.

    Parameters
    ----------
    gamma : float
        Relative risk aversion, the inverse of the elasticity of intertemporal substitution.
    alpha, delta, beta, persistence, innovation_sd, discount_persistence, discount_sd : float
        As for `Hansen`.
    """

    gamma: float = 2.0

    BOUNDS: ClassVar[dict[str, tuple[float, float]]] = {**_SHARED_BOUNDS, "gamma": (0.0, math.inf)}

    def __post_init__(self) -> None:
        super().__post_init__()
        number_fields(self, "gamma", above=0)

    def _steady_labor(self, w: float, consumption_per_hour: float) -> float:
        return 1.0

    def _preferences(self) -> tuple[float, tuple[float, float, float]]:
        return self.gamma, (0.0, 0.0, 0.0)
