"""A study that resumes goes on from the fit with which it began."""

from typing import Any

from likelihood._storage import PathLike
from likelihood.runs._recall import recalled_fit
from likelihood.wealth.core import Likelihood
from likelihood.wealth.result import WealthFit
from likelihood.wealth.studies.anchoring import anchored, described


def resumed(
    model: Likelihood, fit: WealthFit | None, checkpoint: PathLike | None, **workers: Any
) -> tuple[Likelihood, WealthFit]:
    """Do as `anchored`, with the fit that the checkpoint keeps."""
    if checkpoint is None:
        return anchored(model, fit, **workers)
    if fit is not None:
        anchored(model, fit)  # a fit of other data is refused before it is kept
    fit = recalled_fit(
        checkpoint, described(model), fit, lambda: anchored(model, None, **workers)[1]
    )
    return anchored(model, fit)
