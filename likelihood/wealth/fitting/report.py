"""From a maximum to a result: standard errors, measures of fit, and what the reader must know."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from ctmodels.inequality import statistics_if_defined
from likelihood._optimize.multistart import LocalOptima
from likelihood.wealth.fitting import diagnostics, remarks, two_assets
from likelihood.wealth.fitting.first_step import first_step_note
from likelihood.wealth.fitting.maximum import Maximum
from likelihood.wealth.fitting.uncertainty import Uncertainty
from likelihood.wealth.result import WealthFit
from likelihood.wealth.survey.errors import design_doubts, design_note, inequality_errors
from likelihood.wealth.survey.measurement import as_reported, as_surveyed

_KOLMOGOROV_1_PERCENT = 1.63  # the critical value of the largest gap, times the root of the size
_HARMLESS_GAP = 0.005  # between the distribution functions: never poor, however large the sample
_FINEST = 0.1  # of the first bin above zero: the least wealth compared, $1,000 in the SCF
_POINTS_IN_FIRST_BIN = 8  # spaced in logs, each a factor of 1.4 from the next


class FitReport:
    """Everything that is said about one maximum."""

    def __init__(self, search: LocalOptima, maximum: Maximum, checks: bool) -> None:
        self.search, self.maximum, self.checks = search, maximum, checks
        self.objective, self.theta = maximum.objective, maximum.optimum.theta
        self.problem, self.data = self.objective.problem, self.objective.problem.data
        self.errors = Uncertainty(self.objective, self.theta, search.coordinates, costly=checks)
        self.distance = self._largest_gap()
        critical = _KOLMOGOROV_1_PERCENT / math.sqrt(self.data.size)
        self.poor = self.distance > max(critical, _HARMLESS_GAP)

    def _largest_gap(self) -> float:
        """Return the largest gap between the distribution functions, at the bins' edges.

        A survey's lowest bin above zero is wide, so where the data allow it is looked into too.
        """
        point, data, bins = self.objective(self.theta), self.data, self.problem.bins
        model_cdf = point.probabilities.sum(axis=1).cumsum()[:-1]
        edges = self.objective.edges[: model_cdf.size]
        gaps = model_cdf - data.cdf(edges)
        if bins is not None and data.brackets is None and not data.rounded and edges[-1] > 0:
            points = edges[edges > 0][0] * np.geomspace(_FINEST, 1.0, _POINTS_IN_FIRST_BIN)
            reported = as_reported(point.law.wealth(), bins.error)
            reported = reported.above_limit() if data.below == "drop" else reported
            gaps = np.append(gaps, reported.cdf(points) - data.cdf(points))
        if self.problem.joint is not None:
            gaps = np.append(gaps, two_assets.liquid_gap(self.objective, self.theta))
        return float(np.abs(gaps).max())

    def result(self, cov_type: str | None, **record: Any) -> WealthFit:
        """Return the fit; ``record`` holds its seed and settings."""
        problem, optimum, sample = self.problem, self.maximum.optimum, self.data.sample
        plain = sample.weights is None and sample.clusters is None and sample.design is None
        if cov_type is None:
            # The information overstates a blurred spread.
            cov_type = "information" if plain and self.objective.blur is None else "sandwich"
        inequality, statistics = self._inequality(), self._statistics()
        doubts = [*remarks.doubts(self.maximum, self.errors), *design_doubts(self.data)]
        curvature = (
            self.errors.observed_information()
            if self.poor and self.checks
            else self.errors.information
        )
        covs, flat = self.errors.covariances(curvature)
        cov = self.errors.interior_cov(cov_type, curvature) if self.checks else None
        shifts = self.errors.shifts(
            curvature if cov_type == "sandwich" else self.errors.information
        )
        implied = self.errors.implied(cov, shifts)
        if estimated := self.errors.income_error(curvature):
            statistics |= estimated
            statistics["aic"] += 2.0
            statistics["bic"] += math.log(self.data.size)
        doubts += remarks.flat_directions(problem, self.errors, flat)
        for name, warning in remarks.unidentified(problem):
            doubts.append(warning)
            for table in covs.values():
                table.loc[name, :] = table.loc[:, name] = np.nan
        if self.poor:
            doubts.append(remarks.poor_fit(problem, self.distance, inequality))
        notes = list(remarks.notes(self.search, self.objective, self.errors.spiky, cov_type))
        if cov_type == "sandwich" and sample.design is not None:
            notes.append(design_note(self.data, self.errors.imputed_shares(curvature)))
        if problem.joint is not None:
            inequality = pd.concat([inequality, two_assets.comparison(self.objective, self.theta)])
            doubts += two_assets.doubts(problem)
            notes[:0] = two_assets.notes(self.objective, self.theta)
        if self.errors.first is not None:
            notes.append(first_step_note(problem.economy, self.errors.first_step_shares(curvature)))
        notes += remarks.income_notes(problem, estimated)
        doubts += remarks.income_doubts(problem, estimated)
        fit = WealthFit(
            params=pd.Series(self.theta, index=self.errors.labels.copy()),
            cov=covs[cov_type],
            method=f"Maximum likelihood, {type(problem.economy).__name__} economy",
            nobs=self.data.households,
            converged=optimum.converged,
            statistics=statistics,
            warnings=tuple(doubts),
            notes=(*sample.notes, *notes),
            checksum=sample.checksum,
            cov_type=cov_type,
            covariances=covs,
            economy=problem.economy_at(self.theta),
            implied=implied,
            inequality=inequality,
            inequality_bse=inequality_errors(self.data) if self.checks and not plain else None,
            optima=self._optima(),
            grid=self.objective.grid,
            **record,
        )
        more = diagnostics.doubts(fit, self.errors, poor=self.poor) if self.checks else ()
        return dataclasses.replace(fit, warnings=(*fit.warnings, *more))

    def _inequality(self) -> pd.DataFrame:
        """Return the Gini and top shares of the data, and of the economy as they would show it."""
        wealth, bins = self.objective(self.theta).law.wealth(), self.problem.bins
        surveyed = as_surveyed(wealth, self.data, None if bins is None else bins.error)
        data = statistics_if_defined(lambda: self.data.lorenz().statistics())
        table = np.array(
            [list(x.values()) for x in (data, statistics_if_defined(surveyed.inequality))]
        )
        if np.isnan(statistics_if_defined(wealth.inequality)["gini"]):
            table[:] = np.nan  # A mean of zero is not made positive by dropping the poorest.
        return pd.DataFrame(table.T, list(data), ["data", "model"])

    def _statistics(self) -> dict[str, Any]:
        llf, k = float(self.maximum.optimum.loglike), self.theta.size
        numbers = {
            "llf": llf,
            "aic": 2 * k - 2 * llf,
            "bic": k * math.log(self.data.size) - 2 * llf,
            "effective_size": self.data.size,
            "ks_distance": self.distance,
            "grid_shift": self.maximum.grid_shift,
            "iterations": self.maximum.optimum.iterations,
        }
        if self.data.imputations > 1:
            numbers["imputations"] = self.data.imputations
        if self.problem.bins is not None:
            point = self.objective(self.theta)
            numbers |= {"deviance": point.deviance(), "bins": int((point.expected > 0).sum())}
        if self.problem.joint is not None:
            numbers["ks_liquid"] = two_assets.liquid_gap(self.objective, self.theta)
        if not math.isnan(self.maximum.states_shift):
            numbers["states_shift"] = self.maximum.states_shift
        return numbers

    def _optima(self) -> pd.DataFrame:
        best = self.search.best.loglike
        rows = [(*x.theta, x.loglike - best, x.starts, x.converged) for x in self.search.optima]
        return pd.DataFrame(rows, columns=[*self.problem.free, "llf_gap", "starts", "converged"])
