"""The default priors: uniform between two bounds, and else normal and wide, cut at any bound."""

from __future__ import annotations

from typing import Any

import numpy as np

from likelihood.earnings._problem import Problem

# Scales, in multiples of a typical value, of a variance and of a covariance.
_HALF_NORMAL, _NORMAL = 10, 50


def scales(problem: Problem) -> dict[str, float]:
    """The scale of each free parameter's normal prior; infinite where the prior is uniform."""
    typical = problem.guess(0.5)
    return {
        name: np.inf if high < np.inf else (_HALF_NORMAL if low == 0 else _NORMAL) * typical[name]
        for name, (low, high) in problem.bounds.items()
    }


def laws(problem: Problem) -> dict[str, Any]:
    """The same priors as frozen scipy.stats laws."""
    from scipy import stats

    def law(low: float, high: float, scale: float) -> Any:
        if np.isfinite(high):
            return stats.uniform(low, high - low)
        return stats.halfnorm(0, scale) if low == 0 else stats.norm(0, scale)

    return {name: law(*problem.bounds[name], scale) for name, scale in scales(problem).items()}
