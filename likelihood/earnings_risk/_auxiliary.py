"""The auxiliary models, each as a statistic of a panel and as its limit in the model."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ctmodels._typing import FloatArray
from ctmodels.discrete.earnings_risk.economy import RiskEquilibrium
from ctmodels.errors import InputError
from ctmodels.income.risk import RiskChain
from likelihood._information import generalised_inverse
from likelihood.earnings_risk._binding import history_flows, label_flows
from likelihood.earnings_risk._kernels import history_moves
from likelihood.earnings_risk._labels import GROUPS, LABELS, Labeller, Rule, ratio
from likelihood.earnings_risk.panel import RiskPanel
from likelihood.earnings_risk.transitions import (
    case_bootstrap,
    frequencies,
    label_moves,
    require_moves,
)
from likelihood.moments import Moments

PEOPLE_A_BIN = 500  # enough that the noise in a threshold hardly biases the labels
_MOST_BINS = 40
_PERCENTILES = np.array([0.15, 0.5, 0.9, 0.99])
RATIOS = ("p15/p90", "p90/p99", "p15/p50")
_RATIO_WEIGHT = 0.01  # five states cannot match real inequality, and must not be bent to try
_PASTS = ("past unknown", "stayed", "moved")


class Auxiliary:
    """Transition frequencies off the diagonal, then some moments of the cross-section."""

    names: list[str]
    needs_economy = True

    def __init__(self, panel: RiskPanel, rule: Rule) -> None:
        self.panel, self.rule, self.labeller = panel, rule, Labeller(panel, rule)
        self.groups, self.low_earnings = self.labeller.groups(panel.weights)
        self.counts = self.measure(panel.weights)[0]
        self.cells = _off_diagonal(self.counts.shape) & self.counts.any(axis=1, keepdims=True)

    def measure(self, weights: FloatArray) -> tuple[FloatArray, list[float]]:
        """Return the table of moves, and the other moments."""
        raise NotImplementedError

    def limit(self, model: Any) -> FloatArray:
        """Return the moments of an infinite panel, from an equilibrium or else from a chain."""
        raise NotImplementedError

    def moments(self, *, replications: int, seed: int, n_jobs: int) -> Moments:
        """Return the panel's moments, with their bootstrap covariance.

        A move that nobody makes would have no variance, so each gets that of one more move.
        """

        def statistic(weights: FloatArray) -> FloatArray:
            counts, others = self.measure(weights)
            return np.append(frequencies(counts)[self.cells], others)

        run = case_bootstrap(
            statistic, self.panel, replications=replications, seed=seed, n_jobs=n_jobs
        )
        one_move = self.counts.sum(axis=1)[np.nonzero(self.cells)[0]] ** -2.0
        floor = np.diag(np.pad(one_move, (0, len(self.names) - one_move.size)))
        moments = Moments(run.values, floor + run.cov, names=self.names, nobs=run.nobs)
        moments.notes = run.notes
        return moments

    def weights(self, moments: Moments) -> str | FloatArray:
        """Return the default weights."""
        return "optimal"

    def _cross_section(self, weights: FloatArray) -> tuple[np.ndarray, list[float]]:
        """Return the earnings groups, then the low earners' pay and the unemployment rate."""
        groups, low_earnings = self.labeller.groups(weights)
        return groups, [low_earnings, float(weights @ self._idle / (weights @ self._seen))]

    def _wealth_ratios(self, weights: FloatArray) -> list[float]:
        """Return the `RATIOS` of percentiles of net worth."""
        wealth, person = self._wealth
        cumulative = np.cumsum(weights[person])
        percentiles = wealth[np.searchsorted(cumulative, _PERCENTILES * cumulative[-1])]
        if percentiles[1] <= 0:
            raise InputError("Median net worth is not positive, and the model has no debt.")
        return _ratios(percentiles)

    @cached_property
    def _wealth(self) -> tuple[FloatArray, np.ndarray]:
        """Net worth over the cell's mean earnings, sorted; and whose it is."""
        panel = self.panel
        scale = self.labeller.mean_earnings(panel.weights)[panel._cells]
        held = panel.saving if np.isfinite(panel.saving).any() else panel.assets
        known = np.isfinite(held) & (scale > 0)
        if not known.any():
            raise InputError("Nobody's net worth is known. Name its column with wealth=...")
        wealth = ratio(held, scale)[known]
        order = np.argsort(wealth)
        return wealth[order], np.nonzero(known)[0][order]

    @cached_property
    def _idle(self) -> FloatArray:
        return (self.panel.earnings == 0).sum(axis=1, dtype=float)

    @cached_property
    def _seen(self) -> FloatArray:
        return (self.panel.earnings >= 0).sum(axis=1, dtype=float)


class EarningsAuxiliary(Auxiliary):
    """Moves between unemployment, low and high earnings, by whether the last period had one.

    A large shock raises the variance of the next, so that history tells the variance states apart.
    """

    needs_economy = False

    def __init__(self, panel: RiskPanel, split: float | str) -> None:
        super().__init__(panel, Rule(bins=1, binning="quantile", threshold="mean", split=split))
        require_moves(self.counts.reshape(3, 3, 3).sum(axis=0), GROUPS)
        rows = [(group, past) for past in _PASTS for group in GROUPS]
        moves = [f"{rows[i][0]} to {GROUPS[j]}, {rows[i][1]}" for i, j in np.argwhere(self.cells)]
        self.names = [*moves, "low earnings", "unemployment"]

    def measure(self, weights: FloatArray) -> tuple[FloatArray, list[float]]:
        groups, others = self._cross_section(weights)
        return history_moves(groups, weights), others

    def limit(self, model: RiskChain) -> FloatArray:
        moves = frequencies(history_flows(model))[self.cells]
        return np.append(moves, [model.levels[0], model.unemployment])


class ThreeStepAuxiliary(Auxiliary):
    """The moments of `earnings`, then the `RATIOS`, which need only a cross-section of wealth."""

    def __init__(self, panel: RiskPanel, split: float | str) -> None:
        self.earnings = EarningsAuxiliary(panel, split)
        super().__init__(panel, self.earnings.rule)
        self.names = [*self.earnings.names, *RATIOS]

    def measure(self, weights: FloatArray) -> tuple[FloatArray, list[float]]:
        counts, others = self.earnings.measure(weights)
        return counts, others + self._wealth_ratios(weights)

    def limit(self, model: RiskEquilibrium) -> FloatArray:
        ratios = _ratios(model.wealth.ppf(_PERCENTILES))
        return np.append(self.earnings.limit(model.economy.income), ratios)


class SavingsAuxiliary(Auxiliary):
    """Moves between the five labels, and ratios of percentiles of net worth.

    These are equation (24) of Janssens (2021), with the ratios inverted, since the lower
    percentiles of net worth can be zero.
    """

    names = [
        *(f"label {i} to {j}" for i in range(5) for j in range(5) if i != j),
        *("low earnings", "unemployment", *RATIOS),
    ]

    def __init__(
        self, panel: RiskPanel, bins: int | None, threshold: str, split: float | str
    ) -> None:
        if bins is None:
            bins = int(np.clip(people_a_stratum(panel) // PEOPLE_A_BIN, 1, _MOST_BINS))
        super().__init__(
            panel, Rule(bins=bins, binning="quantile", threshold=threshold, split=split)
        )
        require_moves(self.counts, LABELS)

    def measure(self, weights: FloatArray) -> tuple[FloatArray, list[float]]:
        groups, others = self._cross_section(weights)
        others += self._wealth_ratios(weights)
        return label_moves(self.labeller.states(groups, weights), weights), others

    def limit(self, model: RiskEquilibrium) -> FloatArray:
        return savings_limit(model, self.rule)

    def weights(self, moments: Moments) -> FloatArray:
        assert moments.cov is not None
        panel, ratios = moments.cov[:-3, :-3], moments.cov[-3:, -3:]
        return block_diag(
            generalised_inverse(panel)[0], _RATIO_WEIGHT * generalised_inverse(ratios)[0]
        )


def savings_limit(equilibrium: RiskEquilibrium, rule: Rule) -> FloatArray:
    """Return the moments of `SavingsAuxiliary` in an infinite panel."""
    chain = equilibrium.economy.income
    moves = frequencies(label_flows(equilibrium, rule))[_off_diagonal((5, 5))]
    ratios = _ratios(equilibrium.wealth.ppf(_PERCENTILES))
    return np.append(moves, [chain.levels[0], chain.unemployment, *ratios])


def people_a_stratum(panel: RiskPanel) -> float:
    """Return the mean number of workers for each cluster, period and earnings group."""
    workers = panel._complete & (panel.earnings > 0)
    return workers.sum() / (2 * max(np.unique(panel._cells[workers]).size, 1))


def _ratios(percentiles: FloatArray) -> list[float]:
    p15, p50, p90, p99 = percentiles
    return [p15 / p90, p90 / p99, p15 / p50]


def _off_diagonal(shape: tuple[int, ...]) -> np.ndarray:
    """Mark what is off the diagonals of square blocks that stand on one another."""
    return np.arange(shape[0])[:, None] % shape[1] != np.arange(shape[1])
