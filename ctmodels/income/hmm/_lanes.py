"""Loads, stores and folds of eight lanes, for the smoother's loops over states."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ctmodels._numerics.lanes import Lanes, intrinsic, lanewise, shuffle

WIDTH = 8
_LANES, _VECTOR = Lanes(WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, kind, matrix, arguments[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return ``matrix[row, column : column + 8]`` of a C-ordered float matrix."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(matrix, types.intp, types.intp), build


@intrinsic
def store(typing: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``matrix[row, column : column + 8]``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, _LANES), build


@intrinsic
def fill(typing: Any, value: Any) -> Any:
    """Return eight copies of a number."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return arguments[0]

    return _LANES(_LANES), build


def _across(operation: Callable[[Any, Any, Any], Any]) -> Any:
    """Return the function that folds the lanes into one number, by halves."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = arguments[0]
        for half in (4, 2, 1):
            swapped = shuffle(builder, lanes, [i ^ half for i in range(WIDTH)])
            lanes = operation(builder, lanes, swapped)
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return intrinsic(lambda typing, lanes: (types.float64(_LANES), build))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


maximum = lanewise(_larger)
largest = _across(_larger)
total = _across(lambda builder, a, b: builder.fadd(a, b))
