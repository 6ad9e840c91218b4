"""Profile likelihoods, and the intervals that they give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError, InputError
from likelihood import _intervals, _text
from likelihood._information import generalised_inverse
from likelihood._optimize.coordinates import Coordinates
from likelihood.results import Summarised, Summary
from likelihood.runs import run_tasks
from likelihood.runs.runner import FAILURES
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import REFIT_TOL, described, ignored_errors
from likelihood.wealth.studies.resuming import resumed

_STRIDE = 0.45  # the step aimed at, in the root of the likelihood-ratio statistic
_LONGEST_STEP, _MAX_STEPS = 0.7, 30  # the step is in the log of a positive parameter

IRREGULAR = (
    "A free borrowing_limit moves the lowest wealth that is possible, so likelihood ratios are not "
    "chi-squared and there are no profiles. Fix it, at the lowest wealth in the data, say."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profile(Summarised):
    """The log-likelihood along one parameter, maximised over the others.

    Attributes
    ----------
    name : str
    estimate : float
    path : pandas.DataFrame
        A row for each point, in increasing order of the parameter: all free parameters, and
        ``statistic``, twice the fall in log-likelihood from the highest point.
    bounds : (float, float)
        The parameter's bounds.
    alpha : float
        One less the level of `interval`.
    warnings : tuple of str
        The sources of error that the interval leaves out, if there are any.
    """

    name: str
    estimate: float
    path: pd.DataFrame
    bounds: tuple[float, float]
    alpha: float
    warnings: tuple[str, ...] = ()

    @property
    def critical_value(self) -> float:
        """The chi-squared quantile below which the statistic does not reject."""
        return _intervals.critical_value(self.alpha) ** 2

    @property
    def interval(self) -> tuple[float, float]:
        """The values around the estimate that are not rejected.

        An end is the bound if the profile gets there first, and NaN if it could not be followed
        to either a rejection or the bound.
        """
        values, roots = self.path[self.name].to_numpy(), np.sqrt(self.path["statistic"].to_numpy())
        top, critical = int(roots.argmin()), _intervals.critical_value(self.alpha)
        return (
            _crossing(values[top::-1], roots[top::-1], critical, self.bounds[0]),
            _crossing(values[top:], roots[top:], critical, self.bounds[1]),
        )

    def summary(self) -> Summary:
        """Return the estimate and its interval, as text."""
        estimate, lower, upper = map(_text.format_value, (self.estimate, *self.interval))
        return Summary.of(
            f"{self.name} = {estimate}, {1 - self.alpha:.0%} profile [{lower}, {upper}]",
            _text.format_notes("Warnings", self.warnings),
        )


@checked
def profile(
    model: Likelihood,
    names: Sequence[str] | None = None,
    *,
    alpha: float = 0.05,
    fit: WealthFit | None = None,
    **run_options: Any,
) -> dict[str, Profile]:
    """Profile the likelihood in each parameter, outwards from the estimate until it rejects.

    Unlike ``fit.conf_int()``, the intervals follow a ridge and may be asymmetric. They take the
    economy to be true, with survey weights scaled to the effective sample size.

    Parameters
    ----------
    model : WealthLikelihood
        A likelihood with data.
    names : sequence of str, optional
        By default every free parameter.
    alpha : float
        One less the level of the intervals.
    fit : WealthFit, optional
        The model's fit. It is made if it is not given.
    n_jobs, scheduler, checkpoint, progress : optional
        As in `likelihood.runs.run_tasks`.
    """
    model, fit = resumed(model, fit, run_options.get("checkpoint"))
    return profiles_around(model, fit.params.to_numpy(), names, alpha, **run_options)


def profiles_around(
    model: Likelihood,
    theta: FloatArray,
    names: Sequence[str] | None,
    alpha: float,
    **run_options: Any,
) -> dict[str, Profile]:
    """Return the profiles through `theta` of a model with a fixed grid."""
    alpha = _intervals.checked_alpha(alpha)
    if "borrowing_limit" in model.free:
        raise InputError(IRREGULAR)
    names = [names] if isinstance(names, str) else list(names or model.free)
    tasks = [(_checks.choice("free parameter", n, model.free), s) for n in names for s in (-1, 1)]
    one_side = partial(_one_side, model, theta, _intervals.critical_value(alpha) + _STRIDE / 2)
    settings = described(model) | {"theta": theta, "alpha": alpha}
    sides = run_tasks(one_side, tasks, seed=0, settings=settings, **run_options).require(len(tasks))
    found, warnings = {}, tuple(ignored_errors(model, "A profile"))
    for name, below, above in zip(names, sides[::2], sides[1::2], strict=True):
        rows = np.vstack([below[:0:-1], above])
        path = pd.DataFrame(rows[:, :-1], columns=list(model.free))
        path["statistic"] = 2 * (rows[:, -1].max() - rows[:, -1])
        estimate = float(theta[model.free.index(name)])
        found[name] = Profile(
            name=name,
            estimate=estimate,
            path=path,
            bounds=model.bounds[name],
            alpha=alpha,
            warnings=warnings,
        )
    return found


def _one_side(
    model: Likelihood, theta: FloatArray, far: float, task: tuple[str, int], _: Any
) -> FloatArray:
    """Return rows of (parameters, log-likelihood), from `theta` outwards on one side."""
    model, (k, side) = model.replace(), (model.free.index(task[0]), task[1])
    box = Coordinates(model.transform, theta)
    z, rows = box.clip(box.of(theta)), [np.append(theta, model.loglike(theta))]
    slopes = box.scales(theta)
    cov = generalised_inverse(model.information(theta) * np.outer(slopes, slopes))[0]
    heading = cov[k] / cov[k, k] if cov[k, k] > 0 else np.eye(z.size)[k]
    step, root = _STRIDE * math.sqrt(cov[k, k]) or 0.1, 0.0
    for _ in range(_MAX_STEPS):
        step = min(step, _LONGEST_STEP / max(1.0, np.abs(heading).max() / 2))
        trial = box.clip(z + side * step * heading)
        if root > far or trial[k] == z[k]:
            break
        try:
            row = _best_given(model, box.theta(trial), k)
        except FAILURES:
            step /= 3
            continue
        new_root = math.sqrt(2 * max(rows[0][-1] - row[-1], 0.0))
        if new_root - root > 3 * _STRIDE:  # too far to interpolate across
            step /= 3
            continue
        new_z = box.clip(box.of(row[:-1]))
        heading = (new_z - z) / (new_z[k] - z[k])
        step *= _STRIDE / max(new_root - root, _STRIDE / 2)
        z, root = new_z, new_root
        rows.append(row)
    return np.array(rows)


def _best_given(model: Likelihood, start: FloatArray, k: int) -> FloatArray:
    """Return (parameters, log-likelihood) at the maximum with parameter `k` as in `start`."""
    others = [name for i, name in enumerate(model.free) if i != k]
    if not others:
        return np.append(start, model.loglike(start))
    economy = model.economy.replace(**{model.free[k]: float(start[k])})
    restricted = model.replace(economy=economy, free=others)
    fit = restricted.fit(np.delete(start, k), starts=1, checks=False, tol=REFIT_TOL)
    if not fit.converged:
        raise ConvergenceError("The restricted fit did not converge.")
    return np.append(np.insert(fit.params.to_numpy(), k, start[k]), fit.llf)


def _crossing(values: FloatArray, roots: FloatArray, critical: float, bound: float) -> float:
    """Return where the root of the statistic, which is nearly linear, first reaches `critical`."""
    if not (beyond := np.flatnonzero(roots >= critical)).size:
        return bound if values[-1] == bound else math.nan
    pair = slice(beyond[0] - 1, beyond[0] + 1)
    return float(np.interp(critical, roots[pair], values[pair]))
