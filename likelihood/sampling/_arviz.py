"""What differs between ArviZ 0.23 and 1.x, and the convergence diagnostics."""

from __future__ import annotations

import contextlib
import io
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ctmodels._typing import FloatArray
from likelihood._storage import PathLike, atomic_path


def arviz() -> Any:
    """Import ArviZ, which takes seconds, without its announcement of version 1."""
    if sys.modules.get("arviz") is not None:
        return sys.modules["arviz"]
    with warnings.catch_warnings(action="ignore", category=FutureWarning), _scratch_cache():
        import arviz

    return arviz


@contextlib.contextmanager
def _scratch_cache() -> Iterator[None]:
    """Give ArviZ a temporary folder for the date of its announcement.

    Version 0.23 writes that into the user's cache on import, and fails if it cannot.
    """
    import platformdirs

    usual = platformdirs.user_cache_dir
    with tempfile.TemporaryDirectory() as scratch:

        def folder(appname: str | None = None, *others: Any, **named: Any) -> str:
            return scratch if appname == "arviz" else usual(appname, *others, **named)

        platformdirs.user_cache_dir = folder  # type: ignore[assignment]
        try:
            yield
        finally:
            platformdirs.user_cache_dir = usual


def write_netcdf(data: Any, path: PathLike, *, overwrite: bool = False) -> None:
    """Write ArviZ data atomically, by way of memory: HDF5 crashes when a disk refuses a write."""
    content: Any = io.BytesIO()
    _tree(groups_of(data), data.attrs).to_netcdf(content, engine="h5netcdf")
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(content.getvalue())


def assemble(groups: Mapping[str, Any], attrs: Mapping[Any, Any]) -> Any:
    """Return xarray datasets as the installed ArviZ's container."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(attrs=dict(attrs), **groups)
    return _tree(groups, attrs)


def _tree(groups: Mapping[str, Any], attrs: Mapping[Any, Any]) -> Any:
    import xarray

    return xarray.DataTree.from_dict({"/": xarray.Dataset(attrs=attrs), **groups})


def groups_of(data: Any) -> dict[str, Any]:
    """Invert `assemble`."""
    if hasattr(data, "children"):
        return {name: node.to_dataset() for name, node in data.children.items()}
    return {name: data[name] for name in data.groups()}


def by_walker(values: FloatArray) -> FloatArray:
    """Turn (ensemble, step, walker) into (chain, draw), one walker's path after another.

    In this order a chain's autocorrelation is the walkers', so ArviZ's own ESS is meaningful.
    """
    return values.transpose(0, 2, 1).reshape(len(values), -1)


def diagnose(values: FloatArray) -> tuple[float, float]:
    """Return the bulk ESS and the rank-normalised split R-hat of (ensemble, step, walker) draws.

    Walkers are not independent, so each ensemble is one chain. The ESS is the smaller of those
    from the walkers' paths and from the path of their mean; R-hat is the larger of those from
    splitting the ensembles by walker and by time.
    """
    if not np.isfinite(values).all() or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.nan, np.nan
    az, paths = arviz(), by_walker(values)
    ess = min(az.ess(paths), az.ess(values.mean(axis=2)) * values.shape[2])
    rhat = max(az.rhat(paths), az.rhat(values.reshape(len(values), -1)))
    return float(ess), float(rhat)
