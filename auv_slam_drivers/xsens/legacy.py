"""Legacy MTData, which does not describe itself. Its blocks are named here as the items of MTData2."""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

from auv_slam_common.geometry import so3
from auv_slam_drivers.xsens import items
from auv_slam_drivers.xsens.items import Item

CLOCK_RATE = 115200  # Hz, the unit of the period

# Bits of the output mode, then of the output settings.
_TEMPERATURE, _CALIBRATED, _ORIENTATION, _AUXILIARY, _POSITION, _VELOCITY = (1 << bit for bit in range(6))
_STATUS, _RAW_GPS, _RAW = 0x0800, 0x1000, 0x4000
_COUNTER, _UTC, _EULER, _MATRIX, _NO_ACCELERATION, _NO_RATE, _NO_FIELD = (1 << bit for bit in range(7))
_NO_INPUT_1, _NO_INPUT_2, _NED = 1 << 10, 1 << 11, 1 << 31
_OTHER = 0  # a block that is of no use here


class Output(NamedTuple):
    mode: int
    settings: int

    def layout(self) -> list[tuple[int, int]]:
        """The identifier and the size of each block, in order."""
        mode, settings = self
        number_format = settings >> 8 & items.FORMAT
        world = items.NED if settings & _NED else items.NWU
        orientation = {_EULER: items.EULER, _MATRIX: items.MATRIX}.get(settings & 12, items.QUATERNION)
        cooked = 0 if mode & _RAW else mode

        def reals(kind: int) -> tuple[int, int]:
            return kind | world | number_format, items.REAL_COUNTS.get(kind, 3) * items.REAL_SIZES[
                number_format
            ]

        blocks = [
            (mode & _RAW, (_OTHER, 20)),
            (mode & _RAW_GPS, (_OTHER, 44)),
            (cooked & _TEMPERATURE, reals(items.TEMPERATURE)),
            (cooked & _CALIBRATED and not settings & _NO_ACCELERATION, reals(items.ACCELERATION)),
            (cooked & _CALIBRATED and not settings & _NO_RATE, reals(items.RATE)),
            (cooked & _CALIBRATED and not settings & _NO_FIELD, reals(items.MAGNETIC_FIELD)),
            (cooked & _ORIENTATION, reals(orientation)),
            (cooked & _AUXILIARY and not settings & _NO_INPUT_1, (_OTHER, 2)),
            (cooked & _AUXILIARY and not settings & _NO_INPUT_2, (_OTHER, 2)),
            (mode & _POSITION, reals(_OTHER)),
            (mode & _VELOCITY, reals(_OTHER)),
            (mode & _STATUS, (items.STATUS_BYTE, 1)),
            (settings & _COUNTER, (items.COUNTER, 2)),
            (settings & _UTC, (_OTHER, 12)),
        ]
        return [block for present, block in blocks if present]

    def split(self, payload: bytes) -> list[Item] | None:
        """None if the payload has another size than this output."""
        found, position = [], 0
        for identifier, size in self.layout():
            found.append((identifier, payload[position : position + size]))
            position += size
        return found if position == len(payload) else None

    def __str__(self) -> str:
        return f"mode 0x{self.mode:04X}, settings 0x{self.settings:08X}"


FACTORY = Output(_ORIENTATION, _COUNTER)
WANTED = Output(_CALIBRATED | _ORIENTATION, _COUNTER | _NO_FIELD)


def infer_output(payload: bytes) -> Output | None:
    """For a capture that began after the set-up: the usual output in which the numbers make most sense."""
    scores = {output: _plausibility(output.split(payload) or []) for output in _usual_outputs(len(payload))}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] > 0 else None


@lru_cache(maxsize=8)
def _usual_outputs(size: int) -> list[Output]:
    choices = [
        [(0, 0), (_TEMPERATURE, 0)],
        [(0, 0), (_CALIBRATED, 0), (_CALIBRATED, _NO_FIELD)],
        [(0, 0), (_ORIENTATION, 0), (_ORIENTATION, _EULER), (_ORIENTATION, _MATRIX)],
        [(0, 0), (_STATUS, 0)],
        [(0, 0), (0, _COUNTER)],
    ]
    outputs = (Output(*map(sum, zip(*choice, strict=True))) for choice in itertools.product(*choices))
    return [output for output in outputs if output.split(bytes(size))]


def _plausibility(blocks: list[Item]) -> int:
    """0 if some quantity is impossible. Otherwise higher, the less likely the fit is by chance."""
    reals = {kind & items.TYPE: items.read_reals(kind, data) for kind, data in blocks if len(data) >= 4}
    if any(0 < abs(value) < 1e-12 for values in reals.values() for value in values):
        return 0  # Fixed-point numbers look so when they are read as floats.
    sample = items.read_sample(blocks, 0.0)
    limits = {items.TEMPERATURE: (0, 85), items.ACCELERATION: (7, 13), items.MAGNETIC_FIELD: (0.2, 3)}
    sizes_fit = all(
        low <= math.hypot(*reals[kind]) <= high for kind, (low, high) in limits.items() if kind in reals
    )
    if sample is None or not sizes_fit or (reals.keys() & items.ORIENTATIONS and not sample.orientation):
        return 0
    if items.QUATERNION in reals or items.MATRIX in reals:
        return 5
    if sample.acceleration is None:
        return 1
    if sample.orientation is None:
        return 3
    gravity = so3.matrix_from_rpy(*so3.rpy_from_quaternion(sample.orientation)) @ sample.acceleration
    return 4 if math.hypot(*gravity[:2]) < 0.1 else 2
