"""report.html: one page with no script, that loads nothing."""

import re
from datetime import datetime, timezone

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.maps.exports import map_points
from auv_slam_nav.maps.grid import OccupancyGrid
from auv_slam_nav.maps.mosaic import Mosaic
from auv_slam_nav.slam.estimator import Calibration, Status
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.output.summary import Summary
from auv_slam_tools.report import figures
from auv_slam_tools.report.activity import BOTTOM_LOCK, Activity
from auv_slam_tools.report.figures import TRACK_NAMES, sentence_case
from auv_slam_tools.report.markup import Html, figure, join, section, table, tag
from auv_slam_tools.report.picture import draw_map
from auv_slam_tools.report.stylesheet import STYLESHEET

_HEAD = Html(
    '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
    f'<link rel="icon" href="data:,"><style>{STYLESHEET}</style>'
)
_CALENDAR_TIMES = (6e8, 4e9)  # Other stamps count from a boot, or from the start of a simulation.
_NOTABLE_SILENCE, _LONG_SILENCE = 10.0, 60.0  # s
_ASPECTS = {"shape": "Shape", "north": "North", "depth": "Depth", "earth": "Place on Earth"}
_MEANINGS = {
    Verdict.GOOD: "The sensors agree with each other, and nothing in the dive speaks against this estimate.",
    Verdict.DOUBTFUL: "The track and the map may be wrong by more than their stated uncertainty.",
    Verdict.BAD: "Do not rely on this track or this map.",
}


def render_page(summary: Summary, grid: OccupancyGrid, mosaic: Mosaic | None, activity: Activity) -> str:
    name = summary.source.resolve().name
    body = tag(
        "body",
        tag("header", tag("p", "Dive report", kind="eyebrow"), tag("h1", name), _byline(summary)),
        _verdict(summary.result.judgement),
        _headline_figures(summary),
        _warnings(summary, activity),
        _map(summary, grid),
        _accuracy(summary),
        _mosaic(mosaic),
        _undistortion(summary),
        _health(summary, activity),
        _calibration(summary),
        _details(summary),
    )
    return join(_HEAD, tag("title", f"Dive report: {name}"), body, Html("</html>\n"))


def _byline(summary: Summary) -> Html:
    config, origin = summary.config, summary.result.estimate.origin
    facts = [config.name, f"{config.slam.estimator} estimator"]
    if _CALENDAR_TIMES[0] < summary.start < _CALENDAR_TIMES[1]:
        facts.append(f"{datetime.fromtimestamp(summary.start, timezone.utc):%Y-%m-%d %H:%M} UTC")
    if config.slam.map:
        facts.append(f"{'localised in' if config.slam.localize else 'continues'} {config.slam.map}")
    if origin:
        facts.append(f"origin at latitude {origin[0]:.6f}, longitude {origin[1]:.6f}")
    return tag("p", " · ".join(filter(None, facts)), kind="quiet")


def _verdict(judgement: Judgement) -> Html:
    name = judgement.verdict.value
    reasons = (
        tag("ul", *(tag("li", _with_code(reason)) for reason in judgement.reasons))
        if judgement.reasons
        else ""
    )
    heading, meaning = tag("h2", f"Verdict: {name}"), tag("p", _MEANINGS[judgement.verdict])
    trust = " · ".join(f"{_ASPECTS[aspect]}: {value}" for aspect, value in judgement.trust.items())
    return tag("section", heading, meaning, tag("p", trust, kind="quiet"), reasons, kind=f"verdict {name}")


def _with_code(sentence: str) -> Html:
    """Sets off the lines and the flags that are to be typed."""
    parts = re.split(r"(`[^`]+`|--set \S+=\S+)", sentence)
    return join(*(tag("code", part.strip("`")) if index % 2 else part for index, part in enumerate(parts)))


def _headline_figures(summary: Summary) -> Html:
    estimate, fixes = summary.result.estimate, summary.result.corrections
    tiles = {"Duration": _span(summary.duration), "Distance": f"{summary.distance:,.0f} m"}
    tiles["Scans corrected"] = f"{sum(each.fix.status is Status.TRACKING for each in fixes)} of {len(fixes)}"
    tiles["Loop closures"] = str(len(estimate.loops))
    if fixes and len(estimate.times):
        lost = fixes[-1].fix.status is Status.LOST
        tiles["At the last scan"] = (
            "Lost" if lost else f"± {figures.uncertainty(estimate.covariances[-1]):.2f} m"
        )
    if errors := summary.scores.get("trajectory"):
        tiles["Mean error"] = f"{errors.anchored.mean():.2f} m"
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in tiles.items()))


def _warnings(summary: Summary, activity: Activity) -> Html:
    reasons = summary.result.judgement.reasons
    warnings = [each for each in summary.warnings if each not in reasons]
    lock = activity.channels().get(BOTTOM_LOCK)
    if lock is not None and (silence := activity.longest_silence(lock)) > _LONG_SILENCE:
        warnings.append(f"The DVL had no bottom lock for {_span(silence)}.")
    if not warnings:
        return tag("p", f"The run gave no {'other ' * bool(reasons)}warnings.", kind="quiet")
    items = tag("ul", *(tag("li", _with_code(sentence)) for sentence in warnings))
    return tag("section", tag("h2", "Warnings"), items, kind="warnings")


def _map(summary: Summary, grid: OccupancyGrid) -> Html:
    result = summary.result
    estimated, reckoned = result.trajectory.poses[:, :2], result.dead_reckoning.poses[:, :2]
    tracks = {"Estimate": estimated, "Dead reckoning": reckoned - reckoned[0] + estimated[0]}
    if summary.reference and (errors := summary.scores.get("trajectory")):
        during = np.isin(summary.reference.times, errors.times)
        tracks["Reference"] = summary.reference.positions[during] + errors.shift
    picture = draw_map(tracks, map_points(result.estimate.views), result.estimate, grid)
    caption = "Tracks are shifted to start together, and none is turned. Ellipses are to scale."
    return section("Map", figure(picture, "The tracks over the sonar's echoes, seen from above", caption))


def _accuracy(summary: Summary) -> Html:
    caption = (
        "Online is what the vehicle knew at each moment; the estimate also uses what came later. "
        "Uncertainty is the longer half-axis of the ellipse that should hold the position 95 % of the time."
    )
    chart = figure(figures.draw_accuracy(summary), "Error and uncertainty over time", caption)
    if not (summary.reference and summary.scores):
        return section(
            "Uncertainty", tag("p", "No reference covers this dive, so its error is unknown."), chart
        )
    words = (
        f"Errors are against the reference ({summary.reference.name}). Anchored errors only shift a track to "
        "start with it: they are what the vehicle suffers. Fitted errors follow the best turn and shift, and "
        "judge the shape alone."
    )
    if summary.config.gps.use:
        words += " This run used GPS fixes: where they are also the reference, the errors flatter it."
    columns = ("anchored_mean", "anchored_max", "fitted_mean", "fitted_max")
    rows = [
        (TRACK_NAMES[name], *(f"{errors.figures()[column]:.2f} m" for column in columns))
        for name, errors in summary.scores.items()
    ]
    header = ["Track", *(sentence_case(column) for column in columns)]
    return section("Error and uncertainty", tag("p", words), table(header, rows), chart)


def _mosaic(mosaic: Mosaic | None) -> Html:
    if mosaic is None:
        return section(
            "Acoustic mosaic",
            tag("p", "No sonar beam falls within the track. Ready-made scans give no mosaic."),
        )
    caption = (
        f"The mean raw intensity in pixels of {mosaic.raster.resolution:g} m, with each beam at its "
        "corrected pose. Sharp walls show a good track; a faint copy behind one is a second bounce."
    )
    return section(
        "Acoustic mosaic", figure(figures.draw_mosaic_figure(mosaic), "The acoustic mosaic", caption)
    )


def _undistortion(summary: Summary) -> Html:
    title, step = "One scan, before and after undistortion", summary.result.example
    if step is None or not len(step.scan.points):
        return section(title, tag("p", "No scan held any echo."))
    scan = step.scan
    motion: Array = step.track.motion(scan.time - scan.duration / 2, scan.time + scan.duration / 2)[0]
    caption = (
        f"This sweep, {_span(scan.time - summary.start)} into the dive, took {_span(scan.duration)}. "
        f"Meanwhile the vehicle (black) moved {np.hypot(*motion[:2]):.1f} m and turned "
        f"{abs(np.degrees(se2.wrap(motion[2]))):.0f}°."
    )
    return section(title, figure(figures.draw_undistortion(step), title, caption))


def _health(summary: Summary, activity: Activity) -> Html:
    rows, channels = [], activity.channels()
    for name, channel in channels.items():
        label, silence = sentence_case(name), activity.longest_silence(channel)
        if name == BOTTOM_LOCK:
            label += f" ({100 * channel.count // channels['DVL'].count} % of reports)"
        elif name == "GPS" and not summary.config.gps.use:
            label += " (not used for the estimate)"
        notable = silence > _NOTABLE_SILENCE and name != "GPS"  # GPS is silent under water.
        rate = f"{channel.count / max(summary.duration, 1):.2f} Hz"
        rows.append((label, f"{channel.count:,}", rate, tag("mark" if notable else "span", _span(silence))))
    rejections = [(sentence_case(name), f"{count:,}") for name, count in summary.rejections.items() if count]
    return section(
        "Sensor health",
        figure(
            figures.draw_activity(summary, activity), "When each sensor reported, and the estimator's state"
        ),
        table(("Sensor", "Readings", "Mean rate", "Longest silence"), rows),
        table(("Left out", "Count"), rejections)
        if rejections
        else tag("p", "The filters rejected no reading."),
    )


def _calibration(summary: Summary) -> Html:
    found = summary.result.estimate.calibration
    if not found:
        return section(
            "Calibration", tag("p", "This run calibrated nothing: it took the vehicle file on trust.")
        )
    if summary.result.judgement.verdict is Verdict.BAD:
        return section("Calibration", tag("p", "A bad run tells nothing reliable about the vehicle."))
    rows = [(sentence_case(name), _with_sigma(each), _advice(each)) for name, each in found.items()]
    words = "What this dive tells about the vehicle, with one standard deviation. The estimate allows for it."
    return section("Calibration", tag("p", words), table(("Quantity", "Found", "In the vehicle file"), rows))


def _with_sigma(found: Calibration) -> str:
    if not np.isfinite(found.sigma):
        return "Not known"
    decimals = int(np.clip(1 - np.floor(np.log10(max(found.sigma, 1e-9))), 0, 6))
    return f"{found.value:.{decimals}f} ± {found.sigma:.{decimals}f} {found.unit}"


def _advice(found: Calibration) -> str:
    if not found.parameter:
        return "It has no setting for this"
    if abs(found.value) > 2 * found.sigma:
        return join("Set ", tag("code", f"{found.parameter}: {found.corrected}"))
    return "No clear need for a change"


def _details(summary: Summary) -> Html:
    counts = [(sentence_case(name), f"{count:,}") for name, count in sorted(summary.result.counts.items())]
    timings = [(sentence_case(name), f"{seconds:.3f} s") for name, seconds in summary.result.timings.items()]
    tables = tag(
        "div", table(("Event", "Count"), counts), table(("Work", "CPU time"), timings), kind="columns"
    )
    return tag("section", tag("details", tag("summary", "All counts and timings"), tables))


def _span(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, whole_seconds = divmod(round(seconds), 60)
    return f"{minutes} min {whole_seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
