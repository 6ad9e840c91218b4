"""emcee moves that follow a curved ridge, and that cross between optima."""

from __future__ import annotations

from typing import Any

import numpy as np
from emcee import moves

from ctmodels._typing import FloatArray
from likelihood.sampling._approximation import Approximation
from likelihood.sampling._shapes import Ellipse, Mixture, Straightening

Moves = list[tuple[Any, float]]
_LENGTH_SD = 0.4  # of a step, relative to its usual length: a ridge's width varies along it


class StraightenedMove(moves.DEMove):
    """Differential evolution in straightened coordinates."""

    def __init__(self, straightening: Ellipse | Straightening) -> None:
        super().__init__(sigma=_LENGTH_SD)
        self.straightening = straightening

    def get_proposal(self, s: FloatArray, c: list[FloatArray], random: Any) -> tuple[Any, Any]:
        x = self.straightening.forward(np.concatenate([s, *c]))
        proposal, factors = super().get_proposal(x[: len(s)], [x[len(s) :]], random)
        return self.straightening.backward(proposal), factors


class IndependentMove(moves.MHMove):
    """Proposals that do not depend on where a walker stands; `count` of them are drawn at once."""

    def __init__(self, law: Approximation, count: int, rng: np.random.Generator) -> None:
        super().__init__(self._propose_points)
        self._law, self._left = law, law.draw(count, rng)

    def _propose_points(self, z: FloatArray, _: Any) -> tuple[FloatArray, FloatArray]:
        (points, logs), n = self._left, len(z)
        self._left = points[n:], logs[n:]
        return points[:n], self._law.log_density(z) - logs[:n]


def following(law: Approximation, count: int, rng: np.random.Generator) -> Moves:
    """Return weighted moves for a posterior that is close to `law`.

    The few local moves free a walker that stands where `law` is too thin.
    """
    return [(IndependentMove(law, count, rng), 0.95), (_straightened(law.envelope), 0.05)]


def exploring(law: Approximation | None, count: int, rng: np.random.Generator) -> Moves:
    """Return weighted moves for any posterior; plain ones until there is a `law` of its shape."""
    plain = [(moves.DEMove(sigma=_LENGTH_SD), 0.1), (moves.StretchMove(), 0.05)]
    if law is None:
        return plain
    return [(IndependentMove(law, count, rng), 0.45), (_straightened(law.envelope), 0.4), *plain]


def _straightened(mixture: Mixture) -> StraightenedMove:
    return StraightenedMove(mixture.shapes[int(mixture.shares.argmax())])
