"""Corrections that rest on each person's part in an estimate.

One is for weights that were estimated from the same people, the other for the first stage.
"""

from __future__ import annotations

import numpy as np

from ctmodels._typing import FloatArray
from likelihood._information import generalised_inverse
from likelihood.earnings._covariances import Cells
from likelihood.earnings._maximum import derivatives
from likelihood.earnings._problem import Problem
from likelihood.earnings._regression import regress
from likelihood.earnings.panel import EarningsPanel

# A person with a leverage near 1 alone spans a direction of the moments. Without her that direction
# has no variance, and would get an infinite weight.
_MOST_LEVERAGE = 0.9


def leverages(cells: Cells, cov: FloatArray) -> FloatArray:
    """Each person's share h = d' V^-1 d in the moments' covariance V, for her deviations d."""
    inverse, shares = generalised_inverse(cov)[0], np.zeros(len(cells.panel.cohorts))
    for people, moments, deviations in cells.deviations():
        shares[people] = np.sum(deviations @ inverse[np.ix_(moments, moments)] * deviations, axis=1)
    return shares


def left_out(cells: Cells, leverage: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The moments under which each person is weighed with everybody else's covariance.

    A person with large products raises the estimated variance of her own moments, and so lowers
    their weight. That biases variances down (Altonji and Segal, 1996), and the standard errors too.
    By the Sherman-Morrison formula, leaving her out of the covariance is the same as keeping it and
    dividing her deviations by 1 - h. Returns the moments so changed, and each person's factor.
    """
    factors, means = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE)), cells.means.copy()
    for people, moments, deviations in cells.deviations():
        means[moments] += factors[people] @ deviations
    return means, factors


def murphy_topel_distance(
    panel: EarningsPanel, cells: Cells, sensitivity: FloatArray, factors: FloatArray
) -> FloatArray:
    """The covariance of an estimate with this `sensitivity` to the moments, first stage included.

    `factors` multiply each person's deviations.
    """
    lost = np.isnan(sensitivity).any(axis=1)
    sensitivity, y = np.nan_to_num(sensitivity), np.nan_to_num(panel.residuals)
    influence = np.zeros((len(y), len(sensitivity)))
    for people, moments, deviations in cells.deviations():
        influence[people] = factors[people, None] * deviations @ sensitivity[:, moments].T
    for k, row in enumerate(sensitivity / cells.counts):
        slopes = np.zeros_like(y)
        for cohort in np.unique(cells.cohort):
            own, people = cells.cohort == cohort, panel.cohorts == cohort
            form = np.zeros((y.shape[1],) * 2)  # the estimate adds up y' form y over people
            form[cells.first[own], cells.second[own]] = row[cells.moment[own]]
            slopes[people] = y[people] @ (form + form.T)
        influence[:, k] += _through_first_stage(panel, slopes)
    influence[:, lost] = np.nan
    return influence.T @ influence


def murphy_topel_scores(problem: Problem, theta: FloatArray, typical: FloatArray) -> FloatArray:
    """What the first stage adds to each person's score, shape (parameters, people)."""

    def gradient(at: FloatArray) -> FloatArray:
        return problem.histories.gradient(problem.process, problem.params(at))

    changes = derivatives(gradient, theta, typical)
    return np.array([_through_first_stage(problem.data, slopes) for slopes in changes])


def _through_first_stage(panel: EarningsPanel, slopes: FloatArray) -> FloatArray:
    """Each person's effect, by way of the regression, on a statistic of the residuals y.

    `slopes` holds the statistic's derivatives in y. Person i moves the coefficients by
    (X'X)^-1 X_i' y_i, and so the statistic by -slopes' X (X'X)^-1 X_i' y_i (Murphy and Topel,
    1985). That is minus her residuals times the fitted values of a regression of `slopes` on X.
    """
    slopes = np.where(np.isnan(panel.residuals), np.nan, slopes)
    fitted = slopes - regress(slopes, panel._design, panel._rows).residuals
    return -np.nansum(fitted * panel.residuals, axis=1)
