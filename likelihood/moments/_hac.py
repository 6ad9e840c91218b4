"""The covariance of the mean of a vector time series, by the quadratic spectral kernel."""

from __future__ import annotations

import numpy as np

from ctmodels._typing import FloatArray

_LARGEST_ROOT = 0.97  # of the prewhitening filter, as in Andrews and Monahan (1992)
_MA_ROOTS = np.arange(10) / 10  # the kernel removes what a finer choice would
_SIGNIFICANT = 7.88  # chi-squared(1) at 0.5%: a spurious moving average makes errors too small
_EXACT_FIT = 1e-12  # a residual variance, over that of the series, which is rounding error


def long_run_covariance(
    rows: FloatArray, *, bandwidth: float | None = None, prewhiten: bool = True
) -> FloatArray:
    """n times the covariance of the mean of ``rows``, which has shape (n periods, series).

    With ``prewhiten`` the kernel is applied to the innovations e of the filter
    ``x[t] = A x[t-1] + e[t] - theta e[t-1]``, where theta is diagonal. Its sum over the sample is

        (I - A) sum(x) = (I - theta) sum(e) + f[0] - f[n],

    with ``f[t] = A x[t] - theta e[t]`` the forecast of the next period. The last two terms are
    usually negligible. But where some combination of the series is the change in a stock, as net
    investment is, they are all of its error, so their variance is added.

    Without a ``bandwidth``, the AR(1) plug-in rule of Andrews (1991) chooses it.
    """
    moving = np.ptp(rows, axis=0) > 0
    result = np.zeros((rows.shape[1],) * 2)
    if not moving.any():
        return result
    scale = rows[:, moving].std(axis=0)
    x = (rows[:, moving] - rows[:, moving].mean(axis=0)) / scale
    (n, q), colour = x.shape, np.diag(scale)
    innovations, ends = x, np.zeros((q, q))
    if prewhiten and n >= 5 * (q + 1):
        slopes, theta = _filter(x)
        residuals = x[1:] - x[:-1] @ slopes.T
        innovations = np.column_stack(list(map(_accumulated, residuals.T, theta)))
        colour = colour @ np.linalg.inv(np.eye(q) - slopes)
        forecasts = (x[1:] - innovations) @ colour.T
        ends = 2 * forecasts.T @ forecasts / (len(forecasts) * n)
        colour = colour * (1 - theta) * np.sqrt((n - 1) / (n - q - 2))  # degrees of freedom
    width = _plug_in_bandwidth(innovations) if bandwidth is None else bandwidth
    result[np.ix_(moving, moving)] = colour @ _smoothed(innovations, width) @ colour.T + ends
    return (result + result.T) / 2


def _filter(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A and the diagonal of theta, by conditional least squares, one equation at a time.

    A persistent series that is measured with error has a moving-average term, without which the
    filter overstates the variance of differences between series. An equation gets one only if
    Schwarz's criterion and a likelihood-ratio test both ask for it.
    """
    n, q = x.shape
    slopes, criteria, penalty = [], [], max(np.log(n), _SIGNIFICANT)
    for root in _MA_ROOTS:
        y = _accumulated(x, root)
        slopes.append(np.linalg.lstsq(y[:-1], y[1:], rcond=1e-8)[0].T)
        variances = np.mean((y[1:] - y[:-1] @ slopes[-1].T) ** 2, axis=0)
        criteria.append(n * np.log(np.maximum(variances, _EXACT_FIT)) + (root > 0) * penalty)
    chosen = np.argmin(criteria, axis=0)
    matrix = np.array(slopes)[chosen, np.arange(q)]
    radius = np.abs(np.linalg.eigvals(matrix)).max()
    return matrix * _LARGEST_ROOT / max(radius, _LARGEST_ROOT), _MA_ROOTS[chosen]


def _accumulated(x: FloatArray, root: float) -> FloatArray:
    """``y[t] = x[t] + root y[t-1]``, which undoes a moving average."""
    from scipy.signal import lfilter

    return lfilter([1.0], [1.0, -root], x, axis=0)


def _plug_in_bandwidth(x: FloatArray) -> float:
    """The AR(1) rule of Andrews (1991), with every series scaled to unit variance."""
    rho = (x[1:] * x[:-1]).sum(axis=0) / np.maximum((x**2).sum(axis=0), 1e-300)
    rho = np.clip(rho, -_LARGEST_ROOT, _LARGEST_ROOT)
    spectrum = ((1 + rho) / (1 - rho)) ** 2
    curvature = (spectrum * 4 * rho**2 / (1 - rho) ** 4).sum() / spectrum.sum()
    return float(1.3221 * (curvature * len(x)) ** 0.2)


def _smoothed(x: FloatArray, bandwidth: float) -> FloatArray:
    """x' K x / n for the Toeplitz matrix K of kernel weights, by the Fourier transform."""
    n = len(x)
    if bandwidth < 1e-3:
        return x.T @ x / n
    z = 6 * np.pi / 5 * np.arange(1, n) / bandwidth
    tail = 3 / z**2 * (np.sin(z) / z - np.cos(z))
    weights = np.fft.rfft(np.concatenate([[1.0], tail, [0.0], tail[::-1]]))
    return x.T @ np.fft.irfft(np.fft.rfft(x, 2 * n, axis=0) * weights[:, None], axis=0)[:n] / n
