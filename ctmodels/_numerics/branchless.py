"""Choices without branches, so that one kernel serves both a float and ``lanes`` of floats.

Lanes cannot take different branches of an ``if``. A kernel therefore computes both values and
picks one with :func:`if_positive`. It skips a costly case only where no lane needs it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ctmodels._numerics.jit import helper
from ctmodels._numerics.lanes import Lanes, interpreted_as, intrinsic


def _widest(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), types.float64)


def _compare(builder: Any, a: Any, b: Any = None) -> Any:
    return builder.fcmp_ordered(">", a, a.type(None) if b is None else b)


@interpreted_as(lambda x, a, b: a if x > 0.0 else b)
@intrinsic
def if_positive(typing: Any, x: Any, a: Any, b: Any) -> Any:
    """Return ``a`` where ``x`` is positive, and ``b`` elsewhere."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(_compare(builder, arguments[0]), *arguments[1:])

    kind = _widest(x, a, b)
    return kind(_widest(x), kind, kind), build


@interpreted_as(lambda x: x > 0.0)
@intrinsic
def any_positive(typing: Any, x: Any) -> Any:
    """Say whether ``x`` is positive in any lane. The compiler takes that to be the rare case."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = _compare(builder, arguments[0])
        if isinstance(x, Lanes):
            bits = builder.bitcast(found, ir.IntType(x.width))
            found = builder.icmp_unsigned("!=", bits, bits.type(0))
        return _call(builder, "llvm.expect.i1", found, found.type(0))

    return types.boolean(_widest(x)), build


@interpreted_as(lambda i: None)
@intrinsic
def assume_index(typing: Any, i: Any) -> Any:
    """Promise that ``i`` is not negative, which spares indexing the check for that."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.assume(builder.icmp_signed(">=", arguments[0], arguments[0].type(0)))
        return context.get_dummy_value()

    return types.none(types.intp), build


def _extreme(order: int) -> Any:
    def typed(typing: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(_compare(builder, *arguments[::order]), *arguments)

        kind = _widest(a, b)
        return kind(kind, kind), build

    return intrinsic(typed)


larger, smaller = interpreted_as(np.fmax)(_extreme(1)), interpreted_as(np.fmin)(_extreme(-1))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(arguments[0].type, [x.type for x in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _of_llvm(name: str, twin: Callable[[float], float]) -> Any:
    def typed(typing: Any, x: Any) -> Any:
        suffix = f"v{x.width}f64" if isinstance(x, Lanes) else "f64"

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _call(builder, f"llvm.{name}.{suffix}", *arguments)

        return _widest(x)(_widest(x)), build

    return interpreted_as(twin)(intrinsic(typed))


magnitude, log, exp = _of_llvm("fabs", abs), _of_llvm("log", math.log), _of_llvm("exp", math.exp)


@interpreted_as(lambda a, b, c: a * b + c)
@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c`` of floats, in one instruction where the processor has it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.fmuladd.f64", *arguments)

    return types.float64(types.float64, types.float64, types.float64), build


@helper
def polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    """Return a polynomial in ``x`` by Horner's rule; the highest power comes first."""
    total = x * 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
