"""A vector of singles for numba, which stays in registers where a short inner loop would not.

`+`, `-`, `*` and the functions here work lane by lane, and take a number for a vector of it.
LLVM cuts the vector to whatever the processor has. numba's cache does not notice changes to this
file: touch `kernels.py` after one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_FAST = ("contract", "nnan", "nsz")


class _Vector(types.Type):
    pass


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Vector) -> None:
        super().__init__(manager, numba_type, _VECTOR)


vector = _Vector(f"qbench.float32x{WIDTH}")


def _shuffled(builder: Any, value: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(value, value, mask)


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == vector:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), single, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(signature.args, values, strict=True)
        return emit(builder, *(_spread(context, builder, *operand) for operand in operands))

    return generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the vector that starts at [row, column] of a contiguous matrix."""
    kind, *index_kinds = signature.args[:3]
    matrix = context.make_array(kind)(context, builder, values[0])
    pairs = zip(values[1:3], index_kinds, strict=True)
    index = [context.cast(builder, *pair, types.intp) for pair in pairs]
    entry = cgutils.get_item_pointer(context, builder, kind, matrix, index)
    return builder.bitcast(entry, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + WIDTH]"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_VECTOR)

    return vector(matrix, row, column), generate


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """matrix[row, column : column + WIDTH] = value"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _spread(context, builder, signature.args[3], values[3])
        builder.store(lanes, _address(context, builder, signature, values), align=4)

    return types.none(matrix, row, column, value), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return vector(number), _lanewise(lambda builder, lanes: lanes)


@intrinsic
def if_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` where left > right, and `otherwise` elsewhere."""

    def emit(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), c, d)

    return vector(left, right, then, otherwise), _lanewise(emit)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, lanes: Any) -> Any:
        while half := lanes.type.count // 2:
            low, high = list(range(half)), list(range(half, 2 * half))
            lanes = builder.fadd(_shuffled(builder, lanes, low), _shuffled(builder, lanes, high))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return types.float32(value), _lanewise(emit)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        emit = getattr(ir.IRBuilder, instruction)
        return vector(left, right), _lanewise(lambda *operands: emit(*operands, flags=_FAST))

    @overload(symbol)
    def implementation(left, right):  # type: ignore[no-untyped-def]  # numba compares annotations
        return (lambda left, right: apply(left, right)) if vector in (left, right) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
