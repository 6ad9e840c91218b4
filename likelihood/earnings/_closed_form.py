"""The exactly identified estimator, from the first four ages of a working life."""

from __future__ import annotations

from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood.earnings.panel import EarningsPanel
from likelihood.moments import Moments

_FEWEST_PEOPLE = 10
PARAMETERS = (
    "persistence",
    "innovation_variance",
    "transitory_variance",
    "fixed_effect_variance",
    "initial_variance",
)


def closed_form(v0: Any, v1: Any, c1: Any, c2: Any, c3: Any) -> dict[str, Any]:
    """The parameters from Var(y_0), Var(y_1), and Cov(y_0, y_h) for h = 1, 2, 3.

    These are equations (12) to (16) of Schneider and Tonetti's notes for Stanford's Econ 237.
    """
    rho = (c3 - c2) / (c2 - c1)
    return {
        "persistence": rho,
        "innovation_variance": v1 - v0 - (rho + 1) / rho * (c2 - c1),
        "transitory_variance": v0 + (c2 - (1 + rho) * c1) / rho,
        "fixed_effect_variance": c1 - (c2 - c1) / (rho - 1),
        "initial_variance": (c2 - c1) / (rho * (rho - 1)),
    }


def early_moments(panel: EarningsPanel, first_age: int) -> Moments:
    """Those five moments, over the people who are observed at all four ages."""
    start = panel.cohorts + first_age - panel.periods[0]
    people = np.flatnonzero((start >= 0) & (start + 3 < len(panel.periods)))
    y = panel.residuals[people[:, None], start[people, None] + np.arange(4)]
    y = y[~np.isnan(y).any(axis=1)]
    if len(y) < _FEWEST_PEOPLE:
        raise InputError(
            f"The closed form needs people who are observed at all ages from {first_age} to "
            f"{first_age + 3}, and there are {len(y)}. Start later with --ages, or use another "
            "--method."
        )
    return Moments.from_observations(
        y[:, [0, 1, 0, 0, 0]] * y[:, [0, 1, 1, 2, 3]], dependence="none"
    )


def estimate(moments: Moments) -> tuple[FloatArray, FloatArray]:
    """The estimates, and their covariance by the delta method with complex-step derivatives."""
    with np.errstate(all="ignore"):
        stepped = moments.values[:, None] + 1e-30j * np.eye(5)
        results = np.array(list(closed_form(*stepped).values()))
    jacobian = results.imag / 1e-30
    return results.real[:, 0], jacobian @ moments.cov @ jacobian.T
