"""The Gaussian likelihood of a panel, by the Kalman filter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctmodels._numerics.jit import kernel
from ctmodels._typing import FloatArray, IntArray
from likelihood.earnings._process import Params, Process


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
        scalars = ("persistence", "ma", "fixed_effect_variance", "slope_covariance")
        constants = np.array([p.get(name, 0.0) for name in (*scalars, "slope_variance")], float)
        cohorts = np.searchsorted(process.cohorts, self.cohorts)
        result = np.empty(len(self.y))
        _filter(self.y, cohorts, self.people, np.array(process.paths(p)), constants, result)
        return result


@kernel(fastmath=True, allocates=False)
def _filter(
    y: FloatArray,
    cohorts: IntArray,
    people: FloatArray,
    paths: FloatArray,
    constants: FloatArray,
    result: FloatArray,
) -> None:
    """Filter the state (a, b, e, m) = (alpha, beta, eps, ma times last period's nu).

    The single letters are its means, and the pairs of letters its covariances.
    """
    rho, ma = constants[0], constants[1]
    for i in range(len(y)):
        c, start, stop = cohorts[i], 0, y.shape[1]
        while math.isnan(y[i, start]):
            start += 1
        while math.isnan(y[i, stop - 1]):
            stop -= 1
        a = b = e = m = ae = am = be = bm = em = log_variances = squares = 0.0
        aa, ab, bb = constants[2], constants[3], constants[4]
        ee, mm = paths[4, c, start], ma * ma * paths[3, c, start]
        for t in range(start, stop):
            j, nu = paths[0, c, t], paths[2, c, t]
            if t > start:
                e, ae, be, em = rho * e, rho * ae, rho * be, rho * em
                ee = rho * rho * ee + paths[1, c, t]
            # Covariances of the state, and of the next m, with y.
            ya, yb = aa + j * ab + ae + am, ab + j * bb + be + bm
            ye, ym, yn = ae + j * be + ee + em, am + j * bm + em + mm, ma * nu
            error = precision = 0.0
            if not math.isnan(y[i, t]):
                variance = ya + j * yb + ye + ym + nu
                error, precision = y[i, t] - (a + j * b + e + m), 1.0 / variance
                log_variances += math.log(2 * math.pi * variance)
                squares += error * error * precision
            ka, kb, ke, kn = ya * precision, yb * precision, ye * precision, yn * precision
            a, b, e, m = a + ka * error, b + kb * error, e + ke * error, kn * error
            aa, ab, ae, am = aa - ka * ya, ab - ka * yb, ae - ka * ye, -ka * yn
            bb, be, bm = bb - kb * yb, be - kb * ye, -kb * yn
            ee, em, mm = ee - ke * ye, -ke * yn, ma * yn - kn * yn
        result[i] = -0.5 * (people[i] * log_variances + squares)
