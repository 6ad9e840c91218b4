"""How far apart similar people's saving ends up (Janssens, 2021, section 2.2)."""

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._checks import count, generator
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from likelihood.earnings_risk._kmeans import kmeans, standardized
from likelihood.earnings_risk.panel import RiskPanel, checked_panel


@checked
def saving_dispersion(
    panel: RiskPanel, *, n: int = 20, period: int | None = None, seed: Seed = 0
) -> pd.DataFrame:
    """Compare the spread of net worth before and after a period, among similar workers.

    The workers of each control cluster form ``n`` k-means groups on their earnings and their
    starting net worth, both as standardised ``sign(x) log(1 + |x|)``. If nothing hidden tells them
    apart, the variance within a group does not grow.

    Parameters
    ----------
    period : int, optional
        By default the first with net worth at both ends.

    Returns
    -------
    DataFrame
        A row for each (cluster, group): its ``people``, mean ``earnings`` and starting
        ``net_worth``, and the weighted variance of log net worth ``before`` and ``after``.
    """
    n, rng = count("n", n), generator(seed)
    workers = checked_panel(panel)._complete & (panel.earnings > 0) & (panel.weights[:, None] > 0)
    usable = panel.periods[workers.any(axis=0)].tolist()
    if not usable or (period is not None and period not in usable):
        raise InputError(f"period needs workers with net worth at both ends: one of {usable}.")
    t = panel.periods.get_loc(usable[0] if period is None else period)
    rows = {}
    for cluster in np.unique(panel.clusters[workers[:, t]]).tolist():
        members = workers[:, t] & (panel.clusters == cluster)
        levels = np.column_stack(
            [x[members, t] for x in (panel.earnings, panel.assets, panel.saving)]
        )
        logs, weights = np.sign(levels) * np.log1p(np.abs(levels)), panel.weights[members]
        groups = kmeans(standardized(logs[:, :2]), n, rng)
        for group in range(groups.max() + 1):
            inside = groups == group
            means = np.average(levels[inside, :2], axis=0, weights=weights[inside])
            rows[cluster, group] = [
                inside.sum(),
                *means,
                *_variance(logs[inside, 1:], weights[inside]),
            ]
    index = pd.MultiIndex.from_tuples(rows, names=["cluster", "group"])
    columns = ["people", "earnings", "net_worth", "before", "after"]
    return pd.DataFrame(list(rows.values()), index=index, columns=columns)


def _variance(table: FloatArray, weights: FloatArray) -> FloatArray:
    return np.diag(np.cov(table.T, aweights=weights, ddof=0))
