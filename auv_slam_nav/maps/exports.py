"""The map in other programs' formats: nav2, PLY and GeoJSON."""

import json
from collections.abc import Sequence

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_common.geometry.geodesy import Origin, to_geodetic
from auv_slam_nav.maps.grid import FREE, OCCUPIED, OccupancyGrid
from auv_slam_nav.maps.view import View


def map_points(views: Sequence[View]) -> Array:
    """(n, 3) every echo in the map frame, at the vehicle's height."""
    parts = [
        np.column_stack([se2.transform(view.pose, view.points), np.full(len(view.points), view.height)])
        for view in views
    ]
    return np.concatenate([np.empty((0, 3)), *parts])


def nav2_image(grid: OccupancyGrid) -> bytes:
    """A binary PGM, north up."""
    shades = np.full(grid.cells.shape, 205, np.uint8)
    shades[grid.cells == FREE] = 254
    shades[grid.cells == OCCUPIED] = 0
    rows, columns = grid.raster.shape
    return f"P5\n{columns} {rows}\n255\n".encode() + shades[::-1].tobytes()


def nav2_description(grid: OccupancyGrid, image_name: str) -> str:
    """nav2 reads the grey of unknown cells as 0.19608, so a higher free_thresh would make them free."""
    x, y = grid.raster.corner
    return (
        f"image: {image_name}\nmode: trinary\nresolution: {grid.raster.resolution}\n"
        f"origin: [{x:.6f}, {y:.6f}, 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )


def ply(points: Array) -> bytes:
    """Of points (n, 3)."""
    header = (
        "ply\nformat binary_little_endian 1.0\ncomment auv_slam: metres east, north and up\n"
        f"element vertex {len(points)}\nproperty float x\nproperty float y\nproperty float z\nend_header\n"
    )
    return header.encode() + points.astype("<f4").tobytes()


def geojson(origin: Origin, track: Array, walls: Array, grid: OccupancyGrid) -> str:
    """The track (n, 2), and the walls as occupied cells and, where there are any, as lines (m, 2, 2)."""
    cells = grid.raster.corner + (np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5) * grid.raster.resolution
    layers = [
        ("track", "LineString" if len(track) > 1 else "MultiPoint", track),
        ("walls", "MultiPoint", cells),
        ("wall lines", "MultiLineString", walls),
    ]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": kind, "coordinates": _longitude_latitude(origin, points).tolist()},
        }
        for name, kind, points in layers
        if len(points)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n"


def _longitude_latitude(origin: Origin, points: Array) -> Array:
    """To a millimetre. Longitudes run on past 180°, so that a line there does not circle the Earth."""
    latitude, longitude = to_geodetic(origin, points[..., 0], points[..., 1])
    longitude = origin[1] + (longitude - origin[1] + 180) % 360 - 180
    degrees: Array = np.stack([longitude, latitude], axis=-1).round(8)
    return degrees
