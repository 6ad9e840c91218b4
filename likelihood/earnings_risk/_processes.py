"""The two families of earnings processes that are estimated, as maps from a box to chains."""

from collections.abc import Mapping

import numpy as np

from ctmodels._checks import choice
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.income._volatility import FORMS
from ctmodels.income.garch import GARCH
from ctmodels.income.risk import RiskChain

Params = Mapping[str, float]
_OFF_DIAGONAL = {f"p_{i}_{j}": (i, j) for i in range(5) for j in range(5) if i != j}


class Family:
    """A family of five-state chains. By default the search runs over the parameters themselves."""

    bounds: dict[str, tuple[float, float]]

    def chain(self, params: Params) -> RiskChain:
        """Return the chain at the given parameters."""
        raise NotImplementedError

    def implied(self, params: Params) -> dict[str, float]:
        """Return figures that follow from the parameters."""
        chain = self.chain(params)
        return {"v_l": chain.v_l, "v_h": chain.v_h, "unemployment": chain.unemployment}

    def admissible(self, point: Params, fixed: Params) -> Params | None:
        """Return a point near this one at which the process exists, or None."""
        return point

    def parameters(self, point: Params, fixed: Params) -> dict[str, float]:
        """Return all parameters at a point of the search."""
        return {**point, **fixed}

    def point(self, params: Params, fixed: Params) -> dict[str, float]:
        """Return the point of the search that has these parameters."""
        return {name: value for name, value in params.items() if name not in fixed}


class Unrestricted(Family):
    """Any matrix: ``p_i_j`` is the probability of going from i to j, and the diagonal is the rest.

    The search breaks a stick: its coordinate for ``p_i_j`` is the share that this entry takes of
    what the fixed and the earlier entries of its row leave. Every point of the unit box is then a
    transition matrix, and zeros are within reach.
    """

    bounds = {**dict.fromkeys(_OFF_DIAGONAL, (0.0, 1.0)), "v_l": (0.001, 0.999)}

    def chain(self, params: Params) -> RiskChain:
        matrix = _matrix(params)
        return RiskChain.two_levels(transition=matrix + np.diag(_rest(matrix)), v_l=params["v_l"])

    def parameters(self, point: Params, fixed: Params) -> dict[str, float]:
        params, left = {**point, **fixed}, _rest(_matrix(fixed))
        for name, (i, _) in _OFF_DIAGONAL.items():
            if name not in fixed:
                params[name] = float(point[name] * left[i])
                left[i] -= params[name]
        return params

    def point(self, params: Params, fixed: Params) -> dict[str, float]:
        _rest(_matrix(params))
        point, left = super().point(params, fixed), _rest(_matrix({k: params[k] for k in fixed}))
        for name, (i, _) in _OFF_DIAGONAL.items():
            if name not in fixed:
                point[name] = float(min(params[name] / left[i], 1.0)) if left[i] > 0 else 0.0
                left[i] -= params[name]
        return point


class Garch(Family):
    """A discretised GARCH process on the log earnings 0, ``depth`` and ``depth + spread``.

    ``spread`` stands in for ``v_l``, which follows from it without solving for a fixed point.
    From ``variance_persistence = 1/2`` on, the high variance would never end. The forms
    other than the paper's have ``leverage`` too.
    """

    bounds = {
        "intercept": (-np.inf, np.inf),
        "persistence": (-0.99, 0.99),
        "variance_intercept": (1e-4, np.inf),
        "variance_persistence": (-0.99, 0.49),
        "arch": (1e-3, np.inf),
        "depth": (1e-2, 50.0),
        "spread": (1e-2, 10.0),
    }

    def __init__(self, form: str = "garch") -> None:
        self.form = choice("form", form, FORMS)
        if form != "garch":
            self.bounds = self.bounds | {"leverage": (-3.0, 3.0)}
        if form == "egarch":
            self.bounds["variance_intercept"] = (-np.inf, np.inf)

    def process(self, params: Params) -> GARCH:
        """Return the process before it is discretised."""
        names = [name for name in self.bounds if name not in ("depth", "spread")]
        return GARCH(form=self.form, **{name: params[name] for name in names})

    def chain(self, params: Params) -> RiskChain:
        levels = np.cumsum([0.0, params["depth"], params["spread"]])
        return RiskChain.from_garch(self.process(params), log_levels=levels)

    def implied(self, params: Params) -> dict[str, float]:
        recursion = self.process(params)._recursion
        low, high = recursion.calm, recursion.disturbed(params["spread"])
        return super().implied(params) | {"low_variance": low, "high_variance": high}

    def admissible(self, point: Params, fixed: Params) -> Params | None:
        if self.form != "ngarch":
            return point
        p = {**point, **fixed}
        most = (1 - p["variance_persistence"]) / (1 + p["leverage"] ** 2)  # for a finite variance
        if p["arch"] < most:
            return point
        return {**point, "arch": 0.9 * most} if "arch" in point else None

    def guess(self, spread: float) -> dict[str, float]:
        """Return moderate values, in the scale of the gap between high and low log earnings."""
        variance = 0.8 * spread**2
        values = {
            "intercept": 1.5 * spread,
            "persistence": 0.6,
            "variance_intercept": np.log(variance) if self.form == "egarch" else variance,
            "variance_persistence": 0.1,
            "arch": 0.3,
            "depth": 3 * spread,
            "spread": spread,
            "leverage": 0.1,
        }
        return {name: float(values[name]) for name in self.bounds}


def off_diagonal(matrix: FloatArray) -> dict[str, float]:
    """Name the free entries of a five-state matrix."""
    return {name: float(matrix[cell]) for name, cell in _OFF_DIAGONAL.items()}


def _matrix(params: Params) -> FloatArray:
    matrix = np.zeros((5, 5))
    for name, cell in _OFF_DIAGONAL.items():
        matrix[cell] = params.get(name, 0.0)
    return matrix


def _rest(matrix: FloatArray) -> FloatArray:
    """Return what each row leaves of 1."""
    rest = 1 - matrix.sum(axis=1)
    if rest.min() < -1e-9:
        raise InputError(f"The probabilities p_{rest.argmin()}_j add up to more than 1.")
    return np.maximum(rest, 0.0)
