"""Kernels that carry a guess into the two-state arrays, and an equilibrium out of them."""

import math
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.branchless import assume_index
from ctmodels._numerics.jit import helper, in_place
from ctmodels._typing import FloatArray
from ctmodels.continuous.scheme import hjb
from ctmodels.continuous.scheme.fokker_planck import LOG_WEIGHT, RATIO, WEIGHT
from ctmodels.continuous.scheme.solver import Solver
from ctmodels.continuous.two_states.arrays import DEMAND, FOUND, STATUS, SUPPLY, WIDTH, Work


class Outcome(NamedTuple):
    """Where an equilibrium goes: a solver's arrays, flat, and the total derivatives.

    Those have a row for each parameter, and include the effect of the change in ``r``.
    """

    log_c: FloatArray
    mass: FloatArray
    bins: FloatArray
    units: FloatArray
    d_r: FloatArray
    d_log_c: FloatArray
    d_bins: FloatArray

    @classmethod
    def of(cls, solver: Solver, parameters: int) -> "Outcome":
        """Return the outcome that fills a solver."""
        own = (solver.log_c.ravel(), solver.mass.ravel(), solver.bins.ravel(), solver.units[0])
        totals = np.empty((2, parameters, solver.bins.size))
        return cls(*own, np.empty(parameters), totals[0], totals[1])


@in_place
def predict(
    origin: FloatArray, slopes: FloatArray, changes: FloatArray, room: FloatArray, out: FloatArray
) -> None:
    """Set each economy's log consumption from ``origin``, for its row of changes in parameters."""
    log_c, shift = out.reshape(origin.size, out.shape[2]), room.reshape(room.size)[: origin.size]
    for k in range(len(changes)):
        for i in range(origin.size):
            shift[i], log_c[i, k] = 0.0, origin[i]
        for p in range(len(slopes)):
            change = changes[k, p]
            for i in range(origin.size):
                shift[i] += change * slopes[p, i]
        hjb.extrapolate(shift, 1.0, log_c[:, k])


@helper
def _add(
    first: FloatArray, a: int, weight: float, second: FloatArray, b: int, out: FloatArray
) -> None:
    """Set ``out = first[..., a] + weight * second[..., b]``."""
    x, y = first.reshape(out.size, first.shape[2]), second.reshape(out.size, second.shape[2])
    assume_index(min(a, b))
    for i in range(out.size):
        out[i] = x[i, a] + weight * y[i, b]


@helper
def _last_step(work: Work, k: int) -> tuple[float, float]:
    """Return economy ``k``'s last step in the rate, and the derivative of excess supply in it."""
    slope = work.d_numbers[0, SUPPLY, k] - work.d_numbers[0, DEMAND, k]
    return (work.numbers[DEMAND, k] - work.numbers[SUPPLY, k]) / slope, slope


@helper
def _total(work: Work, derivatives: FloatArray, k: int, p: int, out: FloatArray) -> float:
    """Set a total derivative in parameter ``p``, and return that parameter's effect on the rate."""
    block, column = (p + 1, k) if work.numbers.shape[1] == WIDTH else divmod(p + 1, 4)
    own = work.d_numbers[block, :, column]
    d_r = (own[DEMAND] - own[SUPPLY]) / _last_step(work, k)[1]
    _add(derivatives[block], column, d_r, derivatives[0], k, out)
    return d_r


@in_place
def conclude(work: Work, k: int, parameters: int, out: Outcome) -> tuple[float, float]:
    """Take economy ``k``'s last step along its derivatives, and return :func:`_last_step`."""
    step, slope = _last_step(work, k)
    _add(work.log_c, k, step, work.d_log_c[0], k, out.log_c)
    _add(work.bins, k, step, work.d_bins[0], k, out.bins)
    _add(work.mass, k, 0.0, work.mass, k, out.mass)
    for i in range(out.units.shape[1]):
        out.units[LOG_WEIGHT, i], out.units[WEIGHT, i], out.units[RATIO, i] = 0.0, 1.0, 1.0
    for p in range(parameters):
        out.d_r[p] = _total(work, work.d_log_c, k, p, out.d_log_c[p])
        _total(work, work.d_bins, k, p, out.d_bins[p])
    return step, slope


@in_place
def tabulate(work: Work, out: FloatArray) -> None:
    """Set each economy's flat bins, and then their total derivatives; NaN where there are none."""
    for k in range(len(out)):
        step = _last_step(work, k)[0] if work.numbers[STATUS, k] == FOUND else math.nan
        _add(work.bins, k, step, work.d_bins[0], k, out[k, 0])
        for p in range(out.shape[1] - 1):
            _total(work, work.d_bins, k, p, out[k, p + 1])
