"""Places to dive in, each with a closed route through it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2

_SURVEY_SPEED = 0.4
_TRANSIT_SPEED = 1.0
_TANK_SPEED = 0.2
_LANE_SPACING = 15.0
_BLOCK_SPACING = 24.0
_SURVEY_TIME = 1000.0  # s, unless the dive has a duration


@dataclass(frozen=True)
class World:
    walls: Array  # (n, 2, 2) both ends of each upright face
    route: Array  # (k, 2) waypoints; the last leads back to the first
    speeds: Array | float = _SURVEY_SPEED  # on the leg that leaves each waypoint
    pilings: Array = field(default_factory=lambda: np.empty((0, 2)))
    laps: float = 1.25  # of a default dive
    roughness: float = 0.15  # 0 reflects like a mirror, 1 scatters evenly
    floor: float = 8.0  # depth of the water
    bearing: float = 0.0  # by which the drawing was turned
    depth: float = 3.0  # at which the vehicle cruises
    heave: float = 0.5  # σ of its depth about that
    depth_swing: float = 0.0  # m by which it slowly climbs and sinks as well
    bed: Callable[[Array], Array] | None = None  # the height under points (..., 2), unless it is flat


def build_world(name: str, seed: int, speed: float | None = None, duration: float | None = None) -> World:
    """The route starts at (0, 0), and no wall is lined up with north. A survey is as large as its dive."""
    random = np.random.default_rng([seed, 0])
    if name == "survey":
        drawn = _survey(random, (speed or _SURVEY_SPEED) * (duration or _SURVEY_TIME))
    else:
        drawn = WORLDS[name](random)
    bearing = random.uniform(-np.pi, np.pi)
    walls, route, pilings = (
        se2.rotate(bearing, points - drawn.route[0]) for points in (drawn.walls, drawn.route, drawn.pilings)
    )
    speeds = drawn.speeds if speed is None else drawn.speeds * (speed / np.min(drawn.speeds))
    world = replace(drawn, walls=walls, route=route, speeds=speeds, pilings=pilings, bearing=bearing)
    if (bed := drawn.bed) is None:
        return world
    return replace(world, bed=lambda points: bed(se2.rotate(-bearing, points) + drawn.route[0]))


def _harbour(random: np.random.Generator) -> World:
    """A basin wider than the sonar's reach, with a pier, moored boats and a mouth to the east."""
    quay = [(100, 12), (100, 38), (78, 62), (44, 62), (44, 55), (20, 55), (20, 62), (-8, 62), (-14, 20)]
    quay += [(-10, -14), (38, -14), (38, 22), (43, 22), (43, -14), (70, -14), (100, -22), (100, -8)]
    berths = [(8, -11, 0), (24, -11, 0), (58, 59, 0), (-7.5, 42, 82), (46, 4, 90), (88, 46.5, -47)]
    boats = [_boat(random, *berth) for berth in berths]
    walls = np.concatenate([_faces(np.array(quay) + random.uniform(-0.7, 0.7, (len(quay), 2))), *boats])
    route = [(0, 0), (26, 2), (30, 31), (54, 31), (60, 2), (84, 2), (82, 32), (66, 47), (6, 45)]
    pilings = np.array([(14, 22), (71, 20), (72, 25)]) + random.uniform(-1, 1, (3, 2))
    return World(walls, np.array(route, float), pilings=pilings, laps=1.2)


def _open_water(random: np.random.Generator) -> World:
    """Round the harbour, out of its mouth, 500 m beyond the sonar's reach of it, and home."""
    harbour = _harbour(random)
    there_and_back = [(112, -1), (650, -8), (650, 8), (112, 5)]
    route = np.concatenate([harbour.route[4:6], there_and_back, [(86, 8)], harbour.route[6:8], [(54, 31)]])
    speeds = np.full(len(route), _SURVEY_SPEED)
    speeds[[2, 4]] = _TRANSIT_SPEED
    # It sets out from the far side, so that the harbour is mapped before it leaves.
    return replace(harbour, route=np.roll(route, 3, axis=0), speeds=np.roll(speeds, 3), laps=1.1)


def _cave(random: np.random.Generator) -> World:
    """A winding passage round a mass of rock. No stretch of its walls is straight."""
    around = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    middle = 36 + _ripple(random, around, range(2, 5), 4.0)
    outward = np.column_stack([1.25 * np.cos(around), 0.85 * np.sin(around)])
    sides = []
    for side in (-1, 1):
        width = 6.0 + _ripple(random, around, range(3, 16), 1.6) + _ripple(random, around, range(16, 90), 0.4)
        sides.append(_faces((middle + side * np.maximum(width, 3.0))[:, None] * outward, closed=True))
    return World(np.concatenate(sides), (middle[:, None] * outward)[::5], roughness=0.7, floor=10.0)


def _pilings(random: np.random.Generator) -> World:
    """Scattered posts and no wall."""
    route = np.array([(0, 0), (70, 0), (70, 25), (35, 25), (35, 50), (0, 50)], float)
    grid = np.stack(np.meshgrid(np.arange(-30, 101, 14), np.arange(-30, 81, 14)), axis=-1).reshape(-1, 2)
    posts = grid + random.uniform(-5, 5, grid.shape)
    clear = distances(posts, _faces(route, closed=True)).min(axis=1) > 3
    return World(np.empty((0, 2, 2)), route, pilings=posts[clear & (random.random(len(posts)) < 0.9)])


def _berths(_: np.random.Generator) -> World:
    """Along a row of identical berths and back, with both of its ends out of range."""
    tooth = np.array([(0, 22), (0, 10), (1, 10), (1, 22)], float)
    quay = np.concatenate([tooth + np.array([x, 0]) for x in range(-64, 185, 8)])
    return World(_faces(quay), np.array([(0, 0), (115, 0), (115, -10), (0, -10)], float), laps=1.2)


def _quarry(random: np.random.Generator) -> World:
    """A flooded pit 20 m deep. Its banks slope by 25° to 70°, so its outline changes with the depth."""
    floor, depth, semi_axes = 20.0, 8.0, np.array([54.0, 40.0])
    around = np.linspace(-np.pi, np.pi, 720, endpoint=False)
    outward = se2.rotate(around, np.array([1.0, 0.0]))
    ellipse = 1 / np.linalg.norm(outward / semi_axes, axis=1)
    bays = ellipse + _ripple(random, around, range(3, 7), 2.5)
    outline = bays + _ripple(random, around, range(7, 30), 1.0)  # at the cruising depth
    steepness = _ripple(random, around, range(2, 6), 1.0)
    slopes = np.radians(np.interp(steepness, (steepness.min(), steepness.max()), (25, 70)))

    def bed(points: Array) -> Array:
        angles = np.arctan2(points[..., 1], points[..., 0])
        radii, gradients = (np.interp(angles, around, each) for each in (outline, np.tan(slopes)))
        heights: Array = np.clip((np.linalg.norm(points, axis=-1) - radii) * gradients - depth, -floor, 2)
        return heights

    route = (((ellipse + bays) / 2 - 20)[:, None] * outward)[::20]
    return World(np.empty((0, 2, 2)), route, laps=2.2, floor=floor, depth=depth, depth_swing=4.5, bed=bed)


def _tank(_: np.random.Generator) -> World:
    """A test tank of 14 by 9 m, with smooth walls."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)], float)
    return _in_tank(corners * (7, 4.5), corners * (4.5, 2.2))


def _round_tank(_: np.random.Generator) -> World:
    """12 m across. The route passes through its middle, where the wall is at one range all round."""
    circle = se2.rotate(np.linspace(0, 2 * np.pi, 180, endpoint=False), np.array([6.0, 0.0]))
    return _in_tank(circle, np.array([(3, -2.5), (3, 2.5), (-3, -2.5), (-3, 2.5)]))


def _in_tank(outline: Array, route: Array) -> World:
    walls = _faces(outline, closed=True)
    return World(walls, route, _TANK_SPEED, laps=4.0, roughness=0.1, floor=4.0, depth=1.8, heave=0.15)


def _basin(random: np.random.Generator) -> World:
    """About 190 by 120 m, with an irregular shore of which the sonar sees only the nearest stretch."""
    around = (np.arange(64) + random.uniform(-0.4, 0.4, 64)) * (2 * np.pi / 64)
    ellipse = se2.rotate(around, np.array([1.0, 0.0])) * (95, 60)
    bays = 1 + _ripple(random, around, range(2, 6), 0.07)
    shore = (bays + _ripple(random, around, range(6, 30), 0.035))[:, None] * ellipse
    route = (bays[:, None] * ellipse * (0.78, 0.68))[::2]
    return World(_faces(shore, closed=True), route, laps=1.15, roughness=0.5)


def _survey(random: np.random.Generator, length: float = _SURVEY_SPEED * _SURVEY_TIME) -> World:
    """Mows a square among scattered blocks, in a track of about `length`, and runs home along its edge."""
    lanes = 2 * max(round((length / _LANE_SPACING) ** 0.5 / 2), 1)
    side = max(length / lanes - _LANE_SPACING, 2 * _LANE_SPACING)
    ends = [(0, side), (side, 0)]
    route = np.array([(x, lane * _LANE_SPACING) for lane in range(lanes) for x in ends[lane % 2]], float)
    legs, square = _faces(route, closed=True), np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    # Each row has its own seed, so that a longer survey has the blocks of a shorter one.
    seed, blocks = int(random.integers(1 << 32)), []
    for row in range(-2, lanes + 1):
        in_row, y = np.random.default_rng([seed, row + 2]), (row + 0.5) * _LANE_SPACING
        for x in np.arange(-30, side + 30, _BLOCK_SPACING):
            pose = in_row.uniform((x - 8, y - 1, 0), (x + 8, y + 1, np.pi))
            half_sides = in_row.uniform(0.8, 2.6, 2)
            if distances(pose[None, :2], legs).min() > np.linalg.norm(half_sides) + 2.8:
                blocks.append(_faces(se2.transform(pose, square * half_sides), closed=True))
    return World(np.concatenate(blocks), route, laps=1.0, roughness=0.4)


def _boat(random: np.random.Generator, x: float, y: float, heading: float) -> Array:
    hull = np.array([(-4, -1.3), (2, -1.4), (4.5, 0), (2, 1.4), (-4, 1.3)]) * random.uniform(0.8, 1.2)
    pose = np.array([x + random.uniform(-0.5, 0.5), y, np.radians(heading + random.uniform(-4, 4))])
    return _faces(se2.transform(pose, hull), closed=True)


def _ripple(random: np.random.Generator, around: Array, harmonics: Sequence[int], sigma: float) -> Array:
    """A random function of an angle, whose finer waves are the smaller."""
    orders = np.array(harmonics)
    sizes = sigma * np.sqrt(2 / orders / np.sum(1 / orders))
    ripple: Array = np.sin(around[:, None] * orders + random.uniform(0, 2 * np.pi, len(orders))) @ sizes
    return ripple


def _faces(corners: Array, closed: bool = False) -> Array:
    faces: Array = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    return faces if closed else faces[:-1]


def distances(points: Array, walls: Array) -> Array:
    """(k, n) from each point to each wall."""
    offsets, along = points[:, None] - walls[:, 0], walls[:, 1] - walls[:, 0]
    share = np.clip(np.sum(offsets * along, axis=-1) / np.sum(along**2, axis=-1), 0, 1)
    return np.asarray(np.linalg.norm(offsets - share[..., None] * along, axis=-1))


WORLDS: dict[str, Callable[[np.random.Generator], World]] = {
    "harbour": _harbour,
    "cave": _cave,
    "pilings": _pilings,
    "berths": _berths,
    "open-water": _open_water,
    "quarry": _quarry,
    "tank": _tank,
    "round-tank": _round_tank,
    "basin": _basin,
    "survey": _survey,
}
