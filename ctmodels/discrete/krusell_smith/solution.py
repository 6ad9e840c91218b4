"""The solution of a Krusell-Smith economy, and its accuracy."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._summary import Summary, listing
from ctmodels._typing import FloatArray, Seed
from ctmodels.discrete.krusell_smith._employment import STATES
from ctmodels.discrete.krusell_smith._euler import euler_errors
from ctmodels.discrete.krusell_smith._histogram import History, follow
from ctmodels.discrete.krusell_smith._households import Households, solve_policy
from ctmodels.discrete.krusell_smith._law import LawOfMotion, regress
from ctmodels.discrete.krusell_smith._stationary import Stationary
from ctmodels.discrete.krusell_smith.simulation import Simulation
from ctmodels.errors import InputError
from ctmodels.income.chain import MarkovChain

if TYPE_CHECKING:
    import pandas as pd

_Economy = TypeVar("_Economy")  # KrusellSmith, or a subclass

_TEST_PERIODS = 10_000  # of the accuracy test, as in Den Haan (2010)
_TEST_SEED = 2010  # fixed, so that the accuracy of a solution is one number
_FIXED_CHAIN = (
    "With fixed_chain, prices assume other unemployment rates than households face, so incomes\n"
    "do not add up to output. Consumption above is output less investment."
)


class SolverState(NamedTuple):
    """What the solver found, which is also what a warm start needs."""

    problem: Households
    stationary: Stationary
    law: LawOfMotion
    consumption: FloatArray
    path: History
    jacobian: FloatArray  # of the errors in the beliefs
    gaps: list[float]


@checked
class KrusellSmithSolution(Simulation, Generic[_Economy]):
    """An equilibrium, with the simulation that its law of motion was fitted to.

    Attributes
    ----------
    economy : KrusellSmith
    grid : array
        The asset nodes.
    converged : bool
        Always true: `KrusellSmith.solve` raises otherwise.
    iterations : int
        How many simulations the law of motion took.
    """

    converged = True

    def __init__(self, economy: _Economy, internals: SolverState) -> None:
        super().__init__(internals.problem, internals.law, internals.consumption, internals.path)
        self.economy, self._internals = economy, internals
        self.grid, self.iterations = internals.problem.grid, len(internals.gaps)

    def __repr__(self) -> str:
        slopes = " and ".join(f"{slope:.4f}" for slope in self._law.slope)
        return f"<KrusellSmithSolution: mean capital {self.capital:.4g}, slopes {slopes}>"

    @property
    def capital(self) -> float:
        """Mean capital after the burn-in."""
        return float(self._columns["capital"].mean())

    @property
    def law_of_motion(self) -> pd.DataFrame:
        """``log K' = intercept + slope log K`` and its ``r2``, in rows ``bad`` and ``good``.

        Without aggregate risk capital is constant: the slope is then the representative
        household's, and ``r2`` is NaN.
        """
        import pandas as pd

        return pd.DataFrame(self._law._asdict() | {"r2": self._r2}, index=list(STATES))

    @cached_property
    def accuracy(self) -> dict[str, float]:
        """How far to trust the solution. All entries are fractions.

        ``r2``
            The lower R-squared of the two lines.
        ``forecast_max``, ``forecast_mean``
            The error in log capital when the law runs uncorrected through 10,000 periods that it
            was not fitted to (Den Haan, 2010).
        ``euler_max``, ``euler_mean``
            The Euler equation's error between the nodes, relative to consumption.
        ``mass_at_limit``, ``mass_at_top``, ``wealth_at_top``
            Households on the first and the last asset node, and the wealth on the last.
        ``capital_range_used``
            How far capital strayed towards an end of its nodes; above 1 is outside them.
        """
        test = self.simulate(_TEST_PERIODS, seed=_TEST_SEED)._columns
        miss = np.abs(np.log(test["forecast"] / test["capital"]))
        euler = euler_errors(self._problem, self._law, self._consumption, self._path)
        nodes, mass = self._problem.log_capital, self._path.mean_mass.sum(axis=0)
        strayed = np.abs(np.log(self._columns["capital"]) - (nodes[0] + nodes[-1]) / 2).max()
        return {
            "r2": float(self._r2.min()),
            "forecast_max": float(miss.max()),
            "forecast_mean": float(miss.mean()),
            "euler_max": euler[1],
            "euler_mean": euler[0],
            "mass_at_limit": float(mass[0]),
            "mass_at_top": float(mass[-1]),
            "wealth_at_top": float(mass[-1] * self.grid[-1] / self.capital),
            "capital_range_used": float(2 * strayed / np.ptp(nodes)),
        }

    def simulate(
        self, periods: int, *, seed: Seed = None, law_of_motion: pd.DataFrame | None = None
    ) -> Simulation:
        """Simulate ``periods`` more periods, after a burn-in as long as the solution's.

        Parameters
        ----------
        periods : int
        seed : int or Generator, optional
            Draws the aggregate states.
        law_of_motion : DataFrame, optional
            Other beliefs, laid out as `law_of_motion`. Households plan afresh under them, and
            prices follow the capital that they really hold.
        """
        problem, law, consumption = self._problem, self._law, self._consumption
        length = self._path.burn_in + _checks.count("periods", periods, at_most=10**7)
        if law_of_motion is not None:
            law = _checked_law(law_of_motion, problem.log_capital)
            consumption = solve_policy(
                problem, law.forecast(problem.log_capital), consumption, 1e-9
            )
        given = problem.environment
        chain = MarkovChain(states=given.productivity, transition=given.aggregate)
        states = chain.simulate(length, seed=seed)
        mass = self._internals.stationary.mass
        path = follow(problem, consumption, mass, states, self._path.burn_in)
        return Simulation(problem, law, consumption, path)

    def summary(self) -> Summary:
        """Return the law of motion, the aggregates, inequality and accuracy as text."""
        means = self.series[["capital", "output", "consumption", "r", "w"]].mean()
        blocks = {
            "Means": means.to_dict(),
            "Wealth": self.wealth.inequality(),
            "Accuracy": self.accuracy,
        }
        if not self._problem.environment.is_riskless and self.series["investment"].min() > 0:
            blocks["Moments of HP-filtered logs"] = self.moments()
        law = self.law_of_motion.to_string(float_format="{:.7f}".format)
        return Summary.of(
            f"Krusell-Smith equilibrium, {self.iterations} iteration(s) on "
            f"{len(self.series):,} periods",
            f"log K' = intercept + slope log K\n{law}",
            *(listing(title, figures) for title, figures in blocks.items()),
            "" if self._problem.environment.is_consistent else _FIXED_CHAIN,
        )

    @property
    def _r2(self) -> FloatArray:
        riskless = self._problem.environment.is_riskless
        return regress(self._path, self._law.slope if riskless else None)[1]


def _checked_law(table: pd.DataFrame, nodes: FloatArray) -> LawOfMotion:
    try:
        values = table.loc[list(STATES), list(LawOfMotion._fields)]
    except (AttributeError, KeyError):
        raise InputError(
            "law_of_motion must be a DataFrame with rows 'bad' and 'good', and columns "
            "'intercept' and 'slope'. Change a copy of the solution's."
        ) from None
    law = LawOfMotion(*_checks.array("law_of_motion", values).T.copy())
    if np.abs(law.forecast(nodes) - nodes.mean()).max() > 0.6 * np.ptp(nodes):
        low, high = np.exp(nodes[[0, -1]])
        raise InputError(
            f"This law takes capital out of the range that was solved, {low:.4g} to {high:.4g}, in "
            "one period. When you change a slope, change its intercept to match."
        )
    return law
