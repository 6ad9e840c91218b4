"""Whether a value is what an annotation asks for, and how to say in words that it is not."""

import functools
import inspect
import math
import numbers
import os
import reprlib
from collections import abc
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

# An object from elsewhere may be the user's stand-in for a class of ours. One from here is not.
_FAMILIAR = {"builtins", "ctmodels", "likelihood", "numpy", "pandas", "pathlib", "scipy"}

_ARRAY_LIKE = frozenset(get_args(ArrayLike) or [ArrayLike])
_WORDS: dict[Any, tuple[str, str]] = {
    Any: ("anything", "values"),
    object: ("anything", "values"),
    NoneType: ("None", "None"),
    bool: ("True or False", "True or False"),
    int: ("a whole number", "whole numbers"),
    float: ("a number", "numbers"),
    str: ("text", "names"),
    os.PathLike: ("a path", "paths"),
    abc.Callable: ("a function", "functions"),
    np.ndarray: ("a NumPy array of numbers", "NumPy arrays"),
    ArrayLike: ("an array of numbers", "arrays of numbers"),
}


def matches(value: Any, annotation: Any, lacking: Any = None) -> bool:
    """Return whether ``value`` is of the annotated kind, items included.

    An object of the user's own class passes for any class, unless it is ``lacking``: the object
    on which an attribute was looked for in vain.
    """
    return any(_is(value, option, lacking) for option in _options(annotation))


def mismatch(
    name: str, value: Any, annotation: Any, others: abc.Mapping[str, Any] | None = None
) -> str:
    """Say what an argument must be, what came, and what to pass; ``others`` are its neighbours."""
    message = f"{name} must be {_wanted(annotation)}; got {shown(value)}."
    return " ".join([message, *_remedies(value, annotation, others or {})])


def shown(value: Any) -> str:
    """Describe a value in a few words, however large it is."""
    if value is None or isinstance(value, numbers.Number):
        return str(value)
    if isinstance(value, str):
        return f"the text {reprlib.repr(value)}"
    if isinstance(value, type):
        return f"the class {value.__name__}"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    if type(value) in (list, tuple, dict, set):
        return f"the {type(value).__name__} {_Brief().repr(value)}"
    return _one(type(value).__name__.lstrip("_"))


def quoted(value: Any) -> str:
    """Return a value as it would be typed if that is short, and else describe it."""
    typed = isinstance(value, str) or (len(text := repr(value)) <= 60 and "\n" not in text)
    return repr(value) if typed else shown(value)


class _Brief(reprlib.Repr):
    def repr_instance(self, x: Any, level: int) -> str:
        return str(x) if x is None or isinstance(x, numbers.Number) else f"<{type(x).__name__}>"


def _options(annotation: Any) -> list[Any]:
    """The members of a union, with NumPy's many for an array as one."""
    if get_origin(annotation) not in (Union, UnionType):
        return [annotation]
    members = get_args(annotation)
    if _ARRAY_LIKE.issubset(members):
        return [ArrayLike, *(member for member in members if member not in _ARRAY_LIKE)]
    return list(members)


def _is(value: Any, option: Any, lacking: Any) -> bool:
    kind, inner = get_origin(option) or option, get_args(option)
    if option is ArrayLike:
        return _numeric(value)
    if kind is Literal:
        return isinstance(value, str | int) and value in inner
    if kind in (Any, object) or not isinstance(kind, type):
        return True
    if kind in (bool, int, float):
        return _is_scalar(value, kind)
    if kind is abc.Callable:
        return callable(value)
    if kind in (dict, abc.Mapping):
        return (isinstance(value, abc.Mapping) or type(value).__name__ == "Series") and all(
            matches(part, wanted, lacking)
            for item in value.items()
            for part, wanted in zip(item, inner, strict=False)
        )
    if kind in (list, tuple, abc.Sequence, abc.Collection, abc.Iterable):
        return _is_list(value, kind, inner, lacking)
    if kind in type(value).__mro__ or (kind is os.PathLike and isinstance(value, kind)):
        return True
    if _package(kind) not in ("ctmodels", "likelihood", "pandas"):
        return False
    return _package(type(value)) not in _FAMILIAR and value is not lacking


def _is_scalar(value: Any, kind: type) -> bool:
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    if kind is float:
        return isinstance(value, numbers.Real) and not math.isnan(value)
    return isinstance(value, numbers.Integral | np.bool_)


def _is_list(value: Any, kind: type, inner: tuple[Any, ...], lacking: Any) -> bool:
    if isinstance(value, str | abc.Mapping) or hasattr(value, "columns"):
        return False  # which would give their letters, keys or headings
    if not np.iterable(value):
        return False
    if not isinstance(value, abc.Sized):  # an iterator, which a look would use up
        return kind is abc.Iterable
    items = list(value)  # type: ignore[call-overload]
    if kind is not tuple or not inner or inner[-1] is ...:
        inner = (inner[0] if inner else Any,) * len(items)
    return len(items) == len(inner) and all(
        matches(item, wanted, lacking) for item, wanted in zip(items, inner, strict=True)
    )


def _numeric(value: Any) -> bool:
    try:
        np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return False
    return value is not None and not isinstance(value, str)


def _package(cls: type) -> str:
    return cls.__module__.partition(".")[0]


def _one(name: str) -> str:
    return f"{'an' if name[0] in 'AEIOaeio' else 'a'} {name}"


def _wanted(annotation: Any, many: bool = False) -> str:
    *first, last = dict.fromkeys(_words(option, many) for option in _options(annotation))
    return f"{', '.join(first)} or {last}" if first else last


def _words(option: Any, many: bool) -> str:
    kind, inner = get_origin(option) or option, get_args(option)
    if option is ArrayLike or kind in _WORDS:
        return _WORDS[option if option is ArrayLike else kind][many]
    if kind is Literal:
        return " or ".join(map(repr, inner))
    if kind in (dict, abc.Mapping):
        contents = " from " + " to ".join(_wanted(part, True) for part in inner) if inner else ""
        return ("dicts" if many else "a dict") + contents
    if kind is tuple and len(inner) == 2 and inner[1] is not ...:
        return f"{'pairs' if many else 'a pair'} of {_wanted(inner[0] | inner[1], True)}"
    if kind in (list, tuple, abc.Sequence, abc.Collection, abc.Iterable):
        return f"{'lists' if many else 'a list'} of {_wanted(inner[0] if inner else Any, True)}"
    name = getattr(kind, "__name__", str(kind))
    return f"{name} objects" if many else _one(name)


def _remedies(value: Any, annotation: Any, others: abc.Mapping[str, Any]) -> abc.Iterator[str]:
    """Advice for the usual mix-ups. A class says where to get one in its ``_OBTAINED``."""
    options = _options(annotation)
    classes = [option for option in options if isinstance(option, type)]
    if isinstance(value, type) and issubclass(value, tuple(classes)):
        yield f"Call it, as in {value.__name__}(...)."
    elif isinstance(value, str) and matches([value], annotation):
        yield f"Write [{reprlib.repr(value)}]."
    elif route := _route(value, classes):
        yield f"Pass its {route}."
    else:
        yield from (cls._OBTAINED for cls in classes if hasattr(cls, "_OBTAINED"))
    if _package(type(value)) in ("ctmodels", "likelihood"):
        homes = [name for name, other in others.items() if type(value) in _options(other)]
        yield from (f"The {type(value).__name__} belongs in {name}=." for name in homes[:1])


def _route(value: Any, classes: list[type]) -> str | None:
    """The attribute, or the call of solve or fit, that leads from a value to one of our classes."""
    ours = tuple(cls for cls in classes if _package(cls) in ("ctmodels", "likelihood"))
    for name in (name for name in dir(value) if ours and not name.startswith("_")):
        member = inspect.getattr_static(value, name, None)
        if isinstance(member, ours):
            return f".{name}"
        if isinstance(member, functools.cached_property | property):
            if _returns(member.fget if isinstance(member, property) else member.func, ours):
                return f".{name}"
        elif name in ("solve", "fit") and _returns(member, ours):
            return f".{name}()"
    return None


def _returns(function: Any, classes: tuple[type, ...]) -> bool:
    result = getattr(function, "__annotations__", {}).get("return")
    if isinstance(result, str):
        return result in (cls.__name__ for cls in classes)
    return isinstance(result, type) and issubclass(result, classes)
