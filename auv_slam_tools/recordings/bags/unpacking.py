"""The commonest standard messages, straight from little-endian CDR (OMG DDS-XTypes, encoding version 1).

The library builds an object for every part of a message, which takes several times as long.
"""

from collections.abc import Callable
from struct import Struct

from auv_slam_common.messages import topics
from auv_slam_common.messages.cdr import LITTLE_ENDIAN, read_odometry
from auv_slam_common.messages.encoding import PRESSURE_PER_METRE, SURFACE_PRESSURE
from auv_slam_common.records import DepthSample, ImuSample, Measurement
from auv_slam_tools.recordings.bags.contents import RawMessage

_HEADER = Struct("<4siII")  # the encoding, the stamp, and the length of the frame's name
_IMU = Struct("<4d d64x 3d d64x 3d d64x")  # Of each covariance only the first element is needed.
_PRESSURE = Struct("<d")
_MOST_PADDING = 3  # bytes after a message

# Takes a message, where the doubles after its header begin, and its stamp.
_Unpacker = Callable[[bytes, int, float], Measurement]


def unpacked(raw: RawMessage) -> Measurement | None:
    """The record that `decoding` would give. None unless the message has exactly the standard layout."""
    _, channel, data = raw
    layout = _LAYOUTS.get(channel.type)
    if not layout or channel.encoding != "cdr" or len(data) < _HEADER.size:
        return None
    unpack, has_child_frame, doubles = layout
    encoding, seconds, nanoseconds, frame_length = _HEADER.unpack_from(data)
    end = _HEADER.size + frame_length
    if has_child_frame:
        end += -end % 4
        end += 4 + int.from_bytes(data[end : end + 4], "little")
    start = end + (len(LITTLE_ENDIAN) - end) % 8
    if encoding != LITTLE_ENDIAN or not 0 <= len(data) - start - 8 * doubles <= _MOST_PADDING:
        return None
    return unpack(data, start, seconds + nanoseconds / 1e9)


def _imu(data: bytes, start: int, time: float) -> ImuSample:
    """A first variance of −1 says that the quantity is not reported."""
    values = _IMU.unpack_from(data, start)
    return ImuSample(
        time,
        None if values[4] == -1 else values[:4],
        None if values[8] == -1 else values[5:8],
        None if values[12] == -1 else values[9:12],
    )


def _depth(data: bytes, start: int, time: float) -> DepthSample:
    return DepthSample(time, (_PRESSURE.unpack_from(data, start)[0] - SURFACE_PRESSURE) / PRESSURE_PER_METRE)


_LAYOUTS: dict[str, tuple[_Unpacker, bool, int]] = {
    topics.IMU.type: (_imu, False, 37),
    topics.PRESSURE.type: (_depth, False, 2),
    topics.ODOMETRY.type: (lambda data, start, time: read_odometry(data)[1], True, 85),
}
