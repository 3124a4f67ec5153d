import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support.bags import BagMaker
from support.dives import assert_same, of_kind, small_dive

from auv_slam_common.config import ictineu
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError, OutputError
from auv_slam_common.messages import topics
from auv_slam_common.records import Beam, DvlReport, GpsFix, ImuSample, Odometry
from auv_slam_tools.recordings import STORAGES, open_recording, write_bag

CONTAINERS = [
    ("ros1", None),
    ("ros1", "bz2"),
    ("ros1", "lz4"),
    ("mcap", None),
    ("mcap", "storage"),
    ("mcap", "file"),
    ("sqlite3", None),
    ("sqlite3", "message"),
]


@pytest.fixture(scope="module")
def records():
    return small_dive()[1]


def foreign_bag(folder, records, storage="mcap", compression=None, name="dive"):
    path = folder / (f"{name}.bag" if storage == "ros1" else name)
    return BagMaker(ros1=storage == "ros1").add_records(records).write(path, storage, compression)


def assert_recovered(path, records, share):
    recording = open_recording(path)
    read = list(recording.measurements())
    assert len(read) >= share * len(records)
    assert_same(read, records[: len(read)])
    return recording


@pytest.mark.parametrize("storage", STORAGES)
def test_our_bag_holds_measurements_vehicle_and_truth(tmp_path, records, storage):
    mission = small_dive()[0]
    write_bag(tmp_path / "é 1", records, override(mission.config, {"gps.use": True}), mission.truth, storage)
    recording = open_recording(tmp_path / "é 1")
    assert_same(recording.measurements(), records)
    shares = [recording.progress for _ in recording.measurements()]
    np.testing.assert_allclose(shares, np.linspace(0, 1, len(records)), atol=0.01)
    assert recording.config == mission.config
    assert recording.warnings == []
    np.testing.assert_allclose(recording.truth()[:, :4], mission.truth[:, :4], atol=1e-6, rtol=0)
    assert recording.reference().until == pytest.approx(of_kind(records, Beam)[-1].time, abs=1e-6)
    with pytest.raises(InputError, match="ground truth"):
        open_recording(tmp_path / "é 1", ["truth"])


def test_metadata_is_as_humble_reads_it(tmp_path, records):
    """Its rosbag2 takes QoS only as text, with numbers for the policies."""
    write_bag(tmp_path / "bag", records[:20], ictineu())
    metadata = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    entries = [entry["topic_metadata"] for entry in metadata["topics_with_message_count"]]
    offers = {entry["name"]: yaml.safe_load(entry["offered_qos_profiles"]) for entry in entries}
    assert metadata["version"] <= 8
    assert [name for name, offer in offers.items() if offer and offer[0]["durability"] == 1] == [
        "/vehicle",
        "/tf_static",
    ]
    assert (tmp_path / "bag" / metadata["relative_file_paths"][0]).is_file()


@pytest.mark.parametrize("storage", STORAGES)
def test_a_failed_write_leaves_nothing(tmp_path, records, storage):
    with pytest.raises(OutputError, match="a bag holds times from 0"):
        write_bag(tmp_path / "new" / "bag", [*records[:9], DvlReport(1e12)], ictineu(), storage=storage)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("storage", "compression"), CONTAINERS)
def test_every_container_as_folder_or_file_whole_or_cut_off(tmp_path, records, storage, compression):
    file = foreign_bag(tmp_path, records, storage, compression)
    assert not any("cut off" in warning for warning in assert_recovered(file, records, 1).warnings)
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    assert "cut off" in assert_recovered(file.parent, records, 0.4).warnings[0]


def test_a_ros1_recorder_killed_inside_a_chunk(tmp_path, records):
    file = foreign_bag(tmp_path, records, "ros1")
    content = bytearray(file.read_bytes())
    index = content.index(b"index_pos=") + len("index_pos=")
    content[index : index + 8] = bytes(8)
    size = content.rindex(b"size=") + len("size=")
    (length,) = struct.unpack_from("<I", content, size + 4)
    content[size : size + 8] = bytes(8)
    file.unlink()
    file.with_suffix(".bag.active").write_bytes(content[: size + 8 + length])
    assert_recovered(tmp_path, records, 1)


def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path, records):
    file = foreign_bag(tmp_path, records, "ros1", "bz2")
    content = bytearray(file.read_bytes())
    middle = content.index(b"BZh", len(content) // 2) + 500
    content[middle : middle + 50] = bytes(50)
    file.write_bytes(content)
    recording = open_recording(file)
    read = list(recording.measurements())
    assert 0.8 * len(records) < len(read) < len(records)
    assert_same(read[-50:], records[-50:])
    assert any("damaged" in warning for warning in recording.warnings)


def test_messages_still_in_the_write_ahead_log_are_read_and_left_there(tmp_path, records):
    file = foreign_bag(tmp_path, records, "sqlite3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.execute("DELETE FROM messages WHERE id > 100")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.execute("COMMIT")
        crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert_recovered(crashed, records, 1)
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize("storage", ["ros1", "mcap", "sqlite3"])
def test_split_bags_join_by_time_not_by_name(tmp_path, records, storage):
    (tmp_path / "all").mkdir()
    for name, part in {"dive_9": records[:100], "dive_10": records[100:200]}.items():
        file = foreign_bag(tmp_path, part, storage, name=name)
        shutil.move(file, tmp_path / "all")
    (tmp_path / "all" / f"dive_11{file.suffix}").touch()
    assert "dive_11" in assert_recovered(tmp_path / "all", records[:200], 1).warnings[0]


def test_a_humble_database_has_no_definitions(tmp_path, records):
    file = foreign_bag(tmp_path, records[:100], "sqlite3")
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    assert_recovered(file, records[:100], 1)


def test_two_topics_that_fit_are_listed_with_the_flag(tmp_path, records):
    others = [replace(sample, angular_velocity=(1, 2, 3)) for sample in of_kind(records[:100], ImuSample)]
    raw = [replace(sample, orientation=None) for sample in others]
    maker = BagMaker().add_records(records[:100]).add_records(others, "/b/").add_records(raw, "/raw/")
    file = maker.write(tmp_path / "bag")
    with pytest.raises(InputError, match=r"2 topics fit .*: /auv/imu/data, /b/imu/data; .* --topic /auv"):
        open_recording(file)
    assert_same(of_kind(open_recording(file, ["b/imu/data"]).measurements(), ImuSample), others)
    with pytest.raises(InputError, match=r"no message is on that topic. The bag has /auv/dvl/report"):
        open_recording(file, ["/c"])


def test_odometry_stands_in_for_missing_sensors_but_truth_never(tmp_path, records):
    poses = [
        Odometry(records[0].time + k, np.full(6, 0.1 * k), np.zeros(6), np.eye(6), np.eye(6))
        for k in range(5)
    ]
    beams = of_kind(records[:100], Beam)
    whole = BagMaker().add_records(records[:100]).add_records(poses).write(tmp_path / "whole")
    assert Odometry not in open_recording(whole).sources
    assert set(open_recording(whole, ["/auv/nav/odom"]).sources) == {Beam, Odometry, GpsFix}
    own = BagMaker().add_records(beams + poses).write(tmp_path / "own")
    assert_same(of_kind(open_recording(own).measurements(), Odometry), poses)
    truth = BagMaker().add_records(beams).add_records(poses, "/ground_truth/").write(tmp_path / "truth")
    assert open_recording(truth).is_sonar_only()


@pytest.mark.parametrize(("ros1", "topic"), [(False, "/tf_static"), (True, "/tf")])
def test_mounts_come_from_tf(tmp_path, records, ros1, topic):
    config = override(ictineu(), {"sonar.frame": "auv/head", "ros.base_frame": "auv/base_link"})
    maker = BagMaker(ros1, config).add_records(records[:100])
    mounts = [maker.encoder.mount(records[0].time, sensor) for sensor in ("sonar", "imu")]
    maker.add(topic, records[0].time, maker.make(topics.TF.type, transforms=mounts))
    recording = open_recording(maker.write(tmp_path / ("a.bag" if ros1 else "a")))
    assert recording.config.sonar.position == config.sonar.position
    assert recording.config.imu.rpy == config.imu.rpy
    list(recording.measurements())
    assert "no mount for dvl:" in recording.warnings[0]


def test_late_unstamped_and_wild_messages(tmp_path, records):
    beams, reports, samples = (of_kind(records, kind) for kind in (Beam, DvlReport, ImuSample))
    maker = BagMaker().add_records(beams, delay=1.5).add_records(samples)
    maker.add("/auv/imu/data", samples[50].time + 0.01, maker.encoder.encode(replace(samples[50], time=2e9)))
    for report in reports:
        maker.add("/dvl", report.time, maker.encoder.encode(replace(report, time=0)))
    recording = open_recording(maker.write(tmp_path / "bag"))
    read = list(recording.measurements())
    assert_same(read, beams + reports + samples)
    assert np.diff([record.time for record in read]).min() >= 0
    assert "/auv/imu/data: 1 of the messages had a stamp far" in str(recording.warnings)
    assert f"/dvl: {len(reports)} of the messages had no stamp" in str(recording.warnings)
    assert recording.delays[Beam] == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mcap", b"", "is empty"),
        ("a.bag", b"version https://git-lfs.github.com/spec/v1", "not a ROS bag"),
        ("a.mcap", b"\x89MCAP0\r\n" + b"\xff" * 99, "no message in it can be read"),
        ("a.bag", b"#ROSBAG V2.0\n" + b"\xff" * 99, "no message in it can be read"),
        ("a.db3", b"SQLite format 3\0" + b"\xff" * 999, "no message in it can be read"),
        ("a.png", b"picture", "is not a recording"),
    ],
)
def test_what_is_no_bag_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / name)
