"""Message definitions: from the bag itself where it has them, else those that we know."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import Message
from auv_slam_tools.recordings.bags.contents import Channel
from auv_slam_tools.recordings.bags.foreign import known_layouts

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
    *others, last = (_deserializer(channel, definitions) for definitions in _definitions(channel))

    def by_any_version(data: bytes) -> Message:
        for deserialize in others:
            with suppress(Exception):  # The bytes of another version can fail in any way.
                return deserialize(data)
        return last(data)

    return by_any_version if others else last


def _deserializer(channel: Channel, definitions: dict[str, Any]) -> Callable[[bytes], Message]:
    store = get_typestore(Stores.EMPTY)
    store.register(_needed(channel.type, definitions))
    deserialize = store.deserialize_ros1 if channel.encoding == "ros1" else store.deserialize_cdr
    return lambda data: deserialize(data, channel.type)


def _needed(name: str, definitions: dict[str, Any]) -> dict[str, Any]:
    """A type and those inside it. Each one that is registered has to be compiled."""
    needed = {name: definitions[name]}
    for _, (_, detail) in definitions[name][1]:
        inner = detail if isinstance(detail, str) else detail[0][1] if isinstance(detail[0], tuple) else None
        if inner in definitions:
            needed |= _needed(inner, definitions)
    return needed


def _definitions(channel: Channel) -> list[dict[str, Any]]:
    """One set of definitions for each version that the type may have."""
    text, name = channel.definition, channel.type
    if text.startswith(_IDL_SEPARATOR):
        parts = [part.partition("\n")[2] for part in text.split(_IDL_SEPARATOR)[1:]]
        return [{key: value for part in parts for key, value in get_types_from_idl(part).items()}]
    if text.strip():
        return [dict(get_types_from_msg(text, name))]
    known = dict(known_types().fielddefs)
    if name in known:
        return [known]
    if not (layouts := known_layouts(name)):
        raise ValueError("the bag holds no definition of its type")
    return [known | _parsed(layout) for layout in layouts]


def _parsed(layout: dict[str, str]) -> dict[str, Any]:
    return {
        name: get_types_from_msg(fields.replace(", ", "\n"), name)[name] for name, fields in layout.items()
    }
