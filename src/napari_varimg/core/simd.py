"""Short vectors of float32 for kernels whose loops the compiler cannot vectorise by itself.

They add, subtract and multiply with each other, and with a number on their left.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model

from .jit import Array, kernel

Intrinsic = Callable[..., Any]
#: The signature of an intrinsic and the function that builds its code, unless it does not apply.
_Typed = tuple[Signature, Callable[..., ir.Value]] | None
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"lanes{width}")


def _vector(width: int) -> ir.VectorType:
    return ir.VectorType(ir.FloatType(), width)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _Lanes) -> None:
        super().__init__(manager, kind, _vector(kind.width))


def _shuffled(builder: ir.IRBuilder, vector: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))


def _spread(builder: ir.IRBuilder, number: ir.Value, width: int) -> ir.Value:
    first = builder.insert_element(_vector(width)(None), number, _INDEX(0))
    return _shuffled(builder, first, [0] * width)


def intrinsics(width: int, stride: int) -> tuple[Intrinsic, Intrinsic, Intrinsic]:
    """Return `load(array, i)`, `store(array, i, vector)` and `splat(number)`.

    The vector starts `stride * i` values into a contiguous array of any shape.
    """
    lanes = _Lanes(width)

    def address(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        kind, index = signature.args[:2]
        array = context.make_array(kind)(context, builder, args[0])
        start = context.cast(builder, args[1], index, types.intp)
        start = builder.mul(start, start.type(stride))
        if context.enable_boundscheck:
            for end in (start, builder.add(start, start.type(width - 1))):
                cgutils.do_boundscheck(context, builder, end, array.nitems)
        return builder.bitcast(builder.gep(array.data, [start]), _vector(width).as_pointer())

    def suits(array: types.Array) -> bool:
        return array.dtype == types.float32 and array.layout == "C"

    @intrinsic
    def load(typing: Context, array: types.Array, index: types.Type) -> _Typed:
        def build(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            return builder.load(address(context, builder, signature, args), align=4)

        return (lanes(array, index), build) if suits(array) else None

    @intrinsic
    def store(typing: Context, array: types.Array, index: types.Type, value: types.Type) -> _Typed:
        def build(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            builder.store(args[2], address(context, builder, signature, args), align=4)
            return context.get_dummy_value()

        return (types.void(array, index, lanes), build) if suits(array) else None

    @intrinsic
    def splat(typing: Context, value: types.Type) -> _Typed:
        def build(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            return _spread(builder, args[0], width)

        return lanes(types.float32), build

    return load, store, splat


#: Two values from any flat index.
load2, store2, _ = intrinsics(2, stride=1)
#: Eight values from any flat index.
load8, store8, splat8 = intrinsics(8, stride=1)
#: Sixteen, which the compiler splits where the CPU's registers are narrower.
load16, store16, splat16 = intrinsics(16, stride=1)


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # the system does not tell
        return False


#: As many as suit the CPU, for kernels that need eight vectors in its registers at once.
LANES = 16 if _has_wide_registers() else 8
load, store, splat = intrinsics(LANES, stride=1)
LINE = 16  #: floats in a cache line


@kernel
def aligned(rows: int, columns: int) -> Array:
    """Return an empty float32 matrix that starts on a cache line, so that no vector straddles two."""
    space = np.empty(rows * columns + LINE, np.float32)
    start = -np.int64(space.ctypes.data // 4) % LINE
    return space[start : start + rows * columns].reshape(rows, columns)


def _folded(builder: ir.IRBuilder, vector: ir.Value, width: int) -> ir.Value:
    """Add a vector's halves until it is no wider than this."""
    while (half := vector.type.count // 2) >= width:
        halves = (_shuffled(builder, vector, [*range(i, i + half)]) for i in (0, half))
        vector = builder.fadd(*halves)
    return vector


@intrinsic
def total(typing: Context, value: types.Type) -> _Typed:
    """Return the sum of a vector's values."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.extract_element(_folded(builder, args[0], 1), _INDEX(0))

    return types.float32(value), build


@intrinsic
def totals(typing: Context, values: types.Type) -> _Typed:
    """Return the sum of each of eight vectors, as one vector of eight."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        sums = [_folded(builder, each, 8) for each in cgutils.unpack_tuple(builder, args[0])]
        # These orders keep to the halves of a register until the last step, which is fastest.
        pairs = [0, 2, 8, 10, 4, 6, 12, 14]
        for order, gap in ((pairs, 1), (pairs, 1), ([0, 1, 2, 3, 8, 9, 10, 11], 4)):
            masks = [ir.VectorType(_INDEX, 8)([i + shift for i in order]) for shift in (0, gap)]
            sums = [
                builder.fadd(*(builder.shuffle_vector(a, b, mask) for mask in masks))
                for a, b in zip(sums[::2], sums[1::2])
            ]
        return sums[0]

    return _Lanes(8)(values), build


@intrinsic
def prefetch(typing: Context, array: types.Array, index: types.Type) -> _Typed:
    """Ask for the cache line at a flat index. It does no harm if that is outside the array."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(array)(context, builder, args[0]).data
        start = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [start.type, *[_INDEX] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [start, *map(_INDEX, (0, 2, 1))])  # to read, into level 2, as data
        return context.get_dummy_value()

    return types.void(array, types.intp), build


def _shuffle(order: list[int]) -> Intrinsic:
    """Return the function that picks these values from two vectors, laid end to end."""

    @intrinsic
    def pick(typing: Context, a: types.Type, b: types.Type) -> _Typed:
        def build(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            return builder.shuffle_vector(*args, ir.VectorType(_INDEX, len(order))(order))

        return a(a, b), build

    return pick


#: Of two vectors of sixteen: every other value, and the two halves of their interleaving.
evens, odds = (_shuffle([*range(start, 32, 2)]) for start in (0, 1))
first_pairs, last_pairs = (
    _shuffle([start + i // 2 + i % 2 * 16 for i in range(16)]) for start in (0, 8)
)


def _define(symbol: Callable[..., object], instruction: str) -> None:
    @intrinsic
    def apply(typing: Context, a: types.Type, b: types.Type) -> _Typed:
        def build(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            args: Sequence[ir.Value],
        ) -> ir.Value:
            left = args[0] if a == b else _spread(builder, args[0], b.width)
            # Only fusing is allowed. Sums that may be reordered come out differently when a kernel
            # is first compiled and when it is read from the cache.
            return getattr(builder, instruction)(left, args[1], flags=["contract"])

        return b(b if a == b else types.float32, b), build

    # numba requires these annotations to match those of the lambda, which can have none.
    def choose(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda a, b: apply(a, b)) if isinstance(b, _Lanes) else None

    overload(symbol, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
