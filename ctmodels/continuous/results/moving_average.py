"""Series that are observed once a period, as moving averages of the shocks' innovations.

A shock follows ``dz = -decay z dt + volatility dW``. If ``g(u)`` is a series' response ``u`` years
after a unit jump in ``z``, the series is the integral of ``volatility g(u) dW(t - u)``. For a flow,
``g`` is first averaged over the periods that an observation covers. Gauss's rule turns each
period's part of the integral into three independent normal innovations. Being a moving average,
the result has a valid covariance matrix whatever the rule's error.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_NEGLIGIBLE = 1e-4  # of its peak: a response is dropped from the date at which it stays below this
_FADE = 0.3  # the last share of the horizon, over which a response that is left is faded out
_SPARE = 12  # lags past the end of a response, which its average over periods still needs
MAX_LAGS = 200_000  # periods in the horizon; it bounds the memory that the weights take


class MovingAverage:
    """Turns responses on a linearised economy's ``times`` into weights on past innovations.

    Responses have shape (dates, shocks, series). A series' *window* is the number of periods over
    which it is averaged, and 0 for a stock, which is read at the end of the period.
    """

    def __init__(self, times: FloatArray, period: float) -> None:
        from scipy.interpolate import make_interp_spline

        self.times, self.period = times, period
        # Cutting a response off would add white noise to the series.
        late = np.clip((times / times[-1] - 1.0) / _FADE + 1.0, 0.0, 1.0)
        fading = np.diag(np.cos(0.5 * np.pi * late) ** 2)
        level = make_interp_spline(times, fading, k=min(3, times.size - 1))
        self._splines = (level, level.antiderivative())
        self._designs: dict[tuple[int, bool], Any] = {}

    def length(self, responses: FloatArray) -> int:
        """Return the number of lags that these responses need."""
        sizes = np.abs(responses).reshape(self.times.size, -1)
        alive = np.flatnonzero((sizes > _NEGLIGIBLE * sizes.max(axis=0)).any(axis=1))
        years = self.times[min(alive.max(initial=0) + 1, self.times.size - 1)]
        # A few lengths recur, so that their matrices can be kept.
        rounded = 2.0 ** (math.ceil(2.0 * math.log2(years / self.period + _SPARE)) / 2.0)
        return min(round(rounded), math.ceil(self.times[-1] / self.period) + _SPARE)

    def weights(self, responses: FloatArray, windows: Sequence[int], length: int) -> FloatArray:
        """Return the weights on unit innovations, shape (shocks, series, 3, lags)."""
        shocks, spans = responses.shape[1], np.asarray(windows)
        weights = np.empty((shocks, spans.size, 3, length))
        for window in sorted(set(windows)):
            which, spline = np.flatnonzero(spans == window), self._splines[window > 0]
            design = self._design(length, window > 0)
            own = responses[:, :, which].reshape(self.times.size, -1)
            values = (design @ (spline.c[: design.shape[1]] @ own)).T.reshape(shocks, -1, 3, length)
            if window:
                values[..., window:] -= values[..., :-window].copy()
                values /= window * self.period
            weights[:, which] = values
        weights *= np.sqrt(0.5 * self.period * _WEIGHTS)[:, None]
        return weights

    def _design(self, length: int, integrated: bool) -> Any:
        """Return the sparse matrix from a spline's coefficients to its values at Gauss's points."""
        from scipy.interpolate import BSpline

        if (length, integrated) not in self._designs:
            spline = self._splines[integrated]
            lags = np.add.outer(0.5 + 0.5 * _POINTS, range(length))
            years = np.minimum(self.period * lags.ravel(), self.times[-1])
            self._designs[length, integrated] = BSpline.design_matrix(years, spline.t, spline.k)
        return self._designs[length, integrated]


def covariances(weights: FloatArray, lags: int, others: FloatArray | None = None) -> FloatArray:
    """Return the covariances that the shocks give, shape (series, other series, 2 lags - 1).

    Entry ``[i, j, lags - 1 + h]`` is that of series ``i`` at ``t + h`` with series ``j`` at ``t``.
    By default the other series are the same ones.
    """
    from scipy import fft

    size = fft.next_fast_len(max(weights.shape[-1], lags) + lags, real=True)
    first = fft.rfft(weights, size)
    second = first if others is None else fft.rfft(others, size)
    circular = fft.irfft(np.einsum("kiqf,kjqf->ijf", first, second.conj()), size)
    return np.concatenate([circular[..., size - lags + 1 :], circular[..., :lags]], axis=-1)


def simulated(weights: FloatArray, periods: int, rng: np.random.Generator) -> FloatArray:
    """Return a stationary history, shape (periods, series)."""
    from scipy.signal import fftconvolve

    shocks, _, points, length = weights.shape
    innovations = rng.standard_normal((shocks, 1, points, periods + length - 1))
    return fftconvolve(innovations, weights, mode="valid", axes=-1).sum(axis=(0, 2)).T
