"""From a maximum to a result: standard errors, measures of fit, and what the reader must know."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.continuous._refinement import PILE_UP
from ctmodels.errors import ModelError
from ctmodels.inequality import statistics_if_defined
from likelihood._information import FLAT, Spectrum, covariance, generalised_inverse
from likelihood.wealth.fitting.maximum import GRID_SHIFT, Maximum, Search, inside
from likelihood.wealth.fitting.spikes import without_spikes
from likelihood.wealth.result import WealthFit

if TYPE_CHECKING:
    from likelihood.wealth.model import WealthLikelihood

_KOLMOGOROV_1_PERCENT = 1.63
_FEW_CLUSTERS = 30
_WEAK = 1e-4  # an eigenvalue of the unit-diagonal information below which a ridge is named


class Report:
    """Everything that is said about one maximum."""

    def __init__(
        self, model: "WealthLikelihood", search: Search, maximum: Maximum, checks: bool
    ) -> None:
        self.model, self.search, self.maximum, self.checks = model, search, maximum, checks
        self.objective, self.theta = maximum.objective, maximum.optimum.theta
        self.data = self.objective.problem.data
        self.loose = inside(self.theta, search.coordinates)
        self.names = [name for name, loose in zip(model.free, self.loose, strict=True) if loose]
        point, block = self.objective(self.theta), np.ix_(self.loose, self.loose)
        scores, information, self.spiky = without_spikes(
            self.objective, self.theta, self.loose, self.data.size
        )
        self.information = information[block]
        meat = self.data.meat(scores, self.objective.edges, self.objective.last)
        self.meat = (meat + point.macro_information)[block]
        self.piled_up, wealth = point.law.piled_up(), point.law.wealth()
        self.fitted = wealth.above_limit() if model.below == "drop" else wealth
        model_cdf = point.probabilities.sum(axis=1).cumsum()[:-1]
        data_cdf = self.data.cdf(self.objective.edges[: model_cdf.size])
        self.distance = float(np.abs(model_cdf - data_cdf).max())
        self.poor = self.distance > max(_KOLMOGOROV_1_PERCENT / math.sqrt(self.data.size), 0.005)

    def result(self, cov_type: str | None, **record: Any) -> WealthFit:
        """Return the fit; ``record`` holds its seed and settings."""
        model, optimum, sample = self.model, self.maximum.optimum, self.data.sample
        if cov_type is None:
            plain = sample.weights is None and sample.clusters is None
            plain &= self.objective.blur is None  # the information overstates a blurred spread
            cov_type = "information" if plain else "sandwich"
        bread = self._curvature() if self.poor and self.checks else self.information
        by_information, flat = covariance(self.information, self.names)
        covs = {
            "information": self._expanded(by_information),
            "sandwich": self._expanded(covariance(bread, self.names, meat=self.meat)[0]),
        }
        inverse = generalised_inverse(bread if cov_type == "sandwich" else self.information)[0]
        spread = inverse @ self.meat @ inverse if cov_type == "sandwich" else inverse
        inequality = pd.DataFrame(
            {
                "data": statistics_if_defined(lambda: self.data.lorenz().statistics()),
                "model": statistics_if_defined(self.fitted.inequality),
            }
        )
        if np.isnan(self.objective(self.theta).implied()["gini"]):
            inequality[:] = np.nan  # A mean of zero is not made positive by dropping the poorest.
        return WealthFit(
            params=pd.Series(self.theta, index=list(model.free)),
            cov=covs[cov_type],
            method=f"Maximum likelihood, {type(model.economy).__name__} economy",
            nobs=len(self.data),
            converged=optimum.converged,
            statistics=self._statistics(),
            warnings=(*self._warnings(), *flat, *self._ridge(), *self._misfit(inequality)),
            notes=(*sample.notes, *self._notes(cov_type)),
            checksum=sample.checksum,
            cov_type=cov_type,
            covariances=covs,
            economy=model.economy_at(self.theta),
            implied=self._implied(spread),
            inequality=inequality,
            optima=self._optima(),
            grid=self.objective.grid,
            **record,
        )

    def _expanded(self, block: FloatArray) -> pd.DataFrame:
        matrix = np.full((self.loose.size,) * 2, np.nan)
        matrix[np.ix_(self.loose, self.loose)] = block
        return pd.DataFrame(matrix, index=list(self.model.free), columns=list(self.model.free))

    def _differences(self, function: Any, steps: FloatArray) -> FloatArray:
        """Return half the change of ``function`` across each step in the loose parameters."""
        moves = np.zeros((len(steps), self.theta.size))
        moves[:, self.loose] = steps
        return np.array([function(self.theta + m) - function(self.theta - m) for m in moves]) / 2

    def _curvature(self) -> FloatArray:
        """Return the observed information, which differs from Fisher's where the fit is poor.

        It is differenced along the information's axes, and replaced by Fisher's where those are
        flat or the log-likelihood is not concave.
        """
        values, vectors, scale = Spectrum.of(self.information)
        if not values.size or values[0] <= FLAT:
            return self.information
        steps = (vectors / scale[:, None] / np.sqrt(values)).T
        sizes = np.abs(steps / self._magnitudes()).max(axis=1, keepdims=True)
        steps *= np.minimum(0.5, 0.05 / sizes)  # wide enough to average over kinks in the score
        try:
            falls = -self._differences(lambda x: self.objective(x).score[self.loose], steps)
        except (ModelError, FloatingPointError):
            return self.information
        observed = np.linalg.solve(steps, falls)
        observed = 0.5 * (observed + observed.T)
        concave = np.isfinite(observed).all() and Spectrum.of(observed).values[0] > FLAT
        return observed if concave else self.information

    def _magnitudes(self) -> FloatArray:
        coordinates = self.search.coordinates
        return np.abs(coordinates.slopes(coordinates.of(self.theta)))[self.loose]

    def _implied(self, spread: FloatArray) -> pd.DataFrame:
        """Return the implied aggregates, with delta-method errors where they are identified."""
        values = pd.Series(self.objective(self.theta).implied())
        errors = np.full(values.size, np.nan)
        if self.checks and self.names:
            steps = 1e-5 * self._magnitudes()

            def outcomes(theta: FloatArray) -> FloatArray:
                return np.array(list(self.objective(theta).implied().values()))

            try:
                slopes = self._differences(outcomes, np.diag(steps)).T / steps
            except ModelError:
                slopes = np.full((values.size, steps.size), np.nan)
            eigenvalues, vectors, scale = Spectrum.of(self.information)
            along_flat = np.linalg.norm((slopes / scale) @ vectors[:, eigenvalues <= FLAT], axis=1)
            identified = along_flat <= 1e-4 * np.linalg.norm(slopes / scale, axis=1)
            errors[identified] = np.sqrt(np.abs(((slopes @ spread) * slopes).sum(1)))[identified]
        return pd.DataFrame({"estimate": values, "std_error": errors})

    def _statistics(self) -> dict[str, Any]:
        llf, k = float(self.maximum.optimum.loglike), self.theta.size
        return {
            "llf": llf,
            "aic": 2 * k - 2 * llf,
            "bic": k * math.log(self.data.size) - 2 * llf,
            "effective_size": self.data.size,
            "ks_distance": self.distance,
            "grid_shift": self.maximum.grid_shift,
            "iterations": self.maximum.optimum.iterations,
        }

    def _optima(self) -> pd.DataFrame:
        best = self.search.summits[0].optimum.loglike
        rows = [(*o.theta, o.loglike - best, n, o.converged) for o, _, n in self.search.summits]
        return pd.DataFrame(rows, columns=[*self.model.free, "llf_gap", "starts", "converged"])

    def _warnings(self) -> Iterator[str]:
        optimum, shift = self.maximum.optimum, self.maximum.grid_shift
        if not optimum.converged:
            yield (
                f"The optimiser stopped after {optimum.iterations} steps with about "
                f"{optimum.gain:.2g} of log-likelihood still to gain. Raise max_iter, try more "
                "starts, or fix a weakly identified parameter."
            )
        for name, value, loose in zip(self.model.free, self.theta, self.loose, strict=True):
            if not loose:
                yield (
                    f"{name} is on its bound, {value:g}, so it has no standard error, and the "
                    "others' errors treat it as fixed."
                )
        if shift > 2.5 * GRID_SHIFT:
            yield (
                f"The grid is not converged: halving its cells moves an estimate by {shift:.2g} "
                "standard errors. Give a finer grid, or treat the last digits with care."
            )
        if (groups := self.data.groups) is not None and groups < _FEW_CLUSTERS:
            yield f"With only {groups} clusters, the sandwich standard errors are unreliable."
        if "borrowing_limit" in self.model.free and self.data.at_limit:
            yield (
                "borrowing_limit is free, but the data were cut at its starting value, "
                f"{self.data.limit:g}. Start it at or below the least wealth to use them all."
            )
        if self.piled_up > 100 * PILE_UP:
            yield f"{self.piled_up:.2%} of wealth piles up at the grid's top. Lengthen the grid."

    def _ridge(self) -> Iterator[str]:
        spectrum = Spectrum.of(self.information)
        if self.names and FLAT < spectrum.values[0] < _WEAK:
            yield (
                f"Nearly flat direction: {', '.join(spectrum.members(0, self.names))} can move "
                "together with little change in fit. Their normal intervals are unreliable; use a "
                "profile or the posterior, or fix one of them."
            )

    def _misfit(self, inequality: pd.DataFrame) -> Iterator[str]:
        if self.poor:
            data, model = inequality.loc["gini"]
            ginis = f", and the Gini is {model:.3f} against {data:.3f}" if data * model > 0 else ""
            yield (
                f"Poor fit: the model's distribution function misses the data's by up to "
                f"{self.distance:.3f}{ginis}. The estimates describe the nearest economy of this "
                "kind, not the population. More income states (--income-states) may fit better."
            )

    def _notes(self, cov_type: str) -> Iterator[str]:
        data, last, summits = self.data, self.objective.last, self.search.summits
        if data.weightless:
            yield f"{data.weightless:,} observations with zero weight were dropped."
        if data.at_limit:
            fate = "dropped" if data.below == "drop" else "censored at the limit"
            yield (
                f"{data.at_limit:,} observations ({data.share_at_limit:.1%} of the weight) at or "
                f"below the borrowing limit, {data.limit:g}, were {fate}."
            )
        if last is not None:
            edge = self.objective.edges[last - 1]
            above = np.count_nonzero(data.wealth > edge + 1e-12 * (edge - data.limit))
            yield f"{above:,} observations above {edge:,.6g} were top-censored there."
        if self.spiky:
            yield (
                "The density has a spike or an edge whose place seems very informative. The "
                "standard errors leave that out, since normal theory does not hold for it."
            )
        if self.objective.blur is not None:
            yield (
                "Wealth in discrete time has atoms, so the model and the data were blurred alike: "
                "the log-likelihood does not compare with a continuous-time economy's."
            )
        if cov_type == "sandwich":
            clustered = ", clustered" if data.clusters is not None else ""
            yield f"Standard errors are sandwich estimates{clustered}."
        if len(summits) > 1:
            gap = summits[0].optimum.loglike - summits[1].optimum.loglike
            yield (
                f"The starts ended at {len(summits)} distinct points; the second best is "
                f"{gap:.3g} lower in log-likelihood."
            )
        if self.search.failures:
            yield f"{self.search.failures} start(s) found no finite likelihood."
