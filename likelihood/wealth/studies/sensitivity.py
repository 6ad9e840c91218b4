"""What the answer rests on: derivatives in the held values, and refits over their ranges.

At the estimates the score ``s(theta, h)`` is zero, whatever the held value ``h``. By the implicit
function theorem, ``d theta / d h = -(ds / d theta)^-1 ds / dh``. The score is exact, and its own
derivatives are differences over tiny steps, so this is the derivative of the estimator itself:
it does not assume that the economy fits.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, ModelError
from likelihood._information import FLAT, Spectrum, generalised_inverse
from likelihood._optimize.coordinates import Coordinates
from likelihood.runs import run_tasks
from likelihood.wealth.assumptions import Sensitivity
from likelihood.wealth.core import Likelihood
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.starts import match_mean
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import REFIT_TOL, anchored, likelihood_of
from likelihood.wealth.studies.held import Ranges, holding, ranges_of

_STEP = 4e-5  # of a value: far above the solver's noise, and far below a standard error
_NOISE = 0.5  # the standard errors by which a refit that changes nothing may miss the fit
_MEASURES = ("ks_distance", "deviance")


def sensitivity(
    fit: WealthFit, source: Any, ranges: Ranges | None = None, **workers: Any
) -> Sensitivity:
    """Compute :meth:`WealthFit.sensitivity`; ``source`` is the fit's likelihood or its sample."""
    model = likelihood_of(fit, source)
    fixed, _ = anchored(model, fit)
    held = ranges_of(model, fit, ranges)
    implied = fit.implied.drop(fit.params.index, errors="ignore")
    baseline = pd.concat([fit.table()[["estimate", "std_error"]], implied])
    baseline["free"] = baseline.index.isin(fit.params.index)
    derivatives, doubts = _Derivatives(fixed, fit, list(implied.index)).table(held)
    refits, failures = _refits(model, fixed.economy, fit, held, baseline, workers)
    return Sensitivity(
        baseline=baseline.rename_axis("quantity"),
        held=held,
        derivatives=derivatives,
        refits=refits,
        measures={name: fit.statistics.get(name, math.nan) for name in _MEASURES},
        warnings=(*doubts, *failures),
        economy=fit.economy,
    )


def _slope(function: Callable[..., FloatArray], size: float) -> FloatArray:
    """Return a derivative at zero, as the median of three differences side by side.

    The score jumps a little wherever saving changes sign at a node, and one difference across such
    a jump is far off. At the edge of what a value may be, all three are on one side.
    """
    step = _STEP * size
    for first in (-1.5, 0.0):
        with contextlib.suppress(InputError):
            return _median_slope(function, first, step)
    return _median_slope(function, -3.0, step)


def _median_slope(function: Callable[..., FloatArray], first: float, step: float) -> FloatArray:
    values = [function((first + k) * step) for k in range(4)]
    return np.median(np.diff(values, axis=0), axis=0) / step


class _Derivatives:
    """The score and the implied figures near a fit, on its own grid and bins."""

    def __init__(self, model: Likelihood, fit: WealthFit, implied: list[str]) -> None:
        self._model, self._implied, self._theta = model, implied, fit.params.to_numpy()
        self._coordinates = Coordinates(model.transform, self._theta)
        self._interior = self._coordinates.interior(self._theta)
        self._objective = model._current_objective()
        self._regular = fit.bse.notna().to_numpy()

    def _outcomes(self, objective: Objective, theta: FloatArray) -> FloatArray:
        """Return the score and the implied figures, with NaN for the MPC.

        That ripples as single types and states leave the limit, so its local slope says nothing.
        """
        point = objective(theta)
        score, implied = point.score[self._interior], point.implied()
        return np.append(score, [implied.get(name, math.nan) for name in self._implied])

    def _by_free(self) -> FloatArray:
        sizes = self._coordinates.scales(self._theta)
        rows = [
            _slope(lambda x, way=way: self._outcomes(self._objective, self._theta + x * way), size)
            for way, size in zip(
                np.eye(sizes.size)[self._interior], sizes[self._interior], strict=True
            )
        ]
        return np.reshape(rows, (len(rows), len(rows) + len(self._implied)))

    def _by_held(self, name: str, value: float, width: float) -> FloatArray:
        def outcomes(change: float) -> FloatArray:
            return self._outcomes(self._holding(name, value + change), self._theta)

        return _slope(outcomes, abs(value) or width or 1.0)

    def _holding(self, name: str, value: float) -> Objective:
        base, changes = self._objective, holding(self._model, self._model.economy, name, value)
        if "wealth_error" in changes and base.problem.bins is not None:
            changes["bins"] = base.problem.bins._replace(error=changes.pop("wealth_error"))
        objective = Objective(base.problem._replace(**changes), base.grid, base.stride)
        objective.law.start_from(base.law)
        return objective

    def table(self, held: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """Return the derivative of each quantity in each held value, and any warning."""
        free, k = list(self._model.free), int(self._interior.sum())
        table = pd.DataFrame(math.nan, held.index, free + self._implied)
        with np.errstate(invalid="ignore"):  # A thin tail's exponent is infinite.
            try:
                by_free = self._by_free()
            except ModelError as error:
                return table, [f"There are no derivatives, since a nearby economy fails. {error}"]
            inverse, doubts = self._inverse_curvature(by_free[:, :k])
            for name, (value, low, high) in held.iterrows():
                # These two decide how the data are counted, so the likelihood jumps with them.
                if name == "borrowing_limit" or (name == "wealth_error" and not value):
                    continue
                with contextlib.suppress(ModelError):
                    direct, moves = self._by_held(name, value, high - low), np.zeros(len(free))
                    moves[self._interior] = inverse @ direct[:k]
                    implied = direct[k:] + moves[self._interior] @ by_free[:, k:]
                    moves[self._interior & ~self._regular] = math.nan
                    table.loc[name] = np.append(moves, implied)
        return table, doubts

    def _inverse_curvature(self, hessian: FloatArray) -> tuple[FloatArray, list[str]]:
        curvature = -0.5 * (hessian + hessian.T)
        if not curvature.size:
            return curvature, []
        if np.isfinite(curvature).all() and Spectrum.of(curvature).values[0] > FLAT:
            return generalised_inverse(curvature)[0], []
        information = self._objective(self._theta).information()
        return generalised_inverse(information[np.ix_(self._interior, self._interior)])[0], [
            "The likelihood is flat or kinked at the estimates, so the derivatives use Fisher's "
            "information for its curvature, and are approximate. Go by the refits."
        ]


def _refits(
    model: Likelihood,
    economy: Any,
    fit: WealthFit,
    held: pd.DataFrame,
    baseline: pd.DataFrame,
    workers: dict[str, Any],
) -> tuple[pd.DataFrame, list[str]]:
    """Estimate again at each end of each range, and once with nothing changed, as a control."""
    cases = [
        (name, end, float(row[end]))
        for name, row in held.iterrows()
        for end in ("low", "high")
        if row[end] != row["value"]
    ]
    theta, costly = fit.params.to_numpy(), "mpc" in baseline.index

    def task(index: int, _: np.random.Generator) -> dict[str, float]:
        name, _end, value = cases[index] if index < len(cases) else ("", "", math.nan)
        changes = holding(model, economy, name, value) if name else {"economy": economy}
        if name == "borrowing_limit":
            changes["grid"] = None
        variant, start = model.replace(**changes), theta
        if name in ("alpha", "delta") and "tfp" in model.free:  # They change the unit of wealth.
            start = match_mean(variant._problem, theta, Coordinates(variant.transform, theta))
        again = variant.fit(start, starts=1, checks=False, tol=REFIT_TOL)
        row = variant._evaluate(again.params).implied(costly=costly) | again.params.to_dict()
        row |= {name: again.statistics.get(name, math.nan) for name in _MEASURES}
        return row | {"converged": again.converged}

    progress = workers.pop("progress", False) and "Refitting"
    run = run_tasks(task, len(cases) + 1, seed=0, progress=progress, **workers)
    columns = [*baseline.index, *_MEASURES, "converged"]
    table = pd.DataFrame([row or {"converged": False} for row in run.values], columns=columns)
    control, table = table.iloc[-1], table.iloc[:-1]
    table.insert(0, "value", [value for *_, value in cases])
    levels = [[case[k] for case in cases] for k in (0, 1)]
    table.index = pd.MultiIndex.from_arrays(levels, names=["held", "end"])
    doubts = [
        f"At {name} = {value:g} there is no fit. {run.failures[k]}"
        if k in run.failures
        else f"At {name} = {value:g} the refit did not converge, and is left out of the findings."
        for k, (name, _, value) in enumerate(cases)
        if not table["converged"].iloc[k]
    ]
    noise = ((control[fit.params.index].astype(float) - fit.params) / fit.bse).abs().max()
    if noise > _NOISE:
        doubts.append(
            f"A refit with nothing changed ends {noise:.1f} standard errors from the fit, because "
            "refits do not refine the grid. Moves of that size mean nothing."
        )
    return table, doubts
