"""The Kalman filter and smoother of one person, for a moving average of any order q.

The state is (alpha, beta, eps, nu, nu(-1), ..., nu(-q)). A person's periods run from the first in
which she is seen to the last, and `Work` holds them after q columns for the earlier values of nu.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ctmodels._numerics.jit import in_place, inline
from ctmodels._typing import FloatArray

# In a running product of forecast variances, which saves a logarithm a period.
_TINY, _HUGE = 1e-150, 1e150


class Constants(NamedTuple):
    """The parameters that are the same in all periods. `loadings` is (1, ma, ma_2, ...)."""

    persistence: float
    fixed_effect_variance: float
    slope_covariance: float
    slope_variance: float
    measurement_variance: float
    loadings: tuple[float, ...]


class Work(NamedTuple):
    """One person's data and the filter's scratch space.

    The caller fills `y`, `seniority`, and the `variances` of eta (row 0) and nu (row 1). In her
    first period, eta stands for the whole of eps.
    """

    y: FloatArray
    seniority: FloatArray
    variances: FloatArray
    errors: FloatArray
    precisions: FloatArray
    gains: FloatArray
    mean: FloatArray
    cov: FloatArray
    spare: FloatArray

    @classmethod
    def of(cls, periods: int, order: int) -> Work:
        """Allocate for lives of up to so many periods."""
        n, size = periods + order, 4 + order
        shapes: list[Any] = [n, n, (2, n), n, n, (n, size), size, (size, size), size]
        return cls(*(np.zeros(shape) for shape in shapes))


@in_place
def forward(work: Work, length: int, constants: Constants) -> tuple[float, float]:
    """Filter, and return the sums of log(2 pi variance) and of squared standardised errors."""
    y, seniority, variances, errors, precisions, gains, x, cov, _ = work
    rho, loadings = constants.persistence, constants.loadings
    q = len(loadings) - 1
    size = 4 + q
    for a in range(size):
        x[a] = 0.0
        for b in range(size):
            cov[a, b] = 0.0
    cov[0, 0], cov[1, 1] = constants.fixed_effect_variance, constants.slope_variance
    cov[0, 1] = cov[1, 0] = constants.slope_covariance
    for k in range(q):
        cov[3 + k, 3 + k] = variances[1, q - 1 - k]
    logs, product, squares = 0.0, 1.0, 0.0
    for t in range(q, q + length):
        # A period passes: eps decays, and each nu moves down a place to make room for the new one.
        for a in range(size - 1, 3, -1):
            x[a] = x[a - 1]
            for b in range(size):
                cov[a, b] = cov[a - 1, b]
        for b in range(size):
            cov[2, b], cov[3, b] = rho * cov[2, b], 0.0
        for a in range(size):
            for b in range(size - 1, 3, -1):
                cov[a, b] = cov[a, b - 1]
            cov[a, 2], cov[a, 3] = rho * cov[a, 2], 0.0
        x[2], x[3] = rho * x[2], 0.0
        cov[2, 2], cov[3, 3] = cov[2, 2] + variances[0, t], variances[1, t]
        if math.isnan(y[t]):
            continue
        j = seniority[t]
        for a in range(size):
            gains[t, a] = _observed(cov[a], j, loadings)
        variance = _observed(gains[t], j, loadings) + constants.measurement_variance
        if not variance > 0:
            return math.nan, math.nan
        error, precision = y[t] - _observed(x, j, loadings), 1.0 / variance
        errors[t], precisions[t] = error * precision, precision
        for a in range(size):
            x[a] += gains[t, a] * errors[t]
            for b in range(size):
                cov[a, b] -= gains[t, a] * gains[t, b] * precision
        for a in range(size):
            gains[t, a] *= precision
        squares += error * errors[t]
        product *= 2 * math.pi * variance
        if not _TINY < product < _HUGE:
            logs, product = logs + math.log(product), 1.0
    return logs + math.log(product), squares


@inline
def surprises(work: Work, t: int, stop: int, constants: Constants, result: FloatArray) -> None:
    """After `forward`, what a unit more of eta in period t adds to each later forecast error."""
    unseen, loadings = work.spare, constants.loadings
    size = 3 + len(loadings)
    for a in range(size):
        unseen[a] = 1.0 if a == 2 else 0.0
    for later in range(t, stop):
        if not math.isnan(work.y[later]):
            result[later] = _observed(unseen, work.seniority[later], loadings)
            for a in range(size):
                unseen[a] -= work.gains[later, a] * result[later]
        for a in range(size - 1, 3, -1):
            unseen[a] = unseen[a - 1]
        unseen[2], unseen[3] = constants.persistence * unseen[2], 0.0


@inline
def turn(work: Work) -> None:
    """Start the smoother, which runs back through the periods after `forward`.

    It keeps r in ``work.mean`` and N in ``work.cov`` (Durbin and Koopman, 2012, section 4.4). If a
    vector s were added to this period's state, the log-likelihood would change by r's - s'Ns / 2.
    """
    for a in range(len(work.mean)):
        work.mean[a] = 0.0
        for b in range(len(work.mean)):
            work.cov[a, b] = 0.0


@inline
def absorb(work: Work, t: int, constants: Constants) -> float:
    """Take in period t's observation. Returns minus the log-likelihood's derivative in it."""
    if math.isnan(work.y[t]):
        return 0.0
    r, n, gains, loadings = work.mean, work.cov, work.gains, constants.loadings
    size, j, error, curvature = (
        3 + len(loadings),
        work.seniority[t],
        work.errors[t],
        work.precisions[t],
    )
    for a in range(size):
        error -= gains[t, a] * r[a]
    # N becomes (I - k z')' N (I - k z') + z z' / variance, for the gain k and the loadings z.
    for a in range(size):
        carried = 0.0
        for b in range(size):
            carried += n[a, b] * gains[t, b]
        work.spare[a] = carried
        curvature += gains[t, a] * carried
    for a in range(size):
        za = _loading(a, j, loadings)
        r[a] += za * error
        for b in range(size):
            zb = _loading(b, j, loadings)
            n[a, b] += za * (zb * curvature - work.spare[b]) - work.spare[a] * zb
    return error


@inline
def rewind(work: Work, constants: Constants) -> None:
    """Go back a period: eps had yet to decay, and each nu stood a place higher."""
    r, n, rho, last = work.mean, work.cov, constants.persistence, 2 + len(constants.loadings)
    for a in range(3, last):
        r[a] = r[a + 1]
        for b in range(last + 1):
            n[a, b] = n[a + 1, b]
    r[2], r[last] = rho * r[2], 0.0
    for b in range(last + 1):
        n[2, b], n[last, b] = rho * n[2, b], 0.0
    for a in range(last + 1):
        for b in range(3, last):
            n[a, b] = n[a, b + 1]
        n[a, 2], n[a, last] = rho * n[a, 2], 0.0


@inline
def span(y: FloatArray) -> tuple[int, int]:
    """The first period in which a person is seen, and the number of periods to her last."""
    start, stop = 0, len(y)
    while math.isnan(y[start]):
        start += 1
    while math.isnan(y[stop - 1]):
        stop -= 1
    return start, stop - start


@inline
def _loading(a: int, seniority: float, loadings: tuple[float, ...]) -> float:
    return loadings[a - 3] if a > 3 else seniority if a == 1 else 1.0


@inline
def _observed(state: FloatArray, seniority: float, loadings: tuple[float, ...]) -> float:
    total = state[0] + seniority * state[1] + state[2]
    for k in range(len(loadings)):
        total += loadings[k] * state[3 + k]
    return total
