"""The hidden Markov model y = means[state] + noise, and one step of its EM algorithm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.lanes import aligned_zeros
from ctmodels._typing import FloatArray
from ctmodels.income._matrix import normalized
from ctmodels.income.hmm._lanes import WIDTH
from ctmodels.income.hmm._logit import fit_logit, logit_probabilities
from ctmodels.income.hmm._smoother import forward_backward

SMALLEST_NOISE = 1e-3  # of a variable's sd; without a floor, tied data have no finite maximum
_NEGLIGIBLE = 1e-100  # an expected count or a probability that is taken for zero


class Parameters(NamedTuple):
    """The model in standardised units, for n states and k variables."""

    means: FloatArray  # (n, k)
    noise: FloatArray  # (k,) standard deviations
    initial: FloatArray  # (n,)
    transitions: FloatArray  # (1, n, n), or (periods - 1, n, n)
    logits: FloatArray | None = None  # (n, degree + 1, n), behind age-dependent transitions


class Expectations(NamedTuple):
    """Expectations given the data; the second and third count only observed entries."""

    loglike: float
    totals: FloatArray  # (n, k) the sum of y in each state
    visits: FloatArray  # (n, k)
    starts: FloatArray  # (n,)
    moves: FloatArray  # the shape of the transitions


class StackedPaths:
    """Paths of unequal length, standardised and stacked for the E step.

    Periods before a person's first observation are kept only if age matters.
    """

    def __init__(self, values: FloatArray, *, by_age: bool, center: FloatArray | None = None):
        seen = np.isfinite(values).sum(axis=-1) > 0
        keep = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
        keep = keep if by_age else keep & np.logical_or.accumulate(seen, axis=1)
        lengths, rows = keep.sum(axis=1), values[keep]
        self.offsets = np.append(0, np.cumsum(lengths[lengths > 0]))
        self.center = np.nanmean(rows, axis=0) if center is None else center
        self.scale = np.nanstd(rows, axis=0)
        self.values = self.standardize(values)
        y = self.standardize(rows)
        self.design = np.ascontiguousarray(np.hstack([np.nan_to_num(y), ~np.isnan(y)]))
        self.squares, self.counts = np.nansum(y**2, axis=0), np.sum(~np.isnan(y), axis=0)
        self.nobs = int(seen.sum())
        self._work = np.empty((2, int(lengths.max()), 0))

    def standardize(self, values: FloatArray) -> FloatArray:
        """Return values in the units in which the model is fitted."""
        return (values - self.center) / self.scale

    def expect(self, model: Parameters) -> Expectations:
        """Run the E step."""
        n, k = model.means.shape
        width = -(-n // WIDTH) * WIDTH
        if self._work.shape[2] != width:
            self._work = aligned_zeros(*self._work.shape[:2], width)
        means = model.means[np.arange(width) % n]  # padding repeats real states' densities
        slopes = np.vstack([(means / model.noise**2).T, -0.5 * ((means / model.noise) ** 2).T])
        forward = _padded(model.transitions, width)
        backward = _padded(model.transitions.transpose(0, 2, 1), width)
        sums, flows = aligned_zeros(2 * k, width), aligned_zeros(*forward.shape)
        starts = np.zeros(width)
        laws = _padded(model.initial, width)[0], forward, backward
        loglike = forward_backward(
            *(self.design, self.offsets, n, np.ascontiguousarray(slopes), *laws),
            *(self._work, sums, starts, flows),
        )
        loglike -= self.counts @ np.log(np.sqrt(2 * np.pi) * model.noise * self.scale)
        loglike -= np.sum(self.squares / model.noise**2) / 2
        moves = model.transitions * flows[:, :n].reshape(-1, n, n)
        totals, visits = sums[:k, :n].T, sums[k:, :n].T
        return Expectations(float(loglike), totals, visits, model.initial * starts[:n], moves)

    def noise(self, means: FloatArray, statistics: Expectations) -> FloatArray:
        """Return the standard deviations that maximise the likelihood given the means."""
        explained = np.sum(means * (2 * statistics.totals - means * statistics.visits), axis=0)
        return np.sqrt(np.maximum((self.squares - explained) / self.counts, SMALLEST_NOISE**2))


def _padded(probabilities: FloatArray, width: int) -> FloatArray:
    n = probabilities.shape[-1]
    padded = aligned_zeros(probabilities.size // n, width)
    padded[:, :n] = probabilities.reshape(-1, n)
    return padded


@dataclass(frozen=True)
class Restrictions:
    """What the M step must respect. State i mirrors state n - 1 - i."""

    signs: FloatArray | None = None  # (k,) -1 for the variables that a mirror image flips
    mirror_moves: bool = False
    basis: FloatArray | None = None  # (periods - 1, degree + 1) polynomials in age
    fixed_chain: bool = False

    def maximize(
        self, panel: StackedPaths, model: Parameters, statistics: Expectations
    ) -> Parameters:
        """Run the M step. A state that nobody visits keeps its mean and its row."""
        if self.fixed_chain:
            return model._replace(noise=panel.noise(model.means, statistics))
        _, totals, visits, starts, moves = statistics
        if self.signs is not None:
            totals, visits = totals + self.signs * totals[::-1], visits + visits[::-1]
        if self.mirror_moves:
            starts, moves = starts + starts[::-1], moves + moves[:, ::-1, ::-1]
        means = np.divide(totals, visits, out=model.means.copy(), where=visits > _NEGLIGIBLE)
        noise, initial = panel.noise(means, statistics), _flushed(normalized(starts))
        if self.basis is not None and model.logits is not None:
            logits = fit_logit(self.basis, moves, model.logits)
            transitions = _flushed(logit_probabilities(self.basis, logits))
            return Parameters(means, noise, initial, transitions, logits)
        moves = np.where(moves.sum(axis=2, keepdims=True) > _NEGLIGIBLE, moves, model.transitions)
        return Parameters(means, noise, initial, _flushed(normalized(moves)))


def _flushed(probabilities: FloatArray) -> FloatArray:
    """Zero what would soon be subnormal, which is slow on many processors."""
    return np.where(probabilities < _NEGLIGIBLE, 0.0, probabilities)
