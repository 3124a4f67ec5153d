"""A recording through the three nodes as separate processes, faster than real time, against the offline run.

Needs ROS 2. Exits with 1 if a beam is lost or the two are more than 0.1 m apart at the last scan.
"""

import argparse
import tempfile
from pathlib import Path

import harness
import numpy as np

from auv_slam_common.config.parameters import override
from auv_slam_common.records import Beam
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools.live.replay import replay
from auv_slam_tools.live.session import open_session
from auv_slam_tools.recordings import open_recording

FURTHEST = 0.1  # m


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path, nargs="?", help="a recording; default: the marina survey")
    parser.add_argument("--rate", type=float, default=20.0)
    parser.add_argument("--estimator", default="graph")
    arguments = parser.parse_args()
    recording = open_recording(arguments.input) if arguments.input else harness.open_marina()
    changes = {"slam.estimator": arguments.estimator}
    offline = run_pipeline(recording.measurements(), override(recording.config, changes))
    beams = sum(isinstance(reading, Beam) for reading in recording.measurements())
    with tempfile.TemporaryDirectory() as folder, open_session(Path(folder)) as session:
        live = replay(session, recording.path, arguments.rate, changes)

    builder, final = live.health["scan_builder"], live.trajectory
    dense = offline.dead_reckoning.through(offline.estimate.times, offline.estimate.poses)  # like `final`
    # After the last scan the live path has poses that bridge the sonar's silence, and `estimate` has none.
    times = final.times[final.times <= offline.estimate.times[-1]]
    distances = np.hypot(*(dense.planar(times) - final.planar(times))[:, :2].T)
    rows = [
        ("Beams received", beams, int(builder["sonar/beam count"])),
        ("Beams in scans", offline.counts["beams used"], int(builder["beams used"])),
        ("Scans", offline.counts["scans"], int(live.health["pose_slam"]["sonar/scan count"])),
    ]
    print(harness.markdown_table(["", "Offline", f"Nodes at {arguments.rate:g}×"], rows))
    print(f"\nThe tracks are {distances[-1]:.4f} m apart at the last scan, {distances.max():.4f} m at most.")
    print(harness.machine())
    return 0 if all(expected == found for _, expected, found in rows) and distances[-1] <= FURTHEST else 1


if __name__ == "__main__":
    harness.exit_with(main)
