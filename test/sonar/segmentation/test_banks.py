"""Sloping banks, rings and narrow views. The sweeps are drawn with none of the simulator's code."""

from itertools import product

import numpy as np
import pytest
from support.sweeps import sweep

from auv_slam_common.config import Config
from auv_slam_sonar.segmentation import Segmenter
from auv_slam_sonar.segmentation.ring_down import ring_down_bins

ANGLES = np.radians(1.8) * np.arange(200)
RANGES = 0.1 * np.arange(1, 501)
STYLES = {
    "decibels": {},
    "amplitudes": {"decibels": False},
    "a fan with hard edges": {"hard": True, "decibels": False},
    "high gain": {"gain": 1.6},
}


def bank(slope, depth, shore=30.0, decibels=True, hard=False, gain=1.0):
    """A sweep in front of a straight bank, by tracing rays, and each beam's range to the waterline."""
    rng = np.random.default_rng(0)
    facing, cotangent = np.cos(ANGLES - np.pi)[:, None], 1 / np.tan(np.radians(slope))
    elevations = np.radians(np.linspace(-30, 30, 1500))
    approach = np.cos(elevations) * facing - np.sin(elevations) * cotangent
    ranges = (shore - depth * cotangent) / np.maximum(approach, 1e-6)
    off_axis = np.abs(elevations) / np.radians(12.5)
    pattern = off_axis < 1 if hard else 0.25 ** (off_axis**2)
    weights = pattern * approach * (ranges * np.sin(elevations) < depth)
    power = np.array(
        [np.histogram(r, 500, (0.05, 50.05), weights=w)[0] for r, w in zip(ranges, weights, strict=True)]
    )
    power = (1 + 150 * power / power[100].max()) * rng.gamma(2, 0.5, power.shape) + 1e4 * np.exp(
        -RANGES / 0.15
    )
    image = 7 * 10 * np.log10(power) if decibels else 12 * np.sqrt(power)
    return np.clip(gain * image, 0, 255).astype(np.uint8), shore / np.maximum(facing[:, 0], 1e-6)


def find(intensities, depth, segmenter=None):
    return (segmenter or Segmenter(Config())).find(intensities, 0.1, 0.1, np.full(len(intensities), depth))


# In amplitudes, a bank of 60° with no gentler one beside it cannot be told from a wall.
@pytest.mark.parametrize(
    ("style", "slope"), [*product(STYLES, (28, 45)), ("decibels", 60), ("high gain", 60)]
)
def test_a_bank_stays_at_its_waterline_whatever_the_depth(style, slope):
    for depth in 1.5, 5.0:
        intensities, waterline = bank(slope, depth, **STYLES[style])
        echoes = find(intensities, depth)
        errors = echoes.ranges - waterline[echoes.beams]
        assert len(errors) > 35
        assert abs(np.median(errors)) < 0.25
        assert np.mean(np.abs(errors) > 1) < 0.2
        assert np.mean((np.abs(errors) < 2 * echoes.sigmas)[echoes.lengths > 2.5]) > 0.85


def test_a_deep_vehicle_takes_the_contour_at_its_own_depth():
    intensities, _ = bank(45, 30.0, shore=55.0)
    echoes = find(intensities, 30.0)
    errors = echoes.ranges - 25 / np.cos(ANGLES[echoes.beams] - np.pi)
    assert len(errors) > 35
    assert np.mean(np.abs(errors) < 2 * echoes.sigmas) > 0.9
    assert np.median(np.abs(errors)) < 1


def test_a_waterline_above_the_fan_is_left_out_until_none_has_been_heard_for_long():
    intensities, _ = bank(45, 12.0, shore=20.0)
    segmenter = Segmenter(Config())
    ahead = [
        echoes.ranges[np.abs(echoes.beams - 100) < 10]
        for echoes in (find(intensities, 12.0, segmenter) for _ in range(20))
    ]
    assert len(ahead[0]) == 0
    assert np.median(ahead[-1]) == pytest.approx(8, abs=0.7)


@pytest.mark.parametrize(
    "style", [{}, {"shape": "tail", "smear": 2}, {"shape": "plateau", "echo": 900}, {"walls": None}]
)
def test_walls_and_a_flat_bottom_are_no_banks(style):
    intensities, _ = sweep(**style)
    np.testing.assert_array_equal(
        find(intensities, 3.0).ranges, Segmenter(Config()).find(intensities, 0.1, 0.1).ranges
    )


def test_a_ring_that_drifts_with_the_depth_is_no_wall():
    rng = np.random.default_rng(0)
    ring = np.exp(-(((RANGES - np.linspace(8, 9, 200)[:, None]) / 0.2) ** 2))
    image = rng.normal(25, 8, ring.shape) + 60 * ring + 250 * np.exp(-RANGES / 0.5)
    assert len(find(image.clip(0, 255).astype(np.uint8), 3.0).beams) < 5


@pytest.mark.parametrize("top", [255, 150])
def test_a_round_tank_is_seen_from_its_middle(top):
    rng = np.random.default_rng(0)
    image = rng.normal(25, 8, (200, 500)) + 400 * (
        np.exp(-RANGES / 0.5) + np.exp(-(((RANGES - 6) / 0.3) ** 2))
    )
    echoes = find((image.clip(0, 255) * top / 255).astype(np.uint8), 2.0)
    assert np.sum(np.abs(echoes.ranges - 6) < 0.1) > 190


@pytest.mark.parametrize("keeps_background", [False, True])
@pytest.mark.parametrize("beams", [50, 20])
def test_the_parts_of_a_sweep_find_what_the_whole_does(beams, keeps_background):
    segmenter, right = Segmenter(Config()), 0
    find(sweep(1, pulse=0.6)[0], 3.0, segmenter)
    segmenter = segmenter.for_parts() if keeps_background else segmenter
    intensities, truth = sweep(2, pulse=0.6)
    for first in range(0, 200, beams):
        echoes = find(intensities[first : first + beams], 3.0, segmenter)
        right += np.sum(np.abs(echoes.ranges - truth[first + echoes.beams]) < 0.2)
    assert right > 188


def test_parts_leave_the_next_whole_sweep_as_it_is_and_may_have_another_range():
    segmenters, intensities = (Segmenter(Config()), Segmenter(Config())), bank(45, 4.0)[0]
    for segmenter in segmenters:
        find(intensities, 4.0, segmenter)
    for_parts = segmenters[0].for_parts()
    for part in sweep(1)[0][:60], sweep(2)[0][:60, :450]:
        assert len(find(part, 4.0, for_parts).ranges) > 20
    np.testing.assert_array_equal(*(find(intensities[:120], 4.0, each).ranges for each in segmenters))


def test_the_parts_of_a_sweep_place_a_bank_as_the_whole_does():
    segmenter, (intensities, waterline) = Segmenter(Config()), bank(45, 4.0)
    find(intensities, 4.0, segmenter)
    for first in range(80, 120, 10):
        echoes = find(intensities[first : first + 10], 4.0, segmenter)
        assert echoes.ranges == pytest.approx(waterline[first : first + 10], abs=0.5)


@pytest.mark.parametrize("decay", [2, 10, 40])
def test_the_ring_down_is_as_long_as_the_sweep_shows(decay):
    bins = np.arange(500)
    water = np.random.default_rng(0).normal(20, 3, (50, 500))
    ringing, wall = (
        230 * shape + water for shape in (np.exp(-bins / decay), np.abs(bins - 3 * decay) < decay / 2)
    )
    assert 0.5 * decay <= ring_down_bins(ringing.clip(0, 255).astype(np.uint8), 1.0) <= 1.5 * decay
    assert ring_down_bins(wall.clip(0, 255).astype(np.uint8), 1.0) == 0
