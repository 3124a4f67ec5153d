"""Takes readings from the caller's code, which may fill them with lists or arrays and then reuse those.

Only their form is checked here. Impossible values are skipped later, with a warning, as in a recording.
"""

from dataclasses import fields
from math import prod
from typing import Any, get_args

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError
from auv_slam_common.records import Measurement

_TUPLE_SIZES = {
    "bottom_velocity": 3,
    "water_velocity": 3,
    "bottom_covariance": 9,
    "orientation": 4,
    "angular_velocity": 3,
    "acceleration": 3,
}
_ARRAY_SHAPES = {"pose": (6,), "twist": (6,), "pose_covariance": (6, 6), "twist_covariance": (6, 6)}
_FIELDS = {kind: [each for each in fields(kind) if each.name != "raw"] for kind in get_args(Measurement)}


def own_copy(reading: Measurement) -> Measurement:
    """The same reading in the types that the core expects, sharing no memory with the caller's."""
    kind = type(reading)
    if kind not in _FIELDS:
        names = ", ".join(each.__name__ for each in _FIELDS)
        raise InputError(f"a reading must be one of {names}, not {kind.__name__}")
    values: list[Any] = []
    for field in _FIELDS[kind]:
        value = getattr(reading, field.name)
        try:
            is_absent = value is None and field.default is None
            values.append(None if is_absent else _converted(field.name, field.type, value))
        except (TypeError, ValueError) as error:
            raise InputError(f"{kind.__name__}.{field.name} cannot be used: {error}") from None
    return kind(*values)


def _converted(name: str, declared: object, value: Any) -> object:
    if name == "intensities":
        return _intensities(value)
    if name in _TUPLE_SIZES:
        return tuple(_numbers(value, (_TUPLE_SIZES[name],)).tolist())
    if name in _ARRAY_SHAPES:
        return _numbers(value, _ARRAY_SHAPES[name])
    return np.array(value, float) if declared == Array else float(value)


def _numbers(value: Any, shape: tuple[int, ...]) -> Array:
    numbers = np.array(value, float)
    if numbers.size != prod(shape):
        raise ValueError(f"it must have {prod(shape)} numbers, not {numbers.size}")
    return numbers.reshape(shape)


def _intensities(value: Any) -> Array:
    given = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else np.asarray(value)
    if given.ndim != 1:
        raise ValueError("it must be one row of numbers")
    with np.errstate(invalid="ignore"):
        intensities = given.astype(np.uint8)
    if not np.array_equal(intensities, given):
        raise ValueError("it must hold whole numbers from 0 to 255")
    return intensities
