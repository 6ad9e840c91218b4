"""The check that a chain still resembles the process from which it was made."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.autoregressive import VAR1
from ctmodels.income.chain import Chain, MarkovChain
from ctmodels.income.guvenen import GuvenenProcess
from ctmodels.income.process import StationaryProcess

# Coarse chains are always somewhat off: Aiyagari's (1994) seven states overstate the standard
# deviation by 17%. These limits let such chains pass, and catch those of another process.
_SD_FACTOR = 1.25
_MEMORY_FACTOR = 1.5  # of (1 + rho) / (1 - rho); near rho = 1, of the half-life of a shock
_MOST_ELIMINATED = 1000  # states; beyond, the exact stationary law would take seconds


class _Shape(NamedTuple):
    """A standard deviation, and one less the autocorrelation, which stays exact near rho = 1."""

    sd: float
    reversion: float

    @property
    def memory(self) -> float:
        return (2 - self.reversion) / self.reversion if self.reversion > 0 else math.inf


def check_chain(method: str, chain: Chain, source: Any, sample: FloatArray | None = None) -> None:
    """Warn if a chain has lost the standard deviation or the persistence of its source.

    ``sample`` is income, shape (people, periods), for a source that has no closed forms.
    """
    faults: list[str] = []
    for column, target, scale in _targets(chain, source, sample):
        values = scale(chain._table[:, column])
        if column and np.ptp(values) == 0:  # the user asked for one point in this dimension
            continue
        name = f" of {chain.names[column]!r}" if len(chain.names) > 1 else ""
        name = name if scale is np.asarray else " of log earnings"
        faults += _faults(name, _of_chain(chain, values), target)
    if faults:
        kind = "process" if hasattr(source, "simulate") else "data"
        warnings.warn(
            f"The chain from {method} is far from the {kind}: {'; '.join(faults)}. Use more states "
            "or another method; rouwenhorst keeps both figures of a normal AR(1) exactly.",
            ModelWarning,
            stacklevel=caller_level(),
        )


def _faults(name: str, chain: _Shape, target: _Shape) -> Iterator[str]:
    if not target.sd > 0 or math.isnan(target.reversion):
        return
    if not target.memory / _MEMORY_FACTOR <= chain.memory <= target.memory * _MEMORY_FACTOR:
        yield f"its persistence{name} is {_persistence(chain)}, not {_persistence(target)}"
    if chain.sd < target.sd / _SD_FACTOR or chain.sd > target.sd * _SD_FACTOR:
        yield f"its standard deviation{name} is {chain.sd:.3g}, not {target.sd:.3g}"


def _persistence(shape: _Shape) -> str:
    """The autocorrelation, with enough digits to tell it from 1."""
    nines = -math.log10(min(max(min(shape.reversion, 2 - shape.reversion), 1e-14), 0.01))
    return f"{round(1 - shape.reversion, int(nines) + 1) + 0.0:.15g}"


def _targets(
    chain: Chain, source: Any, sample: FloatArray | None
) -> Iterator[tuple[int, _Shape, Callable[[FloatArray], FloatArray]]]:
    """Yield each variable to compare: its column, its true shape, and the scale to use."""
    if isinstance(source, VAR1):
        covariance = source.stationary_covariance
        for i, lagged in enumerate(np.diag(source.coefficients @ covariance)):
            yield i, _Shape(covariance[i, i] ** 0.5, 1 - lagged / covariance[i, i]), np.asarray
    elif isinstance(source, StationaryProcess):
        for i, name in enumerate(chain.names):
            part = getattr(source, name, None) if i else source
            if isinstance(part, StationaryProcess):
                yield i, _Shape(part.moments().sd, 1 - part.autocorrelation()), np.asarray
    elif sample is not None and isinstance(source, GuvenenProcess):
        # Earnings are in levels, where a few draws rule the variance, and may be zero.
        floor = 0.1 * float(np.nanmean(sample))

        def logs(earnings: FloatArray) -> FloatArray:
            return np.log(np.maximum(earnings, 0.0) + floor)

        yield 0, _of_sample(logs(sample)), logs
    elif sample is not None:
        yield 0, _of_sample(sample), np.asarray


def _of_sample(paths: FloatArray) -> _Shape:
    changes, variance = np.diff(paths, axis=1), float(np.nanvar(paths))
    changes = changes[~np.isnan(changes)]
    if not (variance > 0 and changes.size):
        return _Shape(math.nan, math.nan)
    return _Shape(variance**0.5, float(np.mean(changes**2)) / (2 * variance))


def _of_chain(chain: Chain, values: FloatArray) -> _Shape:
    """Use E(y' - y)^2 = 2 (1 - rho) Var y, pooled over ages if the chain has any."""
    if isinstance(chain, AgeDependentChain):
        law = chain._occupancy
        flows = np.einsum("ti,tij->ij", chain.distributions[:-1], chain.transitions)
        flows /= len(chain.transitions)
    else:
        try:
            law = _long_run(chain)
        except (InputError, np.linalg.LinAlgError):  # some states never reach the others
            return _Shape(math.nan, 0.0)
        flows = law[:, None] * chain.transition
    variance = float(law @ (values - law @ values) ** 2)
    if not variance > 0:
        return _Shape(variance, 0.0)
    change = float(np.sum(flows * (values[:, None] - values) ** 2))
    return _Shape(variance**0.5, change / (2 * variance))


def _long_run(chain: MarkovChain) -> FloatArray:
    if chain.n <= _MOST_ELIMINATED or chain.initial is not None:
        return chain.stationary
    system = np.eye(chain.n) - chain.transition.T + 1.0
    return np.maximum(np.linalg.solve(system, np.ones(chain.n)), 0.0)
