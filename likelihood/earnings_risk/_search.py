"""The search for the parameters that match the auxiliary moments, and their covariance."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from likelihood._information import generalised_inverse
from likelihood.earnings_risk import _profile
from likelihood.earnings_risk._processes import Params, off_diagonal
from likelihood.earnings_risk._strategy import GAMMA_BOUNDS, Strategy
from likelihood.moments import MinimumDistance, MomentFit, Moments
from likelihood.moments._inference import variance_inflation
from likelihood.results import Estimate


class Matched(NamedTuple):
    """The model with its grid corrected, the fit in the search's coordinates, and any profile."""

    model: Strategy
    fit: MomentFit
    profile: pd.DataFrame | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Matching:
    """The data's moments, and the options of `fit_earnings_risk` that say how to match them."""

    moments: Moments
    replications: int
    weights: Any
    first_step: Estimate | None
    starts: int
    options: dict[str, Any]

    def with_saving(self, model: Strategy, point: Params) -> Matched:
        """Search on a coarse wealth grid, then again with that grid's error taken out."""
        problem = self._problem(model, point)
        rough = problem.fit(starts=self.starts, **self.options)
        near = _relabelled(model, rough.params.to_dict())
        model = model.corrected(near)
        problem = problem.replace(model=model.moments, start={name: near[name] for name in point})
        fit = dataclasses.replace(problem.fit(**self.options), notes=rough.notes)
        return Matched(model, self._inflated(fit, model.free))

    def from_earnings(self, model: Strategy, point: Params) -> Matched:
        """Search, trace the profile in the variance's persistence, and end at its lowest point."""
        problem = self._problem(model, point)
        fit, table = problem.fit(starts=self.starts, **self.options), None
        if fit.converged and _profile.ALONG in point and len(point) > 1:
            table = _profile.profile(model, problem, fit)
            fit = _profile.refitted(problem, fit, table, **self.options)
        # A parameter on its bound has no standard error, but the others' errors allow it to move.
        # Functions of them all, such as the transition matrix, need its row of the covariance too.
        response = self.response(fit.jacobian.to_numpy())
        whole = response @ np.asarray(self.moments.cov) @ response.T
        cov = pd.DataFrame(whole, fit.cov.index, fit.cov.columns)
        fit = self._inflated(dataclasses.replace(fit, cov=cov), model.free)
        return Matched(model, fit, table if self._optimal else None)

    def response(self, jacobian: FloatArray) -> FloatArray:
        """The derivatives of an estimate from earnings in the data's moments."""
        cov = np.asarray(self.moments.cov)
        if self._optimal:
            weights = generalised_inverse(cov)[0]
        elif isinstance(self.weights, str):
            weights = np.eye(len(cov)) / (np.diag(cov) if self.weights == "diagonal" else 1)
        else:
            weights = np.asarray(self.weights, float)
        return generalised_inverse(jacobian.T @ weights @ jacobian)[0] @ jacobian.T @ weights

    @property
    def _optimal(self) -> bool:
        return self.weights is None or (isinstance(self.weights, str) and self.weights == "optimal")

    def _problem(self, model: Strategy, point: Params) -> MinimumDistance:
        bounds = model.family.bounds | {"gamma": GAMMA_BOUNDS}
        return MinimumDistance(
            model.moments,
            self.moments,
            start=point,
            bounds={name: bounds[name] for name in point},
            weights=model.auxiliary.weights(self.moments) if self.weights is None else self.weights,
            first_step=self.first_step,
            jacobian=model.jacobian if model.has_economy else None,
        )

    def _inflated(self, fit: MomentFit, free: tuple[str, ...]) -> MomentFit:
        spare = len(self.moments.names) - len(free)
        factor = variance_inflation(self.replications, spare) if self._optimal else 1.0
        scale = np.where(fit.params.index.isin(free), factor**0.5, 1.0)
        statistics = fit.statistics | {"variance_inflation": factor}
        return dataclasses.replace(fit, cov=fit.cov * np.outer(scale, scale), statistics=statistics)


def _relabelled(model: Strategy, point: Params) -> Params:
    """Return the same process with the higher saver as each level's second state, if it may be."""
    if not set(off_diagonal(np.eye(5))) <= set(model.free):
        return point
    low, high = model.solve(point).saving_order()["order"]
    swapped = off_diagonal(model.chain(point).reorder([0, *low, *high]).transition)
    return model.family.point(model.parameters(point) | swapped, model.fixed)
