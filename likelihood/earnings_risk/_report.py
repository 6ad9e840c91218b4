"""From the optimiser's coordinates to parameters, implied figures and warnings."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from likelihood.earnings_risk._auxiliary import PEOPLE_A_BIN, SavingsAuxiliary, people_a_stratum
from likelihood.earnings_risk._processes import Params
from likelihood.earnings_risk._strategy import Strategy
from likelihood.earnings_risk.result import RiskFit
from likelihood.earnings_risk.transitions import matrix_table
from likelihood.moments import MomentFit

_METHODS = {
    "savings": "Unrestricted earnings risk from a savings panel",
    "earnings": "{form} earnings risk from an earnings panel",
    "three-step": "{form} earnings risk from an earnings panel, then preferences from wealth",
    "combined": "{form} earnings risk from a savings panel",
}
_FRACTIONS = ("p_", "v_l", "persistence", "variance_persistence")
_WIDE_FOR_A_FRACTION, _WIDE_OTHERWISE = 0.1, 0.25  # of half a 95% interval; the second is relative
_GRID_MATTERS = 0.5  # the move on a finer grid, in standard errors, that gets a warning
REJECTED = 0.001  # a low level for the J test, since a large panel rejects any model a little
_MOVES = 1e-6  # a smaller derivative is the error of the differences
_DISORDERED = 0.01  # the share of workers whose saving may be out of order without a warning
_THIN = 0.8  # of the people that a wealth bin should hold
_PROFILED = "The intervals come from the profile of the objective in variance_persistence."


def report(
    model: Strategy, fit: MomentFit, settings: dict[str, Any], profile: pd.DataFrame | None
) -> RiskFit:
    """Return the fit in the model's own parameters, by the delta method."""
    point, panel = fit.params.to_dict(), model.auxiliary.panel
    chain, natural = model.chain(point), _natural(model, fit)
    moves = model.slopes(lambda at: model.chain(at).transition.ravel(), point, point)
    weak = _weak(natural["params"], np.sqrt(np.diag(natural["cov"])), model.free, fit.at_bound)
    doubts = [*_search_warnings(fit), *_weakness(weak), *_misfit(fit)]
    if isinstance(model.auxiliary, SavingsAuxiliary):
        doubts += _ordering(model.solve(point).saving_order()) + _thin_bins(model)
    if model.has_economy:
        doubts += _grid_error(model, fit)
    fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)} | natural
    fields |= {
        "method": _METHODS[settings["strategy"]].format(form=settings["form"].upper()),
        "warnings": tuple(doubts),
        "notes": (*panel.notes, *fit.notes, *([] if profile is None else [_PROFILED])),
        "settings": fit.settings | settings,
        "checksum": panel.checksum,
    }
    return RiskFit(
        **fields,
        income=chain,
        economy=model.economy(point) if model.has_economy else None,
        transition_se=matrix_table(_errors(moves, fit), chain.names),
        implied=_implied(model, fit),
        weak=weak,
        profile=profile,
    )


def _natural(model: Strategy, fit: MomentFit) -> dict[str, Any]:
    """The fields of the fit that depend on the coordinates, in the model's parameters."""
    point, names = fit.params.to_dict(), fit.params.index

    def parameters(at: Params) -> FloatArray:
        values = model.parameters(at)
        return np.array([values[name] for name in names])

    slopes = model.slopes(parameters, point, names)
    cov = pd.DataFrame(_delta_method(slopes, fit), index=names, columns=names)
    cov.loc[list(fit.at_bound), :] = cov.loc[:, list(fit.at_bound)] = np.nan
    return {
        "params": pd.Series(parameters(point), index=names),
        "cov": cov,
        "jacobian": (fit.jacobian @ np.linalg.pinv(slopes)).set_axis(names, axis=1),
        "sensitivity": 0 * fit.sensitivity + slopes @ np.nan_to_num(fit.sensitivity.to_numpy()),
    }


def _implied(model: Strategy, fit: MomentFit) -> pd.DataFrame:
    point = fit.params.to_dict()
    solved = model.solve(point) if model.has_economy else None

    def figures(at: Params) -> dict[str, float]:
        patience = {} if solved is None else {"beta": model.solve(at, solved).beta}
        return model.family.implied(model.parameters(at)) | patience

    values = figures(point)
    if solved is not None:
        values["beta"] = model.solve_finely(point).beta
    slopes = model.slopes(lambda at: np.array(list(figures(at).values())), point, point)
    table = pd.DataFrame({"estimate": values}).assign(std_error=_errors(slopes, fit))
    return table.rename_axis("implied")


def _errors(slopes: FloatArray, fit: MomentFit) -> FloatArray:
    return np.sqrt(np.maximum(np.diag(_delta_method(slopes, fit)), 0.0))


def _delta_method(slopes: FloatArray, fit: MomentFit) -> FloatArray:
    """The covariance of functions with these slopes.

    It is NaN for those that move with what is unidentified, or only with what is on a bound.
    """
    cov = slopes @ np.nan_to_num(fit.cov.to_numpy()) @ slopes.T
    moves, names = np.abs(slopes) > _MOVES, fit.params.index
    pinned = moves.any(axis=1) & ~moves[:, ~names.isin(fit.at_bound)].any(axis=1)
    lost = pinned | moves[:, names.isin(fit.unidentified)].any(axis=1)
    cov[lost, :] = cov[:, lost] = np.nan
    return cov


def _search_warnings(fit: MomentFit) -> list[str]:
    """The optimiser's warnings, with the bounds of its shares put in terms of probabilities."""
    edge = [name for name in fit.at_bound if name.startswith("p_")]
    kept = [text for text in fit.warnings if not text.startswith(tuple(f"{x} is" for x in edge))]
    text = (
        f"On the edge of the simplex: {', '.join(edge)}. Each is 0, or leaves 0 for the rest of "
        "its row, and has no standard error."
    )
    return [*kept, text] if edge else kept


def _weak(
    params: pd.Series, errors: FloatArray, free: tuple[str, ...], at_bound: tuple[str, ...]
) -> tuple[str, ...]:
    """The parameters with wide intervals or none; a probability of zero is no sign of weakness."""
    weak = []
    for (name, value), error in zip(params.items(), errors, strict=True):
        wide = _WIDE_FOR_A_FRACTION if name.startswith(_FRACTIONS) else _WIDE_OTHERWISE * abs(value)
        zero = name in at_bound and name.startswith("p_")
        if name in free and not zero and not 1.96 * error <= wide:
            weak.append(name)
    return tuple(weak)


def _weakness(weak: tuple[str, ...]) -> list[str]:
    text = (
        f"Weakly identified: {', '.join(weak)}. The auxiliary moments say little about them, so "
        "their standard errors are rough. Hold them with fixed=..., or use a larger panel."
    )
    return [text] if weak else []


def _misfit(fit: MomentFit) -> list[str]:
    if not fit.j_pvalue < REJECTED:
        return []
    worst = ((fit.moments["data"] - fit.moments["model"]) / fit.moments["se"]).abs().idxmax()
    return [
        f"The J test rejects the model (p = {fit.j_pvalue:.2g}); it misses {worst!r} most. The "
        "estimates then depend on the weights, and the standard errors are too small."
    ]


def _ordering(order: pd.DataFrame) -> list[str]:
    return [
        f"For {share:.0%} of the workers at earnings level {level}, the risk states do not save "
        "in a fixed order, so that saving does not reveal their state."
        for level, share in order["violated"].items()
        if share > _DISORDERED
    ]


def _thin_bins(model: Strategy) -> list[str]:
    people = people_a_stratum(model.auxiliary.panel) / model.auxiliary.rule.bins
    text = (
        f"A wealth bin holds {people:.0f} people on average, but the model's moments are those of "
        "large bins, so the estimates are biased. Use fewer bins or clusters."
    )
    return [text] if people < _THIN * PEOPLE_A_BIN else []


def _grid_error(model: Strategy, fit: MomentFit) -> list[str]:
    """Warn if the error of the grid has changed since it was corrected for."""
    left = model.corrected(fit.params.to_dict()).correction - model.correction
    moves = (fit.sensitivity @ left / fit.bse)[list(model.free)].abs()
    if not moves.max() > _GRID_MATTERS:
        return []
    return [
        f"A finer wealth grid would move {moves.idxmax()} by {moves.max():.1f} standard errors. "
        f"Raise grid above {model.nodes}."
    ]
