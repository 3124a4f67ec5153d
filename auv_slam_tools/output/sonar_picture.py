"""What a recording without navigation can still give: the picture of one sweep."""

from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError
from auv_slam_common.records import Beam
from auv_slam_common.validation.intake import Intake
from auv_slam_tools.output.destination import Destination
from auv_slam_tools.output.folder import check_outputs
from auv_slam_tools.output.staging import staged
from auv_slam_tools.recordings import Recording
from auv_slam_tools.recordings.best_sweep import best_sweep

_NAME = "sonar.png"
_RINGS = 600


def save_sonar_picture(recording: Recording, folder: Path) -> Path:
    """One sweep only, since the vehicle's motion would blur several."""
    check_outputs(folder, report=True)
    intake = Intake(recording.config)
    beams = (intake.admit(reading) for reading in recording.measurements() if isinstance(reading, Beam))
    sweep = best_sweep(beam for beam in beams if beam)
    if not sweep:
        causes = " ".join(intake.tally.warnings.values())
        raise InputError(f"{recording.path} has no attitude sensor and no usable beam. {causes}")
    picture, destination = _draw(sweep), Destination(folder, [])
    if destination.holds(_NAME, picture):
        return folder / _NAME
    (name,) = destination.names(_NAME)
    with staged(folder) as stage:
        (stage / name).write_bytes(picture)
    return folder / name


def _draw(sweep: list[Beam]) -> bytes:
    from matplotlib.figure import Figure

    from auv_slam_tools.report.style import house_style, to_png

    angles = np.unwrap([beam.angle for beam in sweep])
    half_step = max(np.ptp(angles) / len(angles), 0.002) / 2
    reach = max(beam.first_range + len(beam.intensities) * beam.bin_size for beam in sweep)
    edges = np.linspace(0, reach, _RINGS + 1)
    rings = np.array([_resampled(beam, edges) for beam in sweep])
    order = np.argsort(angles, kind="stable")
    angles = angles[order]
    borders = np.r_[angles[0] - half_step, (angles[1:] + angles[:-1]) / 2, angles[-1] + half_step]
    with house_style():
        figure = Figure((8, 7))
        axes = figure.add_subplot(aspect="equal", xlabel="Sonar's x axis (m)", ylabel="Sonar's y axis (m)")
        axes.grid(False)
        corners = np.outer(np.exp(1j * borders), edges)
        mesh = axes.pcolormesh(corners.real, corners.imag, rings[order], cmap="magma", vmin=0)
        figure.colorbar(mesh, label="Intensity", shrink=0.6)
        return to_png(figure, dpi=130)


def _resampled(beam: Beam, edges: Array) -> Array:
    ranges = beam.first_range + beam.bin_size * np.arange(len(beam.intensities))
    return np.asarray(np.interp((edges[1:] + edges[:-1]) / 2, ranges, beam.intensities, right=np.nan))
