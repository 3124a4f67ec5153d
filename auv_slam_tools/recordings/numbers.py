"""Turning lines of text into arrays: many at once while all is well, else one by one."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from auv_slam_common.arrays import Array


@dataclass(frozen=True)
class Layout:
    """A line has `reals` numbers, and then `bins` intensities from 0 to 255."""

    reals: int
    bins: int = 0


def parse_lines(lines: list[bytes], layout: Layout) -> tuple[Array, Array] | None:
    """The reals (n, reals) and the intensities (n, bins), or None if any line is unusual."""
    rows = [line.split(None, layout.reals) for line in lines]
    if set(map(len, rows)) != {layout.reals + bool(layout.bins)}:
        return None
    if layout.bins:
        intensities = _parse_bytes([row.pop() for row in rows], layout.bins)
    else:
        intensities = np.empty((len(rows), 0), np.uint8)
    try:
        reals = np.fromiter(map(float, chain.from_iterable(rows)), float).reshape(len(rows), -1)
    except ValueError:
        return None
    return (reals, intensities) if intensities is not None and np.isfinite(reals).all() else None


def parse_line(line: bytes, layout: Layout) -> Array | str:
    """All its numbers, or what is wrong with it."""
    expected = layout.reals + layout.bins
    words = line.split()
    try:
        numbers = np.array(words, dtype=float)
    except ValueError:
        return "something that is not a number"
    if len(numbers) != expected:
        return f"{len(numbers)} columns instead of {expected}"
    if not np.isfinite(numbers).all():
        return "a number that is not finite"
    if layout.bins and not 0 <= numbers[layout.reals :].min() <= numbers[layout.reals :].max() <= 255:
        return "an intensity outside 0 to 255"
    return numbers


def _parse_bytes(lines: list[bytes], count: int) -> Array | None:
    """Numbers of up to three digits. Intensities are most of a log, and this beats numpy's own parsers."""
    text = np.frombuffer(b" ".join([b"  ", *lines, b""]), np.uint8)
    digits = text - np.uint8(ord("0"))
    is_digit = digits < 10
    if np.count_nonzero(is_digit) + np.count_nonzero(text == ord(" ")) != len(text):
        return None
    three_digits = is_digit[2:] & is_digit[1:-1] & is_digit[:-2]
    if (three_digits[1:] & is_digit[:-3]).any():
        return None
    # At each place, the number that would end there. Arithmetic on bytes alone is several times quicker.
    digits *= is_digit.view(np.uint8)
    hundreds = digits[:-2] * three_digits.view(np.uint8)
    rest = digits[1:-1] * np.uint8(10) + digits[2:]
    if (hundreds + (rest > 55).view(np.uint8)).max() > 2:  # over 255
        return None
    ends = np.flatnonzero(is_digit[2:-1] > is_digit[3:])
    line_ends = np.cumsum([len(line) + 1 for line in lines])
    if not np.array_equal(np.searchsorted(ends, line_ends), count * np.arange(1, len(lines) + 1)):
        return None
    values: Array = (hundreds * np.uint8(100) + rest).take(ends)
    return values.reshape(-1, count)
