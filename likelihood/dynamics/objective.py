"""The log-likelihood of the series at one point, with that of a survey if there is one."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.continuous.results.moving_average import covariances
from likelihood.dynamics.gaussian import Gaussian
from likelihood.dynamics.observations import Observations
from likelihood.dynamics.responses import Responses

ESTIMATED, PERSISTENT = "estimated", "persistent"
_STEP = 1e-4  # of a central difference in the covariances, relative to the parameter


class Objective:
    """Evaluates the likelihood at ``theta``.

    That vector holds each shock's decay and volatility, then the parameters of the measurement
    errors, then those of the economy. ``own`` names the first two groups.
    """

    def __init__(
        self,
        data: Observations,
        responses: Responses,
        errors: Mapping[str, float | str],
        terms: int,
        survey: Any = None,
    ) -> None:
        self.data, self.responses, self.errors, self.survey = data, responses, errors, survey
        self.own = [
            f"{name}_{part}" for name in responses.shocks for part in ("decay", "volatility")
        ]
        for name, kind in errors.items():
            self.own += [f"{name}_error"] * isinstance(kind, str)
            self.own += [f"{name}_error_decay"] * (kind == PERSISTENT)
        self.values, self.trends = data.values(responses.in_logs.__getitem__), data.trends(terms)
        self.places = data.places()

    def __call__(self, theta: FloatArray) -> "Evaluation":
        """Evaluate in all parameters; or in ``own`` alone, for the anchor's economy."""
        return Evaluation(self, theta)

    def impulses(self, own: FloatArray, jacobians: FloatArray) -> FloatArray:
        """Return the responses to each shock's innovation, shape (dates, shocks, series)."""
        decay, volatility = own[: 2 * len(jacobians)].reshape(-1, 2).T
        paths = volatility[:, None] * np.exp(-np.outer(decay, self.responses.times))
        return (jacobians @ paths[:, None, :, None])[..., 0].transpose(2, 0, 1)

    def by_lag(self, own: FloatArray, impulses: FloatArray, length: int) -> FloatArray:
        """Return the series' covariances at each lag, measurement errors included."""
        data, named = self.data, dict(zip(self.own, own, strict=True))
        periods = len(data.index)
        table = covariances(self.responses.average.weights(impulses, data.windows, length), periods)
        years = np.abs(np.arange(1 - periods, periods)) * data.period
        for name, kind in self.errors.items():
            k, sd = data.names.index(name), named.get(f"{name}_error", kind)
            memory = (
                np.exp(-named[f"{name}_error_decay"] * years) if kind == PERSISTENT else years == 0
            )
            table[k, k] += float(sd) ** 2 * memory
        return table


class Evaluation:
    """The likelihood at one point. Derivatives are computed when first asked for."""

    def __init__(self, objective: Objective, theta: FloatArray) -> None:
        self._objective, responses, count = objective, objective.responses, len(objective.own)
        self.own, self._free = theta[:count], theta[count:]
        self.structure = self._free if self._free.size else responses.anchor
        self._survey = objective.survey if self._free.size else None
        self.survey_loglike = 0.0 if self._survey is None else self._survey.loglike(self._free)
        self.loglike = -math.inf
        if self.survey_loglike == -math.inf:
            return
        self._jacobians = responses.at(self.structure)
        self.impulses = objective.impulses(self.own, self._jacobians)
        self.length = responses.average.length(self.impulses)
        self._table = objective.by_lag(self.own, self.impulses, self.length)
        self.gaussian = Gaussian(
            self._table.take(objective.places), objective.values, objective.trends
        )
        self.loglike = self.gaussian.loglike + self.survey_loglike

    @property
    def score(self) -> FloatArray:
        """The gradient of the log-likelihood."""
        score = self._of_series[0].copy()
        if self._survey is not None:
            score[self.own.size :] += self._survey.score(self._free)
        return score

    def information(self) -> FloatArray:
        """Return Fisher's information in all the data."""
        return np.sum(list(self.by_source().values()), axis=0)

    def by_source(self) -> dict[str, FloatArray]:
        """Return the information in the ``series``, and that in the ``survey``."""
        sources = {"series": self._of_series[1]}
        if self._survey is not None:
            sources["survey"] = np.pad(self._survey.information(self._free), (self.own.size, 0))
        return sources

    @cached_property
    def _of_series(self) -> tuple[FloatArray, FloatArray]:
        return self.gaussian.derivatives(x.take(self._objective.places) for x in self._slopes())

    def _slopes(self) -> Iterator[FloatArray]:
        objective, own = self._objective, self.own

        def table(own: FloatArray, jacobians: FloatArray) -> FloatArray:
            return objective.by_lag(own, objective.impulses(own, jacobians), self.length)

        for step in np.diag(_STEP * own):
            more, less = (table(own + sign * step, self._jacobians) for sign in (1.0, -1.0))
            yield (more - less) / (2.0 * step.sum())
        slopes = objective.responses.slopes(self._free) if self._free.size else ()
        for value, slope in zip(self._free, slopes, strict=True):
            step = _STEP * (abs(value) or 1e-2)
            more, less = (table(own, self._jacobians + x * slope) for x in (step, -step))
            yield (more - less) / (2.0 * step)
