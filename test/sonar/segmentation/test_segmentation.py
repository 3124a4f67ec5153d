import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.sweeps import sweep

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.records import Beam
from auv_slam_sonar.segmentation import Segmenter

METHODS = ["adaptive", "peaks", "strongest"]
THRESHOLDED = {
    "shape": "plateau",
    "echo": 900,
    "floor": 0,
    "bottom": 0,
    "ring_down": 0,
    "echo_speckle": "none",
}
STYLES = {
    "plain": {},
    "tails": {"shape": "tail", "smear": 0.7},
    "plateaus": {"shape": "plateau", "echo": 900},
    "plateaus all round": {"shape": "plateau", "echo": 900, "pulse": 0.37, "walls": (8, 8, 8, 8)},
    "plateaus in a sector": {"shape": "plateau", "echo": 900, "beams": 78, "walls": (7, 6, 9, 6)},
    "thresholded": THRESHOLDED,
    "speckled walls": {"smear": 2, "echo_speckle": "rayleigh"},
    "harsh speckle": {"speckle": "exponential"},
    "no speckle": {"speckle": "none", "echo_speckle": "none"},
    "low gain": {"gain": 0.1},
    "4 bits": {"bits": 4, "gain": 0.4},
    "clipped": {"clip": 25},
    "interference": {"spikes": 0.003},
    "one-bin echoes": {"pulse": 0.08},
    "fine bins": {"bin_size": 0.025, "bins": 1600},
    "bright second bounce": {"bounce": 1.2},
    "bright bottom": {"bottom": 100, "speckle": "mild"},
    "canal": {"walls": (99, 3, 99, 3)},
    "close walls": {"walls": (1.5, 9, 9, 2.5)},
    "sector": {"beams": 78},
    "coarse steps": {"beams": 60, "step": 6},
}


def find(intensities, bin_size=0.1, **settings):
    config = override(Config(), {f"segmentation.{name}": value for name, value in settings.items()})
    return Segmenter(config).find(intensities, bin_size, bin_size)


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_walls_are_found_without_bias_and_with_honest_sigmas(style):
    intensities, truth = sweep(**style)
    echoes = find(intensities, style.get("bin_size", 0.1))
    errors = echoes.ranges - truth[echoes.beams]
    right = np.abs(errors) < 1
    assert (np.diff(echoes.beams) > 0).all()
    assert right.sum() > 0.88 * np.isfinite(truth).sum()
    assert right.mean() > 0.95
    assert abs(errors[right].mean()) < (0.08 if style.get("shape") == "tail" else 0.015)
    assert np.mean(np.abs(errors) < 2 * echoes.sigmas) > 0.93


@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_open_water_is_nearly_empty(style):
    intensities, _ = sweep(**{**style, "walls": None})
    assert len(find(intensities, style.get("bin_size", 0.1)).beams) <= 0.02 * len(intensities)


def test_a_sloping_bottom_is_seldom_a_wall():
    assert len(find(sweep(walls=None, bottom_sway=0.25)[0]).beams) < 16


@pytest.mark.parametrize("style", [{"gain": 4}, {"beams": 25}, {"walls": (5, 5, 5, 5)}])
def test_a_drowned_wall_is_not_replaced_by_its_second_bounce(style):
    intensities, truth = sweep(**style)
    echoes = find(intensities)
    assert len(echoes.beams) > 0.4 * len(truth)
    assert np.mean(np.abs(echoes.ranges - truth[echoes.beams]) > 1) < 0.04


def test_ranges_are_finer_than_a_bin():
    intensities, truth = sweep(**STYLES["no speckle"])
    echoes = find(intensities)
    assert np.abs(echoes.ranges - truth[echoes.beams]).max() < 0.02


def test_a_piling_in_two_beams_is_kept_and_a_fish_does_not_hide_the_wall():
    intensities, truth = sweep(walls=(20, 99, 99, 99), bounce=0)
    intensities[10:12, 149:152] = 200
    intensities[100, 119:122] = 170
    echoes = find(intensities)
    ranges = dict(zip(echoes.beams, echoes.ranges, strict=True))
    assert [ranges[10], ranges[11], ranges[100]] == pytest.approx([15.1, 15.1, truth[100]], abs=0.1)


def test_a_plateau_cut_by_the_end_of_the_beam_has_no_middle():
    intensities = np.zeros((50, 400), dtype=np.uint8)
    intensities[:8, 385:] = intensities[20:28, 355:385] = 255
    echoes = find(intensities)
    assert list(echoes.beams) == list(range(20, 28))
    assert echoes.ranges == pytest.approx(37.05, abs=0.01)
    assert echoes.lengths == pytest.approx(3.0, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_the_vehicle_s_own_echo_can_be_ignored(method):
    intensities, truth = sweep(bounce=0, bottom=0)
    intensities[90:110, 19:23] = 255
    assert find(intensities, method=method).ranges.min() < 2.5
    echoes = find(intensities, method=method, min_range=3)
    assert echoes.ranges.min() > 3
    assert echoes.ranges[echoes.beams == 100] == pytest.approx([truth[100]], abs=0.2)


@pytest.mark.parametrize("method", ["peaks", "strongest"])
@pytest.mark.parametrize("style", [{"speckle": "mild", "bottom": 20, "pulse": 0.5}, THRESHOLDED])
def test_the_published_methods_find_the_walls(method, style):
    intensities, truth = sweep(**{**style, "bounce": 0})
    echoes = find(intensities, method=method)
    assert len(echoes.beams) > 150
    assert np.mean(np.abs(echoes.ranges - truth[echoes.beams]) < 0.4) > 0.97


def test_peaks_obey_the_threshold_and_the_minimum_distance():
    beam = np.zeros((1, 200), dtype=np.uint8)
    beam[0, [49, 59, 99, 109, 149]] = 120, 150, 90, 90, 79
    assert find(beam, method="peaks").ranges == pytest.approx([6, 10])
    assert find(beam, method="peaks", min_distance=0.5, threshold=79).ranges == pytest.approx(
        [5, 6, 10, 11, 15]
    )


def test_erosion_removes_a_spike_brighter_than_the_wall():
    beam = np.zeros((1, 200), dtype=np.uint8)
    beam[0, 50], beam[0, 97:102] = 255, (100, 120, 140, 120, 100)
    assert find(beam, method="strongest").ranges == pytest.approx([10])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@given(
    intensities=arrays(np.uint8, st.tuples(st.integers(0, 12), st.integers(0, 150))),
    first_range=st.sampled_from([0.0, 0.1, 30.0]),
    bin_size=st.sampled_from([1e-4, 0.1, 10.0]),
    depth=st.sampled_from([-1.0, 0.0, 5.0, 4000.0]),
)
def test_any_sweep_gives_sound_echoes(method, intensities, first_range, bin_size, depth):
    untouched = intensities.copy()
    segmenter = Segmenter(override(Config(), {"segmentation.method": method}))
    segmenter.find(intensities[::2], first_range, bin_size)
    echoes = segmenter.find(intensities, first_range, bin_size, np.full(len(intensities), depth))
    assert (np.diff(echoes.beams) >= 0).all()
    assert ((echoes.ranges >= first_range) & (echoes.ranges < first_range + 150 * bin_size)).all()
    assert ((echoes.sigmas >= 0.1) & np.isfinite(echoes.sigmas)).all()
    assert ((echoes.strengths >= 0) & (echoes.strengths <= 255)).all()
    assert (intensities == untouched).all()


def test_the_range_setting_may_change_within_a_sweep():
    (coarse, truth), (fine, _) = sweep(), sweep(bin_size=0.05, bins=700)
    beams = [Beam(0, 0, 0.1, 0.1, row) for row in coarse[:100]]
    beams += [Beam(0, 0, 0.05, 0.05, row) for row in fine[100:]]
    echoes = Segmenter(Config()).find_in(beams)
    assert np.sum(np.abs(echoes.ranges - truth[echoes.beams]) < 0.1) > 190
