"""A counterfactual from start to finish."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels.errors import InputError, ModelWarning
from likelihood.policy import intervals as _intervals
from likelihood.policy.assumptions import assumptions
from likelihood.policy.reform import Reform
from likelihood.policy.result import Counterfactual
from likelihood.policy.sources import Source
from likelihood.runs import run_tasks


@checked
def counterfactual(
    source: Any,
    *,
    transition: bool = True,
    intervals: bool = True,
    sensitivity: bool | None = None,
    alternatives: Mapping[str, Any] | None = None,
    draws: int = 200,
    economy: Any = None,
    seed: int = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **changes: Any,
) -> Counterfactual:
    """Return what an unexpected, permanent reform would do.

    Parameters
    ----------
    source : Economy, WealthFit or ArviZ data
        The economy before the reform. A fit gives intervals by the delta method, and the range over
        its rival optima. A posterior gives means and intervals over its draws.
    **changes
        The reform, as for the economy's ``replace``: ``wealth_tax=0.01``, ``balanced_by=...``.
    transition : bool
        Whether to follow the economy to its new equilibrium. Without that, the only welfare figure
        is the long-run one.
    intervals : bool
        Whether to compute the intervals and the range over rival optima.
    sensitivity : bool, optional
        Whether to repeat the reform in each economy of ``fit.sensitivity()``. By default it is
        repeated if that table has already been computed.
    alternatives : mapping, optional
        Further economies or fits in which to repeat it, by label.
    draws : int
        How many of a posterior's draws to use.
    economy : Economy, optional
        The economy of a saved fit or a posterior, where that is of your own class.
    seed : int
        Chooses the draws.
    n_jobs, scheduler, progress
        Worker processes or a Dask address, and whether to show a bar.

    Examples
    --------
    >>> from ctmodels import Aiyagari
    >>> result = counterfactual(Aiyagari(), wealth_tax=0.01, transition=False)
    >>> round(float(result.change["r"]), 4)
    0.01
    """
    start, reform = Source.of(source, economy), Reform(changes, transition)
    if not changes:
        raise InputError("Name what the reform changes, such as wealth_tax=0.01.")
    reform.applied(start.economy)
    draws, seed = _checks.count("draws", draws, at_least=2), _checks.count("seed", seed, at_least=0)
    others = (start.rivals() if intervals else {}) | _labelled(alternatives)
    others |= start.under_other_assumptions(sensitivity, changes)
    workers: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "scheduler": scheduler}
    workers["progress"] = progress and "Repeating the reform"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        rough = reform.roughly(start.economy)
        fine = reform.stationary(start.economy)._replace(path=rough.path)
        estimate, method, doubts = fine.outcomes(), "", list[str]()
        correction = (estimate - rough.outcomes()).fillna(0.0)
        table = _intervals.without_errors(estimate)
        if intervals and start.fit is not None:
            table, doubts = _intervals.delta_method(start, reform, estimate, rough, **workers)
            method = "the delta method"
        elif intervals and start.draws is not None:
            table, doubts = _intervals.over_draws(start, reform, correction, draws, **workers)
            method = f"{min(draws, len(start.draws))} posterior draws"
        elsewhere, failures = _under(others, reform, correction, workers)
    said = [str(warning.message) for warning in caught if warning.category is ModelWarning]
    for other in (warning for warning in caught if warning.category is not ModelWarning):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    inherited = [f"From the estimation: {doubt}" for doubt in start.doubts]
    return Counterfactual(
        reform=dict(changes),
        outcomes=table,
        others=elsewhere,
        method=method if table["std_error"].notna().any() else "",
        equilibria=(fine.before, fine.after),
        path=fine.path,
        assumptions=tuple(assumptions(fine, estimated=bool(method))),
        warnings=tuple(dict.fromkeys([*doubts, *failures, *said, *inherited])),
    )


def _labelled(alternatives: Any) -> dict[str, Any]:
    """Return the economies of ``alternatives``, by label."""
    if alternatives is None:
        return {}
    if not isinstance(alternatives, Mapping):
        raise InputError(
            f"alternatives must map labels to economies or fits; got {type(alternatives).__name__}."
        )
    return {str(label): Source.of(other).economy for label, other in alternatives.items()}


def _under(
    economies: Mapping[str, Any], reform: Reform, correction: pd.Series, workers: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the outcomes in other economies, a column each, and a warning for each failure."""
    if not economies:
        return pd.DataFrame(index=correction.index), []

    def effects(economy: Any, _: np.random.Generator) -> pd.Series:
        return reform.roughly(economy).outcomes().reindex(correction.index) + correction

    labels, run = list(economies), run_tasks(effects, list(economies.values()), **workers)
    columns = {label: x for label, x in zip(labels, run.values, strict=True) if x is not None}
    failures = [f"The range leaves out {labels[k]}: {why}" for k, why in run.failures.items()]
    return pd.DataFrame(columns, index=correction.index), failures
