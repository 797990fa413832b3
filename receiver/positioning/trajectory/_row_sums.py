"""The smoother's one inner loop: a weighted sum of a matrix's rows, which stays in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from receiver.support.arrays import Floats, Integers
from receiver.support.compilation import inlined

WIDTH = 32
"""Rows must be padded to a multiple of this."""
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


@inlined
def add_rows(into: Floats, factors: Floats, numbers: Integers, matrix: Floats, stop: int) -> None:
    """into += factors @ matrix[numbers], at least as far as the column `stop`. All contiguous."""
    for column in range(0, stop, WIDTH):
        _add_block(into, factors, numbers, matrix, column, matrix.shape[1], len(numbers))


@intrinsic
def _add_block(
    typing: Any, into: Any, factors: Any, numbers: Any, matrix: Any, at: Any, width: Any, count: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into, factors, numbers, matrix = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:4], values, strict=False)
        )
        at, width, count = values[4:]

        def block(data: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())

        total = cgutils.alloca_once(builder, _DOUBLES)
        builder.store(builder.load(block(into, at), typ=_DOUBLES, align=8), total)
        with cgutils.for_range(builder, count) as loop:
            factor, number = (
                builder.load(builder.gep(x, [loop.index])) for x in (factors, numbers)
            )
            one = builder.insert_element(_DOUBLES(None), factor, ir.IntType(32)(0))
            spread = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))
            row = block(matrix, builder.add(builder.mul(number, width), at))
            product = builder.fmul(
                spread, builder.load(row, typ=_DOUBLES, align=8), flags=["contract"]
            )
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), block(into, at), align=8)
        return context.get_dummy_value()

    return types.void(into, factors, numbers, matrix, *[types.intp] * 3), generate
