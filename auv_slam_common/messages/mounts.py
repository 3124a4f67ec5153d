"""Sensor mounts from static TF messages, live or in a bag."""

import math

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import so3
from auv_slam_common.messages import decoding
from auv_slam_common.messages.encoding import Message

_Transform = tuple[Array, so3.Quaternion]


class StaticFrames:
    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, _Transform]] = {}

    def add(self, message: Message) -> None:
        """Takes a tf2_msgs/TFMessage. Like tf2, it ignores a transform that is not one."""
        for stamped in message.transforms:
            shift = np.array(decoding.vector(stamped.transform.translation))
            turn = decoding.quaternion(stamped.transform.rotation)
            if np.isfinite(shift).all() and abs(math.hypot(*turn) - 1) < 0.01:
                parent = stamped.header.frame_id.lstrip("/")
                self._parents[stamped.child_frame_id.lstrip("/")] = parent, (shift, turn)

    def mount(self, sensor_name: str, base_frame: str, frame: str) -> dict[str, object]:
        """The sensor's `position` and `rpy` parameters, for `override`; none if the frames are not joined."""
        base_root, (base_place, root_q_base) = self._in_root(base_frame)
        sensor_root, (sensor_place, root_q_sensor) = self._in_root(frame)
        if base_root != sensor_root:
            return {}
        base_q_root = so3.conjugate(root_q_base)
        angles = so3.rpy_from_quaternion(so3.multiply(base_q_root, root_q_sensor))
        return {
            f"{sensor_name}.position": _rotate(base_q_root, sensor_place - base_place).round(9).tolist(),
            f"{sensor_name}.rpy": np.degrees(angles).round(9).tolist(),
        }

    def _in_root(self, frame: str) -> tuple[str, _Transform]:
        frame, turn = frame.lstrip("/"), (0.0, 0.0, 0.0, 1.0)
        place: Array = np.zeros(3)
        seen = set()
        while frame in self._parents and frame not in seen:
            seen.add(frame)
            frame, (shift, parent_q_child) = self._parents[frame]
            place, turn = shift + _rotate(parent_q_child, place), so3.multiply(parent_q_child, turn)
        return frame, (place, turn)


def _rotate(quaternion: so3.Quaternion, vector: Array) -> Array:
    turned: Array = so3.matrix_from_rpy(*so3.rpy_from_quaternion(quaternion)) @ vector
    return turned
