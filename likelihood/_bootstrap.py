"""What every bootstrap shares: the loop over replications, the result, and its intervals.

An estimator supplies one function, which draws a sample like its own and estimates from it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels import _checks
from ctmodels.errors import ConvergenceError
from likelihood import _codec
from likelihood._intervals import checked_alpha, percentile_interval
from likelihood.results import Estimate
from likelihood.runs import run_tasks

_MAX_REPLICATIONS = 10**6  # more would change no printed digit
_FEW_DRAWS = 39  # the range of B draws holds (B - 1) / (B + 1) of their law, which is 95% from here
_TINY = 1e-300  # keeps a level that rounds to 100% valid


class Replications(NamedTuple):
    """The estimates of each replication that succeeded, and the message of each that failed."""

    draws: pd.DataFrame
    failures: list[str]
    seed: int

    def warnings(self) -> Iterator[str]:
        """Yield the reasons to doubt intervals from these draws."""
        if self.failures:
            yield f"{_failed(self)} They are left out, which may narrow the intervals."
        if (kept := len(self.draws)) < _FEW_DRAWS:
            yield (
                f"With only {kept} replications an interval is at most their whole range, whose "
                f"level is {(kept - 1) / (kept + 1):.0%}. Use 200 or more."
            )


def checked_replications(replications: int) -> int:
    """Return the number of replications, if it is one that a bootstrap can use."""
    return _checks.count("replications", replications, at_least=2, at_most=_MAX_REPLICATIONS)


def replicate(
    estimate: Callable[[np.random.Generator], Any],
    replications: int,
    *,
    names: Sequence[str] | None = None,
    at_least: int = 2,
    advice: str = "",
    progress: bool = False,
    **run_options: Any,
) -> Replications:
    """Call ``estimate(rng)`` for each replication. It returns a dict, or a vector of ``names``.

    ``run_options`` are those of `likelihood.runs.run_tasks`. If fewer than ``at_least``
    replications succeed, the error ends with the ``advice``.
    """
    run = run_tasks(
        lambda _, rng: estimate(rng), replications, progress=progress and "Bootstrap", **run_options
    )
    draws = pd.DataFrame(run.succeeded, columns=names)
    found = Replications(draws, list(run.failures.values()), run.seed)
    if len(draws) < at_least:
        raise ConvergenceError(f"{_failed(found)} {advice}".rstrip())
    return found


def _failed(found: Replications) -> str:
    failed = len(found.failures)
    total = failed + len(found.draws)
    return f"{failed:,} of {total:,} replications failed. The first: {found.failures[0]}"


def bootstrap_interval(
    draws: pd.DataFrame, alpha: float, units: int, kernel: Sequence[float] | np.ndarray = (1.0,)
) -> pd.DataFrame:
    """Return expanded percentile intervals of level ``1 - alpha`` (Hesterberg, 2015).

    Plain percentiles are too close together, as normal quantiles are beside Student's: the
    resamples vary about the sample's own centre, and their spread rests on only so many ``units``.
    Both effects vanish in a large sample. For blocks of a time series, ``kernel`` is the weight of
    each autocovariance in the bootstrap variance of a mean.
    """
    from scipy.special import stdtrit

    share_of_variance = 1.0 - np.sum(kernel) / units
    freedom = units / np.sum(np.square(kernel)) - 1.0
    quantile = stdtrit(freedom, checked_alpha(alpha) / 2) / math.sqrt(share_of_variance)
    return percentile_interval(draws, max(2.0 * NormalDist().cdf(quantile), _TINY))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BootstrapEstimate(Estimate):
    """An `Estimate` whose covariance and intervals come from ``draws``, one row a replication."""

    draws: pd.DataFrame

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the parameters' intervals of level ``1 - alpha``, as in :meth:`percentiles`."""
        return self._interval(alpha).loc[self.params.index]

    def percentiles(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, standard deviation and interval of each column of ``draws``.

        The intervals are percentiles of the draws, expanded for the size of the sample
        (Hesterberg, 2015). Unlike normal intervals they may be asymmetric, and stay in bounds.
        """
        with np.errstate(invalid="ignore"):  # A thin tail's exponent is infinite in every draw.
            moments = pd.DataFrame({"mean": self.draws.mean(), "std_error": self.draws.std()})
        return moments.join(self._interval(alpha))

    def to_dict(self) -> dict[str, Any]:
        """Return the headline results as plain JSON values; a missing number is None."""
        return super().to_dict() | {"percentiles": _codec.plain(self.percentiles())}

    def _interval(self, alpha: float) -> pd.DataFrame:
        return bootstrap_interval(self.draws, alpha, self.statistics.get("clusters", self.nobs))
