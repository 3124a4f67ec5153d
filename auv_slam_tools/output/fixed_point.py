"""Long tables as text, a digit of every row at a time, which is several times quicker than `%f`."""

from collections.abc import Iterator, Sequence

import numpy as np

from auv_slam_common.arrays import Array

_BLOCK = 8192  # rows
_LARGEST = 2**32 - 1


def fixed_point_lines(table: Array, decimals: Sequence[int]) -> bytes:
    """A line for each row, with spaces between the columns. Each column has from one to nine decimals."""
    blocks = (table[start : start + _BLOCK] for start in range(0, len(table), _BLOCK))
    return b"".join(_block(rows, decimals) for rows in blocks)


def _block(rows: Array, decimals: Sequence[int]) -> bytes:
    if not np.abs(rows).max() < _LARGEST:
        layout = " ".join(f"%.{places}f" for places in decimals) + "\n"
        return (layout * len(rows) % tuple(rows.ravel().tolist())).encode()
    columns = [_characters(*each) for each in zip(rows.T, decimals, strict=True)]
    columns[-1][-1] = ord("\n")
    return np.concatenate(columns).T.tobytes().translate(None, b"\0")


def _characters(values: Array, decimals: int) -> Array:
    """(width, n) each number and a space. Zero bytes stand for a sign or digits that are not needed."""
    fractions, wholes = np.modf(np.abs(values))
    fractions = np.rint(fractions * 10**decimals).astype(np.uint32)
    wholes = wholes.astype(np.uint32) + (fractions == 10**decimals)
    point = 1 + len(str(wholes.max()))
    text = np.empty((point + decimals + 2, len(values)), np.uint8)
    text[0], text[point], text[-1] = np.signbit(values) * ord("-"), ord("."), ord(" ")
    text[point - 1 : 0 : -1] = list(_digits(wholes, point - 1))
    text[-2:point:-1] = list(_digits(fractions, decimals))
    for power in range(1, point - 1):
        text[point - 1 - power] *= wholes >= 10**power
    return text


def _digits(numbers: Array, count: int) -> Iterator[Array]:
    """As characters, from the last digit backwards."""
    for _ in range(count):
        tens = numbers // 10
        yield numbers - 10 * tens + ord("0")
        numbers = tens
