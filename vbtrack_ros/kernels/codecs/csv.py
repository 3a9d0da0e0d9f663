"""Writes a table of numbers as lines of CSV. Python's own formatting would take as long as the tracking."""

import math

import numpy as np

from vbtrack_ros.kernels.core.arrays import Array, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc, runtime_int, unsigned

# A column's style. FIXED and GENERAL are printf's %f and %g. A STAMP is a time in seconds after an origin, and
# is written as their sum, exact to the nanosecond. A TEXT is an index into a list of strings.
FIXED, GENERAL, STAMP, TEXT = range(4)
NUMBER_BYTES = 32  # Room for one number and its comma.
MAX_DIGITS = 19  # Of an int64.
FLOAT_DIGITS = 15  # The significant digits that a float64 always holds.
MAX_EXACT_INTEGER = 2.0**53  # A float64 holds every integer up to this.
SMALLEST, LARGEST = 1e-290, 1e300  # GENERAL flushes to zero and saturates here, to stay within _POWERS.
_POWERS = 10.0 ** np.arange(309)
_ZERO, _POINT, _MINUS, _PLUS, _E, _COMMA, _NEWLINE = b"0.-+e,\n"


@no_alloc
def _decimal(out: Array, at: int, digits: int, places: int) -> int:
    """Write digits / 10^places at offset `at`, with `places` decimals and no sign. Return the offset after it."""
    length, rest = places + 1, np.uint64(digits)
    while length < MAX_DIGITS and _POWERS[length] <= digits:
        length += 1
    end = to = at + length + (1 if places > 0 else 0)
    for written in range(length):
        if places and written == places:
            to -= 1
            out[unsigned(to)] = _POINT
        to -= 1
        out[unsigned(to)] = _ZERO + int(rest % np.uint64(10))
        rest //= np.uint64(10)
    return end


@inlined
def _trimmed(digits: int, places: int, least: int) -> tuple[int, int]:
    """Return (digits, places) for the same number without trailing zeros, keeping at least `least` decimals."""
    if not digits:
        return 0, min(places, least)
    while places > least and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    return digits, places


@no_alloc
def _general(out: Array, at: int, value: float, precision: int) -> int:
    """Write a non-negative value with `precision` significant digits, like printf's %g. Return the offset after it."""
    value = min(value, LARGEST) if value > SMALLEST else 0.0
    exponent = math.floor(math.log10(value)) if value else 0
    shift = precision - 1 - exponent
    digits = round(value * _POWERS[shift] if shift >= 0 else value / _POWERS[-shift])
    if digits >= _POWERS[precision]:
        digits, exponent = digits // 10, exponent + 1
    plain = -4 <= exponent < precision
    places = precision - 1 - exponent if plain else precision - 1
    at = _decimal(out, at, *_trimmed(digits, places, runtime_int(0)))
    if plain:
        return at
    out[at], out[at + 1], out[at + 2] = _E, _MINUS if exponent < 0 else _PLUS, _ZERO
    at += 3 if abs(exponent) < 10 else 2  # An exponent of one digit keeps the leading zero.
    return _decimal(out, at, abs(exponent), runtime_int(0))


@inlined
def _number(out: Array, at: int, value: float, style: int, precision: int, origin: int) -> int:
    """Write a signed number in a column's style, and return the offset after it.

    A FIXED value that has too many digits for a float64 is written as GENERAL.
    """
    stamp = origin + round(value * 1e9) if style == STAMP else 0
    negative = stamp < 0 if style == STAMP else math.copysign(1.0, value) < 0.0
    out[at] = _MINUS
    at += 1 if negative else 0  # Otherwise the first digit overwrites the sign.
    if style == STAMP:
        return _decimal(out, at, *_trimmed(abs(stamp), runtime_int(9), runtime_int(1)))
    if style == FIXED and abs(value) * _POWERS[precision] < MAX_EXACT_INTEGER:
        return _decimal(out, at, round(abs(value) * _POWERS[precision]), precision)
    return _general(out, at, abs(value), precision if style == GENERAL else FLOAT_DIGITS)


@kernel
def write_rows(table: Floats, styles: Ints, origin: int, texts: Array, text_offset: Ints) -> Array:
    """Return the bytes of a table (rows, columns) as CSV, with an empty cell for NaN.

    `styles` (columns, 2) has each column's style and precision. `origin` is in nanoseconds. The string of a TEXT cell
    with value t is texts[text_offset[t] : text_offset[t + 1]], and is written as it is.
    """
    longest, at = 0, 0
    for t in range(len(text_offset) - 1):
        longest = max(longest, text_offset[t + 1] - text_offset[t])
    width = 0
    for c in range(len(styles)):
        width += longest + 1 if styles[c, 0] == TEXT else NUMBER_BYTES
    out = np.empty(len(table) * width, np.uint8)
    for row in table:
        for c in range(len(styles)):
            if styles[c, 0] == TEXT:
                for source in range(text_offset[int(row[c])], text_offset[int(row[c]) + 1]):
                    out[at] = texts[source]
                    at += 1
            elif not math.isnan(row[c]):
                at = _number(out, at, row[c], styles[c, 0], styles[c, 1], origin)
            out[at] = _COMMA if c + 1 < len(styles) else _NEWLINE
            at += 1
    return out[:at]
