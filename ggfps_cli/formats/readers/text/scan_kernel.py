"""Compiled loops over the bytes of a text. They check no bounds, so every line that they get must end in a newline."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.runtime.jit.compiler import jit

_NEWLINE, _SPACE, _QUOTE, _APOSTROPHE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _EQUALS, _BACKSLASH = b"\n \"'+,-.0=\\"
_BRACKET, _BRACE, _LOWER_A, _LOWER_D, _LOWER_E, _LOWER_P = b"[{adep"
_LOWER_CASE = 32  # setting this bit turns an ASCII capital into its small letter
_UNIT = int.from_bytes(b"unit")
_STRIDE = 128  # bytes in which newlines are counted at once

# 10^e as the sum of two doubles, for −_REACH ≤ e ≤ _REACH
_REACH = 80
_TEN = [Fraction(10) ** exponent for exponent in range(-_REACH, _REACH + 1)]
_TEN_HIGH = np.array([float(power) for power in _TEN])
_TEN_LOW = np.array([float(power - Fraction(float(power))) for power in _TEN])


@jit
def _byte(text: NDArray, at: int) -> int:
    return np.int64(text[at])  # type: ignore[return-value]


@jit
def _skip_blanks(text: NDArray, at: int) -> int:
    while _byte(text, at) == _SPACE or (_byte(text, at) < _SPACE and _byte(text, at) != _NEWLINE):
        at += 1
    return at


@jit
def skip_lines(text: NDArray, at: int, lines: int) -> int:
    """The position after that many newlines, or −1 if the text has fewer."""
    while at + _STRIDE <= len(text):
        found = np.uint8(0)  # a one-byte sum lets the compiler compare many bytes in one instruction
        for offset in range(_STRIDE):
            found = np.uint8(found + (_byte(text, at + offset) == _NEWLINE))
        if found >= lines:
            break
        lines -= int(found)
        at += _STRIDE
    while lines > 0 and at < len(text):
        lines -= _byte(text, at) == _NEWLINE
        at += 1
    return at if lines == 0 else -1


@jit
def find_xyz_frames(text: NDArray, most_atoms: int, spans: NDArray) -> int:
    """Fill a row (start, header, atoms, end, size) for each whole frame. Stops at anything else; returns the count."""
    at = 0
    for frame in range(len(spans)):
        start = at
        while at < len(text) and _byte(text, at) <= _SPACE:
            at += 1
            if _byte(text, at - 1) == _NEWLINE:
                start = at
        header = skip_lines(text, at, 1)
        if header < 0:
            return frame
        size = 0
        while 0 <= _byte(text, at) - _ZERO <= 9 and size <= most_atoms:
            size = 10 * size + _byte(text, at) - _ZERO
            at += 1
        if not 0 < size <= most_atoms or _skip_blanks(text, at) != header - 1:
            return frame
        spans[frame, 0], spans[frame, 1], spans[frame, 4] = start, header, size
        at = header
        for column in range(2, 4):
            at = skip_lines(text, at, 1 if column == 2 else size)
            if at < 0:
                return frame
            spans[frame, column] = at
    return len(spans)


@jit
def _token_end(text: NDArray, start: int) -> int:
    """Where a token ends: at the first blank or `=` outside the quotes or brackets that it starts with."""
    opener = _byte(text, start)
    at = start
    if (opener == _QUOTE) | (opener == _APOSTROPHE) | (opener == _BRACKET) | (opener == _BRACE):
        closer = opener if opener < _BRACKET else opener + 2  # in ASCII, ] and } come two after [ and {
        depth = 1
        while depth > 0 and _byte(text, at + 1) != _NEWLINE:
            at += 1
            if _byte(text, at) == closer:
                depth -= 1
            elif _byte(text, at) == opener:
                depth += 1
            elif _byte(text, at) == _BACKSLASH and _byte(text, at + 1) != _NEWLINE:
                at += 1
        if depth > 0:
            at = start
    while _byte(text, at) > _SPACE and _byte(text, at) != _EQUALS:
        at += 1
    return at


@jit
def split_pairs(text: NDArray, starts: NDArray, pairs: NDArray, first_pairs: NDArray, layouts: NDArray) -> int:
    """Fill a row (key start, key end, value start, value end) for each `key=value` of these lines; −1 marks no value.

    Each line also gets a layout number: a hash of its keys, and of its values for Properties and for units.
    """
    count = 0
    for line in range(len(starts)):
        first_pairs[line] = count
        layout = 0
        at = _skip_blanks(text, starts[line])
        while _byte(text, at) != _NEWLINE:
            key, key_end = at, _token_end(text, at)
            value = value_end = -1
            at = _skip_blanks(text, key_end)
            if _byte(text, at) == _EQUALS:
                value = _skip_blanks(text, at + 1)
                value_end = _token_end(text, value)
                if value > at + 1 and _byte(text, value_end) == _EQUALS:
                    value_end = value  # `a= b=1` leaves a empty
                else:
                    while _byte(text, value_end) > _SPACE:
                        value_end += 1
                at = _skip_blanks(text, value_end)
                if value_end > value and _byte(text, value_end - 1) == _COMMA:
                    value_end -= 1
            pairs[count, 0], pairs[count, 1], pairs[count, 2], pairs[count, 3] = key, key_end, value, value_end
            count += 1
            if value < 0:
                stop = key_end if _byte(text, key) | _LOWER_CASE >= _LOWER_A else key  # a bare number is no key
            elif key_end - key == len("Properties") and _byte(text, key) | _LOWER_CASE == _LOWER_P:
                stop = value_end
            else:
                stop = value_end if _mentions_unit(text, key, key_end) else key_end + 1
            layout = layout * 1_000_003 + 1
            for position in range(key, stop):
                layout = layout * 1_000_003 + _byte(text, position)
        layouts[line] = layout
    first_pairs[len(starts)] = count
    return count


@jit
def _mentions_unit(text: NDArray, start: int, stop: int) -> bool:
    """Whether "unit" occurs between these positions, in any letter case."""
    last_four = 0
    for position in range(start, stop):
        last_four = (last_four << 8 | _byte(text, position) | _LOWER_CASE) & 0xFFFFFFFF
        if last_four == _UNIT:
            return True
    return False


@jit
def _halves(x: float) -> tuple[float, float]:
    """Two 26-bit numbers that sum to x, so that their products are exact (Dekker 1971)."""
    scaled = 134217729.0 * x
    high = scaled - (scaled - x)
    return high, x - high


@jit
def _rounded(digits: int, fraction: float, exponent: int) -> float:
    """The double nearest to (digits + fraction) · 10^exponent, or NaN where twice the precision cannot tell."""
    if digits < 2**53 and -22 <= exponent <= 0:
        return digits / _TEN_HIGH[_REACH - exponent]  # both are exact
    if abs(exponent) > _REACH:
        return np.nan
    high = float(digits)
    low = (digits - int(high)) + fraction
    power = _TEN_HIGH[_REACH + exponent]
    (a, b), (c, d) = _halves(high), _halves(power)
    product = high * power
    rest = ((a * c - product) + a * d + b * c) + b * d + (low * power + high * _TEN_LOW[_REACH + exponent])
    nearest = product + rest
    excess = rest - (nearest - product)
    return nearest if nearest + excess * 1.000001 == nearest else np.nan


@jit
def _digits(text: NDArray, at: int, value: int) -> tuple[int, int]:
    """Append the digits at this position to the value. Returns it, perhaps overflowed, and the position after them."""
    while np.uint64(_byte(text, at) - _ZERO) <= np.uint64(9):
        value = 10 * value + (_byte(text, at) - _ZERO)
        at += 1
    return value, at


@jit
def _long_digits(text: NDArray, start: int, stop: int) -> tuple[int, float, int]:
    """For a number too long for an integer: its first 18 digits, the others as a fraction, and how many those are."""
    digits, fraction, weight, extra = 0, 0.0, 1.0, 0
    for at in range(start, stop):
        if _byte(text, at) == _POINT:
            continue
        if digits < 10**17:
            digits = 10 * digits + (_byte(text, at) - _ZERO)
        else:
            weight *= 0.1
            fraction += weight * (_byte(text, at) - _ZERO)
            extra += 1
    return digits, fraction, extra


@jit
def _number(text: NDArray, at: int) -> tuple[float, int]:
    """A decimal number and the position after it. NaN if there is none."""
    negative = _byte(text, at) == _MINUS
    start = at + (negative | (_byte(text, at) == _PLUS))
    digits, point = _digits(text, start, 0)
    has_point = _byte(text, point) == _POINT
    digits, at = _digits(text, point + has_point, digits)
    exponent, fraction = point + has_point - at, 0.0
    if at == start + has_point:
        return np.nan, at
    if at - start - has_point > 18:
        digits, fraction, extra = _long_digits(text, start, at)
        exponent += extra
    if _LOWER_D <= _byte(text, at) | _LOWER_CASE <= _LOWER_E:
        sign = _byte(text, at + 1)
        start = at + 1 + ((sign == _MINUS) | (sign == _PLUS))
        written, at = _digits(text, start, 0)
        if not 0 < at - start < 5:
            return np.nan, at
        exponent += -written if sign == _MINUS else written
    return (1 - 2 * negative) * _rounded(digits, fraction, exponent), at


@jit
def parse_rows(text: NDArray, spans: NDArray, is_word: NDArray, values: NDArray, row_starts: NDArray) -> int:
    """Parse the rows of each span (start, end, rows). Returns the first row with a wrong number of columns, or −1.

    A word of up to six bytes becomes their value in base 256. Whatever else is no plain number becomes NaN.
    """
    row, width, first_wrong = 0, len(is_word), -1
    for span in range(len(spans)):
        at, end = spans[span, 0], spans[span, 1]
        for _ in range(spans[span, 2]):
            row_starts[row] = at
            column = 0
            at = _skip_blanks(text, at)
            while at < end and _byte(text, at) != _NEWLINE:
                value = 0.0
                if column < width and is_word[column]:
                    while at < end and _byte(text, at) > _SPACE and value < 256.0**5:
                        value = 256 * value + _byte(text, at)
                        at += 1
                else:
                    value, at = _number(text, at)
                while at < end and _byte(text, at) > _SPACE:
                    value = np.nan
                    at += 1
                if column < width:
                    values[row, column] = value
                column += 1
                at = _skip_blanks(text, at)
            if column != width and first_wrong < 0:
                first_wrong = row
            at += 1
            row += 1
    return first_wrong
