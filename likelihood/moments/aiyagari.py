"""The two-step estimator of the Aiyagari economy (Janssens 2022, section 2.4.3)."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import discrete
from ctmodels._arguments import checked
from ctmodels._checks import choice, count, number
from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError, InputError
from ctmodels.income.chain import MarkovChain
from likelihood.data.sample import WealthSample
from likelihood.moments._income import IncomeStep, income_step
from likelihood.moments.data import Moments
from likelihood.moments.distance import MinimumDistance
from likelihood.moments.result import AiyagariFit, MomentFit
from likelihood.moments.shares import cuts, model_shares, wealth_shares
from likelihood.results import Estimate

_CAPITAL_RATIOS = ("output_capital", "output_depreciation")


@checked
def fit_aiyagari(
    economy: discrete.Aiyagari,
    ratios: Moments | pd.DataFrame,
    shares: Moments | pd.DataFrame | WealthSample,
    *,
    bounds: tuple[float, float] = (0.5, 20.0),
    scan: int = 16,
    weights: Any = "diagonal",
    grid: Any = None,
    income_fit: Estimate | None = None,
    income_chain: Callable[[Any], MarkovChain] | None = None,
) -> AiyagariFit:
    """Estimate alpha and delta from aggregate ratios, and then gamma from wealth shares.

    The interest rate is held at its observed value, and beta clears the asset market.

    Parameters
    ----------
    economy : discrete.Aiyagari
        Gives the income process, the borrowing limit, the start of gamma, and ``r`` unless that
        is among the ratios.
    ratios : DataFrame or Moments
        Time series, or their means: ``labor_share`` (wL/Y), either ``output_capital`` (Y/K) or
        ``output_depreciation`` (Y/(delta K)), and optionally ``r``. Flows and rates refer to the
        period of the income process.
    shares : DataFrame, Moments or WealthSample
        Time series of wealth shares as fractions, named like ``bottom_50`` and ``top_10``; their
        means; or a cross-section, of which those two are used. Two DataFrames with the same
        index have a joint HAC covariance. Other sources are taken to be independent.
    bounds : (float, float)
        The range of gamma.
    scan : int
        Points in a scan of that range. The search starts from the best; with 0, from the
        economy's gamma.
    weights : {"diagonal", "equal", "optimal"} or array_like
        Of the shares.
    grid : array_like or int, optional
        As for ``economy.solve``.
    income_fit : Estimate, optional
        An estimate of the income process from independent data, in place of the economy's. Its
        uncertainty enters the weights, gamma's standard error and the J test, and the parameters
        that the chain depends on join the result's, with ``income_`` before their names.
    income_chain : callable, optional
        Turns such an estimate into a chain of income levels, as
        ``lambda fit: rouwenhorst(fit.process, n=(7, 3, 1)).to_levels()`` does. It is also called
        on copies with slightly different ``params``, to find the slopes of the shares.

    Returns
    -------
    AiyagariFit
        ``identified`` is False, and gamma has no standard error, if the objective has no
        interior minimum.

    Raises
    ------
    InputError
        If no alpha in (0, 1) and delta in [0, 1] give the ratios.
    """
    if not isinstance(economy, discrete.Aiyagari):
        raise InputError(f"economy must be a discrete.Aiyagari; got {type(economy).__name__}.")
    low, high = _range(bounds)
    aggregate, distribution, cross = _data(ratios, shares)
    first = _technology(aggregate, economy.r)
    income = income_step(income_fit, income_chain)
    known = first if income is None else income.beside(first)
    if cross is not None:  # with the first step's estimates; the income data are independent
        cross = cross @ first.sensitivity.reindex(known.params.index, fill_value=0.0).to_numpy().T
    solve = _warm_solver(economy, grid, income)
    problem = MinimumDistance(
        lambda params: model_shares(solve(**params).wealth, distribution.names),
        distribution,
        start={"gamma": min(max(economy.gamma, low), high)},
        bounds={"gamma": (low, high)},
        weights=weights,
        first_step=known,
        cross_cov=cross,
        step=1e-3,
    )
    scanned = _scan(problem, low, high, scan)
    fit = problem.fit(starts=[{"gamma": scanned.idxmin()}] if scan else 1, tol=1e-5)
    equilibrium = solve(**fit.params)
    fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)}
    fields["statistics"] = {**fit.statistics, "beta": equilibrium.beta}
    fields["warnings"] = (*_verdict(fit, low, high), *fit.warnings)
    fields["notes"] += aggregate.notes + (() if income is None else income.notes())
    fields["settings"] = {
        **fit.settings,
        "scan": scan,
        "grid": grid,
        "ratios": first.moments["data"],
    }
    return AiyagariFit(**fields, economy=equilibrium.economy, scan=scanned)


def _range(bounds: Any) -> tuple[float, float]:
    if not isinstance(bounds, Sequence) or len(bounds) != 2:
        raise InputError(f"bounds is the range of gamma, (lower, upper); got {bounds!r}.")
    low = number("The lower bound of gamma", bounds[0], above=0)
    return low, number("The upper bound of gamma", bounds[1], above=low)


def _data(ratios: Any, shares: Any) -> tuple[Moments, Moments, FloatArray | None]:
    """Both sets of moments, and Cov(shares, ratios) where their series run side by side."""
    if isinstance(shares, WealthSample):
        shares = wealth_shares(shares)
    sources = {"ratios": ratios, "shares": shares}
    for name, source in sources.items():
        if not isinstance(source, Moments | pd.DataFrame):
            raise InputError(f"{name} must be a DataFrame or Moments; got {type(source).__name__}.")
    first, second = (
        x if isinstance(x, Moments) else Moments.from_observations(x) for x in sources.values()
    )
    cuts(second.names)
    if np.abs(second.values).max() > 1:
        raise InputError("Wealth shares are fractions: divide percentages by 100.")
    tables = all(isinstance(source, pd.DataFrame) for source in sources.values())
    if not (tables and ratios.index.equals(shares.index)):
        return first, second, None
    joint, k = Moments.from_observations(pd.concat([ratios, shares], axis=1)), len(first.names)
    assert joint.cov is not None
    return joint.select(first.names), joint.select(second.names), joint.cov[k:, :k]


def _technology(ratios: Moments, r: float | None) -> MomentFit:
    """The first step. It has a closed form, which starts the fit that gives its errors."""
    for name in ratios.names:
        choice("ratio", name, ("labor_share", *_CAPITAL_RATIOS, "r"))
    if "labor_share" not in ratios.names or sum(n in ratios.names for n in _CAPITAL_RATIOS) != 1:
        raise InputError("ratios needs labor_share, and one of " + " and ".join(_CAPITAL_RATIOS))
    if r is None and "r" not in ratios.names:
        raise InputError("The interest rate must be known: build the economy with r=, not beta=.")

    def model(params: dict[str, float]) -> dict[str, float]:
        alpha, delta, rate = params["alpha"], params["delta"], params.get("r", r or 0.0)
        output_capital = (rate + delta) / alpha
        return {
            "labor_share": 1 - alpha,
            "output_capital": output_capital,
            "output_depreciation": output_capital / delta if delta else np.inf,
            "r": rate,
        }

    observed = dict(zip(ratios.names, ratios.values.tolist(), strict=True))
    start = _invert({"r": r or 0.0} | observed) | ({"r": observed["r"]} if "r" in observed else {})
    return MinimumDistance(model, ratios, start=start, weights="equal").fit()


def _invert(observed: dict[str, float]) -> dict[str, float]:
    alpha, r = 1 - observed["labor_share"], observed["r"]
    if not 0 < alpha < 1:
        raise InputError(
            f"A labour share of {1 - alpha:.4g} is infeasible: it is 1 - alpha, so it must lie "
            "between 0 and 1. Check the units of wages and output."
        )
    name = next(name for name in _CAPITAL_RATIOS if name in observed)
    if name == "output_capital":
        delta = alpha * observed[name] - r
    else:
        delta = r / excess if (excess := alpha * observed[name] - 1) else np.inf
    if not (0 < delta < 1 and observed[name] > 0):
        raise InputError(
            f"{name} = {observed[name]:.4g} is infeasible: with alpha = {alpha:.4g} and "
            f"r = {r:.4g} it needs delta = {delta:.4g}, outside (0, 1). Check that r is a "
            "fraction, and that it refers to the same period as output."
        )
    return {"alpha": alpha, "delta": delta}


def _warm_solver(
    economy: discrete.Aiyagari, grid: Any, income: IncomeStep | None
) -> Callable[..., Any]:
    """Solve at other parameters, each time from the last equilibrium and on its nodes."""
    last = None

    @lru_cache(maxsize=32)
    def solve(**params: float) -> Any:
        nonlocal last
        changes = params if income is None else income.as_fields(params)
        last = economy.replace(**changes).solve(grid, tol=1e-9, start=last)
        return last

    return solve


def _scan(problem: MinimumDistance, low: float, high: float, n: int) -> pd.Series:
    """The objective at n values of gamma, evenly spaced in logs."""
    gammas, values = np.geomspace(low, high, count("scan", n, at_least=0)), np.empty(0)
    if n:
        count("scan, unless it is 0,", n, at_least=2)
        values = problem.surface({"gamma": gammas}).values
        if np.isnan(values).all():
            problem.objective({})
            raise ConvergenceError(f"No equilibrium was found for gamma in [{low:g}, {high:g}].")
    return pd.Series(values, index=pd.Index(gammas, name="gamma"), name="objective")


def _verdict(fit: MomentFit, low: float, high: float) -> list[str]:
    if fit.identified:
        return []
    return [
        f"gamma is not identified: the objective has no interior minimum in [{low:g}, {high:g}]. "
        "With this income process no risk aversion in that range gives the observed shares."
    ]
