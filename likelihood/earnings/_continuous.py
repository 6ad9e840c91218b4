"""An estimated earnings process as income in continuous time, with its sampling covariance."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import ModelWarning, caller_level
from ctmodels.income.composite import FLEETING, NAMES, ComponentIncome
from ctmodels.income.conversion import in_continuous_time
from likelihood.earnings._process import ma_names

_STEP = 1e-4  # of a standard error, in the differences of the delta method
_FAR = 1.5  # the ratio between the long-run variance and the panel's that is worth a warning


def income_of(fit: Any, period: float, nodes: Sequence[int] | None) -> ComponentIncome:
    """Compute :meth:`EarningsFit.to_income`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # Those are about discrete time.
        income = _converted(fit, period, nodes)
        known = fit.bse.index[fit.bse > 0]
        slopes = np.zeros((len(known), len(NAMES)))
        for row, name in zip(slopes, known, strict=True):
            # Towards zero, since a persistence may lie next to 1; but variances stay positive.
            step = _STEP * fit.bse[name] * (-1.0 if name == "persistence" else 1.0)
            moved = dataclasses.replace(fit, params=fit.params + step * (fit.params.index == name))
            row[:] = (_values(_converted(moved, period, nodes)) - _values(income)) / step
    for remark in _simplifications(fit, income):
        warnings.warn(remark, ModelWarning, stacklevel=caller_level())
    return income.replace(cov=slopes.T @ fit.cov.loc[known, known].to_numpy() @ slopes)


def _converted(fit: Any, period: float, nodes: Sequence[int] | None) -> ComponentIncome:
    income = in_continuous_time(fit.process, period=period, nodes=nodes)
    assert isinstance(income, ComponentIncome)
    kept = max(_transitory_autocorrelation(fit), FLEETING)
    return income.replace(transitory_persistence=kept ** (1.0 / period))


def _values(income: ComponentIncome) -> FloatArray:
    return np.array([getattr(income, name) for name in NAMES])


def _loadings(fit: Any) -> FloatArray:
    p = {**fit.params, **fit.fixed}
    return np.array([1.0, *(p[name] for name in ma_names(len(p)) if name in p)])


def _transitory_autocorrelation(fit: Any) -> float:
    loadings = _loadings(fit)
    return float(loadings[1:] @ loadings[:-1] / (loadings @ loadings))


def _simplifications(fit: Any, income: ComponentIncome) -> list[str]:
    p = pd.Series({**fit.params, **fit.fixed})
    moving, first = _loadings(fit)[1:].any(), _transitory_autocorrelation(fit)
    changes = {
        "each shock gets the mean of its variances": len(p.filter(like="innovation")) > 1,
        "the moving average keeps its variance and first autocorrelation": moving and first > 0,
        "the moving average keeps only its variance": moving and first <= 0,
        "the heterogeneous slopes are left out": p.get("slope_variance", 0) != 0,
        "the shocks lose their skewness and kurtosis": fit.mixtures is not None,
    }
    made = [change for change, needed in changes.items() if needed]
    remarks = [f"In continuous time, {'; '.join(made)}."] if made else []
    table = fit.autocovariances.reset_index().query("lag == 0")
    seen = np.average(table["data"], weights=table["pairs"]) - p.get("measurement_variance", 0.0)
    if (ours := float(income.autocovariance(0))) > _FAR * seen:
        remarks.append(
            f"The long-run variance of log income is {ours:.3g}, but the panel's people, who have "
            f"not lived that long, show {seen:.3g}. The economy uses the long run. To match the "
            "panel, estimate the process with --stationary."
        )
    return remarks
