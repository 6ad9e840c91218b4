"""A simulated history of a Krusell-Smith economy."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.discrete.krusell_smith._histogram import History, capital_weights
from ctmodels.discrete.krusell_smith._households import Households
from ctmodels.discrete.krusell_smith._law import LawOfMotion, dynamic_forecast
from ctmodels.discrete.krusell_smith._stationary import regrid
from ctmodels.discrete.krusell_smith.cycles import cycle_moments, hp_cycles
from ctmodels.distribution import WealthDistribution
from ctmodels.income._paths import draw_states, walk

if TYPE_CHECKING:
    import pandas as pd


class Panel(NamedTuple):
    """Households' histories, each (n, periods). Assets are those at the start of the period."""

    assets: FloatArray
    employed: IntArray
    beta: FloatArray
    gamma: FloatArray
    income: FloatArray
    consumption: FloatArray


@checked
class Simulation:
    """The aggregates and the wealth distribution along one path, after its burn-in."""

    def __init__(
        self, problem: Households, law: LawOfMotion, consumption: FloatArray, path: History
    ) -> None:
        self._problem, self._law, self._consumption, self._path = problem, law, consumption, path

    def __repr__(self) -> str:
        capital = self._columns["capital"]
        return f"<Simulation: {len(capital):,} periods, mean capital {capital.mean():.4g}>"

    @cached_property
    def series(self) -> pd.DataFrame:
        """One row a period: the aggregate state, prices and quantities.

        ``capital`` is the stock at the start of the period, and ``forecast`` is the same as the
        law of motion predicts it from the first period and the aggregate states alone.
        """
        import pandas as pd

        return pd.DataFrame(self._columns).rename_axis("period")

    @cached_property
    def wealth(self) -> WealthDistribution:
        """The distribution of assets, pooled over the periods.

        Its states run over the types of beta, then of gamma, then (unemployed, employed).
        """
        return WealthDistribution.from_points(self._problem.grid, self._path.mean_mass.T)

    def moments(self, smoothing: float = 1600.0) -> dict[str, float]:
        """Return the moments of HP-filtered log output (Y), consumption (C) and investment (I).

        The keys are ``sd_Y``, ``autocorr_Y`` and the same for C and I; and ``corr_C_Y``,
        ``corr_I_Y`` and ``corr_C_I``.
        """
        return cycle_moments(hp_cycles(self._columns, smoothing))

    def panel(self, n: int, periods: int | None = None, *, seed: Seed = None) -> Panel:
        """Follow ``n`` households through the first ``periods`` rows of `series` (all by default).

        They start as a sample of the histogram, and take prices from it, so the panel adds no
        sampling noise to the aggregates.
        """
        given, columns, rng = self._problem.environment, self._columns, _checks.generator(seed)
        longest = len(columns["good"])
        periods = _checks.count("periods", longest if periods is None else periods, at_most=longest)
        n = _checks.count("n", n, at_most=_checks.MAX_DRAWS // (4 * periods))
        z, r, wage = (columns[name][:periods] for name in ("good", "r", "w"))
        cells = draw_states(self._path.first_mass.ravel(), rng.random(n))
        first, node = np.divmod(cells, len(self._problem.grid))
        states = walk(given.moves[z[:-1], z[1:]], first, rng.random((n, periods - 1)))
        assets = self._assets(self._problem.grid[node], states)
        income = given.income(z, wage)[np.arange(periods), states]
        spent = (1 + r) * assets[:, :-1] + income - assets[:, 1:]
        beta, gamma = given.beta[states], given.gamma[states]
        return Panel(assets[:, :-1], states % 2, beta, gamma, income, spent)

    def _assets(self, first: FloatArray, states: IntArray) -> FloatArray:
        grid, saving = self._problem.grid, self._problem.cash - self._consumption
        assets = np.repeat(first[:, None], states.shape[1] + 1, axis=1)
        for t, state in enumerate(states.T):
            weights = capital_weights(self._problem.log_capital, self._columns["capital"][t])
            policy = np.tensordot(weights[0], saving[self._columns["good"][t]], axes=1)
            chosen = regrid(policy, grid, assets[:, t].copy())[state, np.arange(len(state))]
            assets[:, t + 1] = chosen.clip(grid[0], grid[-1])
        return assets

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        given, path = self._problem.environment, self._path
        kept = slice(path.burn_in, None)
        z, shares, stock = path.states[kept], path.shares[kept], path.capital[kept]
        capital, saved = stock[:-1], stock[1:]
        r, wage = given.prices(z, capital)
        income = (shares * given.income(z, wage)).sum(axis=1)
        output = given.firm(z).output(capital, given.worked[z]) + shares @ given.home
        investment = saved - (1 - given.delta) * capital
        spent = (1 + r) * capital + income - saved  # the sum of households' budgets
        return {
            "good": z,
            "productivity": given.productivity[z],
            "unemployment": shares[:, ::2].sum(axis=1),
            "capital": capital,
            "forecast": dynamic_forecast(self._law, path),
            "r": r,
            "w": wage,
            "output": output,
            "consumption": spent if given.is_consistent else output - investment,
            "investment": investment,
        }
