"""The report's figures other than the map, each as a PNG."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.maps.mosaic import Mosaic
from auv_slam_nav.slam.estimator import Status, Step
from auv_slam_tools.output.summary import Summary
from auv_slam_tools.report.activity import SLOTS, Activity, Channel
from auv_slam_tools.report.picture import RADIUS_95, plan_view, show_raster
from auv_slam_tools.report.style import (
    BLUE,
    INK,
    LINES,
    ORANGE,
    RED,
    WIDTH,
    house_style,
    legend_above,
    to_png,
)

TRACK_NAMES = {"trajectory": "Estimate", "online": "Online", "dead_reckoning": "Dead reckoning"}

_SONAR_COLOURS = LinearSegmentedColormap.from_list("sonar", ["#0b1420", "#7a3e12", "#e8a23a", "#fff6dc"])
_STATUS_COLOURS = {Status.TRACKING: BLUE, Status.DEAD_RECKONING: ORANGE, Status.LOST: RED}


def uncertainty(covariances: Array) -> Array:
    """The longer half-axis of each 95 % ellipse, from pose covariances (..., 3, 3)."""
    xx, xy, yy = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    radius: Array = RADIUS_95 * np.sqrt(np.maximum((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), 0))
    return radius


@house_style()
def draw_accuracy(summary: Summary) -> bytes:
    panels = 2 if summary.scores else 1
    figure = Figure((WIDTH, 0.4 + 2.1 * panels))
    *upper, lower = figure.subplots(panels, squeeze=False, sharex=True)[:, 0]
    for name, errors in summary.scores.items():
        _plot_over_time(upper[0], summary, errors.times, errors.anchored, TRACK_NAMES[name])
        upper[0].set_title("Anchored error")
    estimate = summary.result.estimate
    _plot_over_time(lower, summary, estimate.times, uncertainty(estimate.covariances), "Estimate")
    fixes = summary.result.corrections
    online = [
        np.nan if each.fix.status is Status.LOST else uncertainty(each.fix.covariance) for each in fixes
    ]
    _plot_over_time(lower, summary, np.array([each.time for each in fixes]), np.array(online), "Online")
    lower.set_title("Stated uncertainty (95 %)")
    _time_axis(lower, summary.duration)
    for axes in (*upper, lower):
        axes.set_ylabel("Metres")
        axes.set_ylim(bottom=0)
        legend_above(axes)
    return to_png(figure)


@house_style()
def draw_undistortion(step: Step) -> bytes:
    """North is up, about the vehicle's place in the middle of the sweep."""
    scan = step.scan
    centre_T_beam, _ = step.track.motion(scan.time, scan.time + scan.offsets)
    as_measured = se2.transform(se2.inverse(centre_T_beam), scan.points)
    yaw = step.track.planar(scan.time)[2]
    figure = Figure((WIDTH, 4.6))
    before, after = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, points, title in ((before, as_measured, "As measured"), (after, scan.points, "Undistorted")):
        dots = axes.scatter(*se2.rotate(yaw, points).T, c=scan.offsets + scan.duration / 2, s=7, linewidths=0)
        axes.set(aspect=1, title=title, xlabel="East (m)")
    before.set_ylabel("North (m)")
    before.plot(0, 0, "+", color=INK)
    after.plot(*se2.rotate(yaw, centre_T_beam[:, :2]).T, color=INK, linewidth=1.5)
    (west, east), (south, north) = before.get_xlim(), before.get_ylim()
    middle, half = np.array([west + east, south + north]) / 2, max(east - west, north - south) / 2
    before.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half))
    figure.colorbar(dots, ax=after, label="Seconds into the sweep", shrink=0.8, aspect=30)
    return to_png(figure)


@house_style()
def draw_mosaic_figure(mosaic: Mosaic) -> bytes:
    figure, axes = plan_view(mosaic.raster.corner, mosaic.raster.far_corner)
    seen = mosaic.intensities[np.isfinite(mosaic.intensities)]
    low, high = np.quantile(seen, (0.02, 0.999)) if len(seen) else (0, 255)
    shades = Normalize(low, max(high, low + 1), clip=True)
    show_raster(axes, mosaic.raster, mosaic.intensities, cmap=_SONAR_COLOURS, norm=shades)
    axes.set_facecolor(_SONAR_COLOURS(0))
    axes.grid(False)
    return to_png(figure, dpi=130)


@house_style()
def draw_activity(summary: Summary, activity: Activity) -> bytes:
    channels = activity.channels()
    figure = Figure((WIDTH, 1.1 + 0.28 * len(channels)))
    axes = figure.add_subplot()
    slot = summary.duration / 60 / SLOTS
    for row, channel in enumerate(channels.values(), start=1):
        spans = [(first * slot, (end - first) * slot) for first, end in _runs(_is_reporting(channel))]
        axes.broken_barh(spans, (row - 0.3, 0.6), color="#9aa8b5", linewidth=0)
    fixes = summary.result.corrections
    minutes = (np.array([each.time for each in fixes]) - summary.start) / 60
    half = np.median(np.diff(minutes)) / 2 if len(fixes) > 1 else summary.duration / 120
    for status, colour in _STATUS_COLOURS.items():
        spans = [
            (at - half, 2 * half)
            for at, each in zip(minutes, fixes, strict=True)
            if each.fix.status is status
        ]
        if spans:
            axes.broken_barh(spans, (-0.3, 0.6), color=colour, linewidth=0.5, label=status.value.capitalize())
    axes.set_yticks(range(len(channels) + 1), ["Estimator", *map(sentence_case, channels)])
    axes.set_ylim(len(channels) + 0.6, -0.6)
    axes.grid(False, axis="y")
    _time_axis(axes, summary.duration)
    legend_above(axes)
    return to_png(figure)


def sentence_case(name: str) -> str:
    name = re.sub(r"\b(dvl|gps|imu)\b", lambda word: word[0].upper(), name.replace("_", " "))
    return name[:1].upper() + name[1:]


def _is_reporting(channel: Channel) -> Array:
    """In each slot. A slow sensor is not silent between two readings that come on time."""
    heard = np.array(channel.slots) > 0
    spacing = np.diff(np.flatnonzero(heard))
    reach = int(np.median(spacing)) + 1 if len(spacing) > 2 and max(channel.slots) <= 2 else 1
    reporting: Array = np.convolve(heard, np.ones(reach))[:SLOTS] > 0
    return reporting


def _runs(flags: Array) -> Array:
    """(n, 2) the first index, and the one past the last, of each stretch of True."""
    return np.flatnonzero(np.diff(flags.astype(int), prepend=0, append=0)).reshape(-1, 2)


def _plot_over_time(axes: Axes, summary: Summary, times: Array, values: Array, name: str) -> None:
    marker = "o" if len(times) == 1 else ""
    axes.plot((times - summary.start) / 60, values, label=name, marker=marker, **LINES[name])


def _time_axis(axes: Axes, duration: float) -> None:
    axes.set(xlim=(0, max(duration, 1) / 60), xlabel="Minutes since the start")
