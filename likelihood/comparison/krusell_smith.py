"""The four Krusell-Smith economies of Cozzi (2014), with the priors of his Tables 2 and 3."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import Seed
from ctmodels.discrete.krusell_smith import KrusellSmith
from ctmodels.discrete.krusell_smith.preferences import switch_estimates
from ctmodels.discrete.krusell_smith.solution import KrusellSmithSolution
from ctmodels.errors import ConvergenceError, InputError
from likelihood.comparison.predictive import Predictive, prior_predictive

_COMMON = {
    "alpha": (0.32, 0.40),
    "delta": (0.020, 0.025),
    "borrowing_limit": (-1.0, 0.0),
    "hours": (0.287, 0.351),
    "unemployment_bad": (0.09, 0.11),
    "unemployment_good": (0.03, 0.05),
}
_GAMMAS = {
    "gamma_low": (0.623, 1.223),
    "gamma_middle": (1.818, 2.418),
    "gamma_high": (7.247, 7.847),
}
_RANGES = {
    "M1": {"beta": (0.990, 0.992), "gamma": (1.0, 3.0)},
    "M2": {
        "beta_low": (0.9848, 0.9868),
        "beta_middle": (0.9884, 0.9904),
        "beta_high": (0.992, 0.994),
        "gamma": (1.0, 3.0),
    },
    "M3": {"beta": (0.983, 0.993)} | _GAMMAS,
    "M4": {"beta_low": (0.9785, 0.9805), "beta_high": (0.9885, 0.9905), "share_low": (0.83, 0.87)}
    | _GAMMAS,
}
_FAMILIES = 5662  # who answered the PSID's questions on risk
# Without types, wealth is a slow random walk, which a coarse histogram blurs most.
NODES = {"M1": 300, "M2": 150, "M3": 150, "M4": 100}
MODELS = tuple(_RANGES)


@checked
def krusell_smith_priors(name: str) -> dict[str, Any]:
    """Return the priors of ``"M1"`` to ``"M4"``, keyed as `KrusellSmith.preset` takes them.

    All are uniform but that of ``switch``, the probability that middling risk aversion moves up
    (or down) in a quarter. Its prior is 2,000 estimates, each from 5,662 simulated families.
    """
    from scipy.stats import uniform

    ranges = _COMMON | _RANGES[_checks.choice("model", name, MODELS)]
    priors: dict[str, Any] = {key: uniform(low, high - low) for key, (low, high) in ranges.items()}
    chain = KrusellSmith.preset(name).gamma
    if not isinstance(chain, float):
        priors["switch"] = switch_estimates(chain, people=_FAMILIES, n=2000, seed=0)
    return priors


@dataclass(frozen=True, kw_only=True)
class KrusellSmithMoments:
    """The map from a preset's parameters to its moments and a record of its accuracy.

    Every draw faces one path of aggregate states, and starts from the solution at the prior
    means; so a result depends on its parameters alone, and not on the order of the tasks.
    """

    name: str
    grid: int
    periods: int = 5000
    smoothing: float = 1600.0
    capital_nodes: int = 4
    tol: float = 2e-6
    fixed_chain: bool = False

    def __call__(self, parameters: dict[str, float]) -> dict[str, float]:
        """Solve the economy at these parameters."""
        economy = KrusellSmith.preset(self.name, fixed_chain=self.fixed_chain, **parameters)
        try:
            solution = self._solve(economy, _reference(self))
        except ConvergenceError:
            solution = self._solve(economy, None)
        series = solution.series
        return solution.moments(self.smoothing) | {
            "capital": solution.capital,
            "gini": solution.wealth.gini(),
            "r2": solution.law_of_motion["r2"].min(),
            "forecast_max": np.abs(np.log(series["forecast"] / series["capital"])).max(),
            "iterations": solution.iterations,
        }

    def _solve(
        self, economy: KrusellSmith, start: KrusellSmithSolution | None
    ) -> KrusellSmithSolution:
        return economy.solve(
            grid=self.grid,
            capital_nodes=self.capital_nodes,
            periods=self.periods,
            tol=self.tol,
            max_iter=40,
            start=start,
        )


@functools.lru_cache(maxsize=8)
def _reference(model: KrusellSmithMoments) -> KrusellSmithSolution:
    return model._solve(KrusellSmith.preset(model.name, fixed_chain=model.fixed_chain), None)


@checked
def krusell_smith_predictive(
    name: str,
    *,
    n: int = 2000,
    grid: int | None = None,
    periods: int = 5000,
    smoothing: float = 1600.0,
    tol: float = 2e-6,
    fixed_chain: bool = False,
    seed: Seed = None,
    **options: Any,
) -> Predictive:
    """Return the prior predictive distribution of ``"M1"``, ``"M2"``, ``"M3"`` or ``"M4"``.

    Its moments are those of ``KrusellSmith(...).solve().moments()``; mean ``capital`` and the
    wealth ``gini``; and each solve's ``r2``, largest dynamic forecast error and ``iterations``.

    Parameters
    ----------
    name : str
    n : int
        The number of draws.
    grid, periods : int
        Asset nodes (by default 300, 150, 150 and 100 for the four models) and simulated quarters.
    smoothing : float
        Of the HP filter.
    tol : float
        As in `KrusellSmith.solve`. 2e-5 halves the time, and moves a correlation by about 0.001.
    fixed_chain : bool
        Solve the paper's own, inconsistent economy: see `KrusellSmith`.
    seed : int, optional
    **options
        ``n_jobs``, ``scheduler``, ``checkpoint`` and ``progress``, as in `prior_predictive`.
    """
    priors = krusell_smith_priors(name)
    model = KrusellSmithMoments(
        name=name,
        grid=NODES[name] if grid is None else grid,
        periods=periods,
        smoothing=_checks.number("smoothing", smoothing, above=0),
        tol=tol,
        fixed_chain=fixed_chain,
    )
    _reference(model)  # a bad setting is reported here, once, and not as n failed draws
    settings = {"model": model, "preset": KrusellSmith.preset(name).parameters}
    return prior_predictive(model, priors, n=n, seed=seed, settings=settings, **options)


def krusell_smith_study(
    names: Sequence[str], *, seed: int, folder: Path | None, progress: bool, **options: Any
) -> dict[str, Predictive]:
    """Run `krusell_smith_predictive` for each model, with a seed and a checkpoint of its own."""
    if not (checked := [_checks.choice("model", name, MODELS) for name in dict.fromkeys(names)]):
        raise InputError(f"Name at least one model: {', '.join(MODELS)}.")
    return {
        name: krusell_smith_predictive(
            name,
            seed=len(MODELS) * seed + MODELS.index(name),
            checkpoint=None if folder is None else folder / "checkpoint" / name,
            progress=progress and name,
            **options,
        )
        for name in checked
    }


def series_behind(moments: Sequence[str]) -> list[str]:
    """Return which of C, I and Y a VAR needs for these moments."""
    known = [f"{kind}_{x}" for kind in ("sd", "autocorr") for x in "CIY"]
    known += [f"corr_{a}_{b}" for a, b in itertools.combinations("CIY", 2)]
    if not moments:
        raise InputError(f"Name at least one moment: {', '.join(known)}.")
    return sorted({x for m in moments for x in _checks.choice("moment", m, known).split("_")[1:]})
