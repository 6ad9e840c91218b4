"""From a vector of free parameters to the economy that has them."""

from collections.abc import Sequence
from typing import Any

from ctmodels._typing import FloatArray


def with_values(economy: Any, names: Sequence[str], values: FloatArray) -> Any:
    """Return the economy with the named parameters set to these values."""
    return economy.replace(**dict(zip(names, values.tolist(), strict=True)))
