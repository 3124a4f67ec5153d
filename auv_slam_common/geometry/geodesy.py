"""Between latitude and longitude (degrees, WGS 84) and metres east and north of an origin.

The local plane touches the ellipsoid at the origin, and places drop onto it at right angles: PROJ's `ortho`.
It shortens a distance of 10 km by 4 mm.
"""

from typing import Any, overload

import numpy as np

from auv_slam_common.arrays import Array

Origin = tuple[float, float]  # latitude, longitude

_EQUATORIAL_RADIUS = 6378137.0
_SQUASH = (1 - 1 / 298.257223563) ** 2  # (polar radius / equatorial radius)²


@overload
def to_local(origin: Origin, latitude: float, longitude: float) -> tuple[float, float]: ...
@overload
def to_local(origin: Origin, latitude: Array, longitude: Array) -> tuple[Array, Array]: ...
def to_local(origin: Origin, latitude: Any, longitude: Any) -> tuple[Any, Any]:
    """East and north."""
    east_axis, north_axis, _ = _axes(origin)
    offset = _earth_centred(latitude, longitude) - _earth_centred(*origin)
    return offset @ east_axis, offset @ north_axis


@overload
def to_geodetic(origin: Origin, east: float, north: float) -> tuple[float, float]: ...
@overload
def to_geodetic(origin: Origin, east: Array, north: Array) -> tuple[Array, Array]: ...
def to_geodetic(origin: Origin, east: Any, north: Any) -> tuple[Any, Any]:
    """Latitude and longitude. A place beyond the Earth's rim still gives finite values."""
    east_axis, north_axis, up = _axes(origin)
    on_plane = _earth_centred(*origin) + np.multiply.outer(east, east_axis)
    on_plane += np.multiply.outer(north, north_axis)
    # The drop from the plane to the ellipsoid solves a quadratic.
    metric = np.array([1, 1, 1 / _SQUASH])
    a, half_b, c = up**2 @ metric, on_plane @ (up * metric), on_plane**2 @ metric - _EQUATORIAL_RADIUS**2
    drop = (half_b - np.sqrt(np.maximum(half_b**2 - a * c, 0))) / a
    x, y, z = np.moveaxis(on_plane - np.multiply.outer(drop, up), -1, 0)
    return np.degrees(np.arctan2(z, _SQUASH * np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def projection(origin: Origin) -> str:
    """The local plane as a PROJ string, for a GIS."""
    return f"+proj=ortho +lat_0={origin[0]:.10f} +lon_0={origin[1]:.10f} +datum=WGS84 +units=m"


def _upward(latitude: Array | float, longitude: Array | float) -> Array:
    phi, lam = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def _earth_centred(latitude: Array | float, longitude: Array | float) -> Array:
    up = _upward(latitude, longitude)
    curvature_radius = _EQUATORIAL_RADIUS / np.sqrt(1 - (1 - _SQUASH) * up[..., 2:] ** 2)
    position: Array = curvature_radius * up * (1, 1, _SQUASH)
    return position


def _axes(origin: Origin) -> tuple[Array, Array, Array]:
    """East, north and up at the origin, in Earth-centred axes."""
    latitude, longitude = origin
    return _upward(0, longitude + 90), _upward(latitude + 90, longitude), _upward(latitude, longitude)
