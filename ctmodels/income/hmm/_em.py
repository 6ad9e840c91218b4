"""The EM iteration, plain or with the extrapolation of Varadhan and Roland (2008)."""

from __future__ import annotations

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.income._matrix import normalized
from ctmodels.income.hmm._logit import logit_probabilities
from ctmodels.income.hmm._model import SMALLEST_NOISE, Parameters, Restrictions, StackedPaths


class EMRun:
    """One run of the algorithm, which can be stopped and continued.

    ``model`` is the best point so far, ``statistics`` its E step, and ``history`` the log
    likelihoods of the points accepted on the way, the start included.
    """

    def __init__(self, panel: StackedPaths, restrictions: Restrictions, start: Parameters) -> None:
        self.panel, self.restrictions = panel, restrictions
        self.model, self.statistics = start, panel.expect(start)
        self.history = [self.statistics.loglike]
        self.iterations, self.converged = 0, False
        self._longest = 4.0  # extrapolation, in EM steps; it grows with each success

    def run(self, tol: float, max_iter: int, *, accelerate: bool = True) -> EMRun:
        """Go on until a round gains under ``tol`` an observation, up to ``max_iter`` E steps."""
        while not self.converged and self.iterations < max_iter:
            before = self.history[-1]
            if accelerate and self.iterations + 4 <= max_iter:
                self._leap()
            else:
                self._step()
            self.converged = tol > 0 and self.history[-1] - before < tol * self.panel.nobs
        return self

    def _step(self) -> Parameters:
        self.model = self.restrictions.maximize(self.panel, self.model, self.statistics)
        self.statistics = self.panel.expect(self.model)
        self.history.append(self.statistics.loglike)
        self.iterations += 1
        return self.model

    def _leap(self) -> None:
        """Extrapolate two steps, and keep the step after that only if the likelihood rises."""
        first, second = self.model, self._step()
        third = self.restrictions.maximize(self.panel, second, self.statistics)
        a, b, c = map(_coordinates, (first, second, third))
        length = np.linalg.norm(b - a) / max(float(np.linalg.norm(c - 2 * b + a)), 1e-300)
        length = min(max(float(length), 1.0), self._longest)
        guess = self._extrapolate(first, second, third, length)
        trial = self.restrictions.maximize(self.panel, guess, self.panel.expect(guess))
        statistics = self.panel.expect(trial)
        self.iterations += 2
        if statistics.loglike >= self.history[-1]:
            self.model, self.statistics = trial, statistics
            self.history.append(statistics.loglike)
            self._longest = max(self._longest, 2 * length)
        else:
            self._longest = max(length / 2, 1.0)
            self._step()

    def _extrapolate(
        self, a: Parameters, b: Parameters, c: Parameters, length: float
    ) -> Parameters:
        def ahead(x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
            return x + 2 * length * (y - x) + length**2 * (z - 2 * y + x)

        def chances(x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
            return normalized(ahead(np.sqrt(x), np.sqrt(y), np.sqrt(z)) ** 2)

        means = ahead(a.means, b.means, c.means)
        noise = np.maximum(
            ahead(a.noise, b.noise, c.noise), np.maximum(c.noise / 2, SMALLEST_NOISE)
        )
        initial, basis = chances(a.initial, b.initial, c.initial), self.restrictions.basis
        if basis is None or a.logits is None or b.logits is None or c.logits is None:
            transitions = chances(a.transitions, b.transitions, c.transitions)
            return Parameters(means, noise, initial, transitions)
        logits = ahead(a.logits, b.logits, c.logits)
        logits = c.logits + np.clip(logits - c.logits, -3, 3)
        return Parameters(means, noise, initial, logit_probabilities(basis, logits), logits)


def _coordinates(model: Parameters) -> FloatArray:
    """Return a vector in which distance is roughly information: roots of the probabilities."""
    moves = np.sqrt(model.transitions / len(model.transitions))
    return np.concatenate([model.means.ravel(), model.noise, moves.ravel()])
