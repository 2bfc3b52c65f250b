"""Short vectors of float32 for kernels whose loops the compiler cannot vectorise by itself.

They add, subtract and multiply with each other, and with a number on their left.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model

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


@intrinsic
def total(typing: Context, value: types.Type) -> _Typed:
    """Return the sum of a vector's values."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        sums, half = args[0], value.width // 2
        while half:
            halves = (_shuffled(builder, sums, [*range(i, i + half)]) for i in (0, half))
            sums, half = builder.fadd(*halves), half // 2
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(value), build


@intrinsic
def totals(typing: Context, values: types.Type) -> _Typed:
    """Return the sum of each of eight vectors of eight, as one vector."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        sums = cgutils.unpack_tuple(builder, args[0])
        # These orders keep to the halves of a register until the last step, which is fastest.
        pairs = [0, 2, 8, 10, 4, 6, 12, 14]
        for order, gap in ((pairs, 1), (pairs, 1), ([0, 1, 2, 3, 8, 9, 10, 11], 4)):
            masks = [ir.VectorType(_INDEX, 8)([i + shift for i in order]) for shift in (0, gap)]
            sums = [
                builder.fadd(*(builder.shuffle_vector(a, b, mask) for mask in masks))
                for a, b in zip(sums[::2], sums[1::2])
            ]
        return sums[0]

    return values.dtype(values), build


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
            return getattr(builder, instruction)(left, args[1], flags=["fast"])

        return b(b if a == b else types.float32, b), build

    # numba requires these annotations to match those of the lambda, which can have none.
    def choose(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda a, b: apply(a, b)) if isinstance(b, _Lanes) else None

    overload(symbol, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
