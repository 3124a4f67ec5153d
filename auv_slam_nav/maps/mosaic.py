"""The acoustic mosaic: the mean raw intensity at each place, with every beam at its own corrected pose."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice

import numpy as np
from scipy.ndimage import uniform_filter

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sonar
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Beam
from auv_slam_nav.maps.raster import Raster, fit_raster
from auv_slam_sonar.segmentation.ring_down import ring_down_bins
from auv_slam_sonar.undistortion import beam_rays, is_level

MAX_PIXELS = 4_000_000

_PIXELS_PER_BEAM = 250
_BATCH = 1000  # beams
_MAX_SAMPLES = 1500  # along one
_RING_DOWN_TAIL = 1.5  # times its measured length is left out, or it would paint the track as a wall
_GAP = 9  # pixels between the far ends of beams 2° apart


@dataclass(frozen=True, eq=False)
class Mosaic:
    raster: Raster
    intensities: Array  # (rows, columns) 0 to 255; NaN where no beam reached


def draw_mosaic(beams: Iterable[Beam], times: Array, poses: Array, sonar: Sonar) -> Mosaic | None:
    """Streams the beams past a trajectory, `poses` (n, 6) at `times`. None if no beam falls in its span."""
    batches = _batches(beam for beam in beams if times[0] <= beam.time <= times[-1] and len(beam.intensities))
    # The range is often changed early in a dive, so more than the first beam decides the extent.
    early = list(islice(batches, 4))
    if not early:
        return None
    reach = max(_reach(batch[0]) for batch in early)
    boxes = poses[:, None, :2] + np.array([[-reach], [reach]])
    raster, _ = fit_raster(boxes, float(f"{reach / _PIXELS_PER_BEAM:.1g}"), MAX_PIXELS)
    sums = np.zeros((2, *raster.shape), np.float32)  # of weighted intensity, and of weight
    continuous = np.column_stack([poses[:, :3], np.unwrap(poses[:, 3:], axis=0)])
    track = Track(times, continuous, *np.zeros((4, len(times))))
    for batch in chain(early, batches):
        _paint(sums, raster, batch, track, sonar)
    return Mosaic(raster, _mean(sums))


def _reach(beam: Beam) -> float:
    return beam.first_range + len(beam.intensities) * beam.bin_size


def _batches(beams: Iterable[Beam]) -> Iterator[list[Beam]]:
    for _, alike in groupby(beams, lambda beam: (beam.first_range, beam.bin_size, len(beam.intensities))):
        while batch := list(islice(alike, _BATCH)):
            yield batch


def _paint(sums: Array, raster: Raster, beams: list[Beam], track: Track, sonar: Sonar) -> None:
    ranges, intensities = _pooled(beams, raster.resolution)
    times, angles = np.array([(beam.time, beam.angle) for beam in beams]).T
    origins, directions = beam_rays(sonar, track, times, angles)
    map_T_base = track.planar(times)
    starts = raster.in_cells(se2.transform(map_T_base, origins[:, :2]))
    steps = se2.rotate(map_T_base[:, 2], directions[:, :2]) / raster.resolution
    x, y = (starts[:, axis, None] + steps[:, axis, None] * ranges for axis in (0, 1))
    rows, columns = raster.shape
    inside = is_level(directions)[:, None] & (x >= 0) & (x < columns) & (y >= 0) & (y < rows)
    if not inside.any():
        return
    pixels = y[inside].astype(int) * columns + x[inside].astype(int)
    # Beams crowd together near the sonar. Weighting by range gives each sweep the same say in a pixel.
    weights = np.broadcast_to(ranges, inside.shape)[inside]
    first = pixels.min()
    for total, values in zip(sums.reshape(2, -1), (weights * intensities[inside], weights), strict=True):
        added = np.bincount(pixels - first, values)
        total[first : first + len(added)] += added


def _pooled(beams: list[Beam], resolution: float) -> tuple[Array, Array]:
    """Ranges (m,) and intensities (beams, m), with the bins that share a pixel averaged."""
    first, bins = beams[0], len(beams[0].intensities)
    edges = np.arange(0, bins, max(1 + bins // _MAX_SAMPLES, int(resolution / first.bin_size + 1e-6)))
    widths = np.diff(edges, append=bins)
    ranges = first.first_range + (edges + (widths - 1) / 2) * first.bin_size
    intensities = np.stack([beam.intensities for beam in beams])
    totals = np.add.reduceat(intensities, edges, axis=1, dtype=np.float32)
    clear = edges >= _RING_DOWN_TAIL * ring_down_bins(intensities, first.first_range / first.bin_size)
    return ranges[clear], (totals / widths)[:, clear]


def _mean(sums: Array) -> Array:
    """A pixel that lies between beams takes the mean around it."""
    seen = sums[1] > 0
    between = ~seen & (uniform_filter(seen.astype(np.float32), _GAP) > 0.5 / _GAP)
    total, weight = (np.where(between, uniform_filter(layer, _GAP), layer) for layer in sums)
    mean: Array = np.divide(total, weight, out=np.full_like(total, np.nan), where=seen | between).clip(0, 255)
    return mean
