"""How much the numerical settings, and the values that the paper does not print, matter."""

from typing import Any

import pandas as pd

from ctmodels.discrete import KrusellSmith
from likelihood.comparison.krusell_smith import NODES


def robustness(name: str, quick: bool) -> pd.DataFrame:
    """The two moments and the Gini at the prior means, as one choice at a time is changed."""
    grid, periods = (40, 300) if quick else (NODES[name], 5000)
    usual = {"periods": periods, "grid": grid, "capital_nodes": 4, "tol": 2e-5}
    cases: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "as in the study": ({}, {}),
        "3 x the asset nodes": ({}, {"grid": 3 * grid}),
        "7 capital nodes": ({}, {"capital_nodes": 7}),
        "8 x the periods": ({}, {"periods": 8 * periods}),
        "tol 1e-7": ({}, {"tol": 1e-7}),
        "asset limit 2,000": ({"asset_limit": 2000.0}, {}),
        "replacement rate 0.15": ({"replacement_rate": 0.15}, {}),
        "replacement rate 0.5": ({"replacement_rate": 0.5}, {}),
    }
    rows = {}
    for label, (changes, settings) in cases.items():
        solution = KrusellSmith.preset(name, **changes).solve(**(usual | settings))
        moments = solution.moments()
        rows[label] = moments["corr_C_Y"], moments["autocorr_C"], solution.wealth.gini()
    return pd.DataFrame.from_dict(rows, orient="index", columns=["corr_C_Y", "autocorr_C", "gini"])
