"""Technology and benefits from aggregate series (Janssens, 2021, section 5.1)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, Seed
from ctmodels.errors import InputError
from likelihood._storage import checksum
from likelihood.moments import Moments
from likelihood.results import Estimate
from likelihood.runs.runner import root_seed


@checked
def fit_first_step(
    *,
    labor_share: ArrayLike,
    depreciation_share: ArrayLike,
    r: ArrayLike,
    tax: ArrayLike,
    unemployment: ArrayLike,
    block: int | None = None,
    replications: int = 1999,
    seed: Seed = 0,
) -> Estimate:
    """Estimate ``alpha``, ``delta`` and ``mu`` by the method of moments, with a block bootstrap.

    The conditions are ``E[labor_share] = 1 - alpha``, ``E[tax / unemployment] = mu`` and
    ``E[1 / depreciation_share] = (E[r] + delta) / (alpha delta)``. No other parameter enters them.

    Parameters
    ----------
    labor_share, depreciation_share : array or Series
        Labour income and the consumption of fixed capital, over output.
    r : array or Series
        The interest rate over one period of the model, which is then the period of ``delta``.
    tax, unemployment : array or Series
        Unemployment benefits over earnings, and the unemployment rate.
        All five are fractions. Series are aligned, and dates with a missing value are left out.
    block : int, optional
        The length of the circular blocks; by default chosen from the data.

    Returns
    -------
    Estimate
        With the mean interest rate as ``statistics["r"]``.
    """
    series = {"labor_share": labor_share, "depreciation_share": depreciation_share, "r": r}
    table, notes = _aligned(series | {"tax": tax, "unemployment": unemployment})
    seed, rows = root_seed(seed), table.to_numpy()
    run = Moments.from_bootstrap(
        _parameters, rows, scheme="block", block=block, replications=replications, seed=seed
    )
    return Estimate(
        params=pd.Series(run.values, index=run.names),
        cov=pd.DataFrame(run.cov, index=run.names, columns=run.names),
        method="First step by the method of moments",
        nobs=len(rows),
        converged=True,
        statistics={"r": float(table["r"].mean())},
        notes=notes + run.notes,
        settings={"block": block, "replications": replications},
        seed=seed,
        checksum=checksum(rows),
    )


def _parameters(rows: FloatArray) -> dict[str, float]:
    labor_share, depreciation_share, r, tax, unemployment = rows.T
    alpha = 1 - labor_share.mean()
    r_over_delta = alpha * np.mean(1 / depreciation_share) - 1
    if r.mean() * r_over_delta <= 0:
        raise InputError(
            f"No positive delta fits: mean r is {r.mean():.4g}, but the shares imply r / delta = "
            f"{r_over_delta:.4g}. Use an interest rate nearer the return on capital."
        )
    return {"alpha": alpha, "delta": r.mean() / r_over_delta, "mu": np.mean(tax / unemployment)}


def _aligned(series: dict[str, ArrayLike]) -> tuple[pd.DataFrame, tuple[str, ...]]:
    try:
        whole = pd.DataFrame(series).astype(float)
    except (TypeError, ValueError):
        raise InputError("The five series must be numbers, with one length or an index.") from None
    table = whole.dropna()
    for name, column in table.items():
        if (outside := column[~column.between(-1 if name == "r" else 0, 1, "neither")]).size:
            raise InputError(f"{name} must be a fraction (1% is 0.01); got {outside.iloc[0]:g}.")
    missing = len(whole) - len(table)
    return table, (f"Left out {missing:,} date(s) with a missing value.",) if missing else ()
