import io
import json

import numpy as np
import pytest
import yaml
from PIL import Image
from support.views import BASIN_HIGH, BASIN_LOW, basin_views

from auv_slam_common.config.maps import Grid
from auv_slam_common.geometry.geodesy import to_local
from auv_slam_nav.maps import exports
from auv_slam_nav.maps.grid import OCCUPIED, draw_grid

GRID = draw_grid(basin_views(3), Grid())


def test_nav2s_rules_read_back_the_same_grid():
    description = yaml.safe_load(exports.nav2_description(GRID, "map.pgm"))
    darkness = 1 - np.asarray(Image.open(io.BytesIO(exports.nav2_image(GRID))))[::-1] / 255
    read = np.select(
        [darkness > description["occupied_thresh"], darkness < description["free_thresh"]], [100, 0], -1
    )
    np.testing.assert_array_equal(read, GRID.cells)
    walls = description["origin"][:2] + (np.argwhere(read == 100)[:, ::-1] + 0.5) * description["resolution"]
    np.testing.assert_allclose([walls.min(axis=0), walls.max(axis=0)], [BASIN_LOW, BASIN_HIGH], atol=1e-6)
    assert (description["image"], description["negate"], description["mode"]) == ("map.pgm", 0, "trinary")


def test_ply_holds_the_points_in_the_map_frame():
    header, body = exports.ply(exports.map_points(basin_views(3))).split(b"end_header\n")
    points = np.frombuffer(body, "<f4").reshape(-1, 3)
    assert b"element vertex 1200\n" in header
    assert len(points) == 1200
    np.testing.assert_allclose(
        [points.min(0), points.max(0)], [[*BASIN_LOW, -2], [*BASIN_HIGH, -2]], atol=1e-5
    )


@pytest.mark.parametrize("origin", [(42.2, 3.1), (-16.8, 179.9999)])
def test_geojson_is_longitude_first_and_unbroken(origin):
    track, lines = np.array([[0.0, 0], [100, 30]]), np.array([[[1.0, 2], [3, 4]]])
    features = json.loads(exports.geojson(origin, track, lines, GRID))["features"]
    shapes = {
        feature["properties"]["name"]: np.array(feature["geometry"]["coordinates"]) for feature in features
    }
    for name, expected in (("track", track), ("wall lines", lines)):
        local = to_local(origin, shapes[name][..., 1], shapes[name][..., 0])
        np.testing.assert_allclose(np.stack(local, axis=-1), expected, atol=2e-3)
    assert len(shapes["walls"]) == (GRID.cells == OCCUPIED).sum()
    assert np.ptp(shapes["track"][:, 0]) < 0.01
