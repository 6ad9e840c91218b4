"""Several floats as one value in numba, with arithmetic acting on each.

Loops over a few states or parameters are too short for the compiler to vectorise. LLVM maps this
type to whatever vector registers the processor has. A number that meets it is copied to each lane.
Each compiled function has a NumPy twin, which takes its place under ``NUMBA_DISABLE_JIT=1``.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from ctmodels._numerics.jit import INTERPRETED
from ctmodels._typing import FloatArray

intrinsic: Any = extending.intrinsic  # callers omit its first parameter, which mypy cannot know


class Lanes(types.Type):
    """The numba type of ``width`` floats."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """Accept a float."""
        return Conversion.safe if other == types.float64 else None

    def unify(self, context: Any, other: Any) -> Any:
        """Let a variable start as a float, and go on as lanes."""
        return self if other == types.float64 else None


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def interpreted_as(twin: Any) -> Callable[[Any], Any]:
    """Put ``twin`` in the place of an intrinsic when kernels run as Python."""
    return lambda compiled: twin if INTERPRETED else compiled


class _Value(np.ndarray):
    """Lanes in NumPy. As with a number, ``a += b`` makes a new value and leaves the old alone."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__
    __imul__: Any = np.ndarray.__mul__
    __itruediv__: Any = np.ndarray.__truediv__


def as_lanes(values: Any) -> Any:
    """Copy floats into the NumPy twin of lanes."""
    return np.array(values, dtype=float).view(_Value)


class _Rows:
    """The NumPy twin of an array of lanes."""

    def __init__(self, array: FloatArray) -> None:
        self.array, self.shape, self.size = array, array.shape[:-1], math.prod(array.shape[:-1])

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        part = self.array[index]
        return as_lanes(part) if part.ndim == 1 else _Rows(part)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[index] = value


def aligned_zeros(*shape: int) -> FloatArray:
    """Return an array that starts on a cache line, so that no load or store straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + 8)
    skip = -(memory.ctypes.data // memory.itemsize) % 8
    return memory[skip : skip + size].reshape(shape)


def shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    """Emit the instruction that reorders lanes."""
    return builder.shuffle_vector(lanes, lanes, _mask(order))


def _mask(order: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)


@lower_cast(types.Float, Lanes)
def _broadcast(context: Any, builder: Any, _: Any, kind: Lanes, value: Any) -> Any:
    empty = context.get_value_type(kind)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return shuffle(builder, first, [0] * kind.width)


def _arithmetic(instruction: str, *symbols: Any) -> None:
    """Type and lower operators directly, which compiles far faster than an overload would."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract", "arcp"])

    class Operator(AbstractTemplate):
        def generic(self, operands: Any, _: Any) -> Any:
            kind = next((x for x in operands if isinstance(x, Lanes)), None)
            return None if kind is None else kind(kind, kind)

    for symbol in symbols:
        infer_global(symbol)(Operator)
        lower_builtin(symbol, Lanes, Lanes)(emit)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


def _view(width: int, inner: tuple[int, ...], array: Any, *more: Any) -> Any:
    """Return the signature and code that view C-ordered floats, `width` to a last axis, as lanes.

    The view borrows the array's memory, so it is for kernels that do not allocate.
    """
    if (array.layout, array.dtype) != ("C", types.float64):
        return None
    item = Lanes(width) if width > 1 else types.float64
    kind = types.Array(item, array.ndim - 1, "C", aligned=False)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from numba.np.arrayobj import populate_array  # slow to import, and only compiling needs it

        floats = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(kind)(context, builder)
        shape = cgutils.unpack_tuple(builder, floats.shape)[:-1]
        known = [context.get_constant(types.intp, length) for length in inner]
        populate_array(
            view,
            data=builder.bitcast(floats.data, view.data.type),
            shape=shape[: len(shape) - len(inner)] + known,
            strides=cgutils.unpack_tuple(builder, floats.strides)[:-1],
            itemsize=context.get_constant(types.intp, 8 * width),
            meminfo=None,
        )
        return view._getvalue()

    return kind(array, *more), build


def _viewing(width: int) -> Any:
    return _Rows if INTERPRETED else intrinsic(lambda typing, array: _view(width, (), array))


fours, eights = _viewing(4), _viewing(8)


def viewing_either(narrow: int, wide: int, *inner: int) -> Any:
    """Return a view whose second argument picks its width: ``None`` for narrow, ``True`` for wide.

    A width of 1 gives plain floats. ``inner`` promises the lengths of the view's last axes, which
    turns the arithmetic of indexing into constants. There is no NumPy twin.
    """

    def typed(typing: Any, array: Any, flag: Any) -> Any:
        return _view(narrow if flag is types.none else wide, inner, array, flag)

    return intrinsic(typed)


def _transposed_in_numpy(
    source: Any, reads: Any, at: int, target: Any, writes: Any, to: int
) -> None:
    columns = np.arange(len(reads))
    target[np.add.outer(writes, columns) + to] = source[np.add.outer(reads, columns) + at].T


@interpreted_as(_transposed_in_numpy)
@intrinsic
def transposed(
    typing: Any, source: Any, reads: Any, at: Any, target: Any, writes: Any, to: Any
) -> Any:
    """Set ``target[writes[a] + to + b] = source[reads[b] + at + a]``, in vector registers.

    The arrays are flat. ``reads`` and ``writes`` are tuples of one length, which is a power of two.
    """
    width = len(reads)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), width).as_pointer()

        def places(kind: Any, array: Any, starts: Any, offset: Any) -> list[Any]:
            data = context.make_array(kind)(context, builder, array).data
            firsts = [builder.add(start, offset) for start in cgutils.unpack_tuple(builder, starts)]
            return [builder.bitcast(builder.gep(data, [first]), vector) for first in firsts]

        rows = [builder.load(place, align=8) for place in places(source, *arguments[:3])]
        for bit in (1 << k for k in range(width.bit_length() - 1)):  # Swap blocks of this size.
            low = [width + k - bit if k & bit else k for k in range(width)]
            masks = [_mask(low), _mask([k + bit for k in low])]
            rows = [
                builder.shuffle_vector(rows[k & ~bit], rows[k | bit], masks[bool(k & bit)])
                for k in range(width)
            ]
        for row, place in zip(rows, places(target, *arguments[3:]), strict=True):
            builder.store(row, place, align=8)
        return context.get_dummy_value()

    return types.none(source, reads, types.intp, target, writes, types.intp), build
