import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import label
from support.views import BASIN_HIGH, BASIN_LOW, basin_view, basin_views

from auv_slam_common.config.maps import Grid
from auv_slam_nav.maps.grid import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, draw_grid
from auv_slam_nav.maps.raster import fit_raster
from auv_slam_nav.maps.view import View


def cell_at(grid, x, y):
    column, row = grid.raster.in_cells(np.array([x, y])).astype(int)
    return grid.cells[row, column]


def ping(distance, repeats=1):
    return View(np.array([0.2, 0.2, 0]), np.tile([distance, 0.0], (repeats, 1)), np.zeros((repeats, 2)), 0)


def test_a_basin_has_closed_walls_free_water_and_an_unknown_outside():
    grid = draw_grid(basin_views(), Grid())
    centres = grid.raster.corner + 0.4 * (np.indices(grid.cells.shape)[::-1].transpose(1, 2, 0) + 0.5)
    inside = np.minimum(centres - BASIN_LOW, BASIN_HIGH - centres).min(axis=-1)
    assert (grid.cells[inside > 1] == FREE).all()
    assert (grid.cells[inside < -0.3] == UNKNOWN).all()
    assert np.abs(inside[grid.cells == OCCUPIED]).max() < 0.01
    assert label(grid.cells != OCCUPIED)[1] == 2
    assert not grid.warnings


@pytest.mark.parametrize(("misses", "expected"), [(1, OCCUPIED), (2, UNKNOWN), (3, UNKNOWN), (4, FREE)])
def test_evidence_follows_bayes_rule(misses, expected):
    # Odds of 9 × (3/7)ⁿ are chances of 0.79, 0.62, 0.41 and 0.23. More beams in one scan add nothing.
    grid = draw_grid([ping(4.0), *[ping(8.0, repeats=5)] * misses], Grid())
    assert cell_at(grid, 4.2, 0.2) == expected


@pytest.mark.parametrize(
    ("model", "x", "expected"),
    [
        (Grid(), 2, FREE),
        (Grid(), 4.2, OCCUPIED),
        (Grid(free=0.4), 2, UNKNOWN),
        (Grid(occupied=0.6), 4.2, UNKNOWN),
        (Grid(unknown=0.2, free=0.15), 2, FREE),
        (Grid(unknown=0.2, free=0.15), 4.6, UNKNOWN),
    ],
)
def test_the_sensor_model_is_the_users(model, x, expected):
    assert cell_at(draw_grid([ping(4.0)], model), x, 0.2) == expected


@pytest.mark.parametrize("far", [3e3, 1e7, 1e300, np.inf, np.nan])
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_wild_position_or_echo_is_left_out(far):
    wild = [basin_view((0, 0, 0)), basin_view((0, 0, 0))]
    wild[0].pose[:2] = wild[1].points[5] = far
    tracemalloc.start()
    grid = draw_grid(wild + basin_views(30), Grid())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(grid.cells, draw_grid(basin_views(30), Grid()).cells)
    assert "leaves out 2" in grid.warnings[0]
    assert peak < 5e6


def test_a_long_transit_gets_larger_cells():
    views = basin_views(40)
    for index, view in enumerate(views):
        view.pose[:2] = 100 * index
    grid = draw_grid(views, Grid())
    assert grid.cells.size <= MAX_CELLS
    assert grid.warnings == [
        "The occupancy grid has cells of 1.6 m, because the area is too large for 0.4 m."
    ]


@pytest.mark.parametrize("views", [[], [basin_view((0, 0, 0), beams=0)]])
def test_no_echoes_give_one_unknown_cell(views):
    assert draw_grid(views, Grid()).cells.tolist() == [[UNKNOWN]]


@given(st.lists(st.tuples(*[st.floats(-1e4, 1e4) | st.floats()] * 4), max_size=20), st.floats(0.01, 10))
def test_a_raster_is_bounded_and_holds_what_it_says(corners, resolution):
    boxes = np.sort(np.reshape(corners, (-1, 2, 2)), axis=1)
    raster, kept = fit_raster(boxes, resolution, 10_000)
    assert 1 <= np.prod(raster.shape) <= 10_000
    assert ((boxes[kept] > raster.corner) & (boxes[kept] < raster.far_corner)).all()
