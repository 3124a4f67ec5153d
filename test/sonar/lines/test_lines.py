import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.sweeps import room

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import se2
from auv_slam_sonar.lines.hough import LineDetector, Rays
from auv_slam_sonar.lines.imprint import from_imprint
from auv_slam_sonar.lines.site import Site
from auv_slam_sonar.lines.voters import Voters, unit

BEAM_WIDTH = np.radians(3)
EAST_WALL = (10.0, 1e3, 1e3, 1e3)


def look(degrees, walls=EAST_WALL, speed=0.0, length=0.6, scatter=0.05, seed=0):
    """Rays and voters of a sonar that goes east from (0, 0), one beam every 0.07 s."""
    angles = np.radians(degrees)
    times = 0.07 * np.arange(len(angles))
    origins = np.column_stack([speed * times, 0 * times])
    ranges = np.array(
        [room(angles[[k]], np.add(walls, (-x, 0, x, 0)))[0][0] for k, x in enumerate(origins[:, 0])]
    )
    ranges += np.random.default_rng(seed).normal(0, scatter, len(ranges))
    voters = Voters(times, origins, angles, ranges, np.full(len(times), 0.1), np.full(len(times), length))
    return Rays(times, angles, angles), voters.take(ranges < 50)


def beam_by_beam(rays, voters, config=None):
    """Each line, with the head angle in degrees at which it was given."""
    detector, found = LineDetector(config or Config()), []
    for k, time in enumerate(rays.times):
        one = Rays(rays.times[[k]], rays.angles[[k]], rays.bearings[[k]])
        found += [
            (line, np.degrees(rays.angles[k]))
            for line in detector.add(one, voters.take(voters.times == time))
        ]
    return found


def rho(line):
    return line.centre @ unit(line.theta)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("max_incidence", [30, 60])
def test_a_line_is_given_once_as_soon_as_it_is_fully_seen(sense, max_incidence):
    config = override(Config(), {"lines.max_incidence": max_incidence})
    [(line, head)] = beam_by_beam(*look(sense * np.arange(-120, 170, 1.8)), config)
    assert max_incidence < sense * head < max_incidence + 5
    assert (rho(line), line.theta) == pytest.approx((10, 0), abs=0.05)
    assert np.abs(line.ends[:, 1]) == pytest.approx(10 * np.tan(np.radians(max_incidence)), rel=0.12)


@pytest.mark.parametrize("step", [0.45, 1.8, 3.6])
def test_a_moving_sonar_finds_the_four_walls_of_a_room(step):
    lines = LineDetector(Config()).add(*look(np.arange(-45, 345, step), (15, 14, 12, 16), speed=0.1 * step))
    assert [rho(line) for line in lines] == pytest.approx([15, 14, 12, 16], abs=0.15)
    assert se2.wrap(np.array([line.theta for line in lines]) - np.arange(4) * np.pi / 2) == pytest.approx(
        0, abs=0.01
    )


def test_whole_sweeps_give_the_same_lines_as_single_beams():
    rays, voters = look(np.arange(0, 720, 1.8), (15, 14, 12, 16))
    together = [line.centre for line in LineDetector(Config()).add(rays, voters)]
    assert len(together) >= 7
    np.testing.assert_allclose([line.centre for line, _ in beam_by_beam(rays, voters)], together)


def test_a_sector_scan_gives_the_line_each_time_that_the_head_turns_back():
    there = np.arange(-36, 36, 1.8)
    found = beam_by_beam(*look(np.concatenate([there, -there, there])))
    assert [head for _, head in found] == pytest.approx([34.2, -34.2])
    assert [rho(line) for line, _ in found] == pytest.approx([10, 10], abs=0.06)


def test_posts_in_a_row_are_no_wall():
    rays, voters = look(np.arange(-90, 90, 1.8))
    posts = np.arange(len(voters.times)) % 16 < 3
    assert posts.sum() > 15
    assert not LineDetector(Config()).add(rays, voters.take(posts))


def test_a_thicker_or_shorter_imprint_is_less_certain():
    def sigmas(view, length):
        return np.sqrt(
            from_imprint(
                look(np.arange(-view, view, 1.8), length=length)[1], BEAM_WIDTH
            ).covariance.diagonal()
        )

    assert (sigmas(45, 3.0) > 2.5 * sigmas(45, 0.6)).all()
    assert sigmas(15, 0.6)[1] > 2 * sigmas(45, 0.6)[1]


def test_the_imprint_s_ellipse_holds_the_true_line():
    errors, misfits = [], []
    for seed in range(60):
        line = from_imprint(look(np.arange(-20, 50, 1.8), scatter=0.12, seed=seed)[1], BEAM_WIDTH)
        errors.append(error := np.array([line.centre[0] - 10, line.theta]))
        misfits.append(error @ np.linalg.solve(line.covariance, error))
    assert np.mean(np.array(misfits) < 5.99) > 0.95
    assert np.abs(np.mean(errors, axis=0)).max() < 0.03


@given(bearing=st.floats(-3, 3), incidence=st.floats(-1.3, 1.3), distance=st.floats(1, 80))
def test_a_voter_s_offsets_are_those_of_its_arc(bearing, incidence, distance):
    origin, theta = np.array([3.0, -4.0]), np.array([bearing + incidence])
    voter = Voters(np.zeros(1), origin[None], *np.array([[bearing], [distance], [0.1], [1.0]]))
    arc = unit(bearing + BEAM_WIDTH * np.linspace(-0.5, 0.5, 201))
    rhos = (origin + np.vstack([(distance - 0.5) * arc, (distance + 0.5) * arc])) @ unit(theta[0])
    assert np.ravel(voter.offsets(theta, BEAM_WIDTH, voter.depths)) == pytest.approx(
        [rhos.min(), rhos.max()], abs=1e-4
    )


def test_the_site_follows_the_vehicle_from_a_quay_to_rock_and_back():
    _, voters = look(np.arange(-30, 30, 1.8))
    quay = from_imprint(voters, BEAM_WIDTH)
    rock = from_imprint(
        voters._replace(ranges=voters.ranges + 0.3 * np.sin(10 * voters.bearings)), BEAM_WIDTH
    )
    site = Site()
    assert not site.is_built([])
    assert site.is_built([quay] * 4)
    assert site.is_built([quay, rock] * 20)
    assert not site.is_built([rock, rock, rock, rock, rock, quay] * 20)
    assert site.is_built([quay] * 30)
