"""The decorators behind every numba kernel.

Kernels are serial and release the GIL; parallelism belongs to tasks. They are cached on disk
where a folder is writable, and compiled in each process where none is.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Reordering and fused multiply-adds, but no assumption that NaN and infinity never occur.
_FAST = {"reassoc", "contract", "arcp", "nsz"}


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, fastmath: bool = False, allocates: bool = True) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, fastmath: bool = False, allocates: bool = True) -> Any:
    """Compile a function with numba on its first call, and cache the result.

    A kernel that creates no arrays can say ``allocates=False``, which drops reference counting.
    """
    if function is None:
        return functools.partial(kernel, fastmath=fastmath, allocates=allocates)
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    options["fastmath"] = _FAST if fastmath else False
    if not allocates:
        options["_nrt"] = False
    name = function.__qualname__
    # numba names its cache file after __qualname__, and notices edits to this one source file
    # only. The suffix makes an edit to a callee's file miss the cache too.
    function.__qualname__ = f"{name}_{_digest_of_callees(function)}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
    finally:
        function.__qualname__ = name


def in_place(function: F) -> F:
    """Compile a kernel that only fills arrays that its caller owns, with fast arithmetic."""
    return kernel(fastmath=True, allocates=False)(function)


def inline(function: F) -> F:
    """Compile a small helper into the kernels that call it."""
    compiled: Any = numba.njit(inline="always", nogil=True, error_model="numpy")(function)
    return compiled


def _digest_of_callees(function: Any) -> str:
    """Hash the other source files whose kernels this function's module can reach."""
    own = inspect.getfile(function)
    files, pending = {own}, [function]
    while pending:
        for value in list(pending.pop().__globals__.values()):
            if not isinstance(value, numba.core.dispatcher.Dispatcher):
                continue
            if (file := value.py_func.__code__.co_filename) not in files:
                files.add(file)
                pending.append(value.py_func)
    return hashlib.sha256(b"".join(sorted(map(_file_digest, files - {own})))).hexdigest()[:8]


@functools.cache
def _file_digest(file: str) -> bytes:
    try:
        return hashlib.sha256(Path(file).read_bytes()).digest()
    except OSError:
        return b""
