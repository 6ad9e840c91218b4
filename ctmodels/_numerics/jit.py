"""The decorators behind every numba kernel.

Kernels are serial and release the GIL; parallelism belongs to tasks. They are cached on disk
where a folder is writable, and compiled in each process where none is.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba.extending import register_jitable

from ctmodels._numerics.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Under NUMBA_DISABLE_JIT=1 the kernels run as Python: slowly, but where a debugger can follow.
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

# Reordering and fused multiply-adds, but no assumption that NaN and infinity never occur.
_FAST = {"reassoc", "contract", "arcp", "nsz"}
# A call that is not inlined goes to whichever copy of the callee a process loaded first, and the
# copies round differently. A worker would then disagree with the process that compiled.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}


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
    if INTERPRETED:
        return _interpreted(function)
    options: dict[str, Any] = _OPTIONS | {"fastmath": _FAST if fastmath else False}
    if not allocates:
        options["_nrt"] = False
    compiled: Any = numba.njit(**options)(function)
    # Other packages' extensions of numba are slow to import, and the compiler loads them anyway.
    compiled._compilation_chain_init_hook = lambda: None
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = KernelCache(function, f"{fastmath and sorted(_FAST)} {allocates} whole")
    return compiled


def _interpreted(function: Any) -> Any:
    """Run a kernel as Python with the arithmetic of machine code, in which 1 / 0 is infinite."""

    @functools.wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.float64(x) if type(x) is float else x for x in arguments), **named)

    run.py_func = function  # type: ignore[attr-defined]
    return run


def in_place(function: F) -> F:
    """Compile a kernel that only fills arrays that its caller owns, with fast arithmetic."""
    return kernel(fastmath=True, allocates=False)(function)


def helper(function: F) -> F:
    """Let :func:`in_place` kernels call a function, which stays plain Python for other callers.

    It ends up inside them, as with :func:`inline`, but is compiled once for all of its calls.
    """
    return register_jitable(fastmath=_FAST, _nrt=False, **_OPTIONS)(function)


def inline(function: F) -> F:
    """Compile a small helper into the kernels that call it."""
    compiled: Any = numba.njit(inline="always", nogil=True, error_model="numpy")(function)
    return compiled


class Direct(dict[Any, Any]):
    """Calls a kernel without numba's check of each argument's type, for use in hot loops.

    That check takes longer than a small kernel does when the arguments are named tuples.
    ``direct[key](*arguments)`` runs the version that was compiled for the first call with this
    ``key``. The caller must see to it that one key always goes with the same types and layouts.
    """

    def __init__(self, function: Any) -> None:
        self._function = function

    def __missing__(self, key: Any) -> Any:
        def first_call(*arguments: Any) -> Any:
            result = self._function(*arguments)
            self[key] = self._function.get_overload(tuple(map(numba.typeof, arguments)))
            return result

        return self._function if INTERPRETED else first_call
