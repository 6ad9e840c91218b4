"""Results to plain JSON values and back, without pickle.

What JSON lacks is written as ``{"$type": tag, ...}``. Reading builds only arrays, pandas objects
and the public models of ``ctmodels``.
"""

import dataclasses
import importlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctmodels.parameters import given_fields

_MODEL_HOMES = ("ctmodels", "ctmodels.income", "ctmodels.discrete")


def encode(value: Any) -> Any:
    """Return ``value`` as JSON values. What cannot be rebuilt is kept as its description."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$type": "float", "value": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(k, str) and k != "$type" for k in value):
        return {key: encode(item) for key, item in value.items()}
    tag, parts = _take_apart(value)
    return {"$type": tag, **encode(parts)}


def _take_apart(value: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(value, tuple):
        return "tuple", {"items": list(value)}
    if isinstance(value, Mapping):
        return "mapping", {"items": [list(pair) for pair in value.items()]}
    if isinstance(value, np.ndarray):
        return "array", {"values": value.tolist()}
    if isinstance(value, pd.Index):
        return "index", {"values": value.tolist(), "names": list(value.names)}
    if isinstance(value, pd.Series):
        return "series", {"index": value.index, "values": value.tolist(), "name": value.name}
    if isinstance(value, pd.DataFrame):
        rows = value.astype(object).to_numpy().tolist()
        return "table", {"index": value.index, "columns": value.columns, "rows": rows}
    if isinstance(value, pd.Period):
        return "period", {"value": str(value), "frequency": value.freqstr}
    if (name := _model_name(value)) is not None:
        return "model", {"name": name, "fields": given_fields(value)}
    return "description", {"text": repr(value)}


def decode(value: Any) -> Any:
    """Undo :func:`encode`. Damaged input raises ``KeyError``, ``TypeError`` or ``ValueError``."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {key: decode(item) for key, item in value.items()}
    return _BUILDERS[parts.pop("$type")](**parts) if "$type" in parts else parts


def lost_its_tag(value: Any) -> bool:
    """Say whether a decoded value is, or holds, the bare parts of a table, an array or the like."""
    if not isinstance(value, dict):
        return False
    parts = ({"items"}, {"values"}, {"name", "fields"}, {"index", "columns", "rows"})
    return set(value) in (*parts, {"index", "values", "name"}) or any(
        map(lost_its_tag, value.values())
    )


def absent_fields(value: Any) -> list[str]:
    """Return the fields for which an encoded model, or one inside it, would take its default."""
    if not (isinstance(value, dict) and value.get("$type") == "model"):
        return []
    names = [field.name for field in dataclasses.fields(_model_class(value["name"])) if field.init]
    inner = [name for item in value["fields"].values() for name in absent_fields(item)]
    return [name for name in names if name not in value["fields"]] + inner


def plain(value: Any) -> Any:
    """Return ``value`` as untagged JSON values for other programs; NaN becomes ``null``."""
    if isinstance(value, pd.DataFrame):
        value = {label: row for label, row in value.astype(object).iterrows()}  # noqa: C416
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, bool | int | str) else str(value)


def _model_name(value: Any) -> str | None:
    cls = type(value)
    for home in _MODEL_HOMES if dataclasses.is_dataclass(cls) else ():
        module = importlib.import_module(home)
        if cls.__name__ in module.__all__ and getattr(module, cls.__name__) is cls:
            return f"{home}.{cls.__name__}"
    return None


def _model_class(name: str) -> Any:
    home, _, short = str(name).rpartition(".")
    if home not in _MODEL_HOMES or short not in (module := importlib.import_module(home)).__all__:
        raise ValueError(f"unknown model {name!r}")
    cls = getattr(module, short)
    if not (isinstance(cls, type) and dataclasses.is_dataclass(cls)):
        raise ValueError(f"{name!r} is not a model")
    return cls


def _index(values: list[Any], names: list[Any]) -> pd.Index:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(values, names=names)
    return pd.Index(values, name=names[0], tupleize_cols=False)


def _axis(labels: Any) -> pd.Index:
    if not isinstance(labels, pd.Index):
        raise KeyError("$type")
    return labels


_BUILDERS: dict[str, Any] = {
    "float": lambda value: float(value),
    "tuple": lambda items: tuple(items),
    "mapping": lambda items: dict(items),
    "array": lambda values: np.array(values),
    "index": _index,
    "series": lambda index, values, name: pd.Series(values, index=_axis(index), name=name),
    "table": lambda index, columns, rows: pd.DataFrame(rows, _axis(index), _axis(columns)),
    "period": lambda value, frequency: pd.Period(value, freq=frequency),
    "model": lambda name, fields: _model_class(name)(**fields),
    "description": lambda text: text,
}
