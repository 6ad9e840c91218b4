"""What the grid does to an estimate: gamma from unlimited data, by scheme and number of nodes."""

import numpy as np
import pandas as pd
from _common import Example

from ctmodels import Aiyagari
from likelihood import WealthLikelihood
from likelihood.plots._style import new_figure

UPWIND, CENTERED = "upwind, uniform on [0, 40]", "centered, quadratic on [0, 60]"


def bias(example: Example) -> None:
    truth, size = Aiyagari(), 20_000 if example.quick else 400_000
    wealth = truth.solve(tol=1e-6).wealth.ppf((np.arange(size) + 0.5) / size)
    model = WealthLikelihood(truth, wealth, free=["gamma", "rho", "delta"])
    rows = {}
    for nodes in [500, 1000] if example.quick else [500, 1000, 2000, 4000, 8000, 16000]:
        unit = np.linspace(0, 1, nodes)
        textbook = model.replace(grid=40 * unit, scheme="upwind")
        rows[nodes] = {
            UPWIND: _bias(textbook),
            CENTERED: _bias(model.replace(grid=60 * unit**2)),
            "upwind s.e. of gamma": _standard_error(textbook),
        }
    table = pd.DataFrame(rows).T.rename_axis("nodes")
    default = _bias(model)
    title = (
        f"Bias in gamma = 2. The default grid has {model.grid.size} nodes, a bias of {default:.2g} "
        f"and a standard error of {_standard_error(model):.3f} (N = 5,000, alpha and delta fixed)"
    )
    example.table("scheme_bias", title, table, 3)
    figure, ((ax,),) = new_figure(panel=(5.6, 3.8))
    ax.loglog(table.index, table[UPWIND].abs(), "s--", label=UPWIND)
    ax.loglog(table.index, table[CENTERED].abs(), "o-", label=CENTERED)
    ax.loglog(model.grid.size, abs(default), "*", markersize=13, label="the default")
    ax.set(xlabel="grid nodes", ylabel="absolute bias in gamma (truth 2)")
    ax.legend(frameon=False)
    example.figure("scheme_bias", figure)


def _bias(model: WealthLikelihood) -> float:
    return model.fit(model.start, starts=1).params["gamma"] - model.economy.gamma


def _standard_error(model: WealthLikelihood) -> float:
    """Return what a study that simulates and fits on one grid would report for gamma."""
    pair = model.replace(data=None, free=["gamma", "rho"])
    return float(np.sqrt(np.linalg.inv(pair.information(pair.start, 5000))[0, 0]))
