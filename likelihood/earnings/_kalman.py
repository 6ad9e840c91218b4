"""The Gaussian likelihood of a panel, by the Kalman filter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctmodels._numerics.jit import in_place
from ctmodels._typing import FloatArray, IntArray
from likelihood.earnings._process import Params, Process
from likelihood.earnings._state_space import Constants, Work, absorb, forward, rewind, span, turn


class Histories(NamedTuple):
    """Rows of residuals with their cohorts, and the number of people that each stands for."""

    y: FloatArray
    cohorts: IntArray
    people: FloatArray

    def compressed(self) -> Histories:
        """Fewer rows with the same total likelihood.

        People of one cohort who are seen in the same periods enter only through Y'Y, which is
        also R'R for the triangular factor R of Y.
        """
        seen = ~np.isnan(self.y)
        patterns = pd.DataFrame(np.packbits(seen, axis=1)).assign(cohort=self.cohorts)
        group = patterns.groupby(list(patterns)).ngroup().to_numpy()
        crowded = np.bincount(group)[group] > 2 * seen.sum(axis=1)
        parts = [Histories(*(x[~crowded] for x in self))]
        for members in pd.Series(np.flatnonzero(crowded)).groupby(group[crowded]):
            rows = members[1].to_numpy()
            columns = seen[rows[0]]
            y = np.full((columns.sum(), len(columns)), np.nan)
            y[:, columns] = np.linalg.qr(self.y[rows][:, columns], mode="r")
            share = np.full(len(y), len(rows) / len(y))
            parts.append(Histories(y, self.cohorts[rows[: len(y)]], share))
        return Histories(*map(np.concatenate, zip(*parts, strict=True)))

    def loglikes(self, process: Process, p: Params) -> FloatArray:
        """Each row's term of the log-likelihood; NaN where a forecast variance is not positive."""
        return self._filtered(process, p, np.empty((0, 0)))

    def gradient(self, process: Process, p: Params) -> FloatArray:
        """The derivatives of the log-likelihood in `y`, and 0 where that is missing."""
        self._filtered(process, p, slopes := np.zeros(self.y.shape))
        return slopes

    def _filtered(self, process: Process, p: Params, slopes: FloatArray) -> FloatArray:
        cohorts, result = np.searchsorted(process.cohorts, self.cohorts), np.empty(len(self.y))
        given = (self.y, cohorts, self.people, np.array(process.paths(p)), constants_of(process, p))
        if process.order <= 1 and not slopes.size:
            _short_filter(*given, result)
        else:
            _filter(*given, Work.of(self.y.shape[1], process.order), result, slopes)
        return result


def constants_of(process: Process, p: Params) -> Constants:
    """The parameters that the filter takes as they are."""
    scalars = {name: float(p.get(name, 0.0)) for name in Constants._fields[:-1]}
    return Constants(**scalars, loadings=process.loadings(p))


@in_place
def _filter(
    y: FloatArray,
    cohorts: IntArray,
    people: FloatArray,
    paths: FloatArray,
    constants: Constants,
    work: Work,
    result: FloatArray,
    slopes: FloatArray,
) -> None:
    """Fill `result` with each row's term, and `slopes`, unless it is empty, with its gradient."""
    q = len(constants.loadings) - 1
    for i in range(len(y)):
        c, (start, length) = cohorts[i], span(y[i])
        for t in range(q + length):
            work.y[t] = y[i, start + t - q] if t >= q else math.nan
            work.seniority[t] = paths[0, c, start + t]
            work.variances[0, t] = paths[3 if t == q else 1, c, start + t]
            work.variances[1, t] = paths[2, c, start + t]
        log_variances, squares = forward(work, length, constants)
        result[i] = -0.5 * (people[i] * log_variances + squares)
        if slopes.size:
            turn(work)
            for t in range(length - 1, -1, -1):
                slopes[i, start + t] = -absorb(work, q + t, constants)
                rewind(work, constants)


@in_place
def _short_filter(
    y: FloatArray,
    cohorts: IntArray,
    people: FloatArray,
    paths: FloatArray,
    constants: Constants,
    result: FloatArray,
) -> None:
    """The same terms, sooner, for a moving average of order 0 or 1.

    The state is (a, b, e, m) = (alpha, beta, eps, ma times last period's nu).
    The single letters are its means, and the pairs of letters its covariances.
    """
    q = len(constants.loadings) - 1
    rho, ma = constants.persistence, q * constants.loadings[q]
    for i in range(len(y)):
        c, (start, length) = cohorts[i], span(y[i])
        a = b = e = m = ae = am = be = bm = em = log_variances = squares = 0.0
        aa, ab = constants.fixed_effect_variance, constants.slope_covariance
        bb, ee, mm = constants.slope_variance, paths[3, c, start + q], ma * ma * paths[2, c, start]
        for t in range(start, start + length):
            j, nu = paths[0, c, t + q], paths[2, c, t + q]
            if t > start:
                e, ae, be, em = rho * e, rho * ae, rho * be, rho * em
                ee = rho * rho * ee + paths[1, c, t + q]
            # Covariances of the state, and of the next m, with y.
            ya, yb = aa + j * ab + ae + am, ab + j * bb + be + bm
            ye, ym, yn = ae + j * be + ee + em, am + j * bm + em + mm, ma * nu
            error = precision = 0.0
            if not math.isnan(y[i, t]):
                variance = ya + j * yb + ye + ym + nu + constants.measurement_variance
                error, precision = y[i, t] - (a + j * b + e + m), 1.0 / variance
                log_variances += math.log(2 * math.pi * variance)
                squares += error * error * precision
            ka, kb, ke, kn = ya * precision, yb * precision, ye * precision, yn * precision
            a, b, e, m = a + ka * error, b + kb * error, e + ke * error, kn * error
            aa, ab, ae, am = aa - ka * ya, ab - ka * yb, ae - ka * ye, -ka * yn
            bb, be, bm = bb - kb * yb, be - kb * ye, -kb * yn
            ee, em, mm = ee - ke * ye, -ke * yn, ma * yn - kn * yn
        result[i] = -0.5 * (people[i] * log_variances + squares)
