"""The canonical earnings process in continuous time: persistent, transitory and fixed parts."""

import dataclasses
import math
from collections.abc import Collection, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income.diffusion import DiffusionIncome
from ctmodels.income.poisson import JumpProcess
from ctmodels.parameters import optional

NAMES = ("persistence", "volatility", "transitory_sd", "fixed_effect_sd", "transitory_persistence")
# No jump process forgets at once. This one keeps 1% of a shock for a year.
FLEETING = 0.01
NODES = (7, 2, 2)  # A solve costs the cube of the first two, times the third.
_MAX_EFFECTS = 20  # nodes of the transitory part, or of the fixed effect


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class ComponentIncome(JumpProcess):
    """Log efficiency that is the sum of a persistent, a transitory and a fixed part.

    The first two are independent :class:`DiffusionIncome` processes, and their pairs of nodes are
    the income states, with the transitory node varying fastest. The fixed effect divides households
    into equally likely permanent types. Levels have mean 1. With any numbers of nodes, the
    autocovariance of log income at ``t`` years is exactly

        fixed_effect_sd**2 + s**2 persistence**t + transitory_sd**2 transitory_persistence**t,

    where ``s**2 = volatility**2 / (-2 log(persistence))``.

    Parameters
    ----------
    persistence, volatility : float
        Of the persistent part, as in :class:`DiffusionIncome`.
    transitory_sd, fixed_effect_sd : float
        The standard deviations of the other two parts.
    transitory_persistence : float
        The transitory part's autocorrelation over one year.
    nodes : (int, int, int)
        The numbers of nodes of the three parts. A part with no variance gets one.
    cov : array_like, shape (5, 5), optional
        The sampling covariance of the five parameters above, in that order, if they are estimates.
        A fit that holds them then adds their uncertainty to its standard errors.

    Examples
    --------
    >>> income = ComponentIncome(persistence=0.9, volatility=0.2, fixed_effect_sd=0.3)
    >>> income.autocovariance([0, 1]).round(4)
    array([0.2798, 0.2608])
    """

    persistence: float
    volatility: float
    transitory_sd: float = 0.0
    fixed_effect_sd: float = 0.0
    transitory_persistence: float = FLEETING
    nodes: Sequence[int] = NODES
    cov: Any = dataclasses.field(default=None, repr=False, metadata=optional().metadata)

    BOUNDS = DiffusionIncome.BOUNDS | {
        "transitory_sd": (0.005, 2.0),
        "fixed_effect_sd": (0.005, 2.0),
        "transitory_persistence": (1e-6, 0.99),
    }
    _DIFFERENCED = True

    def __post_init__(self) -> None:
        if np.shape(self.nodes) != (3,):
            raise InputError(
                f"nodes needs three counts, for the persistent, transitory and fixed parts, such "
                f"as 7,2,2; got {self.nodes!r}."
            )
        counts = [_checks.count("The persistent part's nodes", self.nodes[0], at_least=2)]
        for name, n in zip(("transitory_sd", "fixed_effect_sd"), self.nodes[1:], strict=True):
            _checks.number_fields(self, name, at_least=0, at_most=10)
            n = _checks.count(f"The nodes for {name}", n, at_most=_MAX_EFFECTS)
            counts.append(max(n, 2) if getattr(self, name) else 1)
        self._set("nodes", tuple(counts))
        _checks.count("The number of states", counts[0] * counts[1], at_most=_checks.MAX_STATES)
        _checks.number_fields(self, "transitory_persistence", above=0, below=1)
        for name in ("persistence", "volatility"):
            self._set(name, getattr(self._moving[0], name))
        if self.cov is not None:
            self._set("cov", _checked_covariance(self.cov))

    @classmethod
    def from_variances(
        cls,
        persistence: float,
        persistent: float,
        transitory: float = 0.0,
        fixed: float = 0.0,
        *,
        period: float = 1.0,
        **fields: Any,
    ) -> Self:
        """Return the process with these stationary variances, and this persistence a ``period``."""
        period = _checks.number("period", period, above=0)
        if not 0 < persistence < 1:
            raise InputError(
                f"In continuous time, persistence lies between 0 and 1, unlike {persistence:.4g}."
            )
        variances = {"persistent": persistent, "transitory": transitory, "fixed": fixed}
        for name, variance in variances.items():
            _checks.number(f"The {name} variance", variance, at_least=0)
        yearly = persistence ** (1.0 / period)
        fields.setdefault("transitory_persistence", FLEETING ** (1.0 / period))
        return cls(
            persistence=yearly,
            volatility=math.sqrt(-2.0 * math.log(yearly) * persistent),
            transitory_sd=math.sqrt(transitory),
            fixed_effect_sd=math.sqrt(fixed),
            **fields,
        )

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters of the parts that are present, by name."""
        present = (1, 1, self.transitory_sd, self.fixed_effect_sd, self.transitory_sd)
        return {name: getattr(self, name) for name, x in zip(NAMES, present, strict=True) if x}

    @cached_property
    def _moving(self) -> list[DiffusionIncome]:
        """The persistent part, and the transitory one if there is one."""
        slow, fast, (n, m, _) = self.persistence, self.transitory_persistence, self.nodes
        parts = [DiffusionIncome(persistence=slow, volatility=self.volatility, n=n)]
        if volatility := self.transitory_sd * math.sqrt(-2.0 * math.log(fast)):
            parts.append(DiffusionIncome(persistence=fast, volatility=volatility, n=m))
        return parts

    @cached_property
    def levels(self) -> FloatArray:  # type: ignore[override]
        """Efficiency before the fixed effect, shape (states,)."""
        slow, *fast = self._moving
        if not fast:
            return slow.levels
        return _checks.frozen(np.kron(slow.levels, fast[0].levels).astype(np.float64))

    @cached_property
    def rates(self) -> FloatArray:  # type: ignore[override]
        """``rates[i, j]`` is the rate a year from state ``i`` to ``j``."""
        slow, *fast = self._moving
        if not fast:
            return slow.rates
        apart = np.kron(slow.rates, np.eye(fast[0].n)) + np.kron(np.eye(slow.n), fast[0].rates)
        return _checks.frozen(apart.astype(np.float64))

    @cached_property
    def effects(self) -> FloatArray:  # type: ignore[override]
        """What multiplies the levels of each permanent type; the mean is 1."""
        count = self.nodes[2]
        nodes = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
        factors = np.exp(self.fixed_effect_sd * nodes / (nodes.std() or 1.0))
        return _checks.frozen(factors / factors.mean())

    def autocovariance(self, lags: ArrayLike) -> FloatArray:
        """Return the covariance of a household's log income at two times, ``lags`` years apart."""
        years = np.abs(_checks.array("lags", lags))
        fading = sum(part.stationary_sd**2 * part.persistence**years for part in self._moving)
        return np.asarray(self.fixed_effect_sd**2 + fading)

    def _sampling_errors(self, free: Collection[str] = ()) -> list[dict[str, float]]:
        """Return independent moves of one standard error, in the parameters that are not free."""
        held = [k for k, name in enumerate(NAMES) if name in self.parameters and name not in free]
        if self.cov is None or not (held := [k for k in held if self.cov[k][k] > 0]):
            return []
        block = np.array(self.cov)[np.ix_(held, held)]
        scale = np.sqrt(block.diagonal())
        values, vectors = np.linalg.eigh(block / np.outer(scale, scale))
        moves = (scale[:, None] * vectors * np.sqrt(np.abs(values))).T[values > 1e-8]
        return [{NAMES[k]: x for k, x in zip(held, move, strict=True)} for move in moves.tolist()]


def _checked_covariance(cov: ArrayLike) -> tuple[tuple[float, ...], ...]:
    matrix = _checks.array("cov", cov, ndim=2)
    square = matrix.shape == (len(NAMES),) * 2 and np.allclose(matrix, matrix.T)
    if not square or np.linalg.eigvalsh(matrix)[0] < -1e-8 * np.abs(matrix).max():
        raise InputError(f"cov must be a 5 by 5 covariance matrix, of {', '.join(NAMES)}.")
    return tuple(map(tuple, matrix.tolist()))
