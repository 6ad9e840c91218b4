"""Continuous-time economies. Each folder imports only those before it in this list.

``problem`` is what households face; ``scheme`` solves it on one grid; ``stationary`` chooses grids
and clears markets; ``dynamics`` follows households over time; ``results`` is what users get back;
and ``economies`` holds the models.
"""

from ctmodels._moved import forward

forward(
    __name__,
    {name: f"economies.{name}" for name in ("economy", "household")}
    | {name: f"results.{name}" for name in ("equilibrium", "solution", "transition")},
)
