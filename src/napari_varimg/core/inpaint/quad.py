"""Four floats that kernels handle as one SIMD value.

Loops over lists of pixels do not vectorise, but the channels of one pixel do. Values are stored
as (groups, pixels, 4), with unused channels at zero.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ..jit import Array

_VECTOR = ir.VectorType(ir.FloatType(), 4)
_LANES = ir.VectorType(ir.IntType(32), 4)


class _Quad(types.Type):
    pass


_QUAD = _Quad("quad")


@register_model(_Quad)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def pack(values: Array) -> Array:
    """Turn (channels, pixels) into (groups, pixels, 4)."""
    quads = np.zeros((-(-len(values) // 4), values.shape[1], 4), np.float32)
    for c, channel in enumerate(values):
        quads[c // 4, :, c % 4] = channel
    return quads


def unpack(quads: Array, channels: int) -> Array:
    """Turn (groups, pixels, 4) into (channels, pixels)."""
    return np.stack([quads[c // 4, :, c % 4] for c in range(channels)])


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    row = context.cast(builder, args[1], index, types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, row, builder.extract_value(array.shape, 0))
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


def _is_rows(array: Any) -> bool:
    return array.dtype == types.float32 and array.ndim == 2 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return row `index` of an (n, 4) array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_QUAD(array, index), build) if _is_rows(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Set row `index` of an (n, 4) array."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.void(array, index, _QUAD), build) if _is_rows(array) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """Return four copies of a number."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _LANES([0] * 4))

    return _QUAD(types.float32), build


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """Return the sum of the four."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, _LANES(order)))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_QUAD), build


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["fast"])

        return _QUAD(_QUAD, _QUAD), build

    # numba requires these annotations to match those of the lambdas, which can have none.
    def choose(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if b == _QUAD:
            return (lambda a, b: apply(a, b)) if a == _QUAD else lambda a, b: apply(splat(a), b)
        return None

    overload(symbol, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
