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
_POWERS, _INTEGER_POWERS = 10.0 ** np.arange(309), 10 ** np.arange(MAX_DIGITS, dtype=np.int64)
_PAIRS = np.frombuffer("".join(f"{pair:02}" for pair in range(100)).encode(), np.uint8)  # The digits of 00 to 99.
_ZERO, _POINT, _MINUS, _PLUS, _E, _COMMA, _NEWLINE = b"0.-+e,\n"


@inlined
def _last_digits(out: Array, at: int, count: int, number: int) -> int:
    """Write the last `count` digits of an unsigned number at offset `at`, and return the number without them."""
    while count > 1:
        count -= 2
        number, pair = number // unsigned(100), unsigned(2) * (number % unsigned(100))
        out[unsigned(at + count)], out[unsigned(at + count + 1)] = _PAIRS[pair], _PAIRS[pair + unsigned(1)]
    if count:
        out[unsigned(at)], number = unsigned(_ZERO) + number % unsigned(10), number // unsigned(10)
    return number


@inlined
def _decimal(out: Array, at: int, digits: int, places: int) -> int:
    """Write digits / 10^places at offset `at`, with `places` decimals and no sign. Return the offset after it."""
    whole = 1
    while places + whole < MAX_DIGITS and _INTEGER_POWERS[unsigned(places + whole)] <= digits:
        whole += 1
    out[unsigned(at + whole)] = _POINT  # With no decimals, the next character overwrites it.
    _last_digits(out, at, whole, _last_digits(out, at + whole + 1, places, unsigned(digits)))
    return at + whole + (places + 1 if places else 0)


@inlined
def _trimmed(out: Array, at: int, digits: int, places: int, least: int) -> int:
    """Do what `_decimal` does, but leave out trailing zeros after the first `least` decimals."""
    end = _decimal(out, at, digits, places)
    while places > least and out[unsigned(end - 1)] == _ZERO:
        end, places = end - (1 if places > 1 else 2), places - 1  # The point goes with the last decimal.
    return end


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
    at = _trimmed(out, at, digits, places, runtime_int(0))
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
        return _trimmed(out, at, abs(stamp), runtime_int(9), runtime_int(1))
    if style == FIXED and abs(value) * _POWERS[precision] < MAX_EXACT_INTEGER:
        return _decimal(out, at, round(abs(value) * _POWERS[precision]), precision)
    return _general(out, at, abs(value), precision if style == GENERAL else FLOAT_DIGITS)


@no_alloc
def _write_cells(table: Floats, styles: Ints, origin: int, texts: Array, text_offset: Ints, out: Array) -> int:
    """Do the work of `write_rows` in `out`, and return the number of bytes."""
    at = runtime_int(0)
    for r in range(len(table)):
        for c in range(len(styles)):
            value = table[r, c]
            if styles[c, 0] == TEXT:
                for source in range(text_offset[int(value)], text_offset[int(value) + 1]):
                    out[at] = texts[source]
                    at += 1
            elif not math.isnan(value):
                at = _number(out, at, value, styles[c, 0], styles[c, 1], origin)
            out[unsigned(at)] = _COMMA if c + 1 < len(styles) else _NEWLINE
            at += 1
    return at


@kernel
def write_rows(table: Floats, styles: Ints, origin: int, texts: Array, text_offset: Ints) -> Array:
    """Return the bytes of a table (rows, columns) as CSV, with an empty cell for NaN.

    `styles` (columns, 2) has each column's style and precision. `origin` is in nanoseconds. The string of a TEXT cell
    with value t is texts[text_offset[t] : text_offset[t + 1]], and is written as it is.
    """
    longest = 0
    for t in range(len(text_offset) - 1):
        longest = max(longest, text_offset[t + 1] - text_offset[t])
    width = 0
    for c in range(len(styles)):
        width += longest + 1 if styles[c, 0] == TEXT else NUMBER_BYTES
    out = np.empty(len(table) * width, np.uint8)
    return out[: _write_cells(table, styles, origin, texts, text_offset, out)]
