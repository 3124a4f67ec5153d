"""The outputs that take a second pass over the recording: the mosaic and report.html."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from matplotlib.image import imsave

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry.geodesy import Origin, projection
from auv_slam_common.records import Beam, Measurement
from auv_slam_common.validation.intake import Intake
from auv_slam_common.validation.timeline import Timeline
from auv_slam_nav.maps.grid import OccupancyGrid
from auv_slam_nav.maps.mosaic import Mosaic, draw_mosaic
from auv_slam_tools.commands.progress import with_progress
from auv_slam_tools.output.dive_time import dive_times, in_dive_time
from auv_slam_tools.output.summary import Summary
from auv_slam_tools.recordings import Recording
from auv_slam_tools.report.activity import Activity
from auv_slam_tools.report.page import render_page


def report_files(summary: Summary, grid: OccupancyGrid, recording: Recording) -> dict[str, str | bytes]:
    summary = _in_dive_time(summary)
    track, estimate = summary.result.trajectory, summary.result.estimate
    found = estimate.calibration.values()
    config = override(
        summary.config,
        {each.parameter: each.corrected for each in found if each.parameter.startswith("sonar.")},
    )
    activity = Activity(summary.start, summary.start + summary.duration)
    measurements = with_progress(recording.measurements(), "Report", lambda: recording.progress)
    mosaic = draw_mosaic(_beams(measurements, config, activity), track.times, track.poses, config.sonar)
    files = _mosaic_files(mosaic, estimate.origin) if mosaic else {}
    return files | {"report.html": render_page(summary, grid, mosaic, activity)}


def _in_dive_time(summary: Summary) -> Summary:
    steps, reference = summary.result.clock_steps, summary.reference
    return replace(
        summary,
        result=in_dive_time(summary.result),
        reference=reference and replace(reference, times=dive_times(reference.times, steps)),
        scores={
            name: replace(each, times=dive_times(each.times, steps)) for name, each in summary.scores.items()
        },
    )


def _beams(measurements: Iterable[Measurement], config: Config, activity: Activity) -> Iterator[Beam]:
    """Admits what the run admitted, and tallies all of it on the way."""
    intake = Intake(config, Tally(quiet=True))
    for measurement in Timeline(config, intake.tally, live=False).mended(measurements):
        rewinds, admitted = intake.rewinds, intake.admit(measurement)
        if intake.rewinds > rewinds and activity.channels():
            return
        if admitted is not None:
            activity.add(admitted)
        if isinstance(admitted, Beam):
            yield admitted


def _mosaic_files(mosaic: Mosaic, origin: Origin | None) -> dict[str, str | bytes]:
    """The picture, its world file and, where the map is on Earth, its projection as GDAL reads it."""
    raster, north_up = mosaic.raster, mosaic.intensities[::-1]
    grey = np.nan_to_num(north_up).round().astype(np.uint8)
    picture = io.BytesIO()
    opacity = np.isfinite(north_up) * np.uint8(255)
    imsave(picture, np.dstack([grey, grey, grey, opacity]), format="png", origin="upper")
    size = raster.resolution
    world = (size, 0, 0, -size, raster.corner[0] + size / 2, raster.far_corner[1] - size / 2)
    files: dict[str, str | bytes] = {
        "mosaic.png": picture.getvalue(),
        "mosaic.pgw": "".join(f"{number:.6f}\n" for number in world),
    }
    if origin is not None:
        files["mosaic.png.aux.xml"] = f"<PAMDataset><SRS>{projection(origin)}</SRS></PAMDataset>\n"
    return files
