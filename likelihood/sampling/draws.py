"""Summarising, saving and loading posterior draws."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._annotations import shown
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood import _codec, _text
from likelihood._storage import PathLike
from likelihood.results import Summarised, Summary
from likelihood.sampling._arviz import assemble, diagnose, groups_of, write_netcdf

FORMAT = "ctmodels.posterior"
FORMAT_VERSION = 1


def require_draws(data: Any) -> None:
    """Refuse anything but the draws of a sampler, which ArviZ holds in more than one class."""
    if not hasattr(data, "posterior"):
        raise InputError(
            f"data must be the draws that sample() or load_posterior() returns; got {shown(data)}."
        )


def parameter_names(data: Any) -> list[str]:
    """Return the names of the sampled parameters, without the derived quantities."""
    require_draws(data)
    return json.loads(data.attrs["parameters"])


def walker_paths(data: Any, name: str) -> FloatArray:
    """Return the draws of one quantity, with shape (ensemble, step, walker)."""
    values = np.asarray(data.posterior[name])
    return values.reshape(len(values), int(data.attrs["walkers"]), -1).transpose(0, 2, 1)


@checked
def summarize(data: Any) -> pd.DataFrame:
    """Return the mean, sd, quantiles, ESS and R-hat of each parameter and derived quantity.

    Parameters
    ----------
    data : ArviZ data
        From `sample` or `load_posterior`.
    """
    require_draws(data)
    rows = {}
    for name in data.posterior.data_vars:
        values = walker_paths(data, name)
        quantiles = np.quantile(values, [0.025, 0.5, 0.975])
        rows[name] = [values.mean(), values.std(ddof=1), *quantiles, *diagnose(values)]
    columns = ["mean", "sd", "2.5%", "50%", "97.5%", "ess", "rhat"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")


class Report(Summarised):
    """The table of `summarize` with the run's diagnostics, as text or as JSON values."""

    def __init__(self, data: Any) -> None:
        self.table, self._attrs, self._names = summarize(data), data.attrs, parameter_names(data)

    def summary(self) -> Summary:
        """Return the parameters, the derived quantities that vary, and the diagnostics."""
        attrs, derived = self._attrs, self.table.drop(self._names).dropna(subset="ess")
        heading = (
            "Posterior: {state} after {steps:,} steps; ESS {min_ess:,.0f}, R-hat {max_rhat:.3f}; "
            "{failed_solves:,} of {solves:,} solves failed"
        )
        return Summary.of(
            heading.format(state="converged" if attrs["converged"] else "NOT CONVERGED", **attrs),
            _text.format_table(self.table.loc[self._names].rename_axis("parameter")),
            _text.format_table(derived.rename_axis("implied")) if len(derived) else "",
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the same as plain JSON values; a missing number is None."""
        names = ("min_ess", "max_rhat", "steps", "solves", "failed_solves", "seed")
        tables = {"params": self.table.loc[self._names], "implied": self.table.drop(self._names)}
        state = {"converged": bool(self._attrs["converged"])}
        state["warnings"] = json.loads(self._attrs["warnings"])
        return _codec.plain(tables | state | {name: self._attrs[name] for name in names})


@checked
def save_posterior(data: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Write draws atomically to a NetCDF file, which ``arviz.from_netcdf`` also reads."""
    if not hasattr(data, "groups"):  # any of ArviZ's containers can be written
        require_draws(data)
    write_netcdf(data, path, overwrite=overwrite)


@checked
def load_posterior(path: PathLike) -> Any:
    """Read what `save_posterior` wrote, under any version of ArviZ."""
    import xarray

    try:
        with xarray.open_datatree(Path(path), engine="h5netcdf") as tree:
            tree.load()
    except (OSError, ValueError) as error:
        cause = "it is not NetCDF" if Path(path).is_file() else "there is no such file"
        raise InputError(f"Cannot read a posterior from {path}: {cause}.") from error
    if tree.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is not a posterior saved by ctmodels.")
    if tree.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later ctmodels. Upgrade to read it.")
    return assemble(groups_of(tree), tree.attrs)
