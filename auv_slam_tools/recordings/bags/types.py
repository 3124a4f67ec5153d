"""Message definitions: from the bag itself where it has them, else those that we know."""

from collections.abc import Callable
from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import Message
from auv_slam_tools.recordings.bags.contents import Channel
from auv_slam_tools.recordings.bags.foreign import LAYOUTS

_IDL_SEPARATOR = "=" * 80 + "\nIDL: "


@cache
def known_types() -> Typestore:
    """The standard messages, which are the same on the wire in Humble and Jazzy, and ours."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, text in topics.message_definitions().items():
        store.register(get_types_from_msg(text, name))
    return store


@cache
def deserializer(channel: Channel) -> Callable[[bytes], Message]:
    """Each channel has its own store, since two may define one type differently."""
    if channel.encoding not in ("ros1", "cdr"):
        raise ValueError(f"it is encoded as {channel.encoding}")
    store = get_typestore(Stores.EMPTY)
    store.register(_definitions(channel))
    deserialize = store.deserialize_ros1 if channel.encoding == "ros1" else store.deserialize_cdr
    return lambda data: deserialize(data, channel.type)


def _definitions(channel: Channel) -> dict[str, Any]:
    text, name = channel.definition, channel.type
    if text.startswith(_IDL_SEPARATOR):
        parts = [part.partition("\n")[2] for part in text.split(_IDL_SEPARATOR)[1:]]
        return {key: value for part in parts for key, value in get_types_from_idl(part).items()}
    if text.strip():
        return dict(get_types_from_msg(text, name))
    known = dict(known_types().fielddefs)
    if name not in known:
        if (layout := LAYOUTS.get(name.rpartition("/")[2])) is None:
            raise ValueError("the bag holds no definition of its type")
        known |= get_types_from_msg(layout.replace(", ", "\n"), name)
    return known
