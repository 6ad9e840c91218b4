"""Fitting several waves, and testing whether the estimates changed between them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, ModelError
from likelihood._information import generalised_inverse
from likelihood.data.sample import WealthSample
from likelihood.wealth import _inputs
from likelihood.wealth.core import Likelihood
from likelihood.wealth.fitting.first_step import errors_of
from likelihood.wealth.fitting.progress import showing_progress
from likelihood.wealth.fitting.remarks import SHORT_GRID, unidentified
from likelihood.wealth.model import WealthLikelihood
from likelihood.wealth.result import WealthFit
from likelihood.wealth.waves.joint import Joint, JointErrors
from likelihood.wealth.waves.result import WaveFits

_REJECTED = 0.01  # the p-value below which sharing a parameter is warned against


@checked
def fit_waves(
    economy: Any,
    waves: Mapping[Any, WealthSample],
    free: Sequence[str] | None = None,
    *,
    shared: Sequence[str] = (),
    starts: int = 4,
    seed: int | None = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> WaveFits:
    """Fit one economy to each of several independent samples, and test what changed.

    Parameters
    ----------
    economy, free, **options
        As in :class:`WealthLikelihood`.
    waves : mapping
        The samples by label, such as the year, in order; see :func:`likelihood.data.read_waves`.
    shared : sequence of str
        Free parameters that have one value in all waves. After the separate fits, the sum of the
        log-likelihoods is then maximised.
    starts, seed, n_jobs, scheduler, progress
        As in :meth:`WealthLikelihood.fit`.
    """
    if not isinstance(waves, Mapping) or len(set(map(str, waves))) < max(len(waves), 2):
        raise InputError("waves must map two or more different labels to their samples.")
    free, seed = _inputs.free_names(economy, free), _inputs.recorded_seed(seed)
    asked = [shared] if isinstance(shared, str) else shared
    shared = tuple(dict.fromkeys(_checks.choice("free parameter to share", n, free) for n in asked))
    labels, models, fits = list(map(str, waves)), [], []
    workers: dict[str, Any] = {"n_jobs": n_jobs, "scheduler": scheduler, "progress": progress}
    with showing_progress(progress):
        for label, sample in zip(labels, waves.values(), strict=True):
            try:
                models.append(WealthLikelihood(economy, sample, free, **options))
                fits.append(models[-1].fit(starts=starts, seed=seed, **workers))
            except ModelError as error:
                error.args = (f"In wave {label}: {error}",)
                raise
        return _combined(labels, models, fits, shared)


def _combined(
    labels: list[str], models: Sequence[Likelihood], fits: list[WealthFit], shared: tuple[str, ...]
) -> WaveFits:
    from scipy.linalg import block_diag

    free, joint = models[0].free, Joint(models, fits, ())
    theta, implied = joint.separate(), [fit.implied for fit in fits]
    order = np.argsort(joint.places.ravel())
    cov = block_diag(*(fit.cov.to_numpy() for fit in fits))[np.ix_(order, order)]
    if errors_of(models[0].economy, free):
        cov = _masked(JointErrors(joint, theta, costly=False).cov, joint)
    changes = _tests(free, theta, cov, joint.places)
    converged, llf = all(fit.converged for fit in fits), sum(fit.llf for fit in fits)
    statistics, doubts = {"llf": llf}, list(_by_wave(labels, [fit.warnings for fit in fits]))
    if shared:
        joint = Joint(models, fits, shared)
        best = joint.maximum()
        errors = JointErrors(joint, best.theta, costly=True)
        theta, cov, implied = best.theta, _masked(errors.cov, joint), errors.implied()
        converged, statistics = best.converged, {"llf": best.loglike, "separate_llf": llf}
        doubts += _joint_doubts(joint, best.theta, changes.loc[list(shared)], labels)
    names = np.empty(joint.size, dtype=object)
    for label, at in zip(labels, joint.places, strict=True):
        names[at] = [name if name in shared else f"{name}[{label}]" for name in free]
    return WaveFits(
        params=pd.Series(theta, index=list(names)),
        cov=pd.DataFrame(cov, index=list(names), columns=list(names)),
        method=f"{fits[0].method}, {len(fits)} waves",
        nobs=sum(fit.nobs for fit in fits),
        converged=converged,
        statistics=statistics,
        warnings=tuple(doubts),
        notes=(*_by_wave(labels, [fit.notes for fit in fits]), *_notes(models[0], shared)),
        settings={name: x for name, x in fits[0].settings.items() if name != "data"},
        seed=fits[0].seed,
        checksum=",".join(fit.checksum for fit in fits),
        waves=tuple(labels),
        shared=shared,
        changes=changes,
        implied=pd.concat(dict(zip(labels, implied, strict=True)), names=["wave", "figure"]),
        measures=pd.DataFrame([_measures(fit) for fit in fits], index=labels),
        fits=dict(zip(labels, fits, strict=True)),
    )


def _masked(cov: FloatArray, joint: Joint) -> FloatArray:
    """Take away the errors of what the economy says that wealth cannot reveal."""
    problem = joint.models[0]._problem
    hidden = [name for name, _ in unidentified(problem)]
    at = joint.places[:, [name in hidden for name in problem.free]].ravel()
    cov[at, :] = cov[:, at] = np.nan
    return cov


def _tests(free: Sequence[str], theta: FloatArray, cov: FloatArray, places: Any) -> pd.DataFrame:
    """Return Wald tests that each parameter, and several together, is the same in every wave."""
    known = ~np.isnan(cov.diagonal())
    unit, spread = np.eye(theta.size), np.nan_to_num(cov)

    def test(columns: list[int]) -> dict[str, float]:
        tested = [k for k in columns if known[places[:, k]].all()]
        contrasts = (unit[places[1:, tested]] - unit[places[:1, tested]]).reshape(-1, theta.size)
        return _wald(contrasts @ theta, contrasts @ spread @ contrasts.T)

    rows = {}
    for k, name in enumerate(free):
        ends = unit[places[-1, k]] - unit[places[0, k]]
        error = math.sqrt(ends @ spread @ ends) if known[places[[0, -1], k]].all() else math.nan
        rows[name] = {"change": float(ends @ theta), "std_error": error} | test([k])
    if len(free) > 1:
        rows["all"] = test(list(range(len(free))))
    if len(free) > 2 and "tfp" in free:  # It moves with prices and growth, which is no news.
        rows["all but tfp"] = test([k for k, name in enumerate(free) if name != "tfp"])
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def _wald(gaps: FloatArray, cov: FloatArray) -> dict[str, float]:
    from scipy.special import chdtrc

    if not gaps.size:
        return {"chi2": math.nan, "df": 0, "p_value": math.nan}
    statistic = float(gaps @ generalised_inverse(cov)[0] @ gaps)
    return {"chi2": statistic, "df": gaps.size, "p_value": float(chdtrc(gaps.size, statistic))}


def _measures(fit: WealthFit) -> dict[str, float]:
    errors = {} if fit.inequality_bse is None else fit.inequality_bse
    row = {"observations": fit.nobs, "ks_distance": fit.statistics["ks_distance"]}
    for name in ("gini", "top_1"):
        row |= {name: fit.inequality["data"].get(name), f"{name}_bse": errors.get(name, math.nan)}
    return row


def _by_wave(labels: list[str], remarks: list[tuple[str, ...]]) -> Iterator[str]:
    """Yield once what is said of every wave, and the rest with its wave's label."""
    common = [text for text in remarks[0] if all(text in own for own in remarks)]
    yield from common
    for label, own in zip(labels, remarks, strict=True):
        yield from (f"{label}: {text}" for text in own if text not in common)


def _notes(model: Likelihood, shared: tuple[str, ...]) -> Iterator[str]:
    yield (
        "Each wave is its own stationary equilibrium, and the samples are taken as independent. "
        "If households recur, the tests find too little change."
    )
    if model.macro:
        yield "Each wave has its own measurement of the macro figures, all with the same value."
    if shared:
        yield "The tests, the measures of fit and the remarks on a wave are of its separate fit."


def _joint_doubts(
    joint: Joint, theta: FloatArray, tests: pd.DataFrame, labels: list[str]
) -> Iterator[str]:
    for name, p in tests["p_value"][tests["p_value"] < _REJECTED].items():
        yield f"{name} is shared, but the separate fits reject that (p = {p:.2g})."
    for label, model, at in zip(labels, joint.models, joint.places, strict=True):
        if (share := model._evaluate(theta[at]).law.unresolved()) > SHORT_GRID:
            yield (
                f"{label}: at the shared values, {share:.1%} of wealth piles up at the top of the "
                "separate fit's grid. Share fewer parameters."
            )
