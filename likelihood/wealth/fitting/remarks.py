"""The warnings and notes of a fit, each with the condition under which it is given."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ctmodels.mesh import PILE_UP
from likelihood._information import FLAT, Spectrum
from likelihood._optimize.multistart import LocalOptima
from likelihood.wealth.fitting.maximum import GRID_SHIFT, Maximum
from likelihood.wealth.fitting.objective import Objective
from likelihood.wealth.fitting.problem import Problem
from likelihood.wealth.fitting.search import BEYOND_THE_DATA, UNSEEN_SHARE, unseen_share
from likelihood.wealth.fitting.uncertainty import Uncertainty

_FEW_CLUSTERS = 30  # below this, a clustered variance is itself too noisy to trust
_WEAK = 1e-4  # an eigenvalue of the unit-diagonal information below which a ridge is named
_WRONG_STATES = 0.25  # the share of households in other states than the economy gives them
_MOSTLY_ERROR = 0.75  # the share of log income's variance that an estimated error may explain
_MISSED = 3.0  # the standard errors by which a macro measurement is missed before that is said
_COARSE_GRID = 2.5 * GRID_SHIFT  # a quarter of a standard error: 95% intervals then cover 94.3%
_FEW_STATES = 1.0  # in standard errors: discretising income then matters as much as sampling does
SHORT_GRID = 1000 * PILE_UP  # a share of wealth at the grid's top that shows in the top shares
_ROUNDING = 1e-12  # relative: wealth this close to the censoring point is at it


def doubts(maximum: Maximum, errors: Uncertainty) -> Iterator[str]:
    """Yield the warnings about the data, the optimiser and the approximations."""
    objective, optimum = maximum.objective, maximum.optimum
    problem, data = objective.problem, objective.problem.data
    yield from () if data.found is None else data.found.warnings
    if not optimum.converged:
        left = f"about {optimum.gain:.2g} of" if math.isfinite(optimum.gain) else "some"
        yield (
            f"The optimiser stopped after {optimum.iterations} steps with {left} log-likelihood "
            "still to gain. Try more starts (--starts), fix a weakly identified parameter, or "
            "smooth the likelihood with measurement error (--wealth-error 0.2)."
        )
    for name, value, interior in zip(problem.free, optimum.theta, errors.interior, strict=True):
        if not interior:
            yield (
                f"{name} is on its bound, {value:g}, so it has no standard error, and the "
                "others' errors treat it as fixed."
            )
    yield from _approximations(maximum)
    if data.groups is not None and data.groups < _FEW_CLUSTERS:
        yield f"With only {data.groups} clusters, the sandwich standard errors are unreliable."
    if "borrowing_limit" in problem.free and data.at_limit:
        yield (
            "borrowing_limit is free, but the data were cut at its starting value, "
            f"{data.limit:g}. Start it at or below the least wealth to use them all."
        )
    yield from _states(objective, optimum.theta)
    objective(optimum.theta)
    if (share := unseen_share(objective)) > UNSEEN_SHARE:
        yield (
            f"{share:.0%} of this economy's wealth belongs to households richer than any in the "
            "survey, so its aggregates rest on extrapolation. Measure total wealth too (--macro "
            "capital=VALUE:SE), or start from a lower return_sd."
        )
    implied = objective(optimum.theta).law.aggregates() if problem.macro else {}
    for name, (value, error) in problem.macro.items():
        if abs(gap := (implied[name] - value) / error) > _MISSED:
            yield (
                f"The economy's {name} is {implied[name]:.4g}, which misses its measurement, "
                f"{value:g}, by {abs(gap):.1f} standard errors. The survey and the macro data "
                "disagree, given what is held fixed."
            )


def _approximations(maximum: Maximum) -> Iterator[str]:
    if (shift := maximum.grid_shift) > _COARSE_GRID:
        yield (
            f"The grid is not converged: halving its cells moves an estimate by {shift:.2g} "
            "standard errors. Give a finer grid, or treat the last digits with care."
        )
    if (shift := maximum.states_shift) > _FEW_STATES:
        yield (
            f"Doubling the number of income states moves an estimate by {shift:.2g} standard "
            "errors, so the fit leans on the lumps of discretised income. Use more states "
            "(--diffusion N)."
        )
    if (share := maximum.objective(maximum.optimum.theta).law.unresolved()) > SHORT_GRID:
        yield f"{share:.2%} of wealth piles up at the grid's top. Lengthen the grid."


def _states(objective: Objective, theta: np.ndarray) -> Iterator[str]:
    """Warn where observed income states seem to be in another order than the economy's."""
    data = objective.problem.data
    if not objective.observed_states or data.classes is None:
        return
    model = objective(theta).probabilities.sum(axis=0)
    found = np.bincount(data.classes, data.weights, model.size) / data.size
    if 0.5 * np.abs(found - model).sum() > _WRONG_STATES:
        j, labels = int(np.argmax(found - model)), data.sample.state_labels
        name = f"state {j}" + (f" ({labels[j]!r})" if labels and j < len(labels) else "")
        yield (
            f"{found[j]:.0%} of households are in income {name}, to which the economy gives "
            f"{model[j]:.0%}. States count from the lowest income up: if the labels sort another "
            "way, give their order (--state-order). Otherwise free the jump rates."
        )


def flat_directions(problem: Problem, errors: Uncertainty, flat: list[str]) -> list[str]:
    """Return the warnings of ridges, given those of directions that are exactly ``flat``."""
    spectrum, found = Spectrum.of(errors.information), list(flat)
    members = spectrum.members(0, errors.names) if errors.names else []
    if errors.names and FLAT < spectrum.values[0] < _WEAK:
        found.append(
            f"Nearly flat direction: {', '.join(members)} can move together with little change in "
            "fit. Their normal intervals are unreliable; use a profile or the posterior, or fix "
            "one of them."
        )
    # No eigenvalue shows this ridge reliably: it is curved, and errors are smallest at its fold.
    free, ratios = set(problem.free), {"labor_share", "capital_output", "saving_rate"}
    if {"alpha", "delta"} <= free and "tfp" not in free and not ratios & set(problem.macro):
        found.append(
            "alpha and delta are both free, and wealth alone barely tells them apart: the "
            "likelihood has a long, curved ridge. Do not use their standard errors, whose 95% "
            "intervals cover the truth far less often. Use profile intervals (ctmodels identify, "
            "or likelihood.wealth.profile), which do cover. Or fix one of the two, or measure the "
            "labour share (--macro)."
        )
    return found


def unidentified(problem: Problem) -> Iterator[tuple[str, str]]:
    """Yield the free parameters that the economy says wealth cannot reveal, with the warning."""
    for name, reason in getattr(problem.economy, "_NOT_IDENTIFIED", {}).items():
        if name in problem.free and problem.data.classes is None:
            warning = (
                f"Wealth alone does not identify {name}: {reason}. It gets no standard error, and "
                "the others' errors are too small. Hold it at a few values, and compare the fits."
            )
            yield name, warning


def poor_fit(problem: Problem, distance: float, inequality: pd.DataFrame) -> str:
    """Return the warning that the economy misses the data, with what may fit better."""
    data, model = inequality.loc["gini"]
    ginis = f", and the Gini is {model:.3f} against {data:.3f}" if data * model > 0 else ""
    if problem.joint is not None:
        advice = (
            "Here a household builds illiquid wealth little by little, so few have none. In "
            "surveys many rent, and the rest own a whole house."
        )
    elif not problem.tail.unbounded:
        advice = (
            "For a real survey, use the economy with death, return risk and unequal patience "
            "(--economy perpetual-youth). More income states (--income-states) may fit better too."
        )
    elif "inheritance" in problem.free:
        advice = "Where most wealth is housing, two assets may fit better."
    else:
        advice = "Where few households have next to nothing, freeing inheritance may fit better."
    return (
        f"Poor fit: the model's distribution function misses the data's by up to {distance:.3f}"
        f"{ginis}. The estimates describe the nearest economy of this kind, not the population. "
        f"{advice}"
    )


def notes(search: LocalOptima, objective: Objective, spiky: bool, cov_type: str) -> Iterator[str]:
    """Yield what was done to the data, and how the errors and the search went."""
    data, optima = objective.problem.data, search.optima
    yield from () if data.found is None else data.found.notes
    yield from _censoring(objective)
    if spiky:
        yield (
            "The density has a spike or an edge whose place seems very informative. The "
            "standard errors leave that out, since normal theory does not hold for it."
        )
    if objective.blur is not None:
        yield (
            "Wealth in discrete time has atoms, so the model and the data were blurred alike: "
            "the log-likelihood does not compare with a continuous-time economy's."
        )
    if cov_type == "sandwich" and data.sample.design is None:
        clustered = ", clustered" if data.clusters is not None else ""
        yield f"Standard errors are sandwich estimates{clustered}."
    if len(optima) > 1:
        gap = optima[0].loglike - optima[1].loglike
        yield (
            f"The starts ended at {len(optima)} distinct points; the second best is "
            f"{gap:.3g} lower in log-likelihood."
        )
    if given_up := sum(BEYOND_THE_DATA in message for message in search.failures):
        yield (
            f"{given_up} start(s) were given up, having gone to economies with most of "
            "their wealth above the survey's maximum. A survey alone cannot reject those."
        )
    if failures := len(search.failures) - given_up:
        yield f"{failures} start(s) found no finite likelihood."


def income_notes(problem: Problem, estimated: dict[str, float]) -> Iterator[str]:
    """Yield how observed income was treated."""
    if (data := problem.data).income_edges is None:
        return
    kind = "labour income (--income-kind)"
    if data.sample.income_kind == "total":
        kind = "labour income plus the interest on wealth"
    size = f"is held at {problem.income_error}"
    if estimated:
        size = "is estimated as {income_error:.3g} (std. error {income_error_bse:.2g})"
    note = f"Income is {kind}, reported with a normal error in logs whose s.d. {size}."
    yield note.format(**estimated).replace(" (std. error nan)", ", on its bound")
    if data.no_income:
        yield (
            f"{data.no_income:.1%} of households report no positive income. They are kept, and "
            "count by their wealth alone."
        )


def income_doubts(problem: Problem, estimated: dict[str, float]) -> Iterator[str]:
    """Warn where the estimated error, and not the economy, accounts for the spread of income."""
    if not estimated or (income := problem.data.sample.income) is None:
        return
    income, weights = income[problem.data.rows], problem.data.weights
    variance = np.cov(np.log(income[income > 0]), aweights=weights[income > 0], ddof=0)
    if estimated["income_error"] ** 2 > _MOSTLY_ERROR * variance > 0:
        yield (
            f"The error in log income, {estimated['income_error']:.2f}, is most of its whole "
            f"standard deviation, {math.sqrt(variance):.2f}, so the economy explains little of who "
            "earns what. Give it a richer income process (--income-process or --diffusion, or "
            "--economy perpetual-youth), or free its volatility."
        )


def _censoring(objective: Objective) -> Iterator[str]:
    data, last = objective.problem.data, objective.last
    if data.weightless:
        yield f"{data.weightless:,} observations with zero weight were dropped."
    if data.brackets is not None:
        fate = "was dropped" if data.below == "drop" else "is one bracket"
        yield f"Wealth up to {data.floor:,.6g} ({data.share_at_limit:.1%} of households) {fate}."
        if data.brackets.means is None:
            yield "The brackets' means were not given, so the data's inequality is approximate."
    elif data.at_limit:
        fate = "dropped" if data.below == "drop" else "censored at the limit"
        yield (
            f"{data.at_limit:,} observations ({data.share_at_limit:.1%} of the weight) at or "
            f"below the borrowing limit, {data.limit:g}, were {fate}."
        )
    if last is not None and data.censor_point is not None:
        edge = objective.edges[last - 1]
        above = np.count_nonzero(data.wealth > edge + _ROUNDING * (edge - data.limit))
        rows = "observations" if data.brackets is None else "bracket(s)"
        yield f"{above:,} {rows} above {edge:,.6g} were top-censored there."
