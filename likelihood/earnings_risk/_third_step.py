"""Risk aversion from the shape of wealth, given the process (Janssens, 2021, section 5.2).

The error in gamma has three sources: the percentiles of wealth, the process, and the first step.
The first two come from the same people, so one bootstrap gives their joint covariance.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import chdtrc

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._information import generalised_inverse
from likelihood.earnings_risk._auxiliary import RATIOS, ThreeStepAuxiliary
from likelihood.earnings_risk._processes import Params
from likelihood.earnings_risk._profile import ALONG
from likelihood.earnings_risk._report import REJECTED
from likelihood.earnings_risk._search import Matched, Matching
from likelihood.earnings_risk._strategy import GAMMA_BOUNDS, Strategy
from likelihood.moments import MinimumDistance, MomentFit, Moments

_EARNINGS, _WEALTH = slice(None, -len(RATIOS)), slice(-len(RATIOS), None)


def in_three_steps(search: Matching, model: Strategy, point: Params) -> Matched:
    """Fit the process to earnings alone, and then gamma to the ratios of percentiles of wealth."""
    assert isinstance(model.auxiliary, ThreeStepAuxiliary)
    first = search.first_step
    if first is not None and not np.isfinite(first.cov.to_numpy()).all():
        raise InputError("The first step has no standard errors. Pass its params as a dict.")
    process = {name: value for name, value in point.items() if name != "gamma"}
    earnings = dataclasses.replace(
        search, moments=_part(search.moments, _EARNINGS), first_step=None
    )
    _, second, profile = earnings.from_earnings(
        dataclasses.replace(model, auxiliary=model.auxiliary.earnings, free=tuple(process)), process
    )
    given = {} if first is None else first.params.to_dict()
    step = _ThirdStep(search, earnings, second, given)
    known = given | second.params.to_dict()
    pilot = known | step.fit(model, known | {"gamma": point["gamma"]}, "optimal").params.to_dict()
    model = model.corrected(pilot)
    gaps = step.gaps(step.slopes(model, pilot, list(pilot)))
    weights = generalised_inverse(gaps @ step.inputs @ gaps.T)[0]
    third = step.fit(model, pilot, weights)
    fit = step.joined(model, known | third.params.to_dict(), third, weights)
    if profile is not None:
        profile = profile.join(step.along(model, fit, profile, weights))
    return Matched(model, fit, profile)


@dataclass(frozen=True, eq=False)
class _ThirdStep:
    """The third step. Its inputs are the moments of earnings, the ratios, and the first step."""

    search: Matching
    earnings: Matching
    second: MomentFit
    given: Params

    @property
    def inputs(self) -> FloatArray:
        """The covariance of the inputs."""
        first = self.search.first_step
        return block_diag(self.search.moments.cov, *([] if first is None else [first.cov]))

    def fit(self, model: Strategy, point: Params, weights: str | FloatArray) -> MomentFit:
        """Search over gamma alone."""
        return MinimumDistance(
            lambda moved: model.moments({**point, **moved})[_WEALTH],
            _part(self.search.moments, _WEALTH),
            start={"gamma": point["gamma"]},
            bounds={"gamma": GAMMA_BOUNDS},
            weights=weights,
            jacobian=lambda moved: self.slopes(model, {**point, **moved}, ["gamma"])[_WEALTH],
        ).fit(**self.search.options)

    def slopes(self, model: Strategy, point: Params, names: list[str]) -> FloatArray:
        """The Jacobian of all moments."""
        start = model.solve(point)
        return model.slopes(lambda moved: model.moments(moved, start), point, names)

    def gaps(self, jacobian: FloatArray) -> FloatArray:
        """How the data's ratios less the model's respond to the inputs, at a fixed gamma."""
        own = np.eye(len(self.inputs))[: len(jacobian)][_WEALTH]
        return own - jacobian[_WEALTH, :-1] @ self._earlier(jacobian)

    def response(self, jacobian: FloatArray, weights: FloatArray) -> FloatArray:
        """How the first step, the process and gamma, in that order, respond to the inputs."""
        gamma = _projection(jacobian, weights) @ self.gaps(jacobian)
        return np.vstack([self._earlier(jacobian), gamma])

    def _earlier(self, jacobian: FloatArray) -> FloatArray:
        process = self.earnings.response(jacobian[_EARNINGS, len(self.given) : -1])
        picks = np.eye(len(self.inputs))
        return np.vstack([picks[len(jacobian) :], process @ picks[: len(jacobian)][_EARNINGS]])

    def joined(
        self, model: Strategy, point: Params, third: MomentFit, weights: FloatArray
    ) -> MomentFit:
        """One result for all steps. Its objective and J test are those of the earnings moments."""
        second, first, names = self.second, self.search.first_step, pd.Index(point)
        jacobian = self.slopes(model, point, list(point))
        response = self.response(jacobian, weights)
        scale = np.where(names.isin(model.free), second.statistics["variance_inflation"], 1) ** 0.5
        cov = response @ self.inputs @ response.T * np.outer(scale, scale)
        moments = pd.concat([second.moments, third.moments])
        p = float(chdtrc(len(RATIOS) - 1, third.objective))
        test = f"The third step fits {len(RATIOS)} ratios of percentiles of wealth (p = {p:.2g})."
        misfit = (
            f"No gamma gives the shape of wealth in the data (p = {p:.2g}), so gamma and beta "
            "depend on the weights, and their standard errors are too small. The process is not "
            "affected."
        )
        doubts = [] if first is None else [f"First step: {text}" for text in first.warnings]
        return dataclasses.replace(
            second,
            params=pd.Series(point),
            cov=pd.DataFrame(cov, names, names),
            converged=second.converged and third.converged and (first is None or first.converged),
            statistics=second.statistics | {"wealth_j_pvalue": p},
            moments=moments,
            jacobian=pd.DataFrame(jacobian, moments.index, names),
            sensitivity=pd.DataFrame(response[:, : len(moments)], names, moments.index),
            at_bound=second.at_bound + third.at_bound,
            unidentified=second.unidentified + third.unidentified,
            warnings=(*doubts, *second.warnings, *third.warnings, *[misfit] * (p < REJECTED)),
            notes=(*second.notes, test),
        )

    def along(
        self, model: Strategy, fit: MomentFit, profile: pd.DataFrame, weights: FloatArray
    ) -> pd.DataFrame:
        """Gamma and its standard error at each point of the profile, by one Gauss-Newton step."""
        names, rows = [name for name in fit.params.index if name != ALONG], []
        for value, row in profile.iterrows():
            point = {name: row.get(name, x) for name, x in fit.params.items()} | {ALONG: value}
            jacobian = self.slopes(model, point, names)
            gap = (self.search.moments.values - model.moments(point))[_WEALTH]
            response = self.response(jacobian, weights)[-1]
            gamma = point["gamma"] + _projection(jacobian, weights) @ gap
            rows.append([gamma, np.sqrt(response @ self.inputs @ response)])
        table = pd.DataFrame(rows, profile.index, ["gamma", "gamma_se"])
        return table * np.nan if "gamma" in fit.at_bound else table


def _projection(jacobian: FloatArray, weights: FloatArray) -> FloatArray:
    """The change in gamma, the last column, for a change in each ratio."""
    slopes = jacobian[_WEALTH, -1]
    return slopes @ weights / (slopes @ weights @ slopes)


def _part(moments: Moments, rows: slice) -> Moments:
    return moments.select(moments.names[rows])
