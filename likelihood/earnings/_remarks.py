"""What a summary should say about an estimate, beyond its table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from likelihood.earnings._process import VARYING, Params, Process, slopes_are_possible

_FREQUENCIES = np.linspace(0, np.pi, 721)
_UNIT_ROOT = 0.999  # a search that runs into the unit circle stops about this near
# The standard error of persistence over its distance from 1. In simulated panels, equal weights'
# intervals covered 94% or more where this was 0.18, and as little as 88% and 86% at 0.22 and 0.3.
_RIDGE = 0.2


def doubts(process: Process, p: Params) -> tuple[str, ...]:
    """Warnings about values that are inside their bounds one by one, but not together."""
    found = []
    if process.profiles and not slopes_are_possible(p):
        found.append(
            "The fixed effect and the slope have a correlation beyond -1 or 1, which no "
            "population can have. Fix slope_covariance at 0."
        )
    # The coefficient of an MA(1) is held to the invertible range by its bounds.
    if process.order > 1 and np.abs(np.roots(process.loadings(p))).max() > _UNIT_ROOT:
        found.append(
            "The moving average is not invertible, so its coefficients are not unique, or their "
            "standard errors do not hold. Try a lower order."
        )
    return tuple(found)


def ridge(params: pd.Series, variances: pd.Series) -> tuple[str, ...]:
    """A warning if minimum distance can hardly tell the fixed effect from the persistent shock.

    The two trade off along a curve that bends ever more as the persistence nears 1, and normal
    intervals take it for a line.
    """
    if not {"persistence", "fixed_effect_variance"} <= set(params.index):
        return ()
    if not variances["persistence"] > (_RIDGE * max(1 - params["persistence"], 0)) ** 2:
        return ()
    return (
        "The persistence is too uncertain, for its distance from 1, to tell the fixed effect from "
        "the persistent shock. The variances' intervals then hold the truth too rarely (as little "
        "as 86% of the time). Use the intervals of the likelihood (--method likelihood).",
    )


def notes(process: Process, p: Params, cov: pd.DataFrame) -> tuple[str, ...]:
    """How much recessions add to risk, and how large measurement error can be."""
    if process.variances_by == "cycle":
        return tuple(filter(None, (_recession_gap(process, p, cov, stem) for stem in VARYING)))
    if not process.order or process.variances_by or process.measurement_error:
        return ()
    # White noise has a flat spectrum, which must fit under that of the estimated moving average.
    spectrum = np.abs(np.polyval(process.loadings(p), np.exp(1j * _FREQUENCIES))) ** 2
    bound = p["transitory_variance"] * spectrum.min()
    return (f"At these estimates, measurement error can have a variance of up to {bound:.3g}.",)


def _recession_gap(process: Process, p: Params, cov: pd.DataFrame, stem: str) -> str:
    expansion, recession = names = process.variance_names(stem)
    if not set(names) <= set(cov.index):
        return ""
    contrast = np.array([-1.0, 1.0])
    variance = contrast @ cov.loc[names, names].to_numpy() @ contrast
    error = f"standard error {variance**0.5:.2g}" if variance >= 0 else "no standard error"
    return f"Recessions change {stem} by {p[recession] - p[expansion]:+.3g} ({error})."
