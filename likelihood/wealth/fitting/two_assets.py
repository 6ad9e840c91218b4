"""What a fit to liquid and illiquid wealth adds to one of a single asset.

Illiquid wealth takes the place of wealth, and ranges of liquid wealth that of the income classes.
The objective, the search and the standard errors are then the same.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ctmodels.errors import InputError
from likelihood._optimize import trust_region
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.trust_region import Optimum
from likelihood.data.inspection.wealth import inspect_wealth
from likelihood.data.sample import WealthSample
from likelihood.data.two_assets import TwoAssetSample
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.problem import Problem
from likelihood.wealth.survey.bins import SurveyBins
from likelihood.wealth.survey.liquid import JointBins
from likelihood.wealth.survey.measurement import as_reported

_ROUGH_TOL = 0.1  # of a solution that only places the bins
# Wherever a node's drift changes sign the likelihood has a small kink, and together they ripple it.
# So the optimiser runs in rounds of a few steps, each from a wide trust region, until one gains
# less than a ripple's height.
_RIPPLE_HEIGHT = 0.2  # in log-likelihood
_STEPS_PER_ROUND = 7
_LEAST_GAIN = 0.02  # in log-likelihood: a fifth of a standard error from the optimum
_JUST_BELOW = 1e-9  # of a week's earnings: puts the edge of debt below those with exactly nothing


def require_matching(model: Any, data: WealthSample) -> None:
    """Refuse one asset's data for an economy with two, and the reverse."""
    if isinstance(data, TwoAssetSample) and not hasattr(model, "liquid_limit"):
        raise InputError(
            "The sample has liquid and illiquid wealth, but the economy has one asset. Fit a "
            "TwoAssetHousehold (--economy two-assets), or give net worth alone."
        )
    if hasattr(model, "liquid_limit") and not isinstance(data, TwoAssetSample):
        raise InputError(
            "Two assets are fitted to each household's liquid and illiquid wealth. Give a "
            "TwoAssetSample, or name the columns with --liquid and --illiquid."
        )


def with_liquid(problem: Problem, limit: float, error: float) -> Problem:
    """Return the problem with its bins divided by liquid wealth, whose lowest is ``limit``."""
    if (data := problem.observations) is None or problem.bins is None:
        solved = problem.economy.solve(tol=_ROUGH_TOL)
        bins = SurveyBins.of_law(solved.illiquid, error, drop=problem.below == "drop")
        return problem._replace(bins=bins, joint=JointBins.of_law(solved.liquid, bins))
    sample: Any = data.sample
    joint = JointBins.of_sample(sample, problem.bins, limit)
    data.classes, data.class_count = joint.classes(sample.liquid[data.rows]), joint.liquid.size + 1
    return problem._replace(joint=joint)


def maximise(
    objective: Objective,
    start: np.ndarray,
    coordinates: Coordinates,
    *,
    tol: float,
    max_iter: int,
    stop: Callable[[], object],
) -> Optimum:
    """Maximise in the trust region, but spend no steps on the ripples of the likelihood."""
    theta, height, steps = start, objective(start).loglike, 0
    while True:
        most = min(_STEPS_PER_ROUND, max_iter - steps)
        best = trust_region.maximise(
            objective, theta, coordinates, tol=max(tol, _LEAST_GAIN), max_iter=most, stop=stop
        )
        steps, gained = steps + best.iterations, best.loglike - height
        settled = best.converged or (most == _STEPS_PER_ROUND and gained < _RIPPLE_HEIGHT)
        if settled or steps >= max_iter:
            return best._replace(converged=settled, iterations=steps)
        theta, height = best.theta, best.loglike


def liquid_gap(objective: Objective, theta: np.ndarray) -> float:
    """Return the largest gap between the distribution functions of liquid wealth."""
    data, model = objective.problem.data, objective(theta).probabilities.sum(axis=0)
    assert data.classes is not None
    found = np.bincount(data.classes, data.weights, model.size) / data.size
    return float(np.abs(np.cumsum(found - model)).max())


def comparison(objective: Objective, theta: np.ndarray) -> pd.DataFrame:
    """Return medians and hand-to-mouth shares, of the data and of the economy as reported."""
    law: Any = objective(theta).law
    data, joint, week = objective.problem.data, objective.problem.joint, law.week()
    assert joint is not None
    sample: Any = data.sample
    limit = objective.problem.economy.borrowing_limit
    # In turn: near the borrowing limit, in other debt, near zero, and with more than that.
    edges = np.array([min(limit + week, -_JUST_BELOW * week), -_JUST_BELOW * week, week])
    bins = joint._replace(liquid=edges, illiquid=np.array([week]))
    weights = np.ones(len(sample)) if sample.weights is None else sample.weights
    found = np.zeros((2, 4))
    np.add.at(found, (1 * (sample.illiquid > week), bins.classes(sample.liquid)), weights)

    def column(shares: np.ndarray, medians: list[float]) -> list[float]:
        shares = np.maximum(shares, 0.0) / shares.sum()
        return [*medians, shares[0].sum(), *(shares[:, 0] + shares[:, 2])]

    medians = [
        float(np.quantile(x, 0.5, weights=weights, method="inverted_cdf"))
        for x in (sample.liquid, sample.illiquid)
    ]
    implied = [as_reported(x, joint.error).median() for x in (law.liquid(), law.wealth())]
    columns = {"data": column(found, medians), "model": column(law.shares(bins), implied)}
    names = "median_liquid median_illiquid no_illiquid poor_hand_to_mouth wealthy_hand_to_mouth"
    return pd.DataFrame(columns, index=names.split())


def doubts(problem: Problem) -> Iterator[str]:
    """Yield the warnings about the answers on liquid wealth."""
    sample: Any = problem.data.sample
    liquid = WealthSample(
        sample.liquid, sample.weights, clusters=sample.clusters, scale=sample.scale
    )
    for warning in inspect_wealth(liquid, limit=problem.economy.borrowing_limit).warnings:
        yield f"In liquid wealth: {warning}"


def notes(objective: Objective, theta: np.ndarray) -> Iterator[str]:
    """Yield how the two assets were counted."""
    law: Any = objective(theta).law
    sample: Any = objective.problem.data.sample
    yield (
        "The Gini, the top shares, and what is said here of wealth and its limit concern illiquid "
        "wealth. Hand to mouth is at most a week of the economy's mean earnings, "
        f"{law.week():,.4g}, above zero or the borrowing limit. Poor, and no_illiquid, is at most "
        "that much illiquid wealth."
    )
    if below := np.count_nonzero(sample.liquid < objective.problem.economy.borrowing_limit):
        yield f"{below:,} observations of liquid wealth below borrowing_limit were counted at it."
    yield (
        f"So that a few households with a fortune in cash do not decide the fit, {law.strays:.1%} "
        "of the probability is spread evenly over the bins."
    )
