"""Published calibrations, as functions from their own parameters to the economy's fields."""

from collections.abc import Callable
from typing import Any

from ctmodels.discrete.krusell_smith.preferences import ladder, permanent_types

Fields = dict[str, Any]

_KRUSELL_SMITH = {"hours": 0.3271, "replacement_rate": 0.0}
_COZZI = {
    "delta": 0.0225,
    "borrowing_limit": -0.5,
    "hours": 0.319,
    "replacement_rate": 0.4,  # not printed: inferred in docs/replication/model_comparison.md
    "asset_limit": 500.0,
}


def _stochastic_beta(
    beta_low: float = 0.9858, beta_middle: float = 0.9894, beta_high: float = 0.9930
) -> Fields:
    """A tenth of households is at each extreme, and stays there for 50 years."""
    return {"beta": ladder([beta_low, beta_middle, beta_high], [0.1, 0.8, 0.1], 0.000625)}


def _stochastic_gamma(
    gamma_low: float = 0.923,
    gamma_middle: float = 2.118,
    gamma_high: float = 7.547,
    switch: float = 0.0085,
) -> Fields:
    return {"gamma": ladder([gamma_low, gamma_middle, gamma_high], [0.201, 0.303, 0.496], switch)}


def _permanent_beta(
    beta_low: float = 0.9795, beta_high: float = 0.9895, share_low: float = 0.85
) -> Fields:
    return {"beta": permanent_types([beta_low, beta_high], [share_low, 1 - share_low])}


#: For each name, the fields that differ from the defaults, and the makers of its types.
PRESETS: dict[str, tuple[Fields, tuple[Callable[..., Fields], ...]]] = {
    "den_haan": ({}, ()),
    "krusell_smith": (_KRUSELL_SMITH, ()),
    "stochastic_beta": (
        _KRUSELL_SMITH | {"home_production": 0.07, "borrowing_limit": -2.4},
        (_stochastic_beta,),
    ),
    "M1": (_COZZI | {"beta": 0.991, "gamma": 2.0}, ()),
    "M2": (_COZZI | {"gamma": 2.0}, (_stochastic_beta,)),
    "M3": (_COZZI | {"beta": 0.988}, (_stochastic_gamma,)),
    "M4": (_COZZI, (_permanent_beta, _stochastic_gamma)),
}
