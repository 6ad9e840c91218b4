"""What the studies of a likelihood share: a private copy at its fit, and its description."""

from __future__ import annotations

import math
from typing import Any

from ctmodels.errors import InputError
from likelihood import _codec
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit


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


def described(model: Likelihood) -> dict[str, Any]:
    """Return everything that tells one likelihood from another, for a checkpoint."""
    return model.settings | {"economy": _codec.encode(model.economy), "grid": model._given_grid}


def fits_poorly(fit: WealthFit) -> bool:
    """Say whether the fit warned that the economy misses the data."""
    return any(warning.startswith("Poor fit") for warning in fit.warnings)


def room(value: float, bounds: tuple[float, float]) -> float:
    """Return the scale of a parameter: its distance to the nearest bound, or else its size."""
    nearest = min(value - bounds[0], bounds[1] - value)
    if math.isfinite(nearest) and nearest > 1e-6 * abs(value):
        return nearest
    return abs(value) or 1.0
