"""Warnings about a finished fit: an implausible economy, rival optima, and unreliable errors."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from likelihood._information import covariance
from likelihood.wealth.fitting.uncertainty import Uncertainty
from likelihood.wealth.result import WealthFit

# Wider than the long-run averages of any large economy, and than the usual calibrations.
_PLAUSIBLE = {
    "r": ("an interest rate of {:.1%}", -0.02, 0.15),
    "saving_rate": ("a saving rate of {:.0%}", 0.02, 0.5),
    "capital_output": ("capital of {:.2g} times output", 0.5, 15.0),
    "labor_share": ("a labour share of {:.0%}", 0.3, 0.9),
}
_APART = 2.0  # standard errors, beyond which a rival optimum tells another story
_APART_WITHOUT_ERROR = 0.25  # the same, as a share of an estimate that has no standard error
_LEVEL = 0.05  # of the likelihood-ratio test that may reject a rival
_RUGGED = 3  # the distinct optima at which a best one that was found only once is in doubt
_SPIKE_MATTERS = 1.25  # the ratio of an error without the spike to the one with it
_ERRORS_DISAGREE = 2.5  # the ratio of the sandwich's error to the information's, either way


def doubts(fit: WealthFit, errors: Uncertainty, *, poor: bool) -> Iterator[str]:
    """Yield the warnings; ``poor`` says whether the economy misses the data."""
    yield from implausible(
        dict(zip(fit.implied.index.tolist(), fit.implied.to_numpy()[:, 0], strict=True))
    )
    yield from rivals(fit.params, fit.bse, fit.optima)
    if errors.spiky:
        yield from _on_a_spike(errors, fit.params, poor=poor)
    elif errors.objective.blur is None:  # The information overstates a blurred spread.
        yield from _two_errors(fit, clustered=errors.objective.problem.data.groups is not None)


def implausible(implied: Mapping[str, float] | pd.Series) -> Iterator[str]:
    """Warn of prices and ratios that no real economy has."""
    odd = {
        name: words.format(implied[name])
        for name, (words, least, most) in _PLAUSIBLE.items()
        if name in implied and not least <= implied[name] <= most
    }
    if odd:
        yield (
            f"Implausible economy: the estimates imply {' and '.join(odd.values())}. Wealth alone "
            "says little about prices, and the fit may be using them to mend the shape of the "
            f"distribution. Add a measurement (--macro {next(iter(odd))}=VALUE:SE), or hold more "
            "parameters."
        )


def rivals(params: pd.Series, bse: pd.Series, optima: pd.DataFrame) -> Iterator[str]:
    """Warn of another optimum that the data do not reject, or else of a rugged likelihood."""
    if len(optima) == 1:
        return
    allowed = (_APART * bse).fillna(_APART_WITHOUT_ERROR * params.abs())
    apart = (optima[params.index] - params).abs() / allowed.where(allowed > 0)
    farthest = apart.fillna(0.0).max(axis=1)
    own = farthest.idxmin()  # The estimates were polished from the optimum nearest to them.
    gaps = optima.loc[own, "llf_gap"] - optima["llf_gap"]
    if (close := optima["converged"] & (farthest > 1)).any():
        from scipy.special import chdtri  # which takes longer to import than a fit to run

        close &= 2.0 * gaps.abs() < chdtri(params.size, _LEVEL)
    if len(found := optima.index[close].drop(own, errors="ignore")):
        rival, name = found[0], apart.loc[found[0]].idxmax()
        yield (
            f"Rival optima disagree: one whose log-likelihood is within {abs(gaps[rival]):.2g}, "
            f"which the data do not reject, has {name} at {optima.loc[rival, name]:.3g} against "
            f"{params[name]:.3g}. The standard errors describe only the first. Report both "
            "(fit.optima), or use profile intervals (ctmodels identify) or the posterior."
        )
    elif len(optima) >= _RUGGED and optima.loc[own, "starts"] == 1:
        yield (
            f"The starts ended at {len(optima)} different points, and only one at the best, "
            "so another seed may give other estimates. Use more starts (--starts)."
        )


def _on_a_spike(errors: Uncertainty, params: pd.Series, *, poor: bool) -> Iterator[str]:
    whole = errors.objective(params.to_numpy()).information()[
        np.ix_(errors.interior, errors.interior)
    ]
    sharp, smooth = (
        pd.Series(np.sqrt(np.abs(covariance(x, errors.names)[0].diagonal())), errors.names)
        for x in (whole, errors.information)
    )
    ratios = (smooth / sharp).dropna()
    if len(ratios) and ratios.max() > _SPIKE_MATTERS:
        name = ratios.idxmax()
        why = (
            f"The information gives {name} an error of {sharp[name]:.2g} with the spike, and of "
            f"{smooth[name]:.2g} without."
        )
    elif poor:
        why = "The data lack that spike, so the estimates depend on where it happens to fall."
    else:
        return
    yield (
        f"The standard errors cannot be trusted: the economy's density has a spike. {why} They "
        "can change severalfold with the seed or the sample. Smooth the spike with measurement "
        "error (--wealth-error 0.2)."
    )


def _two_errors(fit: WealthFit, *, clustered: bool) -> Iterator[str]:
    """Warn where the information and the sandwich disagree.

    The information counts a whole cluster as one household, so with clusters it is no surprise if
    the sandwich gives the smaller errors.
    """
    information, sandwich = (
        np.sqrt(np.abs(fit.covariances[kind].to_numpy().diagonal()))
        for kind in ("information", "sandwich")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = sandwich / information
        ratios = ratios if clustered else np.fmax(ratios, 1.0 / ratios)
    if np.any(ratios > _ERRORS_DISAGREE):
        k = np.nanargmax(ratios)
        name = fit.params.index[k]
        yield (
            f"The standard errors cannot be trusted: {name}'s is {information[k]:.2g} by the "
            f"information and {sandwich[k]:.2g} by the sandwich. Unless the survey's design "
            "explains that, the economy misses the data or a few households decide the estimate. "
            "Compare with ctmodels bootstrap."
        )
