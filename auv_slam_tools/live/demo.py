"""`make demo`: the simulated harbour through the three nodes, over DDS; then the errors and a picture.

Where there is no ROS, the same dive goes through the same algorithms in this process.
"""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import AuvSlamError
from auv_slam_nav.maps.exports import map_points
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Recording, Reference, open_recording
from auv_slam_tools.report.picture import save_picture

BAG = Path("rosbags/simulated_harbour")
OUT = Path("out/demo")
RATE = 20


class _Dive(NamedTuple):
    dead_reckoning: Trajectory
    online: Trajectory
    final: Trajectory
    points: Array
    beams: int
    scans: int


def main() -> None:
    recording = open_recording(BAG)
    reference = recording.reference()
    assert reference
    OUT.mkdir(parents=True, exist_ok=True)
    dive = _through_nodes(reference) if find_spec("rclpy") else _without_ros(recording)
    print(f"\n{dive.beams} beams made {dive.scans} scans.\n")
    _print_errors(dive, reference)

    start = dive.final.poses[0, :2] - reference.positions[0]
    tracks = {
        "Reference": reference.positions + start,
        "Dead reckoning": dive.dead_reckoning.poses[:, :2],
        "Estimate": dive.final.poses[:, :2],
    }
    save_picture(OUT / "map.png", tracks, dive.points, "A simulated harbour")
    print(f"\nTrack and map: {OUT / 'map.png'}")


def _through_nodes(reference: Reference) -> _Dive:
    from auv_slam_common.ros import wire
    from auv_slam_nav.nodes.displays import POINTS
    from auv_slam_tools.live.replay import replay
    from auv_slam_tools.live.session import open_session

    with open_session(OUT) as session:
        seconds = (reference.times[-1] - reference.times[0]) / RATE
        print(f"Playing {BAG} through nav_ekf, scan_builder and pose_slam (ROS domain {session.domain}).")
        print(f"At {RATE} times real time this takes {seconds:.0f} s.", flush=True)
        result = replay(session, BAG, RATE)
        clouds = session.listen(POINTS, wire.LATCHED)
        cloud = session.wait_for(lambda: clouds, "the map's points")[-1]
    points = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, -1)
    beams = int(result.health["scan_builder"]["sonar/beam count"])
    return _Dive(
        result.dead_reckoning, result.online, result.trajectory, points, beams, len(result.path.times)
    )


def _without_ros(recording: Recording) -> _Dive:
    print(f"There is no ROS 2 here, so {BAG} runs without the nodes, as in `auv-slam run`.", flush=True)
    result = run_pipeline(recording.measurements(), recording.config)
    tracks = result.dead_reckoning, result.online, result.trajectory
    estimate = result.estimate
    return _Dive(*tracks, map_points(estimate.views), result.counts["sonar readings"], len(estimate.times))


def _print_errors(dive: _Dive, reference: Reference) -> None:
    print(f"{'Error against the truth (m)':<30}{'mean':>6}{'max':>7}")
    rows = {"Dead reckoning": dive.dead_reckoning, "SLAM, live": dive.online, "SLAM, final": dive.final}
    for name, track in rows.items():
        errors = score(track.times, track.poses, reference)
        assert errors
        print(f"{name:<30}{errors.anchored.mean():6.2f}{errors.anchored.max():7.2f}")


if __name__ == "__main__":
    try:
        main()
    except AuvSlamError as error:
        sys.exit(f"The demo failed: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
