"""What the studies of a likelihood share: a private copy at its fit, and its description."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator
from typing import Any

from ctmodels.errors import InputError
from likelihood import _codec
from likelihood.data.sample import WealthSample
from likelihood.wealth.core import Likelihood
from likelihood.wealth.fitting.first_step import errors_of
from likelihood.wealth.result import WealthFit

REFIT_TOL = 1e-4  # the gain in log-likelihood at which a refit stops: 0.014 standard errors away


def anchored(
    model: Likelihood, fit: WealthFit | None, **workers: Any
) -> tuple[Likelihood, WealthFit]:
    """Return a copy of `model` that stays on its fit's grid, and the fit, made if none is given."""
    if model.data is None:
        raise InputError("This needs data: give the WealthLikelihood a sample.")
    checksum = model.data.checksum
    if fit is None:
        model = model.replace()
        fit = model.fit(**workers)
    elif (fit.checksum, tuple(fit.params.index)) != (checksum, model.free):
        raise InputError(
            "fit comes from other data or other free parameters than this model. Pass the result "
            "of this model's fit(), or leave it out."
        )
    # The data were reduced at the economy's own borrowing limit, which must therefore stay.
    moved = fit.params.drop("borrowing_limit", errors="ignore").to_dict()
    model = model.replace(economy=model.economy.replace(**moved), grid=fit.grid)
    model._problem = model._problem._replace(stride=fit.settings["cells_per_bin"])
    return model, fit


def likelihood_of(fit: WealthFit, source: Any) -> Likelihood:
    """Return the likelihood that a fit maximised, given that or the fit's sample."""
    if not isinstance(source, Likelihood):
        if isinstance(fit.economy, str):
            raise InputError(
                "This fit was loaded from a file, which cannot hold your own class of economy. "
                "Give its WealthLikelihood in place of the sample."
            )
        sample = source if isinstance(source, WealthSample) else WealthSample(source)
        known = inspect.signature(Likelihood).parameters.keys() - {"economy", "data"}
        options = {name: x for name, x in fit.settings.items() if name in known}
        # The settings leave these two out where they have the values below.
        usual: dict[str, Any] = {"wealth_error": 0.0, "weighting": "survey"}
        source = Likelihood(fit.economy, sample, **usual | options)
    if source.data is None or source.data.checksum != fit.checksum:
        raise InputError(
            "These are not the data of this fit: their checksums differ. Read the survey with the "
            "same columns, weights and scale as for the fit."
        )
    settings = source.settings
    if other := [name for name, x in settings.items() if fit.settings.get(name, x) != x]:
        raise InputError(
            f"This likelihood differs from the fit's in {', '.join(other)}. Give the one that was "
            "fitted, or just its sample."
        )
    return source


def described(model: Likelihood) -> dict[str, Any]:
    """Return everything that tells one likelihood from another, for a checkpoint."""
    return model.settings | {"economy": _codec.encode(model.economy), "grid": model._given_grid}


def fits_poorly(fit: WealthFit) -> bool:
    """Say whether the fit warned that the economy misses the data."""
    return any(warning.startswith("Poor fit") for warning in fit.warnings)


def ignored_errors(model: Likelihood, study: str) -> Iterator[str]:
    """Warn of the sources of error that a fit allows for, and a study of its likelihood does not.

    ``study`` is the subject of the sentence, such as "The posterior".
    """
    design = None if model.data is None else model.data.design
    ignored = {
        "the variance between imputations": design is not None and design.copies > 1,
        "the replicate weights": design is not None and design.replicates is not None,
        "the error in the estimated income process": bool(errors_of(model.economy, model.free)),
    }
    if listed := " and ".join(source for source, present in ignored.items() if present):
        yield (
            f"{study} ignores {listed}, so its intervals may be too narrow. Compare them with the "
            "fit's own standard errors, which do not."
        )


class Batched:
    """A model's log-likelihood, which samplers and scans can tell what points come next."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def __call__(self, theta: Any) -> float:
        return self._model.loglike(theta)

    def expect(self, thetas: Any) -> None:
        """Announce points: rows of values, or values by name."""
        self._model._expect(thetas)


def parameter_scale(value: float, bounds: tuple[float, float]) -> float:
    """Return the scale of a parameter: its distance to the nearest bound, or else its size."""
    nearest = min(value - bounds[0], bounds[1] - value)
    if math.isfinite(nearest) and nearest > 1e-6 * abs(value):
        return nearest
    return abs(value) or 1.0
