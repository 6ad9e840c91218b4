"""Minimum distance in steps: each finds some parameters from some moments, given the earlier."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._information import covariance
from likelihood._optimize.least_squares import LeastSquares, fits_as_well, sum_of_squares
from likelihood._optimize.transform import Transform
from likelihood._optimize.trust_region import Optimum
from likelihood.moments._binding import Binding
from likelihood.moments._inference import (
    Stage,
    gap_response,
    j_test,
    matrix_root,
    response,
    variance_inflation,
    weight_root,
)
from likelihood.moments.data import Moments

# With 25 periods a moment, 95% intervals from a HAC covariance covered 84-97% of the time. With
# 167 and 250 they covered 93% or more.
_PERIODS_A_MOMENT = 50
_LONG_SAMPLE = 1000  # periods; a larger sample is long, or is a cross-section
# Distances, in typical sizes of a parameter. SciPy's optimiser nears a bound without touching it.
_ON_A_BOUND, _NEAR_A_BOUND = 1e-9, 1e-3
_DISTANT = 0.05  # two optima that are further apart are not one optimum found twice
_NO_EFFECT = 1e-6  # of a moment's largest derivative: a smaller one is the error of differences
_NOISY = 0.2  # a derivative that changes by this share with the step gives no useful error


class Options(NamedTuple):
    """How to search. ``starts`` is a count, or full vectors of parameters."""

    method: str
    starts: int | list[FloatArray]
    seed: int
    n_jobs: int
    tol: float
    max_iter: int | None


class Solution(NamedTuple):
    """The estimate, and for each step its weights and the optima of its searches."""

    theta: FloatArray
    stages: list[Stage]
    optima: list[list[Optimum]]
    last: list[Optimum]


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimator:
    """The computations behind `MinimumDistance`, on checked arrays.

    ``inputs(theta)`` is the covariance of the data moments and first-step estimates together,
    simulation noise included; ``varying`` says whether it depends on theta. If the moments'
    covariance is that of resampled or simulated data sets, ``draws`` is their number.
    """

    binding: Binding
    data: Moments
    weights: str | FloatArray
    inputs: Callable[[FloatArray], FloatArray] | None
    varying: bool
    draws: int | None

    def solve(
        self, start: FloatArray, steps: Sequence[tuple[list[int], list[int]]], options: Options
    ) -> Solution:
        """Take the steps in turn. Weights that depend on theta are set at a pilot estimate."""
        self.binding.require(start)
        theta, solution = start.copy(), Solution(start, [], [], [])
        for columns, rows in steps:
            adaptive = isinstance(self.weights, str) and self.weights != "equal"
            pilot = adaptive and bool(self.varying or self.binding.given or solution.stages)
            root = self.root(theta, rows, solution.stages, "diagonal" if pilot else None)
            problem = self._problem(theta, Stage(columns, rows, root), options)
            optima = problem.optima(_starts(problem, theta, columns, options), options.n_jobs)
            best = optima[0]
            theta[columns] = best.theta
            if pilot:
                root = self.root(theta, rows, solution.stages)
                problem = self._problem(theta, Stage(columns, rows, root), options)
                best = problem.minimise(best.theta)
                theta[columns] = best.theta
            solution.stages.append(Stage(columns, rows, root))
            solution.optima.append(optima)
            solution.last.append(best)
        return solution._replace(theta=theta)

    def root(
        self, theta: FloatArray, rows: list[int], earlier: list[Stage], kind: str | None = None
    ) -> FloatArray:
        """A square root of the weights of a step that follows the ``earlier`` ones."""
        if not isinstance(self.weights, str):
            return matrix_root(self.weights[np.ix_(rows, rows)])
        if self.weights == "equal":
            return np.eye(len(rows))
        assert self.inputs is not None
        given = self.binding.given
        known = [*range(given), *(j for stage in earlier for j in stage.columns)]
        jacobian = np.zeros((len(self.data.values), len(theta)))
        if known:
            jacobian[:, known] = self.binding.jacobian(theta, known)[0]
        gaps = gap_response(jacobian, response(jacobian, given, earlier)[0])[rows]
        names = [self.data.names[i] for i in rows]
        return weight_root(kind or self.weights, gaps @ self.inputs(theta) @ gaps.T, names)

    def _problem(self, theta: FloatArray, stage: Stage, options: Options) -> LeastSquares:
        binding, base, (columns, rows, root) = self.binding, theta.copy(), stage
        target = self.data.values[rows]

        def filled(x: FloatArray) -> FloatArray:
            point = base.copy()
            point[columns] = x
            return point

        return LeastSquares(
            residuals=lambda x: root @ (binding(filled(x))[rows] - target),
            jacobian=lambda x: root @ binding.jacobian(filled(x), columns)[0][rows],
            bounds=Transform(binding.lower[columns], binding.upper[columns]),
            typical=binding.typical[columns],
            method=options.method,
            tol=options.tol,
            max_iter=options.max_iter,
        )

    def report(self, solution: Solution) -> dict[str, Any]:
        """The fields of a `MomentFit` that follow from the solution."""
        binding, theta = self.binding, solution.theta
        names, given, q = binding.names, binding.given, len(self.data.values)
        fitted = binding.require(theta)
        gap = self.data.values - fitted
        jacobian, blocked = binding.jacobian(theta, range(len(theta)))
        self._check_separable(jacobian, solution.stages)
        sensitivity, lost = response(jacobian, given, solution.stages)
        bound = self._on_bounds(theta, gap, jacobian, solution.stages)
        inputs = np.full((q + given,) * 2, np.nan) if self.inputs is None else self.inputs(theta)
        inflation = self._inflation(solution)
        cov = sensitivity @ inputs @ sensitivity.T * np.sqrt(np.outer(inflation, inflation))
        cov[lost | bound, :] = cov[:, lost | bound] = sensitivity[lost | bound] = np.nan
        test = (np.nan, 0, np.nan)
        if self.inputs is not None:
            gaps = np.hstack([np.eye(q), -jacobian[:, :given]])
            test = j_test(gap, jacobian[:, ~bound][:, given:], gaps @ inputs @ gaps.T, self.draws)
        blocked = [name for name in blocked if name in names[given:]]
        index, rows = pd.Index(names), pd.Index(self.data.names, name="moment")
        se = np.sqrt(np.diag(inputs)[:q]) if self.varying else self.data.se
        compared = np.column_stack([self.data.values, fitted, se])
        tallies = [_tally(optima) for optima in solution.optima if len(optima) > 1]
        return {
            "params": pd.Series(theta, index=index),
            "cov": pd.DataFrame(cov, index=index, columns=index),
            "converged": all(best.converged for best in solution.last) and not blocked,
            "statistics": {
                "objective": sum_of_squares(solution.last[-1]),
                **dict(zip(("j_statistic", "j_df", "j_pvalue"), test, strict=True)),
            },
            "moments": pd.DataFrame(compared, index=rows, columns=["data", "model", "se"]),
            "jacobian": pd.DataFrame(jacobian, index=rows, columns=index),
            "sensitivity": pd.DataFrame(sensitivity[:, :q], index=index, columns=rows),
            "at_bound": tuple(index[bound]),
            "unidentified": tuple(index[lost & ~bound]),
            "warnings": self._warnings(solution, jacobian, bound, blocked) + self._short_sample(),
            "notes": (*tallies, *_inflation_note(inflation)),
        }

    def _inflation(self, solution: Solution) -> FloatArray:
        """The factor on each parameter's variance for the noise in its step's optimal weights."""
        factors = np.ones(len(solution.theta))
        if self.draws and isinstance(self.weights, str) and self.weights == "optimal":
            for columns, rows, _ in solution.stages:
                factors[columns] = variance_inflation(self.draws, len(rows) - len(columns))
        return factors

    def _short_sample(self) -> tuple[str, ...]:
        """A warning if the moments' covariance rests on few observations."""
        n, q = self.data.nobs, len(self.data.values)
        # A covariance that varies with theta is the model's, except in GMM, whose targets are 0.
        from_data = not self.data.values.any() if self.varying else self.data.cov is not None
        if not (from_data and 0 < n < min(_PERIODS_A_MOMENT * q, _LONG_SAMPLE)):
            return ()
        return (
            f"The sample is short: {n:,} observations for {q:,} moment(s). If they are periods of "
            "a persistent series, intervals from a HAC or bootstrap covariance are too narrow. "
            "With 200 periods and 8 moments, 95% HAC intervals held the truth as little as 84% of "
            "the time, and no other is known to cover there. Two steps (fit_two_step) came closer "
            "than one on the same data, and a covariance simulated from the model "
            "(IndirectInference) needs no HAC estimate.",
        )

    def _on_bounds(
        self, theta: FloatArray, gap: FloatArray, jacobian: FloatArray, stages: list[Stage]
    ) -> np.ndarray:
        """Parameters that touch a bound, or are near one that a Newton step would cross."""
        binding, reach = self.binding, theta.copy()
        for columns, rows, root in stages:
            slopes = root @ jacobian[np.ix_(rows, columns)]
            reach[columns] += (root @ gap[rows]) @ slopes / np.maximum((slopes**2).sum(0), 1e-300)
        distance = np.minimum(theta - binding.lower, binding.upper - theta) / binding.typical
        crosses = (reach <= binding.lower) | (reach >= binding.upper)
        return (distance <= _ON_A_BOUND) | ((distance <= _NEAR_A_BOUND) & crosses)

    def _check_separable(self, jacobian: FloatArray, stages: list[Stage]) -> None:
        """The first step's moments must not depend on the parameters of the second."""
        for first, second in zip(stages, stages[1:], strict=False):
            moves = np.abs(jacobian[first.rows]) * self.binding.typical
            leaks = moves[:, second.columns] > _NO_EFFECT * moves.max(axis=1, keepdims=True)
            for i, j in np.argwhere(leaks):
                raise InputError(
                    f"The first-step moment {self.data.names[first.rows[i]]!r} depends on the "
                    f"second-step parameter {self.binding.names[second.columns[j]]!r}, so two "
                    "steps would be inconsistent. Move one of them to the other step, or use fit()."
                )

    def _warnings(
        self, solution: Solution, jacobian: FloatArray, bound: np.ndarray, blocked: list[str]
    ) -> tuple[str, ...]:
        names, found = self.binding.names, []
        if not all(best.converged for best in solution.last):
            found.append("The optimiser stopped short of its tolerance: raise max_iter.")
        if blocked:
            found.append(
                f"The search ended where a small change in {', '.join(blocked)} leaves the model "
                "without a solution, so this need not be a minimum. Try other starts or bounds."
            )
        found += [
            f"{names[j]} is on its bound ({solution.theta[j]:.4g}): the objective has no interior "
            "minimum in it, and it has no standard error."
            for j in np.flatnonzero(bound)
        ]
        for (columns, rows, root), optima in zip(solution.stages, solution.optima, strict=True):
            inside = [j for j in columns if not bound[j]]
            slopes = root @ jacobian[np.ix_(rows, inside)]
            flat = covariance(slopes.T @ slopes, [names[j] for j in inside])[1] if inside else []
            found += flat or _rivals(optima, self.binding.typical[columns])
        return (*found, *self._roughness(solution, jacobian, bound))

    def _roughness(self, solution: Solution, jacobian: FloatArray, bound: np.ndarray) -> list[str]:
        """A warning if differences find no slope, or one that depends on their step."""
        binding, rough = self.binding, []
        for columns, rows, root in solution.stages if binding.derivative is None else ():
            inside = [j for j in columns if not bound[j]]
            error = binding.jacobian_error(solution.theta, inside, jacobian[:, inside])
            noise, size = (
                np.linalg.norm(root @ x[rows], axis=0) for x in (error, jacobian[:, inside])
            )
            rough += [binding.names[inside[i]] for i in np.flatnonzero(noise >= _NOISY * size)]
        if not rough:
            return []
        return [
            f"At step={binding.step:g} the moments have no steady slope in {', '.join(rough)}, so "
            "the search and the standard errors may be wrong. If the model is noisy or has "
            'discrete outcomes, raise step and use method="nelder-mead".'
        ]


def _starts(
    problem: LeastSquares, theta: FloatArray, columns: list[int], options: Options
) -> list[FloatArray]:
    if not isinstance(options.starts, int):
        return [start[columns] for start in options.starts]
    extra = options.starts - 1
    return [
        theta[columns],
        *(problem.random_starts(theta[columns], extra, options.seed) if extra else ()),
    ]


def _inflation_note(factors: FloatArray) -> list[str]:
    if np.isnan(factors).any():
        return ["Optimal weights from so few draws give no errors: raise replications."]
    if factors.max() == 1:
        return []
    return [
        f"Standard errors are raised by up to {factors.max() ** 0.5 - 1:.1%} for the noise in "
        "optimal weights from resampled or simulated data. More replications lower that."
    ]


def _tally(optima: list[Optimum]) -> str:
    agreeing = sum(fits_as_well(optimum, optima[0]) for optimum in optima)
    return f"{agreeing} of {len(optima)} searches reached the lowest objective."


def _rivals(optima: list[Optimum], typical: FloatArray) -> list[str]:
    """A warning if a distant point fits as well: identification is then local at most."""
    for other in optima[1:]:
        distance = np.max(np.abs(other.theta - optima[0].theta) / typical)
        if fits_as_well(other, optima[0]) and distance > _DISTANT:
            values = ", ".join(f"{x:.4g}" for x in other.theta)
            return [f"Another point, ({values}), fits equally well: the minimum is not unique."]
    return []
