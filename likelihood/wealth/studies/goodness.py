"""One table of what fits: the data, the economy as the survey would show it, and a z-score."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from likelihood.data._reweighted import describe
from likelihood.data.sample import WealthSample
from likelihood.data.variance import design_covariance
from likelihood.wealth.core import Likelihood
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import anchored, likelihood_of
from likelihood.wealth.studies.income_fit import IncomeFigures
from likelihood.wealth.survey.measurement import as_surveyed

_QUANTILES = {"p25": 0.25, "p50": 0.5, "p75": 0.75, "p90": 0.9, "p99": 0.99}
_SHARES = ("gini", "bottom_50", "top_20", "top_5", "top_1")
_TOPS = np.array([0.5, 0.2, 0.05, 0.01])
# Each bootstrap draw is a pass over the rows. A large sample gets fewer, down to the number that
# leaves a standard error uncertain by 13% of itself.
_MOST_DRAWS, _FEWEST_DRAWS, _ROW_VISITS = 200, 30, 7_000_000
_ROUNDING = 1e-9  # of a figure: a standard error below this is rounding, and gives no z-score


def goodness_of_fit(
    fit: WealthFit, source: Any, income: WealthSample | None, seed: Seed
) -> pd.DataFrame:
    """Compute :meth:`WealthFit.goodness_of_fit`; ``source`` is the likelihood or its sample."""
    model, _ = anchored(likelihood_of(fit, source), fit)
    implied, theta = fit.implied["estimate"], fit.params.to_numpy()
    macro = [(value, implied[name], error, "yes") for name, (value, error) in model.macro.items()]
    parts = [pd.DataFrame(macro, list(model.macro), ["data", "model", "std_error", "targeted"])]
    objective = model._current_objective()
    parts.append(_compared(objective, _WealthFigures(objective, theta), seed))
    if income is not None or objective.problem.data.sample.income is not None:
        parts.append(_of_income(model, fit, income, seed))
    table = pd.concat([part for part in parts if len(part)]).dropna(subset=["data", "model"])
    if fit.inequality_bse is not None:  # One figure has one error, wherever it is shown.
        table.update(fit.inequality_bse.rename("std_error"))
    error = table["std_error"].where(table["std_error"] > _ROUNDING * table["data"].abs())
    table = table.assign(std_error=error, z=(table["model"] - table["data"]) / error)
    return table[["data", "model", "std_error", "z", "targeted"]].rename_axis("statistic")


def _compared(objective: Objective, figures: Any, seed: Seed) -> pd.DataFrame:
    """Return some figures of the data, with their errors under its design, and of the model."""
    data = objective.problem.data
    draws = int(np.clip(_ROW_VISITS // len(data.sample), _FEWEST_DRAWS, _MOST_DRAWS))
    cov = design_covariance(data.sample, figures.of_data, draws=draws, seed=seed)
    columns = {"data": figures.of_data(_weights(data.sample)), "model": figures.of_model()}
    columns |= {"std_error": np.sqrt(cov.diagonal()), "targeted": figures.targeted()}
    return pd.DataFrame(columns, figures.names)


def _weights(sample: WealthSample) -> FloatArray:
    return np.ones(len(sample)) if sample.weights is None else sample.weights


def _of_income(
    model: Likelihood, fit: WealthFit, other: WealthSample | None, seed: Seed
) -> pd.DataFrame:
    """Compare the income that was fitted, or else that of ``other``, which was not.

    The estimates were then chosen without regard to it, so their own error adds to the data's.
    """
    if other is not None:
        if not isinstance(other, WealthSample) or other.income is None:
            raise InputError("income must be a sample with income: read_wealth(..., income=COL).")
        model = model.replace(data=other)
        model._problem = model._problem._replace(stride=fit.settings["cells_per_bin"])
    objective, theta = model._current_objective(), fit.params.to_numpy()
    figures = IncomeFigures(objective, theta, fitted=other is None)
    table = _compared(objective, figures, seed)
    if other is not None:
        table["std_error"] = np.hypot(table["std_error"], figures.estimation_error(fit.cov))
    return table


class _WealthFigures:
    """The share of all households with nothing; the quantiles, mean and shares of those fitted."""

    names = ("no_wealth", *_QUANTILES, "mean", *_SHARES)

    def __init__(self, objective: Objective, theta: FloatArray) -> None:
        self._data, self._bins = objective.problem.data, objective.problem.bins
        self._point, self._levels = objective(theta), np.array(list(_QUANTILES.values()))
        self._true = self._point.law.wealth()
        data, brackets = self._data, self._data.brackets
        error = None if self._bins is None else self._bins.error
        self._law = as_surveyed(self._true, data, error)
        self._no_wealth = np.flatnonzero(data.sample.wealth <= 0)
        self._tops = None if brackets is None else brackets.edges[1:][data.rows]
        self._sees_no_wealth = brackets is None or 0.0 in brackets.edges
        self._has_shares = self._true.mean() > 0

    def of_data(self, weights: FloatArray) -> FloatArray:
        """Return the figures for a weight on each row of the sample."""
        no_wealth = (
            weights[self._no_wealth].sum() / weights.sum() if self._sees_no_wealth else math.nan
        )
        wealth = self._data.wealth
        below, mean, gini, tops = describe(wealth, weights.take(self._data.rows), _TOPS)
        if self._tops is None:
            quantiles = wealth[np.minimum(below.searchsorted(self._levels), wealth.size - 1)]
        else:
            quantiles = self._within_brackets(below)
        return np.array([no_wealth, *quantiles, mean, *self._inequality(gini, tops)])

    def of_model(self) -> FloatArray:
        """Return the figures of the economy."""
        law, no_wealth = self._law, self._true.cdf(0.0)
        if self._data.limit == 0:  # A few dollars count as nothing, as in the implied figures.
            no_wealth = self._point.law.features().get("no_wealth", no_wealth)
        if self._tops is None:
            quantiles = law.ppf(self._levels)
        else:
            quantiles = self._within_brackets(law.cdf(np.minimum(self._tops, law.edges[-1])))
        try:
            inequality = self._inequality(law.gini(), law.top_share(_TOPS))
        except InputError:  # Mean wealth is not positive.
            inequality = [math.nan] * len(_SHARES)
        return np.array([no_wealth, *quantiles, law.mean(), *inequality])

    def _within_brackets(self, below: FloatArray) -> FloatArray:
        """Return quantiles by interpolation between the brackets' ends, for data and model."""
        assert self._tops is not None
        known = np.isfinite(self._tops) & (self._tops >= self._data.limit)
        return np.interp(self._levels, below[known], self._tops[known], math.nan, math.nan)

    def _inequality(self, gini: float, tops: FloatArray) -> list[float]:
        figures = [gini, 1.0 - tops[0], *tops[1:]]
        return figures if self._has_shares else [math.nan] * len(_SHARES)

    def targeted(self) -> list[str]:
        """Say whether the likelihood saw the part of the data that decides each figure."""
        data, bins = self._data, self._bins
        top = math.inf if data.censor_point is None else data.censor_point
        lowest = -math.inf if bins is None else bins.edges[0]
        quantiles = self.of_data(_weights(data.sample))[1 : 1 + len(_QUANTILES)]
        counted = data.below == "censor" or data.limit < 0
        seen = [counted and bins is None, *((quantiles >= lowest) & (quantiles <= top))]
        whole = "yes" if data.censor_point is None else "partly"
        return ["yes" if x else "no" for x in seen] + [whole] * (1 + len(_SHARES))
