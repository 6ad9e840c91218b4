"""The estimators of Janssens (2021, section 5), with standard errors."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import choice, count, number
from ctmodels._typing import Seed
from ctmodels.discrete.earnings_risk import EarningsRisk
from ctmodels.errors import InputError
from ctmodels.income._matrix import normalized, stochastic_matrix
from likelihood.data import ReadOptions
from likelihood.earnings_risk._auxiliary import (
    Auxiliary,
    EarningsAuxiliary,
    SavingsAuxiliary,
    ThreeStepAuxiliary,
)
from likelihood.earnings_risk._processes import Family, Garch, Params, Unrestricted, off_diagonal
from likelihood.earnings_risk._report import report
from likelihood.earnings_risk._search import Matching
from likelihood.earnings_risk._strategy import GAMMA_BOUNDS, Strategy
from likelihood.earnings_risk._third_step import in_three_steps
from likelihood.earnings_risk.panel import RiskPanel
from likelihood.earnings_risk.result import RiskFit
from likelihood.results import Estimate
from likelihood.runs.runner import root_seed

_FIRST_STEP = ("alpha", "delta", "mu")
_DRAWS_A_MOMENT = 4  # with fewer bootstrap draws, the inverse of their covariance is mostly noise
_FROM_LABELS = (
    "With the default weights gamma rests on small differences between the saving labels, and in "
    "simulated panels the 95% intervals of gamma, beta and variance_intercept held the truth only "
    'about 90% of the time. Use those of strategy="three-step".'
)


@checked
def fit_earnings_risk(
    data: Any,
    *,
    strategy: Literal["savings", "earnings", "three-step", "combined"] = "savings",
    form: Literal["garch", "ngarch", "egarch"] = "garch",
    r: float | None = None,
    first_step: Estimate | Mapping[str, float] | None = None,
    start: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    starts: int = 1,
    weights: Any = None,
    bins: int | None = None,
    threshold: Literal["line", "mean"] = "line",
    split: float | Literal["mean"] = "mean",
    grid: int = 250,
    replications: int = 500,
    seed: Seed = 0,
    n_jobs: int = 1,
    tol: float = 1e-5,
    max_iter: int = 100,
    **columns: Any,
) -> RiskFit:
    """Estimate a five-state process of earnings and hidden risk by indirect inference.

    Parameters
    ----------
    data : DataFrame, path or RiskPanel
        A long table. Name its columns as `RiskPanel.read` does: ``id``, ``period``, ``earnings``,
        ``wealth``, ``employed``, ``controls`` and ``weight``.
    strategy : {"savings", "earnings", "three-step", "combined"}
        Any transition matrix, from earnings and saving; a discretised GARCH process, from earnings
        alone; the same, and then ``gamma`` and ``beta`` from a cross-section of net worth; or that
        process and ``gamma`` together, from earnings and saving.
    form : {"garch", "ngarch", "egarch"}
        The recursion of the variance, as in `GARCH`. The last two estimate ``leverage`` too.
    r : float
        The interest rate a period, which sets ``beta``. Not for ``"earnings"``.
    first_step : Estimate or dict, optional
        ``alpha``, ``delta`` and ``mu``; by default those of `EarningsRisk`. The errors of a result
        of `fit_first_step` are carried into the second step's.
    start, fixed : dict, optional
        Starting values, and values to hold, by name. The unrestricted process has ``p_i_j`` for
        i != j (or, in ``start``, a whole ``transition``) and ``v_l``. The GARCH process has the
        parameters of `GARCH`, ``depth`` and ``spread``. With net worth there is ``gamma`` too.
    starts : int
        The number of searches; the further ones start at random.
    weights : {"optimal", "diagonal", "equal"} or array, optional
        As for `MinimumDistance`. By default they are optimal, except that the ratios of net worth
        count as ten times less precise: five states cannot match the inequality in survey data,
        and the attempt would distort the matrix.
    bins, threshold, split
        As for `label_states`, with bins of equal weight; by default of 500 people or more.
    grid : int
        The number of wealth nodes in the search. Its error is then taken out with a finer grid.
    replications : int
        Bootstrap draws of people, for the covariance of the auxiliary moments. Weights from
        a finite number of draws are noisy, and the standard errors allow for that.
    """
    choice("strategy", strategy, ("savings", "earnings", "three-step", "combined"))
    if strategy == "savings" and form != "garch":
        raise InputError('strategy="savings" fits any matrix, and no GARCH: leave out form.')
    family = Unrestricted() if strategy == "savings" else Garch(form)
    seed, saving = root_seed(seed), strategy != "earnings"
    economy = _economy_values(r, first_step, saving)
    panel = _panel(data, columns, seed)
    auxiliary: Auxiliary
    if strategy in ("savings", "combined"):
        auxiliary = SavingsAuxiliary(panel, bins, threshold, split)
    else:
        auxiliary = (ThreeStepAuxiliary if saving else EarningsAuxiliary)(panel, split)
    bounds = family.bounds | ({"gamma": GAMMA_BOUNDS} if saving else {})
    fixed, start = _values("fixed", fixed, bounds), _values("start", _entries(start), bounds)
    point = family.point(_guess(family, auxiliary, fixed, start) | start | fixed, fixed)
    point = dict(family.admissible(point, fixed) or point)
    if not point:
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")
    if strategy == "three-step" and not ("gamma" in point and len(point) > 1):
        raise InputError("Three steps need gamma and some parameter of the process to be free.")
    count("replications", replications, at_least=_DRAWS_A_MOMENT * len(auxiliary.names))
    model = Strategy(
        family=family,
        auxiliary=auxiliary,
        fixed=economy | fixed,
        free=tuple(point),
        nodes=count("grid", grid, at_least=50),
    )
    search = Matching(
        moments=auxiliary.moments(replications=replications, seed=seed, n_jobs=n_jobs),
        replications=replications,
        weights=weights,
        first_step=first_step if isinstance(first_step, Estimate) else None,
        starts=starts,
        options={"seed": seed, "n_jobs": n_jobs, "tol": tol, "max_iter": max_iter},
    )
    if strategy == "three-step":
        model, fit, profile = in_three_steps(search, model, point)
    else:
        model, fit, profile = (search.with_saving if saving else search.from_earnings)(model, point)
    settings: dict[str, Any] = {"strategy": strategy, "form": form, "fixed": dict(model.fixed)}
    settings |= {"grid": grid, "starts": starts}
    settings |= {"start": family.parameters(point, fixed), "replications": replications}
    settings |= dataclasses.asdict(auxiliary.rule) | {"seed": seed}
    if strategy == "combined" and weights is None and "gamma" in point:
        fit = dataclasses.replace(fit, warnings=(*fit.warnings, _FROM_LABELS))
    return report(model, fit, settings, profile)


def _panel(data: Any, columns: dict[str, Any], seed: int) -> RiskPanel:
    known = [*inspect.signature(RiskPanel.read).parameters, *ReadOptions.__dataclass_fields__]
    for name in columns:
        choice("option", name, [*known, *inspect.signature(fit_earnings_risk).parameters])
    if not isinstance(data, RiskPanel):
        return RiskPanel.read(data, seed=seed, **columns)
    for name in columns:
        raise InputError(f"The panel has been read already: give {name!r} to RiskPanel.read.")
    return data


def _economy_values(r: float | None, first_step: Any, saving: bool) -> dict[str, float]:
    """Return the parameters of the economy that the second step takes as given."""
    if not saving:
        if r is not None or first_step is not None:
            raise InputError(
                'strategy="earnings" solves no economy: leave out r and first_step, or use '
                'strategy="three-step" to estimate gamma and beta as well.'
            )
        return {}
    if r is None:
        raise InputError("Give r, the interest rate a period, as in r=0.03. It determines beta.")
    estimated = isinstance(first_step, Estimate)
    given = first_step.params.to_dict() if estimated else dict(first_step or {})
    for name in given:
        choice("first-step parameter", name, _FIRST_STEP)
    economy = EarningsRisk(r=number("r (3% is 0.03)", r, below=1), **given)
    held = [name for name in ("r", *_FIRST_STEP) if not (estimated and name in given)]
    return {name: getattr(economy, name) for name in held}


def _entries(start: Mapping[str, Any] | None) -> dict[str, Any]:
    """Spell a whole ``transition`` out by name."""
    values = dict(start or {})
    if "transition" not in values:
        return values
    matrix = stochastic_matrix("transition", values.pop("transition"))
    if matrix.shape != (5, 5):
        raise InputError(f"The starting transition must have shape (5, 5); got {matrix.shape}.")
    return off_diagonal(matrix) | values


def _values(
    kind: str, values: Mapping[str, float] | None, bounds: dict[str, tuple[float, float]]
) -> dict[str, float]:
    checked = {}
    for name, value in (values or {}).items():
        low, high = bounds[choice(f"{kind} parameter", name, bounds)]
        checked[name] = number(name, value, at_least=low, at_most=high)
    return checked


def _guess(family: Family, auxiliary: Auxiliary, fixed: Params, start: Params) -> dict[str, float]:
    """Return starting values from the panel's own frequencies and levels."""
    low, preference = auxiliary.low_earnings, {"gamma": 3.0}
    if not isinstance(family, Garch):
        matrix = normalized(auxiliary.counts + 1)
        return _rescaled_around(matrix, {**start, **fixed}) | {"v_l": 1 - low} | preference
    _, few, many = np.bincount(auxiliary.groups[auxiliary.groups >= 0])
    guess = family.guess(float(np.clip(np.log1p((1 / low - 1) * (1 + few / many)), 0.02, 9.0)))
    return guess | (preference if auxiliary.needs_economy else {})


def _rescaled_around(matrix: np.ndarray, given: Params) -> dict[str, float]:
    """Scale the entries of each row that are not given, so that the row still sums to 1."""
    values = np.array([[given.get(f"p_{i}_{j}", np.nan) for j in range(5)] for i in range(5)])
    left = np.maximum(1 - np.nansum(values, axis=1, keepdims=True), 0.0)
    return off_diagonal(left * normalized(np.where(np.isnan(values), matrix, 0.0)))
