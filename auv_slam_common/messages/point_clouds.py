"""The binary layout of sensor_msgs/PointCloud2."""

from typing import Any

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError

MAX_POINTS = 500_000  # of one ready-made scan

FLOAT32 = 7
_NUMPY_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", FLOAT32: "f4", 8: "f8"}


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"it has {count} points, over the limit of {MAX_POINTS}")


def read_fields(cloud: Any) -> dict[str, Array]:
    """One value for each point, by the field's name in lower case. Padding and byte order are honoured."""
    check_size(cloud.height * cloud.width)
    data = np.asarray(cloud.data, np.uint8)
    row_step = max(cloud.row_step, cloud.width * cloud.point_step)  # Some drivers leave row_step zero.
    columns = {}
    for field in cloud.fields:
        if field.datatype not in _NUMPY_TYPES:
            continue
        dtype = np.dtype((">" if cloud.is_bigendian else "<") + _NUMPY_TYPES[field.datatype])
        if not cloud.height * cloud.width:
            columns[field.name.lower()] = np.empty(0, dtype)
            continue
        end = (cloud.height - 1) * row_step + cloud.width * cloud.point_step
        if field.offset + dtype.itemsize > cloud.point_step or end > len(data):
            raise InputError("its data is shorter than its fields and size say")
        shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
        columns[field.name.lower()] = np.ndarray(shape, dtype, data.data, field.offset, strides).ravel()
    return columns
