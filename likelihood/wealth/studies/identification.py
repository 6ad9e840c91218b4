"""What a cross-section of wealth can and cannot identify.

The four kinds of failure are those of Canova and Sala (2009), as applied by Parra-Alvarez, Posch
and Wang (2017, section 3).
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.mesh import halved
from likelihood import _codec, _storage, _text
from likelihood._intervals import critical_value
from likelihood._optimize.coordinates import Coordinates
from likelihood._storage import PathLike
from likelihood.identification import Curvature, analyze_information
from likelihood.results import Summarised, Summary
from likelihood.runs import run_tasks
from likelihood.runs._recall import recalled_array
from likelihood.runs.runner import root_seed
from likelihood.wealth.core import Likelihood
from likelihood.wealth.fitting.spikes import without_spikes
from likelihood.wealth.fitting.starts import match_mean, random_start
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import (
    REFIT_TOL,
    anchored,
    described,
    ignored_errors,
    parameter_scale,
)
from likelihood.wealth.studies.profiles import IRREGULAR, Profile, profiles_around
from likelihood.wealth.studies.resuming import resumed
from likelihood.wealth.studies.simulation import Population

_ALPHA = 0.05  # the level of every test here
_RIDGE = 1e-4  # an eigenvalue this small inflates a standard error a hundred times
_ON_THE_RIDGE = 0.05  # the share of such directions at which a parameter is part of them
_DEFAULT_NOBS = 5000  # about the effective size of a large wealth survey
_SPREAD = (
    1.0  # of random starts, in logs: wider than a fit's, since the aim is to find other maxima
)
_GROWTH = 1.2  # of the information on finer bins, beyond which it is not to be trusted
_HIGHER = 0.5  # the likelihood-ratio statistic at the estimate that shows it is not the maximum

CRITERIA = {
    "partial": f"it makes up 5% or more of the directions with eigenvalues below {_RIDGE:g}",
    "observational equivalence": "another maximum, not rejected at 5%, lies outside its interval",
    "weak": "on both sides, its interval is longer than half its distance to the nearest bound",
    "asymmetric weak": "on one side, its interval is longer than half its distance to the nearest "
    "bound",
    "identified": "none of the four kinds of failure applies",
}


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Identification(Summarised):
    """The outcome of `identify`.

    Attributes
    ----------
    curvature : Curvature
        The Fisher information: eigenvalues, the flattest direction, standard errors, what to fix.
    verdicts : pandas.DataFrame
        For each parameter the ``lower`` and ``upper`` end of its 95% interval, and its ``kind``.
    profiles : dict of Profile
        The profile likelihoods behind the intervals; without them the intervals are normal.
    rivals : pandas.DataFrame
        Other maxima that fit as well, with their likelihood-ratio ``statistic``.
    source : str
        What the analysis rests on, in words.
    warnings : tuple of str
        Reasons for doubt, the fit's own among them.
    """

    curvature: Curvature
    verdicts: pd.DataFrame
    profiles: dict[str, Profile]
    rivals: pd.DataFrame
    source: str
    warnings: tuple[str, ...]
    settings: dict[str, Any]
    seed: int

    @property
    def weakest(self) -> list[str]:
        """The parameters that make up the flattest direction."""
        return self.curvature.weakest

    def summary(self) -> Summary:
        """Return the curvature, the intervals and the verdicts with their criteria, as text."""
        kinds = set(self.verdicts["kind"])
        heading = "95% profile intervals" if self.profiles else "95% normal intervals"
        rivals = _text.format_table(self.rivals, caption="Other maxima") if len(self.rivals) else ""
        return Summary.of(
            self.source,
            self.curvature.summary(),
            _text.format_table(self.verdicts, caption=heading),
            rivals,
            _text.format_notes(
                "Criteria", [f"{k}: {v}." for k, v in CRITERIA.items() if k in kinds]
            ),
            _text.format_notes("Warnings", self.warnings),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the analysis as plain JSON values; a missing number is None."""
        own = {
            "kinds": self.verdicts["kind"],
            "intervals": self.verdicts[["lower", "upper"]],
            "interval_type": "profile" if self.profiles else "normal",
            "rivals": self.rivals.to_dict("records"),
            "source": self.source,
            "warnings": self.warnings,
            "settings": self.settings,
            "seed": self.seed,
        }
        return self.curvature.to_dict() | _codec.plain(own)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `to_dict` to a versioned JSON file."""
        _storage.write_json(path, "identification", 1, self.to_dict(), overwrite=overwrite)


@checked
def identify(
    model: Likelihood,
    *,
    nobs: int | None = None,
    fit: WealthFit | None = None,
    profiles: bool = True,
    starts: int = 8,
    seed: Seed = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Identification:
    """Say which free parameters a cross-section of wealth identifies, and how well.

    With data, the analysis is of their likelihood at its maximum. Without, it is of the likelihood
    to expect at the economy's own values: that of `nobs` evenly spaced quantiles of its law.

    Parameters
    ----------
    model : WealthLikelihood
    nobs : int, optional
        The number of households; 5,000 by default without data. With data, it asks what a sample
        of this size from the fitted economy would identify.
    fit : WealthFit, optional
        The fit of a model with data. It is made if it is not given.
    profiles : bool
        Whether to profile the likelihood and search for other maxima. Without that, the analysis
        needs only the information, but cannot see asymmetry or observational equivalence.
    starts : int
        The number of random starts in the search for other maxima.
    seed, n_jobs, scheduler, checkpoint, progress
        As in `likelihood.runs.run_tasks`.
    """
    starts, seed = _checks.count("starts", starts, at_least=0), root_seed(seed)
    settings, workers = model.settings, {"n_jobs": n_jobs, "scheduler": scheduler}
    if model.data is not None and fit is None:
        fit = resumed(model, None, checkpoint, **workers)[1]
    model, theta, size, source = _subject(model, fit, nobs)
    point = dict(zip(model.free, theta, strict=True))
    curvature = analyze_information(_information(model, theta, size) / size, point, nobs=size)
    doubts = [*(fit.warnings if fit else ()), *_spikes(model, theta)]
    doubts += ignored_errors(model, "This analysis")
    found: dict[str, Profile] = {}
    rivals = pd.DataFrame(columns=[*model.free, "statistic"], dtype=float)

    def options(stage: str, label: str) -> dict[str, Any]:
        folder = None if checkpoint is None else Path(checkpoint, stage)
        return workers | {"checkpoint": folder, "progress": progress and label}

    if "borrowing_limit" in model.free:
        doubts.append(f"{IRREGULAR} Until then the intervals are only a guide.")
    elif profiles:
        model = model if model.data is not None else _on_quantiles(model, int(size), checkpoint)
        found = profiles_around(model, theta, None, _ALPHA, **options("profiles", "Profiling"))
        rivals = _maxima(model, theta, starts, seed, options("maxima", "Seeking other maxima"))
    verdicts, rivals = _classify(curvature, found, rivals, model.bounds)
    return Identification(
        curvature=curvature,
        verdicts=verdicts,
        profiles=found,
        rivals=rivals,
        source=source,
        warnings=(*doubts, *_unfinished(found), *_overtaken(found)),
        settings=settings | {"starts": starts},
        seed=seed,
    )


def _subject(
    model: Likelihood, fit: WealthFit | None, nobs: int | None
) -> tuple[Likelihood, FloatArray, float, str]:
    """Return the model to analyse, the point, the sample size, and those in words."""
    name, where = type(model.economy).__name__, "given values"
    if fit is not None:
        fitted, fit = anchored(model, fit)
        if nobs is None:
            source = f"{name} economy at its estimates, from {fitted.nobs:,} observations"
            return fitted, fit.params.to_numpy(), fitted.effective_size, source
        model, where = model.replace(economy=model.economy_at(fit.params)), "estimates"
    size = _checks.count(
        "nobs", _DEFAULT_NOBS if nobs is None else nobs, at_least=20, at_most=10**7
    )
    source = f"{name} economy at its {where}: what to expect from the wealth of {size:,} households"
    return model.replace(data=None), model.start, size, source


def _information(model: Likelihood, theta: FloatArray, size: float) -> FloatArray:
    """Return the information behind a fit's standard errors, which leaves out spikes."""
    interior = Coordinates(model.transform, theta).interior(theta)
    return without_spikes(model._current_objective(), theta, interior, size).information


def _spikes(model: Likelihood, theta: FloatArray) -> Iterator[str]:
    """Warn where the information has no limit as the bins get finer."""
    if model._problem.bins is not None:  # Bins that the survey fixes do not get finer.
        return
    if model._problem.model().exact:
        coarse, fine = model, model.replace(grid=halved(halved(model.grid)))
    else:  # the economy keeps its own grid, and bins finer than that would show nothing
        coarse, fine = model.replace(grid=model.grid[::2]), model
    grown = np.diag(fine.information(theta)) > _GROWTH * np.diag(coarse.information(theta))
    if grown.any():
        yield (
            f"The information about {', '.join(np.array(model.free)[grown])} grows as the bins get "
            "finer: the density has a spike that moves with the parameters. The standard errors "
            "leave out a bin that dominates; profiles do not, and may be too narrow."
        )


def _unfinished(profiles: Mapping[str, Profile]) -> Iterator[str]:
    if names := [name for name, profile in profiles.items() if np.isnan(profile.interval).any()]:
        yield (
            f"The profile of {', '.join(names)} could not be followed to a rejection or a bound. "
            "A missing end counts as a long side."
        )


def _overtaken(profiles: Mapping[str, Profile]) -> Iterator[str]:
    at_estimate = [
        np.interp(p.estimate, p.path[n], p.path["statistic"]) for n, p in profiles.items()
    ]
    if (statistic := max(at_estimate, default=0.0)) > _HIGHER:
        yield (
            f"A profile passes {statistic / 2:.2g} higher in log-likelihood than these values, and "
            "its interval lies around that peak. The likelihood is rough, or the fit stopped short."
        )


def _on_quantiles(model: Likelihood, size: int, checkpoint: PathLike | None) -> Likelihood:
    """Return the model with the sample, and the macro measurements, that it leads one to expect."""
    population = Population.of(model, model.start, "wealth")
    macro = {name: (population.aggregates[name], se) for name, (_, se) in model.macro.items()}
    if population.liquid is not None:  # Two assets have no quantiles, so they are simulated.
        sample = population.survey(size, np.random.default_rng(0))
        return model.replace(data=sample, macro=macro, grid=model.grid)
    wealth = population.reported.ppf((np.arange(size) + 0.5) / size)
    wealth = recalled_array(checkpoint, "quantiles", wealth)
    return model.replace(data=wealth, macro=macro, grid=model.grid)


def _maxima(
    model: Likelihood, theta: FloatArray, starts: int, seed: int, options: dict[str, Any]
) -> pd.DataFrame:
    """Return where random starts end, unless the likelihood ratio rejects that point."""
    settings = described(model) | {"theta": theta}
    run = run_tasks(
        partial(_fit_from_random_start, model, theta),
        starts,
        seed=seed,
        settings=settings,
        **options,
    )
    rows = np.reshape(run.succeeded, (-1, theta.size + 1))
    ends = pd.DataFrame(rows[:, :-1], columns=list(model.free))
    # On a copy, as the fits were, so that both count the data in the same bins.
    ends["statistic"] = 2 * (model.replace().loglike(theta) - rows[:, -1])
    return ends[ends["statistic"] < critical_value(_ALPHA) ** 2]


def _fit_from_random_start(
    model: Likelihood, theta: FloatArray, _: int, rng: np.random.Generator
) -> FloatArray:
    box = Coordinates(model.transform, theta)
    start = match_mean(model._problem, random_start(model._problem, theta, box, _SPREAD, rng), box)
    fit = model.replace().fit(start, starts=1, checks=False, tol=REFIT_TOL)
    return np.append(fit.params, fit.llf)


def _classify(
    curvature: Curvature,
    profiles: Mapping[str, Profile],
    maxima: pd.DataFrame,
    bounds: Mapping[str, tuple[float, float]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each parameter's interval and kind, and the maxima that lie outside the intervals."""
    params, half = curvature.params, critical_value(_ALPHA) * curvature.bse
    verdicts = pd.DataFrame({"lower": params - half, "upper": params + half})
    for name, profile in profiles.items():
        verdicts.loc[name] = profile.interval
    ends = maxima[params.index]
    outside = (ends < verdicts["lower"]) | (ends > verdicts["upper"])
    ridges = curvature.directions.loc[:, curvature.eigenvalues < _RIDGE]
    on_ridge = (ridges**2).sum(axis=1) >= _ON_THE_RIDGE
    kinds = []
    for name, value in params.items():
        # An end that was never found is a long side.
        short = (verdicts.loc[name] - value).abs() <= parameter_scale(value, bounds[name]) / 2
        by_width = ("weak", "asymmetric weak", "identified")[short.sum()]
        rivalled = "observational equivalence" if outside[name].any() else by_width
        kinds.append("partial" if on_ridge[name] else rivalled)
    rivals = maxima[outside.any(axis=1)].sort_values("statistic")
    repeated = (rivals[params.index] / half.fillna(params.abs())).round().duplicated()
    return verdicts.assign(kind=kinds).rename_axis("parameter"), rivals[~repeated].reset_index(
        drop=True
    )
