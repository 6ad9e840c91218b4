"""Minimum distance between the moments of a model and those of the data."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._checks import array, choice, count, number
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from likelihood._optimize.least_squares import METHODS
from likelihood._optimize.transform import Bounds, Transform
from likelihood._storage import checksum
from likelihood.identification import Surface, surface
from likelihood.moments._binding import Binding, Model
from likelihood.moments._estimator import Estimator, Options
from likelihood.moments.data import Moments, checked_symmetric, positions
from likelihood.moments.identification import Identification, identify
from likelihood.moments.result import MomentFit
from likelihood.results import Estimate
from likelihood.runs.runner import root_seed

Starts = int | Sequence[Mapping[str, float]]

_ZERO = 1e-8  # a start this small says nothing of its parameter's size, which is then taken as 1


@checked
@dataclass(frozen=True, eq=False, repr=False)
class MinimumDistance:
    """Choose parameters to minimise (data - model)' W (data - model).

    Parameters
    ----------
    model : callable
        Takes a dict of parameters and returns the q moments: a vector in the order of the
        data's, or a dict or Series by name. Where it raises a `ModelError` or returns NaN, the
        search backs away.
    data : Moments
    start : dict
        The free parameters and their starting values, which also set their scale.
    bounds : dict, optional
        ``(lower, upper)`` by name; None is no bound.
    weights : {"diagonal", "equal", "optimal"} or array_like, shape (q, q)
        Inverse variances, the identity, the inverse covariance, or W itself.
    simulations : float, optional
        H, if the model's moments come from a simulation H times the size of the data. Their
        noise multiplies the covariance by 1 + 1/H.
    first_step : Estimate, optional
        Parameters estimated beforehand. They are added to the dict that ``model`` receives, and
        their uncertainty enters the weights, the standard errors and the J test.
    cross_cov : array_like, shape (q, parameters of the first step), optional
        Covariance of the data moments with the first step's estimates; zero by default, as for
        independent samples.
    covariance : callable, optional
        The covariance of the data moments as a function of the parameters, in place of
        ``data.cov``. The weights are then set at a pilot estimate.
    jacobian : callable, optional
        Derivatives of ``model`` in the free parameters, shape (q, free). The default is central
        differences.
    step : float
        Relative step of the differences. A model solved to a loose tolerance needs about 1e-3.

    Examples
    --------
    >>> data = Moments({"mean": 2.0, "variance": 4.0}, np.diag([0.01, 0.09]))
    >>> exponential = lambda p: [1 / p["rate"], 1 / p["rate"] ** 2]
    >>> fit = MinimumDistance(exponential, data, start={"rate": 1.0}).fit()
    >>> fit.params.round(3).to_dict(), fit.bse.round(3).to_dict()
    ({'rate': 0.5}, {'rate': 0.015})
    """

    model: Model
    data: Moments
    _: KW_ONLY
    start: Mapping[str, float]
    bounds: Bounds | None = None
    weights: Any = "diagonal"
    simulations: float | None = None
    first_step: Estimate | None = None
    cross_cov: Any = None
    covariance: Model | None = None
    jacobian: Model | None = None
    step: float = 1e-5

    _record: ClassVar[Mapping[str, Any]] = {}  # what a subclass saves about its inputs

    def __post_init__(self) -> None:
        if not isinstance(self.data, Moments):
            raise InputError("data must be a Moments: Moments(values, cov), or one of its from_...")
        if not callable(self.model):
            raise InputError("model must be a function from a dict of parameters to moments.")
        object.__setattr__(self, "start", starting_point(self.start))
        if self.simulations is not None:
            number("simulations", self.simulations, above=0)
        self._check_first_step()
        self._vector({})

    def __repr__(self) -> str:
        free = ", ".join(self.start)
        return f"<{type(self).__name__}: {free} from {len(self.data.values)} moment(s)>"

    def replace(self, **changes: Any) -> Self:
        """The same problem with other values for some of the parameters of `MinimumDistance`."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name in changes:
            choice("option", name, fields)
        copy = object.__new__(type(self))  # a subclass's constructor takes other arguments
        vars(copy).update(_record=self._record)
        MinimumDistance.__init__(copy, **(fields | changes))
        return copy

    def objective(self, params: Mapping[str, float]) -> float:
        """The weighted distance. Parameters left out, and the weights, are those of the start."""
        theta = self._vector(params)
        return float(np.sum((self._root @ (self._binding.require(theta) - self.data.values)) ** 2))

    def surface(self, axes: Mapping[str, ArrayLike], **options: Any) -> Surface:
        """The `objective` along one parameter or over two, with the others at the start.

        Options are those of `likelihood.identification.surface`; ``plot_surfaces`` draws it.
        """
        return surface(self.objective, self.start, axes, **options)

    def identify(self, params: Mapping[str, float] | None = None) -> Identification:
        """Rank, flat directions and the second-order check, at ``params`` or at the start."""
        return identify(self._binding, self._vector({} if params is None else params), self._root)

    def fit(
        self,
        *,
        method: str = "least-squares",
        starts: Starts = 1,
        seed: Seed = 0,
        n_jobs: int = 1,
        tol: float = 1e-8,
        max_iter: int | None = None,
    ) -> MomentFit:
        """Estimate all free parameters from all moments.

        Parameters
        ----------
        method : {"least-squares", "nelder-mead", "cobyqa"}
            SciPy's trust-region least squares, or one of two that need no derivatives.
        starts : int or list of dict
            The number of searches (``start``, then a Latin hypercube drawn with ``seed``), or
            their starting points.
        tol : float
            Relative tolerance in the parameters, and for least squares in the objective.
        max_iter : int, optional
            Most iterations of one search.
        """
        columns = list(range(self._binding.given, len(self._binding.names)))
        steps = [(columns, list(range(len(self.data.values))))]
        return self._fit(steps, method, starts, seed, n_jobs, tol, max_iter)

    def fit_two_step(
        self,
        *,
        first: Sequence[str],
        moments: Sequence[str],
        method: str = "least-squares",
        starts: Starts = 1,
        seed: Seed = 0,
        n_jobs: int = 1,
        tol: float = 1e-8,
        max_iter: int | None = None,
    ) -> MomentFit:
        """Estimate the parameters ``first`` from ``moments``, then the rest from the other moments.

        ``moments`` must not depend on the other parameters (Janssens 2022, Definition 2.1), and
        this is checked. The first step is then untouched by errors in the rest of the model. The
        second step's weights and errors carry the first's uncertainty. Options are as for `fit`.
        """
        given, q = self._binding.given, len(self.data.values)
        columns = [given + j for j in positions("free parameter", first, list(self.start))]
        rows = positions("moment", moments, self.data.names)
        later = [j for j in range(given, given + len(self.start)) if j not in columns]
        if not columns or not later:
            raise InputError("first must name some of the free parameters, but not all of them.")
        steps = [(columns, rows), (later, [i for i in range(q) if i not in rows])]
        return self._fit(steps, method, starts, seed, n_jobs, tol, max_iter)

    def _fit(
        self,
        steps: list[tuple[list[int], list[int]]],
        method: str,
        starts: Starts,
        seed: Seed,
        n_jobs: int,
        tol: float,
        max_iter: int | None,
    ) -> MomentFit:
        for columns, rows in steps:
            if len(rows) < len(columns):
                listed = ", ".join(self._binding.names[j] for j in columns)
                raise InputError(
                    f"{len(rows)} moment(s) cannot identify {len(columns)} parameters ({listed}). "
                    "Add moments, or fix parameters."
                )
        options = Options(
            choice("method", method, METHODS),
            self._starts(starts),
            root_seed(seed),
            n_jobs,
            number("tol", tol, at_least=1e-15, below=1),
            None if max_iter is None else count("max_iter", max_iter),
        )
        estimator = self._estimator
        fields = estimator.report(estimator.solve(self._vector({}), steps, options))
        if self.first_step is not None:
            fields["converged"] &= self.first_step.converged
            fields["warnings"] += tuple(f"First step: {text}" for text in self.first_step.warnings)
        if estimator.inputs is None:
            fields["notes"] += ("The inputs have no covariance, so there are no standard errors.",)
        fields["notes"] += self.data.notes
        kind = self.weights if isinstance(self.weights, str) else "given"
        staged = " in two steps" if len(steps) > 1 or self.first_step is not None else ""
        return MomentFit(
            **fields,
            method=f"{self._label()}{staged}, {kind} weights",
            nobs=self.data.nobs,
            settings=self._settings(steps, options),
            seed=options.seed,
            checksum=self._checksum(),
        )

    def _label(self) -> str:
        return "Minimum distance" if self.simulations is None else "Simulated moments"

    def _covariance_draws(self) -> int | None:
        """The number of data sets behind the moments' covariance, if it is estimated from such."""
        return (
            None if self.covariance is not None or self.data.draws is None else len(self.data.draws)
        )

    def _checksum(self) -> str:
        return checksum(self.data.values, self.data.cov)

    def _settings(
        self, steps: list[tuple[list[int], list[int]]], options: Options
    ) -> dict[str, Any]:
        return {
            "start": dict(self.start),
            "bounds": dict(self.bounds or {}),
            "weights": self._estimator.weights,
            "simulations": self.simulations,
            "step": self.step,
            "steps": [[self._binding.names[j] for j in columns] for columns, _ in steps],
            **{name: getattr(options, name) for name in ("method", "starts", "tol", "max_iter")},
        }

    def _starts(self, starts: Starts) -> int | list[FloatArray]:
        if isinstance(starts, list | tuple) and all(hasattr(start, "items") for start in starts):
            count("The number of starts", len(starts))
            return [self._vector(start) for start in starts]
        return count("starts", starts)

    def _given(self) -> dict[str, float]:
        return _estimated(self.first_step)

    def _vector(self, params: Mapping[str, float]) -> FloatArray:
        """All parameters in order, the first step's in front; ``params`` override the start."""
        binding, values = self._estimator.binding, {**self._given(), **self.start}
        if not hasattr(params, "items"):
            raise InputError(f"Give parameters by name, as a dict; got {params!r}.")
        for name, value in params.items():
            values[choice("free parameter", name, values)] = number(name, value)
        for (name, x), low, high in zip(values.items(), binding.lower, binding.upper, strict=True):
            if not low <= x <= high:
                raise InputError(f"{name}={x:g} is outside its bounds, ({low:g}, {high:g}).")
        return np.array(list(values.values()))

    def _check_first_step(self) -> None:
        if self.first_step is None and self.cross_cov is not None:
            raise InputError("cross_cov is the covariance with a first step: pass first_step too.")
        if twice := [name for name in self._given() if name in self.start]:
            raise InputError(f"{twice[0]!r} is both free and estimated in the first step.")
        shape = (len(self.data.values), len(self._given()))
        if self.cross_cov is not None and array("cross_cov", self.cross_cov).shape != shape:
            raise InputError(f"cross_cov must have shape {shape}: moments by first-step estimates.")

    @cached_property
    def _binding(self) -> Binding:
        given = self._given()
        box = Transform.from_bounds(list(self.start), self.bounds)
        lower = np.concatenate([np.full(len(given), -np.inf), box.lower])
        upper = np.concatenate([np.full(len(given), np.inf), box.upper])
        size = np.abs([*given.values(), *self.start.values()])
        return Binding(
            model=self.model,
            derivative=self.jacobian,
            names=(*given, *self.start),
            moments=self.data.names,
            given=len(given),
            lower=lower,
            upper=upper,
            typical=np.minimum(np.where(size > _ZERO, size, 1.0), upper - lower),
            step=number("step", self.step, above=0, below=1),
        )

    @cached_property
    def _estimator(self) -> Estimator:
        if isinstance(self.weights, str):
            weights: Any = choice("weights", self.weights, ("diagonal", "equal", "optimal"))
        else:
            weights = checked_symmetric("weights", self.weights, self.data.names)
        known = self.data.cov is not None or self.covariance is not None
        known &= self.first_step is None or bool(np.isfinite(self.first_step.cov.to_numpy()).all())
        if not known and isinstance(weights, str) and weights != "equal":
            raise InputError(
                f"{weights.capitalize()} weights need the covariance of the data moments, and of "
                'any first step. Provide it, or use weights="equal".'
            )
        return Estimator(
            binding=self._binding,
            data=self.data,
            weights=weights,
            inputs=self._inputs if known else None,
            varying=self.covariance is not None,
            draws=self._covariance_draws(),
        )

    @cached_property
    def _root(self) -> FloatArray:
        return self._estimator.root(self._vector({}), list(range(len(self.data.values))), [])

    def _inputs(self, theta: FloatArray) -> FloatArray:
        """Joint covariance of the moments, with simulation noise, and the first step."""
        own: Any = self.data.cov
        if self.covariance is not None:
            result = self.covariance(self._binding.params(theta))
            own = checked_symmetric("The result of covariance", result, self.data.names)
        own = own if self.simulations is None else own * (1 + 1 / self.simulations)
        if self.first_step is None:
            return own
        first = self.first_step.cov.to_numpy()
        cross = np.zeros((len(own), len(first))) if self.cross_cov is None else self.cross_cov
        return np.block([[own, np.asarray(cross)], [np.transpose(cross), first]])


def starting_point(start: Any, first_step: Any = None) -> dict[str, float]:
    """The checked starting values, after the estimates of a first step."""
    if not hasattr(start, "items") or not len(start):
        raise InputError('start must name the free parameters, as in {"gamma": 2.0}.')
    values = {name: number(f"The start of {name}", x) for name, x in start.items()}
    return _estimated(first_step) | values


def _estimated(first_step: Any) -> dict[str, float]:
    if first_step is not None and not isinstance(first_step, Estimate):
        raise InputError("first_step must be an Estimate, such as the result of fit().")
    return {} if first_step is None else first_step.params.to_dict()
