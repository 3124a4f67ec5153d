import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from auv_slam_common.geometry.geodesy import to_geodetic, to_local

# Origin, place, and its east and north by pyproj 3.7.2 with `projection(origin)`.
BY_PROJ = [
    ((42.2026, 3.1066), (42.2051, 3.1102), (297.3030, 277.6994)),
    ((-33.85, 151.21), (-33.9, 151.1), (-10174.2130, -5551.4460)),
    ((-16.8, 179.999), (-16.79, -179.99), (1172.6408, 1106.6379)),
    ((78.92, -11.93), (78.95, -12.1), (-3638.8853, 3354.8697)),
    ((89.99, 0.0), (89.99, 120.0), (967.2982, 1675.4097)),
]


@pytest.mark.parametrize(("origin", "place", "local"), BY_PROJ)
def test_both_ways_agree_with_proj(origin, place, local):
    assert to_local(origin, *place) == pytest.approx(local, abs=1e-4)
    assert to_geodetic(origin, *local) == pytest.approx(place, abs=1e-5 if origin[0] > 89 else 1e-8)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-1e5, 1e5), st.floats(-1e5, 1e5))
def test_there_and_back(latitude, longitude, east, north):
    origin = (latitude, longitude)
    assert to_local(origin, *to_geodetic(origin, east, north)) == pytest.approx((east, north), abs=1e-6)


@pytest.mark.parametrize("shape", [(0,), (3,), (4, 2)])
def test_arrays_keep_their_shape(shape):
    east, north = np.random.default_rng(0).uniform(-500, 500, (2, *shape))
    latitude, longitude = to_geodetic((42.0, 3.0), east, north)
    assert latitude.shape == longitude.shape == shape
    np.testing.assert_allclose(to_local((42.0, 3.0), latitude, longitude), (east, north), atol=1e-6)


def test_a_place_beyond_the_rim_stays_finite():
    assert np.isfinite(to_geodetic((42.0, 3.0), 1e12, -1e9)).all()
