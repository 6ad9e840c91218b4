"""The generalised method of moments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._storage import checksum
from likelihood.moments._binding import Model
from likelihood.moments.data import Moments
from likelihood.moments.distance import MinimumDistance, starting_point


@checked
class GMM(MinimumDistance):
    """Choose parameters to bring the sample means of some conditions to zero (Hansen 1982).

    The covariance of the conditions is estimated at a pilot estimate for the weights, and again
    at the final estimate for the standard errors and the J test.

    Parameters
    ----------
    conditions : callable
        Takes a dict of parameters and returns an array or DataFrame of shape (n, q): one row an
        observation, with mean zero at the true parameters.
    start : dict
        The free parameters and their starting values.
    weights : {"optimal", "diagonal", "equal"} or array_like, shape (q, q)
    dependence, bandwidth, prewhiten, names
        As for `Moments.from_observations`.
    **options
        ``bounds``, ``first_step``, ``jacobian`` (of the means) and the other options of
        `MinimumDistance`.

    Examples
    --------
    >>> x = np.random.default_rng(0).exponential(2.0, size=5000)
    >>> def conditions(p):
    ...     return np.column_stack([x - p["scale"], x**2 - 2 * p["scale"] ** 2])
    >>> fit = GMM(conditions, start={"scale": 1.0}, dependence="none").fit()
    >>> round(float(fit.params["scale"]), 1), fit.j_df
    (2.0, 1)
    """

    def __init__(
        self,
        conditions: Model,
        *,
        start: Mapping[str, float],
        weights: Any = "optimal",
        dependence: str = "serial",
        bandwidth: float | None = None,
        prewhiten: bool = True,
        names: Iterable[object] | None = None,
        **options: Any,
    ) -> None:
        def means(params: dict[str, float]) -> FloatArray:
            return np.asarray(conditions(params), dtype=np.float64).mean(axis=0)

        def moments(rows: Any, names: Iterable[object] | None = None) -> Moments:
            return Moments.from_observations(
                rows, dependence=dependence, bandwidth=bandwidth, prewhiten=prewhiten, names=names
            )

        rows = conditions(starting_point(start, options.get("first_step")))
        first = moments(rows, names)
        if first.nobs <= len(first.values):
            raise InputError(
                f"conditions returned {first.nobs} rows and {len(first.values)} columns. It needs "
                "one row an observation, and more observations than conditions: transpose it?"
            )
        super().__init__(
            means,
            Moments(np.zeros_like(first.values), names=first.names, nobs=first.nobs),
            start=start,
            weights=weights,
            covariance=lambda params: moments(conditions(params)).cov,
            **options,
        )
        vars(self).update(_record={"checksum": checksum(rows)})

    def _label(self) -> str:
        return "GMM"

    def _checksum(self) -> str:
        return self._record["checksum"]
