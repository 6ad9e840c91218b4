"""The objective along the persistence of the variance, about which earnings alone say little.

That parameter only moves the shock beyond which a high variance lasts. The objective is flat in
it, with a kink wherever that shock passes the edge of an earnings cell. So a search can stop at a
local optimum, and the curvature there says nothing about how far the truth may be.
"""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from likelihood._intervals import critical_value
from likelihood.earnings_risk._processes import Params
from likelihood.earnings_risk._strategy import Strategy
from likelihood.moments import MinimumDistance, MomentFit

ALONG = "variance_persistence"
_NODES = 11  # evenly spaced over the parameter's range, each at the cost of a fit
_NEARBY = np.array([-2.0, 2.0])  # standard errors; these nodes resolve a narrow profile
_TOL = 1e-3  # of those fits, relative: far below the critical value of the profile


def profile(model: Strategy, problem: MinimumDistance, fit: MomentFit) -> pd.DataFrame:
    """Fit the other parameters at values of `ALONG` across its range, outward from the estimate.

    Each row has the ``objective``, the parameters, and their standard errors with `ALONG` held.
    """
    (low, high), center = model.family.bounds[ALONG], fit.params[ALONG]
    nearby = center + _NEARBY * np.nan_to_num(fit.bse[ALONG])
    nearby = nearby[np.abs(nearby - center) < (high - low) / _NODES]
    values = np.unique(np.clip([*np.linspace(low, high, _NODES), center, *nearby], low, high))
    rows = {}
    for side in (values[values >= center], values[values < center][::-1]):
        start = fit.params.drop(ALONG).to_dict()
        for value in side:
            if (near := model.family.admissible(start, {**model.fixed, ALONG: value})) is None:
                break
            held = _held(model, problem, near, value)
            start = held.params.to_dict()
            rows[value] = {"objective": held.objective, **start, **held.bse.add_suffix("_se")}
    return pd.DataFrame.from_dict(rows, orient="index").sort_index().rename_axis(ALONG)


def _held(model: Strategy, problem: MinimumDistance, start: Params, value: float) -> MomentFit:
    model = dataclasses.replace(model, fixed={**model.fixed, ALONG: value})
    return problem.replace(
        model=model.moments,
        jacobian=lambda point: model.slopes(model.moments, point, start),
        start=start,
        bounds={name: model.family.bounds[name] for name in start},
    ).fit(tol=_TOL)


def refitted(
    problem: MinimumDistance, fit: MomentFit, table: pd.DataFrame, **options: Any
) -> MomentFit:
    """Search again from the lowest point of the profile, if that lies elsewhere."""
    start = table.reset_index().loc[table["objective"].argmin(), fit.params.index]
    if start[ALONG] == fit.params[ALONG]:
        return fit
    return dataclasses.replace(problem.fit(starts=[start.to_dict()], **options), notes=fit.notes)


def intervals(table: pd.DataFrame, alpha: float, inflation: float = 1.0) -> pd.DataFrame:
    """Return the range of each parameter over which the objective rises by less than chi-squared.

    With `ALONG` held, the objective is taken as quadratic in the others. `inflation` is the
    factor on variances, and so on the critical value, for the noise in the weights.
    """
    nodes = table.index.to_numpy()
    values = np.union1d(nodes, np.linspace(nodes[0], nodes[-1], 3000))
    rise = np.interp(values, nodes, np.sqrt(table["objective"] - table["objective"].min())) ** 2
    slack = inflation * critical_value(alpha) ** 2 - rise
    values, slack = values[slack >= 0], slack[slack >= 0]
    ends = {ALONG: (values[0], values[-1])}
    for name in table.columns[table.columns.str.endswith("_se")].str.removesuffix("_se"):
        center = np.interp(values, nodes, table[name])
        half = np.sqrt(slack) * np.interp(values, nodes, table[f"{name}_se"])
        ends[name] = (np.fmin.reduce(center - half), np.fmax.reduce(center + half))
    return pd.DataFrame.from_dict(ends, orient="index", columns=["lower", "upper"])
