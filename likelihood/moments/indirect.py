"""Indirect inference and the method of simulated moments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from ctmodels._arguments import checked
from ctmodels._checks import count
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from likelihood.moments._binding import aligned
from likelihood.moments._resampling import Statistic
from likelihood.moments.data import Moments
from likelihood.moments.distance import MinimumDistance, starting_point
from likelihood.runs.runner import root_seed

Simulator = Callable[[dict[str, float], np.random.Generator], Any]


@checked
class IndirectInference(MinimumDistance):
    """Match statistics of simulated data sets to those of the data (Gourieroux et al. 1993).

    The same random numbers are used at every parameter value, so the objective is repeatable,
    and smooth if the simulator is. With sample moments as the statistics, this is the method of
    simulated moments.

    Parameters
    ----------
    simulate : callable
        ``simulate(params, rng)`` returns one data set of the same form and size as the data.
        All its randomness must come from ``rng``.
    auxiliary : callable
        Takes a data set and returns its q statistics, as a vector, dict or Series.
    data : object or Moments
        The data set. The covariance of its statistics is then simulated from the model, at a
        pilot estimate for the weights and at the estimate for the errors. To use a HAC or
        bootstrap covariance, pass the statistics as `Moments` instead.
    start : dict
        The free parameters and their starting values.
    simulations : int
        H, the number of data sets whose statistics are averaged. The covariance of the estimate
        is 1 + 1/H times what infinitely many would give.
    replications : int
        The number of further data sets behind a simulated covariance. The standard errors and the
        J test allow for the noise in it.
    seed : int
    weights : {"optimal", "diagonal", "equal"} or array_like, shape (q, q)
    **options
        ``bounds``, ``first_step``, ``step`` and the other options of `MinimumDistance`.
    """

    def __init__(
        self,
        simulate: Simulator,
        auxiliary: Statistic,
        data: Any,
        *,
        start: Mapping[str, float],
        simulations: int = 10,
        replications: int = 500,
        seed: Seed = 0,
        weights: Any = "optimal",
        **options: Any,
    ) -> None:
        simulations = count("simulations", simulations)
        replications = count("replications", replications, at_least=2)
        root = root_seed(seed)
        # Spawned below the seed, so that data drawn with default_rng(seed) are never reused.
        streams = np.random.SeedSequence(root, spawn_key=(1,)).spawn(simulations + replications)
        if not isinstance(data, Moments):
            data = Moments(auxiliary(data), nobs=len(data) if hasattr(data, "__len__") else None)

        def statistics(params: dict[str, float], which: slice) -> FloatArray:
            sets = (simulate(dict(params), np.random.default_rng(s)) for s in streams[which])
            return np.array([aligned(auxiliary(one), data.names) for one in sets])

        def covariance(params: dict[str, float]) -> FloatArray:
            return np.cov(statistics(params, slice(simulations, None)), rowvar=False)

        vars(self).update(_record={"simulation_seed": root, "replications": replications})
        super().__init__(
            lambda params: statistics(params, slice(simulations)).mean(axis=0),
            data,
            start=start,
            weights=weights,
            simulations=simulations,
            covariance=covariance if data.cov is None else None,
            **options,
        )
        first, again = (
            statistics(starting_point(start, self.first_step), slice(1)) for _ in range(2)
        )
        if not np.allclose(first, again, rtol=1e-7, atol=0, equal_nan=True):
            raise InputError(
                "simulate gave two different data sets from the same generator. Draw every random "
                "number from its second argument, rng."
            )

    def replace(self, **changes: Any) -> Self:
        """The same problem with other options, on the same simulated data sets."""
        if changes.get("simulations", self.simulations) != self.simulations:
            raise InputError("Other simulations need new draws: build a new IndirectInference.")
        return super().replace(**changes)

    def _label(self) -> str:
        return "Indirect inference"

    def _covariance_draws(self) -> int | None:
        if self.data.cov is None:
            return self._record["replications"]
        return super()._covariance_draws()

    def _settings(self, steps: Any, options: Any) -> dict[str, Any]:
        return super()._settings(steps, options) | dict(self._record)
