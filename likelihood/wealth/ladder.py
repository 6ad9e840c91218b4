"""Estimating the income process itself: ladders grown one state at a time."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import Economy, _checks
from ctmodels._arguments import checked
from ctmodels._summary import Summarised, Summary
from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError, InputError, ModelError
from ctmodels.income.ladder import LadderIncome
from ctmodels.income.poisson import JumpProcess
from likelihood import _codec, _text
from likelihood._optimize.coordinates import Coordinates
from likelihood._optimize.multistart import MAX_STARTS, LocalOptima, multistart
from likelihood._optimize.transform import Bounds
from likelihood._optimize.trust_region import Optimum
from likelihood.data.sample import WealthSample
from likelihood.identification import analyze_information
from likelihood.wealth import _inputs
from likelihood.wealth.fitting.grids import GridPlan
from likelihood.wealth.fitting.problem import Problem
from likelihood.wealth.fitting.search import rough_optimum
from likelihood.wealth.model import WealthLikelihood
from likelihood.wealth.result import WealthFit

_MAX_STATES = 12  # 33 parameters of the ladder, far more than wealth alone identifies
_PARENTS = 4  # how many of the best optima so far each round starts from
_CONFIRMED = _PARENTS + 2  # how many are tried on a finer grid, where their order may change
# Steps, and the gain in log-likelihood at which they stop. The search only has to rank ladders, and
# a final fit's likelihood has kinks that make a tighter tolerance pointless.
_ROUGH_STEPS, _ROUGH_TOL = 60, 0.02
_FINAL_STEPS, _FINAL_TOL = 250, 1e-3
_SMALLER_STEPS = 100  # the smaller ladders are only there to be compared with the largest
_OUTLIERS = 1e-5  # keeps the search's likelihood finite where a ladder misses the richest
_LOWER_CENSOR = 0.99  # for a ladder that cannot reach them at all
_SHAKE = (
    0.3,
    1.0,
    1.0,
)  # s.d. of a random move in a link's log step, log rate up and log rate down
_MEDIAN_TOL = 0.05  # the error of a solution that only scales a starting value
_STATE_RHO = re.compile(r"rho_\d+")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LadderFits(Summarised):
    """The fits of ladders with 2, 3, ... income states.

    Attributes
    ----------
    fits : dict of WealthFit
        By number of states.
    model : WealthLikelihood
        The likelihood of the largest ladder, with its economy at the estimates.
    """

    fits: dict[int, WealthFit]
    model: WealthLikelihood

    @property
    def fit(self) -> WealthFit:
        """The fit of the largest ladder."""
        return self.fits[max(self.fits)]

    @property
    def comparison(self) -> pd.DataFrame:
        """Measures of fit and inequality, one row for each number of states.

        A likelihood that had to be censored elsewhere than the largest ladder's does not compare
        with it, and is NaN.
        """
        rows = {
            n: {name: fit.statistics[name] for name in ("llf", "aic", "bic", "ks_distance")}
            | {"r": fit.implied.loc["r", "estimate"], **fit.inequality["model"]}
            | {"converged": fit.converged}
            for n, fit in self.fits.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("states")
        censors = [fit.settings["top_censor"] for fit in self.fits.values()]
        table.loc[[censor != censors[-1] for censor in censors], ["llf", "aic", "bic"]] = np.nan
        return table

    @property
    def identification(self) -> Any:
        """What the information at the largest ladder's estimates does and does not determine."""
        params = self.fit.params
        information = self.model.information(params) / self.model.effective_size
        return analyze_information(information, params, nobs=round(self.model.effective_size))

    def summary(self) -> Summary:
        """Return the largest ladder's fit, its income states, and the comparison, as text."""
        income = self.fit.economy.income
        states = pd.DataFrame(
            {
                "level": income.levels,
                "share": income.stationary,
                "years a spell": 1.0 / income.rates.sum(axis=1),
            }
        )
        return Summary.of(
            self.fit.summary(),
            _text.format_table(states.rename_axis("income state")),
            _text.format_table(self.comparison),
            _text.format_notes("Identification", [self.identification.flattest]),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the largest ladder's ``to_dict()``, with the comparison and identification."""
        income = self.fit.economy.income
        extras = {
            "income": {"levels": income.levels, "rates": income.rates},
            "comparison": self.comparison,
            "identification": self.identification.to_dict(),
        }
        return self.fit.to_dict() | _codec.plain(extras)


@checked
def fit_ladders(
    economy: Economy,
    data: WealthSample,
    states: int,
    *,
    free: Sequence[str] = (),
    bounds: Bounds | None = None,
    top_censor: float | None = 0.99999,
    starts: int = 16,
    seed: int | None = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> LadderFits:
    """Estimate a :class:`~ctmodels.LadderIncome` with each number of states up to ``states``.

    The likelihood has many local optima. Each ladder is searched from the best ones with a state
    fewer, with a rung added at random, and then from its own best ones with a rung moved.

    Parameters
    ----------
    economy : Economy
        Supplies all that stays fixed; its income process is replaced.
    data : WealthSample
    states : int
        The size of the largest ladder, from 2 to 12.
    free : sequence of str
        Parameters to estimate beside the ladder and ``tfp``. With ``rho_0``, ``rho_1``, ... the
        largest ladder has a discount rate for each state, and the smaller ones a common one.
    top_censor : float or None
        As in :class:`WealthLikelihood`, but higher: the top state is there to fit the tail.
    starts : int
        The number of starting values in each round of the search.
    seed, n_jobs, scheduler, progress
        As in :meth:`WealthLikelihood.fit`.
    bounds, **options
        As in :class:`WealthLikelihood`.
    """
    states = _checks.count("The number of income states", states, at_least=2, at_most=_MAX_STATES)
    starts, seed = _checks.count("starts", starts, at_most=MAX_STARTS), _inputs.recorded_seed(seed)
    _require_estimable(economy, data, states)
    for name in filter(_STATE_RHO.fullmatch, free):
        _checks.choice("discount rate", name, [f"rho_{j}" for j in range(states)])
    fits: dict[int, WealthFit] = {}
    parents: list[Any] = []
    for n in range(2, states + 1):
        ladder = LadderIncome(steps=[1.0] * (n - 1), up=[0.1] * (n - 1), down=[0.1] * (n - 1))
        sized, wanted = _with_ladder(economy, ladder, free, states)
        names = list(dict.fromkeys([*wanted, "tfp", *ladder.parameters]))
        names = names if n == states else [name for name in names if name in sized.parameters]
        own = {k: pair for k, pair in (bounds or {}).items() if n == states or k in names}
        model = WealthLikelihood(
            sized,
            data,
            names,
            bounds=own,
            top_censor=top_censor,
            **options,
        )
        _inputs.require_enough(model._problem)
        workers = {"n_jobs": n_jobs, "scheduler": scheduler, "progress": progress and f"{n} states"}
        search = _search(
            model, parents, n - 1 if n == states else max(n - 2, 1), starts, seed, **workers
        )
        parents = [model.economy_at(optimum.theta) for optimum in search.optima[:_PARENTS]]
        try:
            model, fits[n] = _conclude(model, search, seed, checks=n == states)
        except ModelError:
            if n == states:
                raise
    return LadderFits(fits=fits, model=model.replace(economy=fits[states].economy, grid=model.grid))


def _with_ladder(
    economy: Any, ladder: LadderIncome, free: Sequence[str], states: int
) -> tuple[Any, list[str]]:
    """Return the economy and its free parameters. Only the largest ladder has a rho by state."""
    by_state = {name for name in free if _STATE_RHO.fullmatch(name)}
    if not by_state and not isinstance(economy.rho, tuple):
        return economy.replace(income=ladder), list(free)
    if ladder.levels.size == states:
        rho = tuple(np.broadcast_to(economy.rho, states).tolist())
        return economy.replace(income=ladder, rho=rho), list(free)
    common = economy.replace(income=ladder, rho=float(np.mean(economy.rho)))
    return common, [*free, *["rho"] * (len(by_state) == states)]


def _conclude(
    model: WealthLikelihood, search: LocalOptima, seed: int, *, checks: bool
) -> tuple[WealthLikelihood, WealthFit]:
    """Fit exactly from the search's best, censoring lower if the richest are beyond its reach."""
    options = {
        "checks": checks,
        "tol": _FINAL_TOL,
        "max_iter": _FINAL_STEPS if checks else _SMALLER_STEPS,
    }
    try:
        return model, model._conclude(search, seed, None, **options)
    except ModelError:
        if (model.top_censor or 1.0) <= _LOWER_CENSOR:
            raise
    model = model.replace(top_censor=_LOWER_CENSOR)
    fit = model._conclude(search, seed, None, **options)
    warning = (
        f"This ladder cannot reach the richest households, so wealth was censored at its "
        f"{_LOWER_CENSOR} quantile instead. More states may reach them."
    )
    return model, dataclasses.replace(fit, warnings=(*fit.warnings, warning))._made_by(model)


def _require_estimable(economy: Any, data: WealthSample, states: int) -> None:
    if (
        not isinstance(getattr(economy, "income", None), JumpProcess)
        or "tfp" not in economy.parameters
    ):
        raise InputError(
            "A ladder has mean 1, so it needs a continuous-time economy with a tfp to set its "
            "scale, such as Aiyagari. For another economy, free level_j and rate_i_j instead."
        )
    other_size = isinstance(economy.rho, tuple) and len(economy.rho) != states
    if other_size or getattr(data, "states", None) is not None:
        raise InputError(
            "Ladders of several sizes cannot share observed states, or a discount rate by state "
            "unless there is one for each state of the largest. "
            "Give the economy a LadderIncome of one size, and fit it with WealthLikelihood."
        )


def _search(
    model: WealthLikelihood, smaller: list[Any], rounds: int, starts: int, seed: int, **workers: Any
) -> LocalOptima:
    """Maximise in rounds: first from the smaller ladders, then from the best of this size."""
    problem = model._problem._replace(outliers=_OUTLIERS)
    grid, states = model._given_grid, model.economy.income.levels.size
    coordinates = Coordinates(model.transform, model.start)
    search, parents = LocalOptima([], [], coordinates), smaller or [model.economy]

    def explore(parent: Any, rng: np.random.Generator) -> Optimum:
        theta = _propose(problem, parent, coordinates, rng)
        first = GridPlan(problem, math.inf) if grid is None else grid
        return rough_optimum(problem, first, theta, coordinates, _ROUGH_STEPS, _ROUGH_TOL)

    def confirm(rough: Optimum, _: np.random.Generator) -> Optimum:
        finer = GridPlan(problem, *rough.details).finer() if grid is None else grid
        found = rough_optimum(problem, finer, rough.theta, coordinates, _ROUGH_STEPS, _ROUGH_TOL)
        return found._replace(starts=rough.starts)

    for round_ in range(rounds):
        rounds_seed = int(np.random.SeedSequence([seed, states, round_]).generate_state(1)[0])
        in_turn = [parents[index % len(parents)] for index in range(starts)]
        search = multistart(
            explore, in_turn, coordinates, earlier=search, seed=rounds_seed, **workers
        ).distinct()
        parents = [problem.economy_at(optimum.theta) for optimum in search.optima[:_PARENTS]]
    if rounds > 1:  # The coarse grid can misrank optima that are close.
        best, rest = search.optima[:_CONFIRMED], search.optima[_CONFIRMED:]
        with contextlib.suppress(ConvergenceError):  # If none is confirmed, the ranking stands.
            confirmed = multistart(confirm, best, coordinates, seed=seed, **workers).distinct()
            search = search._replace(optima=confirmed.optima + rest)
    return search


def _propose(
    problem: Problem, parent: Any, coordinates: Coordinates, rng: np.random.Generator
) -> FloatArray:
    """Return a start: the parent's ladder with a link added, moved or shaken."""
    ladder, size = parent.income, len(problem.economy.income.steps)
    links = np.log([ladder.steps, ladder.up, ladder.down]).T
    if len(links) == size and rng.random() < 0.5:
        links = np.delete(links, rng.integers(size), axis=0)
    if len(links) < size:
        links = _with_another_link(links, rng)
    else:
        links += rng.normal(0.0, _SHAKE, links.shape)
    return _scaled_to_the_data(problem, parent, links, coordinates)


def _with_another_link(links: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Insert a random row of log step, log rate up and log rate down."""
    place = rng.integers(len(links) + 1)
    down = rng.normal(math.log(0.05), 1.2)
    # A new top state is rare, and a new bottom state is a minority.
    log_odds = rng.normal(-3.0 if place == len(links) else 1.0 if place == 0 else -1.0, 1.0)
    return np.insert(links, place, [rng.normal(0.6, 0.3), down + log_odds, down], axis=0)


def _scaled_to_the_data(
    problem: Problem, parent: Any, links: FloatArray, box: Coordinates
) -> FloatArray:
    """Return the parameters of these links, with ``tfp`` set to match the data's median."""
    steps, up, down = np.exp(links).T
    economy = parent.replace(income=LadderIncome(steps=steps, up=up, down=down))
    if isinstance(problem.economy.rho, tuple) and not isinstance(economy.rho, tuple):
        economy = economy.replace(rho=(economy.rho,) * (len(steps) + 1))
    theta = box.theta(box.clip(box.of(problem.theta_of(economy))))
    law = problem.economy_at(theta).replace(borrowing_limit=0.0).solve(tol=_MEDIAN_TOL).wealth
    exponent = 1.0 - economy.parameters.get("alpha", 0.0)
    theta[problem.free.index("tfp")] *= (
        problem.data.typical / law.above_limit().median()
    ) ** exponent
    return box.theta(box.clip(box.of(theta)))
