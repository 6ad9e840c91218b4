"""Processes and methods by name, for the command line and the examples."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ctmodels._checks import choice
from ctmodels.errors import InputError, ModelWarning, caller_level
from ctmodels.income.autoregressive import AR1, VAR1, StochasticVolatility
from ctmodels.income.bins import binning, two_stage_binning
from ctmodels.income.chain import Chain
from ctmodels.income.classical import rouwenhorst, tauchen, tauchen_hussey
from ctmodels.income.components import PersistentTransitory, VarianceTypes
from ctmodels.income.correlated import galindev_lkhagvasuren
from ctmodels.income.garch import GARCH
from ctmodels.income.garch_cells import duan_simonato, janssens
from ctmodels.income.guvenen import GuvenenProcess
from ctmodels.income.hmm.fit import hidden_markov
from ctmodels.income.maximum_entropy import farmer_toda
from ctmodels.income.process import Process
from ctmodels.income.shocks import NormalMixture

# The calibrations of Janssens (2022), section 4.3 and Figure 3.4; those of "ngarch", "egarch"
# and "types" are examples.
PROCESSES: dict[str, Process] = {
    "ar1": AR1(persistence=0.95, innovation_sd=1.0),
    "mixture": AR1(
        persistence=0.9, shocks=NormalMixture(weights=(0.2, 0.6, 0.2), sds=(0.1, 0.2, 0.8))
    ),
    "volatility": StochasticVolatility(
        persistence=0.9,
        log_variance_mean=-1.9,
        log_variance_persistence=0.3,
        log_variance_sd=0.4228**0.5,
    ),
    "var": VAR1(coefficients=np.array([[0.7, 0.1], [0.1, 0.7]]), covariance=0.1 * np.eye(2)),
    "garch": GARCH(
        intercept=1.0, persistence=0.7, variance_intercept=1.0, variance_persistence=0.8, arch=0.1
    ),
    "ngarch": GARCH(
        form="ngarch",
        persistence=0.7,
        variance_intercept=0.1,
        variance_persistence=0.7,
        arch=0.1,
        leverage=0.5,
    ),
    "egarch": GARCH(
        form="egarch",
        persistence=0.7,
        variance_intercept=-0.2,
        variance_persistence=0.8,
        arch=0.3,
        leverage=0.1,
    ),
    "types": VarianceTypes(persistence=0.9, innovation_sds=(0.1, 0.2), transitory_sds=(0.1, 0.2)),
    "guvenen": GuvenenProcess(),
}
_ON_GRIDS: dict[str, Callable[..., Chain]] = {
    method.__name__: method
    for method in (
        rouwenhorst,
        tauchen,
        tauchen_hussey,
        farmer_toda,
        galindev_lkhagvasuren,
        janssens,
        duan_simonato,
    )
}
METHODS = ("hidden_markov", *_ON_GRIDS, "binning", "two_stage_binning")


def named_process(name: str, settings: dict[str, Any]) -> Process:
    """Return a process of the catalogue with other parameters.

    An AR(1) also takes the fields of its mixture, and it and a GARCH take ``transitory_sd`` and
    ``fixed_effect_sd``.
    """
    process, settings = PROCESSES[choice("process", name, PROCESSES)], dict(settings)

    def take(*names: str) -> dict[str, Any]:
        return {key: settings.pop(key) for key in names if key in settings}

    if isinstance(process, AR1) and (parts := take("weights", "sds", "means")):
        shocks = {"weights": process.shocks.weights, "sds": process.shocks.sds} | parts
        settings["shocks"] = NormalMixture(**shocks)
    if isinstance(process, AR1 | GARCH) and (parts := take("transitory_sd", "fixed_effect_sd")):
        return PersistentTransitory(persistent=process.replace(**settings), **parts)
    if isinstance(process, VAR1 | VarianceTypes):  # lets the number of variables or types change
        settings = ({"mean": 0.0} if isinstance(process, VAR1) else {"shares": ()}) | settings
    return process.replace(**settings)


def usual_methods(source: Any) -> list[str]:
    """Return the methods worth comparing for a process or for data."""
    core = source.persistent if isinstance(source, PersistentTransitory) else source
    if isinstance(core, GuvenenProcess):
        others = ["two_stage_binning", "binning"]
    elif isinstance(core, GARCH | VarianceTypes):
        others = ["janssens", "duan_simonato"] if isinstance(core, GARCH) else ["janssens"]
    elif isinstance(core, AR1) and core.is_normal:
        others = ["rouwenhorst", "tauchen", "tauchen_hussey", "farmer_toda"]
    else:
        others = ["farmer_toda", "tauchen", "binning"] if isinstance(core, Process) else ["binning"]
    return ["hidden_markov", *others]


def discretize(
    source: Any, n: Sequence[int], methods: Sequence[str], *, seed: int, **hidden: Any
) -> dict[str, Chain]:
    """Run several methods; ``hidden`` holds options of `hidden_markov`.

    That method gets as many states as the first of the others, up to 30 unless ``n`` asks for
    more. For a life-cycle process one number is the total for each method.
    """
    names = [choice("method", method.replace("-", "_"), METHODS) for method in methods]
    total = math.prod(n)
    chains: dict[str, Chain] = {}
    core = source.persistent if isinstance(source, PersistentTransitory) else source
    for name in names:
        if name == "farmer_toda" and isinstance(core, AR1) and not core.is_normal:
            chains[name] = farmer_toda(source, n, moments=4)
        elif name in _ON_GRIDS:
            chains[name] = _ON_GRIDS[name](source, n)
        elif name == "two_stage_binning":
            chains[name] = two_stage_binning(source, n if n[1:] else max(total // 3, 2), seed=seed)
        elif name == "binning":
            sizes = total if isinstance(source, GuvenenProcess) else n
            by_age = None if hidden.get("age_degree") is None else True
            chains[name] = binning(source, sizes, by_age=by_age, seed=seed)
    if "hidden_markov" in names:
        matched = chains and not isinstance(source, GuvenenProcess)
        states = max(total, min(next(iter(chains.values())).n, 30)) if matched else total
        chains["hidden_markov"] = hidden_markov(source, states, seed=seed, **hidden)
    return {name: chains[name] for name in names if len(chains) == 1 or _usable(name, chains[name])}


def _usable(name: str, chain: Chain) -> bool:
    """Tell whether a chain has a stationary law, and warn that it is left out if not."""
    try:
        return bool(chain._occupancy.any())
    except InputError as error:
        warnings.warn(f"{name} is left out. {error}", ModelWarning, stacklevel=caller_level())
        return False
