"""Simulated earnings panels, for examples and Monte Carlo studies."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._checks import MAX_DRAWS, array, count, generator, number
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.errors import InputError
from ctmodels.income import NormalMixture
from likelihood.earnings._process import slopes_are_possible

Variance = float | Callable[[int, IntArray], FloatArray]
FIRST_YEAR = 2000


@checked
def simulate_earnings(
    n: int = 10_000,
    periods: int = 10,
    *,
    persistence: float = 0.9,
    innovation_variance: Variance = 0.03,
    transitory_variance: Variance = 0.06,
    fixed_effect_variance: float = 0.08,
    initial_variance: float = 0.05,
    ma: float | Sequence[float] = 0.0,
    slope_variance: float = 0.0,
    slope_covariance: float = 0.0,
    ages: tuple[int, int] = (25, 44),
    missing: float = 0.1,
    seed: Seed = None,
    measurement_variance: float = 0.0,
    innovation_mixture: NormalMixture | None = None,
    transitory_mixture: NormalMixture | None = None,
) -> pd.DataFrame:
    """Draw an unbalanced panel from the process of `EarningsModel`.

    Cohorts enter at the youngest of `ages` and leave after the oldest, and each person is there
    in the middle year. Log earnings add an age profile and a trend to the process.

    Parameters
    ----------
    n, periods : int
        The numbers of people and of years, which count from 2000.
    innovation_variance, transitory_variance : float or callable
        A function takes an age and an array of years, and returns the variances.
    ma : float or sequence of float
        The coefficients on the lags of the transitory shock.
    missing : float
        The chance that any one observation is lost.
    innovation_mixture, transitory_mixture : NormalMixture, optional
        The shape of a shock, which is scaled to its variance. By default it is normal.

    Returns
    -------
    DataFrame
        Long, with columns ``id``, ``year``, ``age`` and ``log_earnings``.
    """
    youngest = count("The youngest age", ages[0], at_least=0)
    life = np.arange(youngest, count("The oldest age", ages[1], at_least=youngest + 1) + 1)
    count("n", n, at_most=MAX_DRAWS // len(life))
    rng, middle = generator(seed), FIRST_YEAR + count("periods", periods, at_least=2) // 2
    persistence, lags = number("persistence", persistence), array("ma", ma).ravel()
    for mixture in (innovation_mixture, transitory_mixture):
        if not isinstance(mixture, NormalMixture | None):
            raise InputError(f"A mixture must be a NormalMixture, not {type(mixture).__name__}.")
    cohorts = middle - rng.choice(life, n)
    alpha, beta = _profiles(rng, n, fixed_effect_variance, slope_variance, slope_covariance)

    def shock(variance: Variance, age: int, shape: NormalMixture | None = None) -> FloatArray:
        values = array(
            "A variance", variance(age, cohorts + age) if callable(variance) else variance
        )
        number("A variance", values.min(), at_least=0)
        if shape is None:
            return np.sqrt(values) * rng.standard_normal(n)
        return np.sqrt(values) * shape.rvs(n, seed=rng) / shape.moments().sd

    y, eps = np.empty((n, len(life))), shock(initial_variance, youngest)
    earlier = [
        shock(transitory_variance, youngest - 1 - k, transitory_mixture) for k in range(len(lags))
    ]
    for j, age in enumerate(life.tolist()):
        eps = persistence * eps + shock(innovation_variance, age, innovation_mixture) if j else eps
        nu = shock(transitory_variance, age, transitory_mixture)
        y[:, j] = alpha + beta * j + eps + nu + sum(map(np.multiply, lags, earlier))
        earlier = [nu, *earlier[:-1]]
    if number("measurement_variance", measurement_variance, at_least=0):
        y += rng.normal(0, measurement_variance**0.5, y.shape)
    years = cohorts[:, None] + life - FIRST_YEAR
    y += 10 + 0.05 * (life - youngest) - 0.001 * (life - youngest) ** 2 + 0.01 * years
    kept = rng.random(y.shape) >= number("missing", missing, at_least=0, below=1)
    person, at = np.nonzero(kept & (years >= 0) & (years < periods))
    columns = {"id": person + 1, "year": cohorts[person] + life[at], "age": life[at]}
    return pd.DataFrame({**columns, "log_earnings": y[person, at]})


def _profiles(
    rng: np.random.Generator, n: int, level: float, slope: float, covariance: float
) -> FloatArray:
    p = {
        "fixed_effect_variance": number("fixed_effect_variance", level, at_least=0),
        "slope_variance": number("slope_variance", slope, at_least=0),
        "slope_covariance": number("slope_covariance", covariance),
    }
    if not slopes_are_possible(p):
        raise InputError("slope_covariance is too large for the two variances.")
    return rng.multivariate_normal([0, 0], [[level, covariance], [covariance, slope]], n).T
