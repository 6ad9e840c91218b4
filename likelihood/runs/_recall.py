"""What a study computes before its tasks, such as the fit, kept in its checkpoint.

Another processor rounds differently, so it would find a slightly different fit, and the study
could not go on from tasks that were made with the first. Keeping the fit also saves its time.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood._storage import PathLike, read_json, require_writable, write_json
from likelihood.results import Estimate
from likelihood.runs._journal import ROUNDING, tolerating_a_full_disk
from likelihood.runs._records import decode, encode, fingerprint

E = TypeVar("E", bound=Estimate)

_FORMAT_VERSION = 1
_SAME_ESTIMATE = 1e-3  # standard errors; optimisers stop within this of the same maximum


def stored_at(checkpoint: PathLike, name: str, settings: Mapping[str, Any]) -> Path:
    """Return the file in which a checkpoint keeps ``name`` for these settings."""
    text = json.dumps(fingerprint(settings), sort_keys=True)
    return Path(checkpoint, f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:12]}.json")


def recalled_fit(
    checkpoint: PathLike | None, settings: Mapping[str, Any], given: E | None, make: Callable[[], E]
) -> E:
    """Return the checkpoint's fit for these settings, or else keep and return a new one.

    If a fit is ``given``, the stored one replaces it only where the two are the same estimate.
    """
    if checkpoint is None:
        return make() if given is None else given
    path = stored_at(checkpoint, "fit", settings)
    try:
        stored: Any = Estimate.load(path)
    except InputError:  # there is none yet, or it is damaged
        if not path.with_name("settings.json").exists():
            require_writable(checkpoint, "a checkpoint folder")
        fit = make() if given is None else given
        with tolerating_a_full_disk():
            fit.save(path, overwrite=True)
        return fit
    return stored if given is None or _same_estimate(stored, given) else given


def recalled_array(checkpoint: PathLike | None, name: str, values: FloatArray) -> FloatArray:
    """Return ``values`` as the checkpoint first saw them, if they differ only by rounding."""
    if checkpoint is None:
        return values
    path = Path(checkpoint, f"{name}.json")
    try:
        stored = decode(read_json(path, "array", _FORMAT_VERSION)["values"])
    except (KeyError, ValueError):
        require_writable(checkpoint, "a checkpoint folder")
        with tolerating_a_full_disk():
            write_json(path, "array", _FORMAT_VERSION, {"values": encode(values)}, overwrite=True)
        return values
    scale = ROUNDING * np.abs(values).max()
    close = stored.shape == values.shape and np.allclose(stored, values, rtol=0, atol=scale)
    return stored if close else values


def _same_estimate(stored: Estimate, given: Estimate) -> bool:
    if (stored.checksum, list(stored.params.index)) != (given.checksum, list(given.params.index)):
        return False
    tolerance = _SAME_ESTIMATE * stored.bse.fillna(0.0) + ROUNDING * stored.params.abs()
    return bool(((stored.params - given.params).abs() <= tolerance).all())
