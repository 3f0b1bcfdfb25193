"""Vector functions for kernels that move values between lanes, or choose among them."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ggfps_cli.runtime.jit.lanes import LANES

_INT, _WORD = ir.IntType(32), ir.IntType(64)
# For each byte, the positions of its set bits, a byte each and padded to eight.
_SET_BITS = b"".join(bytes(bit for bit in range(8) if byte >> bit & 1).ljust(8, b"\0") for byte in range(256))


def _lanes(numbers: Any) -> Any:
    numbers = list(numbers)
    return ir.VectorType(_INT, len(numbers))(numbers)


def rearrangement(source_of: Callable[[int], int]) -> Any:
    """A function for kernels that takes two vectors. Lane i of its result is lane source_of(i) of both, end to end."""

    def rearrange(typing_context: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.shuffle_vector(*values, _lanes(map(source_of, range(LANES))))

        return first(first, second), generate

    return intrinsic(rearrange)


@intrinsic
def where_lanes(typing_context: Any, bits: Any, chosen: Any, other: Any) -> Any:
    """The lanes of `chosen` whose bit is set, lane 0 lowest, and the remaining lanes of `other`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.trunc(values[0], ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES))
        return builder.select(mask, values[1], values[2])

    return chosen(types.int64, chosen, other), generate


@intrinsic
def append_lanes(typing_context: Any, array: Any, count: Any, bits: Any, offset: Any) -> Any:
    """Write offset + lane for each set bit to an int32 array, from array[count] on, and return the new count.

    It takes no branch, and may overwrite up to LANES places.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, count, bits, offset = values
        table = context.insert_unique_const(builder.module, "set_bits", cgutils.make_bytearray(_SET_BITS))
        eight_bytes, eight_ints = ir.VectorType(ir.IntType(8), 8), ir.VectorType(_INT, 8)
        first = builder.insert_element(eight_ints(ir.Undefined), builder.trunc(offset, _INT), _INT(0))
        offsets = builder.shuffle_vector(first, first, _lanes([0] * 8))
        for start in range(0, LANES, 8):
            byte = builder.and_(builder.lshr(bits, _WORD(start)), _WORD(255))
            lanes = builder.load(builder.gep(builder.bitcast(table, eight_bytes.as_pointer()), [byte]), align=1)
            numbers = builder.add(builder.zext(lanes, eight_ints), builder.add(offsets, eight_ints([start] * 8)))
            end = builder.gep(builder.extract_value(array, 0), [count])
            builder.store(numbers, builder.bitcast(end, eight_ints.as_pointer()), align=1)
            count = builder.add(count, builder.ctpop(byte))
        return count

    signature = types.int64(array, types.int64, types.int64, types.int64)
    return (signature, generate) if array.dtype == types.int32 else None
