"""`make demo`: the simulated harbour through the three nodes, over DDS; then the errors and a picture."""

import sys
from pathlib import Path

import numpy as np

from auv_slam_common.errors import AuvSlamError
from auv_slam_common.ros import wire
from auv_slam_nav.nodes.displays import POINTS
from auv_slam_tools.live.replay import Replay, replay
from auv_slam_tools.live.session import open_session
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Reference, open_recording
from auv_slam_tools.report.picture import save_picture

BAG = Path("rosbags/simulated_harbour")
OUT = Path("out/demo")
RATE = 20


def main() -> None:
    reference = open_recording(BAG).reference()
    assert reference
    OUT.mkdir(parents=True, exist_ok=True)
    with open_session(OUT) as session:
        seconds = (reference.times[-1] - reference.times[0]) / RATE
        print(f"Playing {BAG} through nav_ekf, scan_builder and pose_slam (ROS domain {session.domain}).")
        print(f"At {RATE} times real time this takes {seconds:.0f} s.", flush=True)
        result = replay(session, BAG, RATE)
        clouds = session.listen(POINTS, wire.LATCHED)
        cloud = session.wait_for(lambda: clouds, "the map's points")[-1]
    print(
        f"\n{result.health['scan_builder']['sonar/beam count']} beams made {len(result.path.times)} scans.\n"
    )
    _print_errors(result, reference)

    start = result.trajectory.poses[0, :2] - reference.positions[0]
    tracks = {
        "Reference": reference.positions + start,
        "Dead reckoning": result.dead_reckoning.poses[:, :2],
        "Estimate": result.trajectory.poses[:, :2],
    }
    points = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, -1)
    save_picture(OUT / "map.png", tracks, points, "A simulated harbour")
    print(f"\nTrack and map: {OUT / 'map.png'}")


def _print_errors(result: Replay, reference: Reference) -> None:
    print(f"{'Error against the truth (m)':<30}{'mean':>6}{'max':>7}")
    rows = {
        "Dead reckoning": result.dead_reckoning,
        "SLAM, live": result.online,
        "SLAM, final": result.trajectory,
    }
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
