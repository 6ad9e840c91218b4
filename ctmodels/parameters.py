"""Named parameters of frozen models."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from ctmodels._arguments import checked
from ctmodels.errors import InputError, suggest


@checked
class Parametrised:
    """Give a frozen dataclass a flat set of named parameters.

    Its parameters are its float fields, and the parameters of those fields that are
    ``Parametrised`` themselves (an economy's income process). ``BOUNDS`` holds the ranges that
    estimators search by default; a parameter without an entry is unbounded.
    """

    BOUNDS: ClassVar[Mapping[str, tuple[float, float]]] = {}

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that can be estimated, by name."""
        own: dict[str, float] = {}
        nested: dict[str, float] = {}
        for name in _field_names(self):
            value = getattr(self, name)
            if isinstance(value, Parametrised):
                nested |= value.parameters
            elif isinstance(value, int | float) and not self._is_setting(name):
                own[name] = float(value)
        return own | {name: value for name, value in nested.items() if name not in own}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The default search range of each parameter."""
        known: dict[str, tuple[float, float]] = {}
        for part in self._parts().values():
            known |= part.bounds
        known |= self.BOUNDS
        return {name: known.get(name, (-math.inf, math.inf)) for name in self.parameters}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some fields or parameters."""
        fields = _field_names(self)
        own = {name: changes.pop(name) for name in tuple(changes) if name in fields}
        for field, part in self._parts().items() if changes else ():
            part = own.get(field, part)
            if theirs := {name: changes.pop(name) for name in part.parameters if name in changes}:
                own[field] = part.replace(**theirs)
        for name in changes:
            hint = suggest(name, self._replaceable())
            raise InputError(f"{type(self).__name__} has no parameter {name!r}.{hint}")
        return type(self)(**{name: getattr(self, name) for name in fields} | own)

    def _replaceable(self) -> list[str]:
        """Return the names that :meth:`replace` accepts."""
        return [*self.parameters, *_field_names(self)]

    def _parts(self) -> dict[str, "Parametrised"]:
        values = {name: getattr(self, name) for name in _field_names(self)}
        return {name: part for name, part in values.items() if isinstance(part, Parametrised)}

    def _is_setting(self, name: str) -> bool:
        """Tell counts and switches from real numbers that were merely typed without a point."""
        declared = self.__dataclass_fields__[name].type  # type: ignore[attr-defined]
        return "float" not in str(declared)

    def _set(self, name: str, value: Any) -> None:
        """Store a checked value from ``__post_init__``."""
        object.__setattr__(self, name, value)


def optional() -> Any:
    """Declare a field that is ``None`` by default, and is then neither shown nor stored."""
    return dataclasses.field(default=None, metadata={"optional": True})


def given_fields(model: Any) -> dict[str, Any]:
    """Return the arguments that rebuild a dataclass, less the optional ones that are not in use."""
    return {
        field.name: getattr(model, field.name)
        for field in dataclasses.fields(model)
        if field.init
        and not ("optional" in field.metadata and getattr(model, field.name) is field.default)
    }


def central_difference(
    function: Callable[[Any], Any], model: Any, name: str, step: float = 1e-5
) -> Any:
    """Return the derivative of ``function(model)`` in one parameter, for a relative ``step``.

    The difference is one-sided at the edge of the values that the model accepts.
    """
    below, above, distance = neighbours(model, name, step)
    return (function(above) - function(below)) / distance


def neighbours(model: Any, name: str, step: float = 1e-5) -> tuple[Any, Any, float]:
    """Return the two models of :func:`central_difference`, and the distance between them."""
    value = model.parameters[name]
    size = step * (abs(value) or 1e-2)
    ends = []
    for point in (value - size, value + size):
        try:
            ends.append((point, model.replace(**{name: point})))
        except InputError:
            ends.append((value, model))
    (low, below), (high, above) = ends
    return below, above, high - low


def _field_names(model: Any) -> tuple[str, ...]:
    return _fields_of(model.__class__)


@functools.cache
def _fields_of(cls: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(cls) if field.init)
