"""Vectors of LANES floats for kernels, with + − × ÷ and the functions below.

LLVM maps them to whatever registers the processor has. Sums are never reordered, so a result does not depend on
where or on which thread it was computed. A scalar beside a vector counts for every lane.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ggfps_cli.runtime.jit.lanes import LANES

_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)
_CONTRACT = ["contract"]  # allows fused multiply-adds


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(list(lanes)))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    blank = context.get_value_type(wanted)(ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, kind, wanted.dtype), _INT(0))
    return _shuffle(builder, first, blank, [0] * LANES)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _lanewise(function: Any, emit: Callable[..., Any], arity: int) -> None:
    """Teach numba `function` for every mix of vectors and scalars that has a vector in it."""

    def result(*kinds: Any) -> Any:
        vectors = {kind for kind in kinds if isinstance(kind, Vector)}
        return vectors.pop() if len(vectors) == 1 else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair, signature.return_type) for pair in pairs))

    type_callable(function)(lambda context: (lambda a: result(a)) if arity == 1 else (lambda a, b: result(a, b)))
    for kinds in [(Vector,)] if arity == 1 else [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]:
        lower_builtin(function, *kinds)(generate)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """Σ coefficients[i] · xⁱ by Estrin's scheme, whose chain of dependent operations is half as long as Horner's."""
    terms = [x.type([coefficient] * LANES) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        sums = [builder.fadd(builder.fmul(high, x, flags=_CONTRACT), low, flags=_CONTRACT) for low, high in pairs]
        terms, x = sums + terms[2 * len(sums) :], builder.fmul(x, x)
    return terms[0]


def _interpolant(function: Callable[[Any], Any], degree: int, low: float, high: float) -> list[float]:
    from numpy.polynomial import Chebyshev, Polynomial

    return list(map(float, Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial).coef))


def _exp2(builder: Any, x: Any) -> Any:
    """2ˣ in float32 to 2e-7, for −125 < x < 127: a polynomial for the fraction, the rest added to its exponent."""
    shifter = x.type([1.5 * 2**23] * LANES)  # adding it leaves round(x) in the low bits
    shifted = builder.fadd(x, shifter)
    fraction = builder.fsub(x, builder.fsub(shifted, shifter))
    power = _polynomial(builder, fraction, _interpolant(lambda t: 2.0**t, 5, -0.5, 0.5))
    exponent = builder.shl(builder.bitcast(shifted, _INTS), _INTS([23] * LANES))
    return builder.bitcast(builder.add(builder.bitcast(power, _INTS), exponent), x.type)


def _log2(builder: Any, x: Any) -> Any:
    """log₂ x in float32 for x > 0, from x = 2ᵉ · (1 + t) with √½ ≤ 1 + t < √2."""
    from numpy import log2

    bits = builder.bitcast(x, _INTS)
    exponent = builder.ashr(builder.sub(bits, _INTS([0x3F3504F3] * LANES)), _INTS([23] * LANES))  # the bits of √½
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _INTS([23] * LANES))), x.type)
    t = builder.fsub(mantissa, x.type([1.0] * LANES))
    slope = _polynomial(builder, t, _interpolant(lambda t: log2(1 + t) / t, 7, 0.5**0.5 - 1, 2**0.5 - 1))
    return builder.fadd(builder.fmul(slope, t, flags=_CONTRACT), builder.sitofp(exponent, x.type), flags=_CONTRACT)


for _operator, _instruction in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")]:
    for _name in (_operator, f"i{_operator}"):
        _lanewise(getattr(operator, _name), lambda b, x, y, op=_instruction: getattr(b, op)(x, y, flags=_CONTRACT), 2)
_lanewise(min, _smaller, 2)
_lanewise(max, _larger, 2)
_lanewise(math.sqrt, lambda builder, x: _call(builder, f"sqrt.v{LANES}{x.type.element.intrinsic_name}", x.type, x), 1)
_lanewise(math.exp2, _exp2, 1)
_lanewise(math.log2, _log2, 1)


def _address(context: Any, builder: Any, signature: Any, values: Any, pointee: Any) -> Any:
    """Of element values[1] of the flattened array values[0]."""
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(builder.extract_value(values[0], 0), [offset]), pointee.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """array.flat[start : start + LANES], unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, signature, values, vector), align=1)

    return Vector(array.dtype)(array, start), generate


@intrinsic
def load_repeated(typing_context: Any, array: Any, start: Any, count: Any) -> Any:
    """array.flat[start : start + count] over and over. The count is a literal."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # As one wide integer, so that it becomes a single broadcast load.
        word = ir.IntType(array.dtype.bitwidth * count.literal_value)
        blank = ir.VectorType(word, LANES // count.literal_value)(ir.Undefined)
        first = builder.load(_address(context, builder, signature, values, word), align=1)
        repeated = _shuffle(builder, builder.insert_element(blank, first, _INT(0)), blank, [0] * blank.type.count)
        return builder.bitcast(repeated, context.get_value_type(signature.return_type))

    return Vector(array.dtype)(array, start, count), generate


@intrinsic
def store(typing_context: Any, array: Any, start: Any, vector: Any) -> Any:
    """array.flat[start : start + LANES] = vector, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, values[2].type), align=1)

    return (types.void(array, start, vector), generate) if vector == Vector(array.dtype) else None


@intrinsic
def add_first(typing_context: Any, array: Any, start: Any, vector: Any, count: Any) -> Any:
    """array.flat[start : start + count] += vector[:count], in float32, and nothing beyond is touched."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addend = values[2]
        address = _address(context, builder, signature, values, addend.type)
        limit = builder.insert_element(_INTS(ir.Undefined), builder.trunc(values[3], _INT), _INT(0))
        mask = builder.icmp_signed("<", _INTS(list(range(LANES))), _shuffle(builder, limit, limit, [0] * LANES))
        old = _call(builder, f"masked.load.v{LANES}f32.p0", addend.type, address, _INT(4), mask, addend)
        _call(builder, f"masked.store.v{LANES}f32.p0", ir.VoidType(), builder.fadd(old, addend), address, _INT(4), mask)

    return types.void(array, start, vector, types.int64), generate


@intrinsic
def store_interleaved(typing_context: Any, array: Any, start: Any, even: Any, odd: Any) -> Any:
    """array.flat[start : start + 2 · LANES] = even[0], odd[0], even[1], odd[1], …"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        both = _shuffle(builder, values[2], values[3], [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)])
        builder.store(both, _address(context, builder, signature, values, both.type), align=1)

    return types.void(array, start, even, odd), generate


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """A float in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_vector(context, builder, values[0], value, Vector(value))

    return Vector(value)(value), generate


def _conversion(dtype: Any, instruction: str) -> Any:
    def convert(typing_context: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            wanted = context.get_value_type(Vector(dtype))
            return values[0] if vector.dtype == dtype else getattr(builder, instruction)(values[0], wanted)

        return Vector(dtype)(vector), generate

    return intrinsic(convert)


def _reduction(combine: Callable[..., Any]) -> Any:
    def reduce(typing_context: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rest = values[0]
            while (half := rest.type.count // 2) > 0:
                halves = (_shuffle(builder, rest, rest, range(start, start + half)) for start in (0, half))
                rest = combine(builder, *halves)
            return builder.extract_element(rest, _INT(0))

        return vector.dtype(vector), generate

    return intrinsic(reduce)


@intrinsic
def lanes_at_most(typing_context: Any, vector: Any, limit: Any) -> Any:
    """A bit for each lane that is ≤ limit, lane 0 lowest."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = builder.fcmp_ordered("<=", values[0], _as_vector(context, builder, values[1], limit, vector))
        return builder.zext(builder.bitcast(passed, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(vector, limit), generate


@intrinsic
def first_lane(typing_context: Any, bits: Any) -> Any:
    """The lowest set bit's position."""
    return types.int64(types.int64), lambda context, builder, signature, values: builder.cttz(
        values[0], ir.IntType(1)(0)
    )


to_float64 = _conversion(types.float64, "fpext")
to_float32 = _conversion(types.float32, "fptrunc")
lane_sum = _reduction(lambda builder, a, b: builder.fadd(a, b))
lane_min = _reduction(_smaller)
lane_max = _reduction(_larger)
