"""Bags as other people's recorders write them."""

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from auv_slam_common.config import Config
from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import Encoder


class BagMaker:
    """Collects messages, and writes them in one of the containers."""

    def __init__(self, ros1=False, config=None, definitions=None):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        transforms = {topics.TF.type: "geometry_msgs/TransformStamped[] transforms"} if ros1 else {}
        for name, text in (topics.message_definitions() | transforms | (definitions or {})).items():
            self.store.register(get_types_from_msg(text, name))
        self.encoder = Encoder(self.make, config or Config())
        self.entries = []

    def make(self, kind, /, **fields):
        if self.ros1 and kind == "std_msgs/msg/Header":
            fields["seq"] = 0
        return self.store.types[kind](**fields)

    def add(self, topic, received, message):
        self.entries.append((topic, round(received * 1e9), message))
        return self

    def add_records(self, records, prefix="/auv/", delay=0.0):
        for record in records:
            self.add(
                prefix + topics.OF_RECORD[type(record)].name, record.time + delay, self.encoder.encode(record)
            )
        return self

    def write(self, path, storage="mcap", compression=None, in_order_of_time=True):
        """Returns the file that holds the messages."""
        if self.ros1:
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 20_000
            if compression:
                writer.set_compression(writer.CompressionFormat[compression.upper()])
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
            if compression:
                writer.set_compression(
                    rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD
                )
        serialize = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        connections = {}
        with writer:
            for topic, received, message in sorted(
                self.entries, key=lambda entry: entry[1] * in_order_of_time
            ):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], received, serialize(message, kind))
        return path if self.ros1 else next(file for file in path.iterdir() if file.name != "metadata.yaml")
