"""The five states of Janssens (2021, section 2.3), and the moves between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError
from likelihood import _text
from likelihood.earnings_risk._kernels import moves
from likelihood.earnings_risk._labels import LABELS, Labeller, Rule, ratio
from likelihood.earnings_risk.panel import RiskPanel, checked_panel
from likelihood.moments import Moments
from likelihood.results import Summarised, Summary
from likelihood.runs.runner import root_seed


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Labels(Summarised):
    """People's states, and the auxiliary transition matrix.

    Attributes
    ----------
    states : DataFrame, (person, period)
        0 is unemployed; 1 and 2 are low earners who save little and much; 3 and 4 are high earners
        likewise; -1 is missing.
    counts, transition, se : DataFrame, (from, to)
        The weighted number of moves, their frequencies, and those frequencies' standard errors.
    """

    states: pd.DataFrame
    counts: pd.DataFrame
    transition: pd.DataFrame
    se: pd.DataFrame

    @property
    def shares(self) -> pd.Series:
        """The share of the moves that start in each state."""
        return self.counts.sum(axis=1) / self.counts.to_numpy().sum()

    def summary(self) -> Summary:
        """Return the matrix with its standard errors, as text."""
        table = with_errors(self.transition, self.se).assign(share=self.shares.to_numpy())
        return Summary.of(
            f"Auxiliary transition matrix: {self.counts.to_numpy().sum():,.0f} moves",
            _text.format_table(table, 3),
        )


@checked
def label_states(
    panel: RiskPanel,
    *,
    bins: int = 60,
    binning: Literal["kmeans", "quantile"] = "kmeans",
    threshold: Literal["mean", "line"] = "mean",
    split: float | Literal["mean"] = 0.7,
    replications: int = 500,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Labels:
    """Label each person and period as in equation (1) of Janssens (2021), whose defaults these are.

    Within each control cluster and period, workers are split by earnings, then binned by their
    starting net worth. High savers are those who end the period above their bin's threshold.

    Parameters
    ----------
    bins : int
        The number of net-worth bins for each cluster, period and earnings group.
    binning : {"kmeans", "quantile"}
        k-means, or bins of equal weight.
    threshold : {"mean", "line"}
        The bin's mean final net worth, or its regression line on starting net worth. The mean
        mostly tells who started at the top of the bin, unless the bins are very narrow.
    split : float or "mean"
        High earners are those at or above this quantile, or those above the mean.
    replications : int
        Bootstrap draws of whole people. Each redoes the labels, but not the k-means.
    """
    seed = root_seed(seed)
    rule = Rule(bins=bins, binning=binning, threshold=threshold, split=split, seed=seed)
    labeller = Labeller(checked_panel(panel), rule)

    def label(weights: FloatArray) -> IntArray:
        return labeller.states(labeller.groups(weights)[0], weights)

    states = label(panel.weights)
    counts = label_moves(states, panel.weights)
    require_moves(counts, LABELS)
    moments = case_bootstrap(
        lambda weights: frequencies(label_moves(label(weights), weights)).ravel(),
        panel,
        replications=replications,
        seed=seed,
        n_jobs=n_jobs,
    )
    return Labels(
        states=panel._table(states),
        counts=matrix_table(counts, LABELS),
        transition=matrix_table(moments.values, LABELS),
        se=matrix_table(moments.se, LABELS),
    )


def label_moves(states: IntArray, weights: FloatArray) -> FloatArray:
    """Return the weighted number of moves between the five labels."""
    return moves(states, weights, len(LABELS))


def frequencies(counts: FloatArray) -> FloatArray:
    """Scale each row to sum to 1; an empty row stays 0."""
    return ratio(counts, counts.sum(axis=1, keepdims=True))


def require_moves(counts: FloatArray, names: Sequence[str]) -> None:
    """Refuse a panel in which some state is never followed into the next period."""
    if not counts.any():
        raise InputError(
            "Nobody has a state in two periods in a row. That takes two consecutive periods of "
            "earnings, and for saving three of net worth."
        )
    for name, total in zip(names, counts.sum(axis=1), strict=True):
        if total == 0:
            raise InputError(
                f"Nobody is followed from the state {name!r}. Check the employment column, or "
                "use fewer bins or clusters, or another split of earnings."
            )


def case_bootstrap(
    statistic: Callable[[FloatArray], FloatArray],
    panel: RiskPanel,
    *,
    replications: int,
    seed: int,
    n_jobs: int,
) -> Moments:
    """Resample whole people, for a statistic that takes a weight for each."""
    n = len(panel.weights)
    return Moments.from_bootstrap(
        lambda people: statistic(panel.weights * np.bincount(people, minlength=n)),
        np.arange(n),
        scheme="cases",
        replications=replications,
        seed=seed,
        n_jobs=n_jobs,
    )


def matrix_table(values: FloatArray, names: Sequence[str]) -> pd.DataFrame:
    """Label a square matrix of moves."""
    index, columns = pd.Index(names, name="from"), pd.Index(names, name="to")
    return pd.DataFrame(np.reshape(values, (len(names), -1)), index=index, columns=columns)


def with_errors(matrix: pd.DataFrame, se: pd.DataFrame) -> pd.DataFrame:
    """Return probabilities as text, with their standard errors in brackets and numbered columns."""
    errors = se.map(lambda x: " (n/a)" if np.isnan(x) else f" ({x:.3f})")
    cells = (matrix.map("{:.3f}".format) + errors).set_axis(
        [f"to {j}" for j in range(len(matrix))], axis=1
    )
    return cells.set_axis(pd.Index([f"{i} {x}" for i, x in enumerate(matrix.index)], name="from"))
