"""Implement lanes as LLVM's vectors, for compiled kernels. `arrays` says what each operation does.

Numba calls an intrinsic with the types of its arguments. It returns its signature, and a function that emits its code.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.extending import intrinsic, models, overload, register_model

from cacheopt.runtime.lanes.arrays import WIDTH

if not (hasattr(BaseContext, "make_array") and hasattr(BaseContext, "cast")):
    raise ImportError("Numba's contexts have no make_array or no cast")

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit a value as a vector. A number stands for itself in every lane."""
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of the index-th sixteen numbers, where the first two arguments are an array and the index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.gep(data, [builder.mul(index, index.type(WIDTH))])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer()), align=4
        )

    return (_LANES(array, index), code) if array.dtype == types.float32 and array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        builder.store(_as_vector(context, builder, value, arguments[2]), target, align=4)

    return (types.void(array, index, value), code) if array.dtype == types.float32 and array.layout == "C" else None


def _binary(emit: Callable[[Any, Any, Any], Any], result: Any = _LANES) -> Any:
    """Make an intrinsic of two lanes or numbers, whose code `emit` writes from a builder and the two vectors."""

    @intrinsic
    def operation(_: Any, one: Any, other: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(builder, *(_as_vector(context, builder, *pair) for pair in zip(signature.args, arguments)))

        return result(one, other), code

    return operation


def _any_above(builder: Any, one: Any, other: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", one, other), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


least = _binary(lambda builder, one, other: builder.select(builder.fcmp_ordered("<", one, other), one, other))
most = _binary(lambda builder, one, other: builder.select(builder.fcmp_ordered(">", one, other), one, other))
above = _binary(lambda builder, one, other: builder.uitofp(builder.fcmp_ordered(">", one, other), _VECTOR))
any_above = _binary(_any_above, types.boolean)


def _overload(instruction: str, *symbols: Any) -> None:
    """Make Python's operators `symbols` stand for an LLVM instruction, wherever an operand is lanes."""
    operation = _binary(lambda builder, one, other: getattr(builder, instruction)(one, other))

    def choose(one, other):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (Numba compares the two signatures)
        return (lambda one, other: operation(one, other)) if _LANES in (one, other) else None

    for symbol in symbols:
        overload(symbol)(choose)


_overload("fadd", operator.add, operator.iadd)
_overload("fsub", operator.sub, operator.isub)
_overload("fmul", operator.mul, operator.imul)
_overload("fdiv", operator.truediv)
