"""A digest of everything that a kernel's machine code is made from.

numba copies the functions that a kernel calls, and the constants that it reads, into the kernel's
own machine code, but it watches only the file that defines the kernel. This follows each name
that the kernel mentions, so that an edit recompiles the kernels that it reaches and no others.
"""

import functools
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype)


def stamp(function: Any) -> str:
    """Hash a function with the code, the constants and the source files that it can reach."""
    packages = {"ctmodels", "likelihood", _package(function.__module__)}
    return _digest(_Walk(packages).parts(function)).hex()


def _digest(parts: Iterator[bytes]) -> bytes:
    return hashlib.sha256(b"".join(b"%d:%b" % (len(part), part) for part in parts)).digest()


class _Walk:
    """Visits each object once, and stops at other libraries."""

    def __init__(self, packages: set[str]) -> None:
        self.packages = packages
        self.seen: set[Any] = set()

    def parts(self, value: Any, names: tuple[str, ...] = ()) -> Iterator[bytes]:
        """Yield the bytes that describe a value. ``names`` are the attributes that may be read."""
        if isinstance(value, _PLAIN):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray):
            yield from (repr((value.dtype, value.shape)).encode(), value.tobytes())
        elif isinstance(value, tuple | list):
            yield repr((getattr(value, "_fields", None), len(value))).encode()
            for item in value:
                yield from self.parts(item)
        elif isinstance(value, set | frozenset):
            yield repr(sorted(map(repr, value))).encode()
        elif isinstance(value, CodeType):
            yield _code_digest(value)
        elif isinstance(value, ModuleType):
            if self._is_new(value.__name__, (value, names)):
                yield from self._lookups(vars(value), names)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif (source := _source_of_compiled(value)) is not None:
            options = getattr(value, "targetoptions", {})
            yield from self.parts((source, sorted(options.items())))
        else:
            kind = value if isinstance(value, type) else type(value)
            yield getattr(value, "__name__", kind.__name__).encode()
            if self._is_new(kind.__module__, kind):
                yield _module_digest(kind.__module__)
            if _package(kind.__module__) in self.packages and kind is not value:
                yield from self.parts([getattr(value, key, None) for key in ("name", "value")])

    def _function(self, function: FunctionType) -> Iterator[bytes]:
        yield function.__name__.encode()
        if not self._is_new(function.__module__, function):
            return
        # The bytecode counts as well as the file, which may have changed since it was imported.
        yield _module_digest(function.__module__)
        yield from self.parts((function.__code__, function.__defaults__))
        names = _names(function.__code__)
        for cell in function.__closure__ or ():
            yield from self.parts(cell.cell_contents, names)
        yield from self._lookups(function.__globals__, names)

    def _lookups(self, namespace: dict[str, Any], names: tuple[str, ...]) -> Iterator[bytes]:
        for name in names:
            if name in namespace:
                yield from self.parts(namespace[name], names)

    def _is_new(self, module: str | None, key: Any) -> bool:
        if _package(module) not in self.packages or key in self.seen:
            return False
        self.seen.add(key)
        return True


def _source_of_compiled(value: Any) -> Any:
    """Return the Python function behind a kernel or an intrinsic, and None for anything else."""
    return getattr(value, "py_func", None) or getattr(value, "_defn", None)


@functools.cache
def _code_digest(code: CodeType) -> bytes:
    return _digest(_Walk(set()).parts((code.co_code, code.co_names, code.co_consts)))


@functools.cache
def _names(code: CodeType) -> tuple[str, ...]:
    nested = (_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    return tuple(sorted(set(code.co_names).union(*nested)))


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


@functools.cache
def _module_digest(module: str) -> bytes:
    try:
        return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).digest()
    except (OSError, KeyError, AttributeError):
        return b""
