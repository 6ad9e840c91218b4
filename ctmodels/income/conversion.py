"""From a process or a chain in discrete time to income in continuous time."""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.income.autoregressive import AR1
from ctmodels.income.chain import MarkovChain
from ctmodels.income.components import PersistentTransitory
from ctmodels.income.composite import FLEETING, NODES, ComponentIncome
from ctmodels.income.poisson import JumpProcess

_LAGS = np.arange(21)  # the periods over which a chain's autocovariances are matched
_FEW_STATES = 25  # A larger chain would take too long to solve as it stands.
_CLOSE = 0.01  # a gap between autocovariances, as a share of the variance, that does not matter
_NOTHING = 1e-3  # a part with less than this share of the variance is not worth its nodes
_ROUNDING = 1e-8  # the same for a process: what an estimator leaves of a variance on its bound


@checked
def in_continuous_time(
    process: AR1 | PersistentTransitory | MarkovChain,
    *,
    period: float = 1.0,
    nodes: Sequence[int] | None = None,
    logs: bool = True,
) -> JumpProcess:
    """Return income in continuous time, with the same variance and autocovariances of its log.

    A process becomes a :class:`ComponentIncome`. A small chain keeps its own states, if some jump
    rates give its autocovariances. None do if it has a transitory shock or permanent types, and it
    is then replaced by the nearest ``ComponentIncome``, with a warning that says how near that is.

    Parameters
    ----------
    process : AR1, PersistentTransitory or MarkovChain
    period : float
        The length of its period, in years.
    nodes : (int, int, int), optional
        As in :class:`ComponentIncome`. If they are given, a chain does not keep its states.
    logs : bool
        Whether a chain's states are logs, as those of the discretisers are, or else levels.
    """
    period = _checks.number("period", period, above=0)
    if isinstance(process, MarkovChain):
        return _of_chain(process, period, nodes, logs)
    if isinstance(process, AR1):
        process = PersistentTransitory(persistent=process)
    if not isinstance(process, PersistentTransitory):
        raise InputError(
            "An economy in continuous time takes an AR1, a PersistentTransitory or a MarkovChain "
            f"that does not change with age; got {type(process).__name__}."
        )
    lasting = process.persistent
    least = _ROUNDING * process.moments().variance
    others = [sd**2 * (sd**2 > least) for sd in (process.transitory_sd, process.fixed_effect_sd)]
    variances = (lasting.moments().variance, *others)
    return ComponentIncome.from_variances(
        lasting.autocorrelation(1), *variances, period=period, nodes=nodes or NODES
    )


def _of_chain(
    chain: MarkovChain, period: float, nodes: Sequence[int] | None, logs: bool
) -> JumpProcess:
    if not logs and chain.values.min() <= 0:  # Without logs there are no components to match.
        return chain.to_poisson(period, repair=True)
    values = chain.values if logs else np.log(chain.values)
    target = _autocovariances(chain, values)
    if nodes is None and chain.n <= _FEW_STATES and len(chain.recurrent_classes) == 1:
        with contextlib.suppress(InputError):
            levels = np.exp(values - values.max())
            levels = levels / (chain.stationary @ levels) if logs else chain.values
            own = MarkovChain(states=levels, transition=chain.transition)
            income = own.to_poisson(period, repair=True)
            again = _autocovariances(MarkovChain.from_poisson(income, period), values)
            if np.abs(again - target).max() <= _CLOSE * target[0]:
                return income
    persistence, *variances = _components(chain, values, target)
    nearest = ComponentIncome.from_variances(
        persistence, *variances, period=period, nodes=nodes or NODES
    )
    gap = np.abs(nearest.autocovariance(period * _LAGS) - target).max() / target[0]
    warnings.warn(
        f"The chain's {chain.n} states were replaced by persistent, transitory and fixed parts "
        f"with the same variance. Autocovariances up to {_LAGS[-1]} periods differ by at most "
        f"{gap:.1%} of it; skewness and kurtosis are not kept.",
        ModelWarning,
        stacklevel=caller_level(),
    )
    return nearest


def _autocovariances(chain: MarkovChain, values: FloatArray) -> FloatArray:
    deviations = ahead = values - chain.stationary @ values
    found = []
    for _ in _LAGS:
        found.append(chain.stationary @ (deviations * ahead))
        ahead = chain.transition @ ahead
    return np.array(found)


def _components(chain: MarkovChain, values: FloatArray, target: FloatArray) -> list[float]:
    """Return the persistence and the three variances that best give a chain's autocovariances."""
    from scipy.optimize import minimize_scalar

    shares, deviations = chain.stationary, values - chain.stationary @ values
    classes = [members for members in chain.recurrent_classes if shares[members].any()]
    fixed = sum((shares[c] @ deviations[c]) ** 2 / shares[c].sum() for c in classes)
    fixed = fixed if fixed > _NOTHING * target[0] else 0.0
    if (moving := target - fixed)[1] <= _NOTHING * target[0]:
        raise InputError(
            "This chain has no positive persistence, which every process in continuous time has. "
            "Use a chain for a shorter period."
        )

    def fitted(persistence: float) -> tuple[float, float]:
        """Return the best persistent variance, the rest being transitory, and its squared miss."""
        slope, wanted = persistence**_LAGS - FLEETING**_LAGS, moving - moving[0] * FLEETING**_LAGS
        variance = min(slope @ wanted / (slope @ slope), moving[0])
        return variance, float(((variance * slope - wanted) ** 2).sum())

    bounds, options = (2.0 * FLEETING, 1.0 - 1e-6), {"xatol": 1e-9}
    persistence = minimize_scalar(lambda x: fitted(x)[1], bounds=bounds, options=options).x
    transitory = moving[0] - fitted(persistence)[0]
    transitory = transitory if abs(transitory) > _NOTHING * target[0] else 0.0
    return [float(x) for x in (persistence, moving[0] - transitory, transitory, fixed)]
