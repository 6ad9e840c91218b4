"""What a survey's design means for the errors of a fit, and for those of the data's inequality."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.inequality import TOP_SHARES
from likelihood.data.variance import Units, linear_variance
from likelihood.moments.shares import lorenz_influence
from likelihood.wealth.survey.observations import Observations

_FEW = 30  # degrees of freedom below which a variance is itself too noisy to trust


def inequality_errors(data: Observations) -> pd.Series | None:
    """Return the standard errors of the Gini and top shares of the rows that are fitted."""
    if data.brackets is not None:
        return None
    try:
        curve = data.lorenz()
    except InputError:
        return None
    x, shares = data.wealth, data.weights / data.size
    mean, gini = (shares * x).sum(), curve.gini()
    # A household's mean distance from all others, half of whose mean is the Gini times the mean.
    distance = x * (2.0 * shares.cumsum() - 1.0) + mean - 2.0 * (shares * x).cumsum()
    points = 1.0 - np.array(list(TOP_SHARES.values()))
    influence = np.column_stack([(distance - gini * x) / mean, lorenz_influence(x, shares, points)])
    variance = linear_variance(data.sample, influence, data.rows).total
    return pd.Series(np.sqrt(variance.diagonal()), index=["gini", *TOP_SHARES])


def design_note(data: Observations, imputed: FloatArray | None) -> str:
    """Say how the errors were made; ``imputed`` is imputation's share of each variance."""
    design = data.sample.design
    assert design is not None
    parts = design._parts() + ["the clusters"] * (
        data.clusters is not None and design.replicates is None
    )
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    note = f"Standard errors are sandwich estimates that allow for {listed}."
    if design.copies > 1 and imputed is not None and imputed.size:
        note += f" By Rubin's rules, imputation makes up to {imputed.max():.0%} of a variance."
    return note


def design_doubts(data: Observations) -> Iterator[str]:
    """Yield the reasons for which the design's variance cannot be trusted."""
    if (design := data.sample.design) is None:
        return
    if design.replicates is not None:
        if (count := design.replicates.count) < _FEW:
            yield f"With only {count} replicate weights, the standard errors are noisy."
    elif design.strata is not None:
        rows = np.arange(len(data.sample))
        first = rows if design.imputations is None else rows[design.imputations == 0]
        sizes = Units.of(data.sample, first).sizes
        if alone := int((sizes == 1).sum()):
            yield (
                f"{alone:,} of the {sizes.size:,} strata have a single sampling unit, whose "
                "variance is unknown. Each is compared with the whole sample, which overstates "
                "the errors. Merge it with a similar stratum."
            )
        freedom = int(sizes.sum() - np.count_nonzero(sizes))
        few_clusters = data.groups is not None and data.groups < _FEW  # That has its own warning.
        if freedom < _FEW and not few_clusters:
            yield f"The strata leave {freedom} degrees of freedom, so the errors are noisy."
