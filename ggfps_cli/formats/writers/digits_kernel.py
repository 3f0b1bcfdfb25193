"""Doubles to text, with the digits that Python's repr gives: the fewest that read back as the same double.

A number is scaled by a power of ten to between 10^16 and 10^17, in twice the precision of a double. Rounded to a
whole number, that gives 17 digits, which always read back. Rounded to tens or hundreds it gives 16 or 15, which read
back if the rounding moved it by less than half the gap to the next double.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.runtime.jit.compiler import jit

_SPACE, _MINUS, _POINT, _ZERO, _LOWER_E = b" -.0e"
_SMALLEST, _LARGEST = 1e-40, 1e15  # others are left to Python
_LARGEST_EXACT_POWER = 22
_DOUBT = 1e-9  # in units of the 17th digit; far more than the error of the scaling

_TEN_WHOLE = 10 ** np.arange(19, dtype=np.int64)
_FOUR_DIGITS = np.frombuffer("".join(f"{number:04d}" for number in range(10_000)).encode(), np.uint8)
# 10^e as the sum of two doubles
_TEN_HIGH = np.array([float(10**exponent) for exponent in range(60)])
_TEN_LOW = np.array([float(10**exponent - Fraction(high)) for exponent, high in enumerate(_TEN_HIGH.tolist())])
# By a double's 11 exponent bits: half the gap to the next double
_HALF_GAPS = np.ldexp(1.0, np.clip(np.arange(2048) - 1076, -1000, 1000))


@jit
def _split(x: float) -> tuple[float, float]:
    """Two 26-bit numbers that sum to x, so that their products are exact (Dekker 1971)."""
    scaled = 134217729.0 * x
    high = scaled - (scaled - x)
    return high, x - high


@jit
def _shortest_digits(size: float, bits: int) -> tuple[int, int]:
    """(digits, decimals) with size ≈ digits / 10^decimals. The digits are −1 where this precision cannot tell."""
    exponent_bits = bits >> 52 & 2047
    decimals = 16 - ((exponent_bits - 1023) * 78913 >> 18)  # 78913 / 2^18 is log10(2)
    if size * _TEN_HIGH[decimals] >= 1e17:
        decimals -= 1
    power = _TEN_HIGH[decimals]
    (a, b), (c, d) = _split(size), _split(power)
    product = size * power
    rest = ((a * c - product) + a * d + b * c) + b * d + size * _TEN_LOW[decimals]
    whole_rest = int(rest) - (rest < int(rest))
    whole, fraction = int(product) + whole_rest, rest - whole_rest

    reach = _HALF_GAPS[exponent_bits] * power
    is_power_of_two = bits & (1 << 52) - 1 == 0  # the double below it is only half as far away
    for dropped in range(2, -1, -1):
        step = 100 if dropped == 2 else 10 if dropped == 1 else 1
        digits = whole // 100 if dropped == 2 else whole // 10 if dropped == 1 else whole
        down = (whole - digits * step) + fraction
        up = step - down
        miss = down if down < up else up
        if abs(miss - reach) < _DOUBT or (is_power_of_two and miss >= reach / 2):
            return -1, 0
        if miss < reach:
            if abs(up - down) < _DOUBT and (up != down or decimals > _LARGEST_EXACT_POWER):
                return -1, 0
            return digits + (up < down or (up == down and digits & 1 == 1)), decimals - dropped
    return -1, 0


@jit
def _put_digits(slot: NDArray, end: int, digits: int, decimals: int) -> int:
    """Write digits / 10^decimals so that it ends before slot[end], and return where it starts."""
    left = np.uint64(digits)
    for _ in range(decimals >> 2):
        four, left = np.int64(left % np.uint64(10_000)), left // np.uint64(10_000)
        end -= 4
        for place in range(4):
            slot[end + place] = _FOUR_DIGITS[4 * four + place]
    for _ in range(decimals & 3):
        end -= 1
        slot[end], left = _ZERO + np.int64(left % np.uint64(10)), left // np.uint64(10)
    if decimals > 0:
        end -= 1
        slot[end] = _POINT
    while True:
        end -= 1
        slot[end], left = _ZERO + np.int64(left % np.uint64(10)), left // np.uint64(10)
        if left == np.uint64(0):
            return end


@jit
def _put_number(slot: NDArray, size: float, digits: int, decimals: int) -> int:
    """Write a number that is not negative at the end of the slot, and return where it starts."""
    while decimals > 4 and digits % 10_000 == 0:
        digits, decimals = digits // 10_000, decimals - 4
    while decimals > 1 and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    end = len(slot)
    if size >= 1e-4 or size == 0:
        return _put_digits(slot, end, digits, decimals) if decimals > 0 else _put_digits(slot, end, digits * 10, 1)
    after_point = 0
    while digits >= _TEN_WHOLE[after_point + 1]:
        after_point += 1
    exponent = decimals - after_point
    slot[end - 4], slot[end - 3] = _LOWER_E, _MINUS
    slot[end - 2], slot[end - 1] = _ZERO + exponent // 10, _ZERO + exponent % 10
    return _put_digits(slot, end - 4, digits, after_point)


@jit
def spell_numbers(numbers: NDArray, bits: NDArray, slots: NDArray) -> int:
    """Write each number, with a blank before it, at the end of its slot.

    `bits` views the numbers as integers. A slot that is left to Python ends in a zero byte; their count is returned.
    """
    skipped = 0
    for row in range(len(numbers)):
        slot, size = slots[row], abs(numbers[row])
        digits, decimals = (0, 1) if size == 0 else (-1, 0)
        if _SMALLEST <= size < _LARGEST:
            digits, decimals = _shortest_digits(size, bits[row])
        if digits < 0:
            slot[len(slot) - 1] = 0
            skipped += 1
            continue
        start = _put_number(slot, size, digits, decimals)
        if bits[row] < 0:
            start -= 1
            slot[start] = _MINUS
        slot[start - 1] = _SPACE
    return skipped
