"""What a checkpoint holds: tasks' values, and fingerprints of settings. Nothing is pickled.

A resumed run must equal an uninterrupted one. So, unlike in a saved result, arrays are kept as
their bytes, and a value that would not come back exactly is refused.
"""

from __future__ import annotations

import base64
import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ctmodels.errors import InputError
from ctmodels.parameters import given_fields

_NUMERIC_KINDS = "biufc"
_LONGEST_LIST = 16


def encode(value: Any) -> Any:
    """Return `value` in JSON's types. Every container but a list is tagged with its kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [encode(item) for item in value]}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: encode(item) for key, item in value.items()}}
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC_KINDS:
        content = base64.b64encode(value.tobytes()).decode()
        return {"array": [value.dtype.str, value.shape, content]}
    raise InputError(
        f"A checkpoint cannot hold a {type(value).__name__}. Return numbers, strings, numeric "
        "arrays, and lists, tuples or string-keyed dicts of those."
    )


def decode(value: Any) -> Any:
    """Invert `encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "tuple":
        return tuple(decode(content))
    if kind == "dict":
        return {key: decode(item) for key, item in content.items()}
    dtype, shape, text = content
    return np.frombuffer(base64.b64decode(text), dtype=dtype).reshape(shape).copy()


def fingerprint(value: Any) -> Any:
    """Return JSON that changes whenever `value` does: legible if short, else a digest."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): fingerprint(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        if value.dtype.kind in _NUMERIC_KINDS and value.size > _LONGEST_LIST:
            return _digest(f"array {value.dtype.str} {value.shape}", value.tobytes())
        return fingerprint(value.tolist())
    if isinstance(value, list | tuple | range):
        items = [fingerprint(item) for item in value]
        if len(items) > _LONGEST_LIST:
            return _digest(f"{len(items)} items", json.dumps(items).encode())
        return items
    return fingerprint(_contents(value))


def _contents(value: Any) -> dict[str, Any]:
    """Unpack a dataclass, a pandas object or a frozen scipy.stats law."""
    kind = {"type": type(value).__name__}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return kind | given_fields(value)
    if hasattr(value, "to_numpy"):
        axes = [[str(label) for label in axis] for axis in getattr(value, "axes", [])]
        return kind | {"axes": axes, "values": value.to_numpy()}
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        return {"type": value.dist.name, "args": value.args, "kwds": value.kwds}
    raise InputError(
        f"A checkpoint cannot tell whether a {type(value).__name__} has changed. Describe it in "
        "the settings with numbers, strings, arrays, tables or dataclasses."
    )


def _digest(label: str, content: bytes) -> str:
    return f"{label}, sha256 {hashlib.sha256(content).hexdigest()[:24]}"
