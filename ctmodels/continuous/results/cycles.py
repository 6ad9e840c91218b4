"""Business cycles of a linearised economy: moments, their sources, and simulated histories."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.continuous.dynamics.schedule import still_away
from ctmodels.continuous.results.moving_average import (
    MAX_LAGS,
    MovingAverage,
    covariances,
    simulated,
)
from ctmodels.continuous.results.outcomes import Outcomes, is_stock
from ctmodels.errors import InputError, ModelWarning, caller_level

if TYPE_CHECKING:
    import pandas as pd

Shocks = Mapping[str, Mapping[str, float]]

_USUAL = ("output", "consumption", "investment", "capital", "r", "w")
_LEFT = 0.05  # of its peak: with more of a response left at the horizon, variances are too small
_MAX_PERIODS = 1_000_000


@checked
class Cycles:
    """The methods of :class:`LinearEconomy` for shocks that recur.

    ``shocks`` is like ``{"tfp": {"decay": 0.2, "volatility": 0.01}}``: each parameter is off its
    steady value by the share ``z``, where ``dz = -decay z dt + volatility dW``. The shocks are
    independent. ``outcomes`` are observed every ``period`` years: stocks at the period's end, and
    flows and prices as its average.
    """

    times: FloatArray

    def _outcomes_for(self, name: str) -> Outcomes:
        raise NotImplementedError

    def moments(
        self, shocks: Shocks, outcomes: Sequence[str] | None = None, *, period: float = 0.25
    ) -> "pd.DataFrame":
        """Return each outcome's ``sd``, its ``autocorrelation``, and its correlation with each.

        The ``sd`` is that of the log for quantities and the wage, and of the level for rates and
        shares. Nothing is filtered.
        """
        import pandas as pd

        names, weights = self._weights(shocks, outcomes, period)
        both = covariances(weights, 2)
        sd = np.sqrt(np.maximum(np.diag(both[..., 1]), 0.0))
        with np.errstate(invalid="ignore", divide="ignore"):
            own = {"sd": sd, "autocorrelation": np.diag(both[..., 2]) / sd**2}
            correlations = dict(zip(names, both[..., 1] / np.outer(sd, sd), strict=True))
        return pd.DataFrame(own | correlations, index=pd.Index(names, name="outcome"))

    def variance_decomposition(
        self,
        shocks: Shocks,
        outcomes: Sequence[str] | None = None,
        *,
        years: float | None = None,
        period: float = 0.25,
    ) -> "pd.DataFrame":
        """Return each shock's share of each outcome's variance.

        With ``years``, it is the variance of the error in a forecast that far ahead.
        """
        import pandas as pd

        names, weights = self._weights(shocks, outcomes, period, whole=years is None)
        if years is not None:
            weights = weights[
                ..., : round(_checks.number("years", years, at_least=period) / period)
            ]
        variances = np.square(weights).sum(axis=(2, 3))
        with np.errstate(invalid="ignore"):
            shares = (variances / variances.sum(axis=0)).T
        return pd.DataFrame(shares, index=pd.Index(names, name="outcome"), columns=list(shocks))

    def simulate(
        self,
        shocks: Shocks,
        periods: int,
        outcomes: Sequence[str] | None = None,
        *,
        period: float = 0.25,
        seed: Seed = 0,
    ) -> "pd.DataFrame":
        """Return a simulated history in levels, one row a period, from the stationary law."""
        import pandas as pd

        periods = _checks.count("periods", periods, at_most=_MAX_PERIODS)
        names, weights = self._weights(shocks, outcomes, period)
        own, history = self._outcomes_for(next(iter(shocks))), {}
        for name, x in zip(
            names, simulated(weights, periods, _checks.generator(seed)).T, strict=True
        ):
            history[name] = (
                own.level(name) * np.exp(x) if own.in_logs(name) else own.level(name) + x
            )
        return pd.DataFrame(history).rename_axis("period")

    def _weights(
        self, shocks: Shocks, outcomes: Sequence[str] | None, period: float, *, whole: bool = True
    ) -> tuple[list[str], FloatArray]:
        """Return the outcomes, and their weights on past innovations."""
        period = _checks.number("period", period, at_least=self.times[-1] / MAX_LAGS)
        if not isinstance(shocks, Mapping) or not shocks:
            raise InputError(_FORM.format(shocks))
        by_shock = {name: self._outcomes_for(name) for name in shocks}
        names = names_of(outcomes) or [
            n for n in _USUAL if n in by_shock[next(iter(shocks))].aggregates
        ]
        responses = np.empty((self.times.size, len(shocks), len(names)))
        for k, (name, own) in enumerate(by_shock.items()):
            decay, volatility = _process(name, shocks[name])
            path = volatility * (own.level(name) or 1.0) * np.exp(-decay * self.times)
            responses[:, k] = own.respond(names, name, path) / [own.unit(n) for n in names]
        sizes = np.sqrt(np.square(responses).sum(axis=1)).T
        slow = [
            name
            for name, x in zip(names, sizes, strict=True)
            if still_away(x, 1e-9 * sizes.max()) > _LEFT
        ]
        if slow and whole:
            warnings.warn(
                f"The response of {', '.join(slow)} has not died out after {self.times[-1]:g} "
                "years, so its variance is too small. Linearize with a longer horizon and "
                "widening steps.",
                ModelWarning,
                stacklevel=caller_level(),
            )
        average, windows = MovingAverage(self.times, period), [int(not is_stock(n)) for n in names]
        return names, average.weights(responses, windows, average.length(responses))


_FORM = "shocks must be like {{'tfp': {{'decay': 0.2, 'volatility': 0.01}}}}; got {!r}."


def _process(name: str, process: Any) -> tuple[float, float]:
    if not isinstance(process, Mapping) or set(process) != {"decay", "volatility"}:
        raise InputError(_FORM.format({name: process}))
    decay = _checks.number(f"The decay of {name}", process["decay"], above=0)
    return decay, _checks.number(f"The volatility of {name}", process["volatility"], at_least=0)


def names_of(outcomes: Sequence[str] | None) -> list[str]:
    """Return one name or several as a list without repeats."""
    if isinstance(outcomes, str):
        return [outcomes]
    try:
        return list(dict.fromkeys(() if outcomes is None else outcomes))
    except TypeError:
        raise InputError(f"Give a name or a list of names; got {outcomes!r}.") from None
