"""Runs SLAM on a recording, and draws the map and the tracks.

python examples/plot_recording.py rosbags/simulated_harbour dive.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from auv_slam_tools import api


def main(recording: str, picture: str) -> None:
    dive = api.run(recording)
    print(f"Verdict: {dive.verdict}", *dive.reasons)
    east, north = np.sqrt(np.diag(dive.scan_covariances[-1])[:2])
    print(f"{len(dive.scan_poses)} scans; the last is known to {east:.2f} m east and {north:.2f} m north")

    figure = Figure(constrained_layout=True)
    axes = figure.add_subplot(aspect="equal", xlabel="East (m)", ylabel="North (m)")
    axes.scatter(dive.points[:, 0], dive.points[:, 1], s=1, color="grey", label="Echoes")
    axes.plot(dive.dead_reckoning[:, 1], dive.dead_reckoning[:, 2], "--", label="Dead reckoning")
    axes.plot(dive.trajectory[:, 1], dive.trajectory[:, 2], label="SLAM")
    axes.legend()
    figure.savefig(picture)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except api.AuvSlamError as error:
        sys.exit(f"error: {error}")
