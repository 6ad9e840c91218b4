"""What is said of a maximum: its sampling error, how well it fits, and reasons for doubt."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.continuous.results.moving_average import covariances
from likelihood._information import covariance
from likelihood.dynamics.objective import Evaluation, Objective

_FLAT = 1e-8  # eigenvalues of the scaled information below this are the differences' error
_CORRELATED = 3.0  # standard errors of an autocorrelation of forecast errors, to be warned of
_LEFT = 0.05  # of its peak: with more of a response left at the horizon, variances are too small


def sampling_error(
    sources: dict[str, FloatArray], names: list[str], interior: np.ndarray, survey_fit: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Return the covariance of the estimates that are off their bounds, and warnings.

    The two sources are independent. The survey's score is given the variance that makes its own
    fit's covariance come out, which allows for weights and clusters.
    """
    score_cov = sources["series"].copy()
    if "survey" in sources:
        score_cov += _survey_score_cov(sources["survey"], names, survey_fit.cov)
    block, kept = np.ix_(interior, interior), np.array(names)[interior].tolist()
    information, matrix = np.sum(list(sources.values()), axis=0), np.full(score_cov.shape, math.nan)
    matrix[block], flat = covariance(
        information[block], kept, score_cov=score_cov[block], flat=_FLAT
    )
    return pd.DataFrame(matrix, index=names, columns=names), flat


def _survey_score_cov(information: FloatArray, names: list[str], alone: pd.DataFrame) -> FloatArray:
    known = [name for name in alone.index if np.isfinite(alone.loc[name, name])]
    rows, spread = [names.index(name) for name in known], alone.loc[known, known].to_numpy()
    if len(known) == np.count_nonzero(np.diag(information)):
        return information[:, rows] @ spread @ information[rows]
    # The survey alone did not estimate every parameter, so all get its mean design effect.
    effects = np.diag(spread @ information[np.ix_(rows, rows)])
    return information * (effects.mean() if known else 1.0)


def diagnostics(objective: Objective, point: Evaluation) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the two tables of :class:`SeriesFit` that describe each series' changes."""
    data, responses, periods = objective.data, objective.responses, len(objective.data.index)
    weights = responses.average.weights(point.impulses, data.windows, point.length)
    tables = [covariances(own[None], periods) for own in weights]
    tables.append(objective.by_lag(point.own, 0.0 * point.impulses, point.length))
    rows, shares = {}, {}
    for k, name in enumerate(data.names):
        own = data.series == k
        gaps, surprises = np.diff(data.ends[own]), point.gaussian.innovations[own][1:]
        parts = np.array(
            [2.0 * (x[k, k, periods - 1] - x[k, k, periods - 1 + gaps]).mean() for x in tables]
        )
        changes = np.diff((objective.values - point.gaussian.trend)[own])
        rows[name] = {
            "observations": own.sum(),
            "sd of change": math.sqrt(np.mean(changes**2)),
            "in the model": math.sqrt(parts.sum()),
            "autocorrelation of surprises": surprises[1:]
            @ surprises[:-1]
            / (surprises @ surprises),
        }
        shares[name] = dict(zip([*responses.shocks, "error"], parts / parts.sum(), strict=True))
    return pd.DataFrame.from_dict(rows, orient="index"), pd.DataFrame(shares).T


def doubts(objective: Objective, point: Evaluation, table: pd.DataFrame) -> Iterator[str]:
    """Yield the signs that the model does not describe these series."""
    correlation = table["autocorrelation of surprises"]
    missed = correlation[correlation.abs() * np.sqrt(table["observations"]) > _CORRELATED]
    if len(missed):
        listed = ", ".join(f"{name} ({x:.2f})" for name, x in missed.items())
        yield (
            f"The forecast errors of {listed} are autocorrelated, so the model misses part of the "
            "dynamics, and the standard errors, which take it to be true, are not reliable."
        )
    sizes = np.sqrt(np.square(point.impulses).sum(axis=1)).T
    for name, size in zip(objective.data.names, sizes, strict=True):
        if size.any() and (left := size[-1] / size.max()) > _LEFT:
            yield (
                f"After {objective.responses.times[-1]:g} years the response of {name} still has "
                f"{left:.0%} of its peak left, so its slowest movements are left out."
                + " Its trend takes them up."
                * bool(objective.trends.size)
            )
