"""Loads, stores and folds of eight lanes, for the smoother's loops over states."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ctmodels._numerics.lanes import Lanes, as_lanes, interpreted_as, intrinsic, shuffle

WIDTH = 8
_LANES, _VECTOR = Lanes(WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    matrix = context.make_array(kind)(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, kind, matrix, arguments[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _store(matrix: Any, row: int, column: int, lanes: Any) -> None:
    matrix[row, column : column + WIDTH] = lanes


@interpreted_as(lambda matrix, row, column: as_lanes(matrix[row, column : column + WIDTH]))
@intrinsic
def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return ``matrix[row, column : column + 8]`` of a C-ordered float matrix."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(matrix, types.intp, types.intp), build


@interpreted_as(_store)
@intrinsic
def store(typing: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``matrix[row, column : column + 8]``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, _LANES), build


@interpreted_as(lambda value: as_lanes([value] * WIDTH))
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


largest = interpreted_as(np.max)(_across(_larger))
total = interpreted_as(np.sum)(_across(lambda builder, a, b: builder.fadd(a, b)))
