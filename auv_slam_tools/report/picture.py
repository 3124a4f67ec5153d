"""The plan view: echoes, tracks, and what the estimator knows about them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from auv_slam_common.arrays import Array
from auv_slam_common.files import write_atomically
from auv_slam_common.geometry import se2
from auv_slam_nav.maps.grid import FREE, OccupancyGrid
from auv_slam_nav.maps.raster import Raster
from auv_slam_nav.slam.estimator import Estimate
from auv_slam_tools.report.style import (
    BLUE,
    INK,
    LINES,
    PINK,
    RED,
    WATER,
    WIDTH,
    house_style,
    legend_above,
    to_png,
)

RADIUS_95 = 2.4477  # standard deviations that hold 95 % of a planar normal distribution

_MAX_POINTS = 150_000
_MAX_IMAGE_SIDE = 2500
_MAX_LOOPS = 300
_ELLIPSES = 25


def save_picture(path: Path, tracks: Mapping[str, Array], points: Array, title: str = "") -> None:
    """A PNG of tracks (n, 2), named as in `style.LINES`, over the map's points (m, 2 or more)."""
    write_atomically(path, draw_map(tracks, points, title=title))


@house_style()
def draw_map(
    tracks: Mapping[str, Array],
    points: Array,
    estimate: Estimate | None = None,
    grid: OccupancyGrid | None = None,
    title: str = "",
) -> bytes:
    points = points[:: 1 + len(points) // _MAX_POINTS, :2]
    figure, axes = plan_view(*_extent([points, *tracks.values()]))
    if grid is not None:
        water = np.where(grid.cells == FREE, np.float32(1), np.float32("nan"))
        show_raster(axes, grid.raster, water, cmap=ListedColormap([WATER]))
        axes.fill([], [], color=WATER, label="Open water")
    if len(points):
        opacity = float(np.clip(60 / np.sqrt(len(points)), 0.15, 0.8))
        axes.plot(*points.T, ".", color=INK, markersize=1.5 + 3 * opacity, markeredgewidth=0, alpha=opacity)
        axes.plot([], [], ".", color=INK, markersize=4, label="Echoes")
    for name, track in tracks.items():
        if len(track):
            axes.plot(track[:, 0], track[:, 1], label=name, **LINES.get(name, {}))
    if len(start := tracks.get("Estimate", np.empty((0, 2)))[:1, :2]):
        axes.plot(
            *start.T, "o", color=BLUE, markerfacecolor="white", markeredgewidth=1.6, zorder=8, label="Start"
        )
    if estimate is not None:
        _draw_estimate(axes, estimate)
    if title:
        figure.suptitle(title.replace("$", r"\$"))
    legend_above(axes)
    return to_png(figure)


def plan_view(low: Array, high: Array) -> tuple[Figure, Axes]:
    """Axes to scale that show at least the box between two corners, and fill the page's width."""
    width, height = high - low
    shape = float(np.clip(height / width, 0.4, 0.85))
    half = max(width, height / shape) * np.array([0.5, 0.5 * shape])
    (west, south), (east, north) = (low + high) / 2 - half, (low + high) / 2 + half
    figure = Figure((WIDTH, (WIDTH - 0.7) * shape + 0.9))
    axes = figure.add_subplot(aspect=1, xlim=(west, east), ylim=(south, north))
    axes.set(xlabel="East (m)", ylabel="North (m)")
    axes.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    return figure, axes


def show_raster(axes: Axes, raster: Raster, values: Array, **style: Any) -> AxesImage:
    """NaN is left clear."""
    (west, south), (east, north) = raster.corner, raster.far_corner
    every = 1 + max(raster.shape) // _MAX_IMAGE_SIDE
    return axes.imshow(values[::every, ::every], origin="lower", extent=(west, east, south, north), **style)


def _extent(layers: list[Array]) -> tuple[Array, Array]:
    """Stray echoes and wild positions do not shrink the rest of the picture."""
    finite = [layer[np.isfinite(layer[:, :2]).all(axis=1), :2] for layer in layers]
    corners = [np.quantile(layer, (0.005, 0.995), axis=0) for layer in finite if len(layer)] or [
        np.zeros((1, 2))
    ]
    low, high = np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)
    margin = max(0.04 * (high - low).max(), 1.0, 1e-6 * np.abs(high).max())
    return low - margin, high + margin


def _draw_estimate(axes: Axes, estimate: Estimate) -> None:
    loops = estimate.loops[:: 1 + len(estimate.loops) // _MAX_LOOPS]
    every = 1 + len(estimate.poses) // _ELLIPSES
    ellipses = ellipse_outlines(estimate.poses[::-every, :2], estimate.covariances[::-every, :2, :2])
    for label, lines, style in (
        ("Loop closures", loops, {"color": PINK, "linewidth": 0.7, "alpha": 0.7, "zorder": 3}),
        ("95 % ellipses", ellipses, {"color": BLUE, "linewidth": 0.7, "alpha": 0.7, "zorder": 7}),
        ("Wall lines", estimate.walls, {"color": RED, "linewidth": 1.4, "zorder": 3}),
    ):
        if len(lines):  # One line with breaks draws much faster than many.
            broken = np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2)
            axes.plot(broken[:, 0], broken[:, 1], label=label, **style)  # type: ignore[arg-type]
    if len(estimate.landmarks):
        axes.plot(*estimate.landmarks.T, "o", color=RED, fillstyle="none", label="Landmarks")


def ellipse_outlines(centres: Array, covariances: Array) -> Array:
    """(n, m, 2) the 95 % outlines of positions (n, 2) with covariances (n, 2, 2)."""
    variances, directions = np.linalg.eigh(np.nan_to_num(covariances))
    circle = se2.rotate(np.linspace(0, 2 * np.pi, 49), np.array([RADIUS_95, 0.0]))
    scaled = circle * np.sqrt(np.maximum(variances, 0))[:, None]
    outlines: Array = centres[:, None] + scaled @ directions.swapaxes(1, 2)
    return outlines
