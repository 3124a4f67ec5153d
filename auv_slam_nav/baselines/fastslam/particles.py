"""Auxiliary FastSLAM: sampled poses, each with a Kalman filter for the velocity and one for every landmark.

Between sightings a particle is a Gaussian over pose and velocity. The pose is drawn only once the
sightings have narrowed it (the FastSLAM 2.0 proposal), and the velocity is then conditioned on the draw
(the marginalised particle filter of Schön, Gustafsson and Nordlund).
"""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, inverse_2x2, outer, propagate
from auv_slam_nav.baselines.fastslam.inertial import POSE, VELOCITY
from auv_slam_nav.baselines.fastslam.point_filter import CONFIRMED, PATIENCE, PointFilter
from auv_slam_nav.baselines.fastslam.sightings import (
    GATE,
    NONE,
    Sightings,
    associate,
    determinant,
    expect,
    innovation,
    locate,
    squared_distance,
)

_RESAMPLE_BELOW = 0.5  # share of the particles that are effective
_MOST_OUTLIERS = 3  # that a particle sets aside in one update
_MARGIN = 10.0  # m beyond the furthest sighting within which landmarks are considered
_JITTER = 1e-12 * np.eye(3)


@dataclass
class _Maps:
    """Every particle's landmarks. A column is made from one sighting, so it is much the same place in all."""

    means: Array  # (particles, k, 2)
    covariances: Array  # (particles, k, 2, 2)
    hits: Array  # (particles, k) times seen; 0 where this particle has no such landmark
    last_seen: Array  # (particles, k)

    def select(self, which: Array | tuple[slice, Array]) -> "_Maps":
        return _Maps(*(values[which] for values in vars(self).values()))


class ParticleFilter(PointFilter):
    def __init__(self, pose: Array, particles: int, seed: int = 0) -> None:
        super().__init__(np.tile(pose, (particles, 1)))
        self._random = np.random.default_rng(seed)
        self._surprise = np.zeros(particles)
        self._maps = _Maps(*(np.zeros((particles, 0, *shape)) for shape in ((2,), (2, 2), (), ())))
        self._updates = 0

    def update_landmarks(self, sightings: Sightings) -> int:
        self._updates += 1
        columns, is_new = self._associate(sightings)
        if np.any(columns != NONE):
            columns = self._propose(sightings, columns)
        self._draw_poses()
        self._refine_landmarks(sightings, columns)
        self._add_landmarks(sightings, is_new)
        matched = np.count_nonzero(columns[self._surprise.argmin()] != NONE)
        self._resample()
        self._forget()
        return int(matched)

    def pose(self) -> tuple[Array, Array]:
        weights, poses = self._weights(), self.mean[:, POSE]
        mean = weights @ poses
        return mean, np.tensordot(weights, self.covariance[:, POSE, POSE] + outer(poses - mean), axes=1)

    def landmarks(self) -> Array:
        best = self._surprise.argmin()
        return np.array(self._maps.means[best, self._maps.hits[best] >= CONFIRMED])

    def _correct(self, change: Array, surprise: Array) -> None:
        self.mean += change
        self._surprise += surprise

    def _weights(self) -> Array:
        weights = np.exp((self._surprise.min() - self._surprise) / 2)
        return np.asarray(weights / weights.sum())

    def _associate(self, sightings: Sightings) -> tuple[Array, Array]:
        """Each particle decides for itself."""
        poses, maps = self.mean[:, None, POSE], self._maps
        reach = sightings.polar[:, 0].max() + _MARGIN
        near = np.flatnonzero(np.any(np.sum((maps.means - poses[..., :2]) ** 2, axis=-1) < reach**2, axis=0))
        expected, by_landmark, by_pose = expect(poses, maps.means[:, near])
        spreads = propagate(by_landmark, maps.covariances[:, near])
        spreads += propagate(by_pose, self.covariance[:, None, POSE, POSE])
        choices, is_new = associate(sightings, expected, spreads, maps.hits[:, near] > 0)
        return np.append(near, NONE)[choices], is_new

    def _propose(self, sightings: Sightings, columns: Array) -> Array:
        """Updates each particle's Gaussian and weight with all its matches. Gives those that agreed."""
        everyone = np.arange(len(columns))
        chosen = everyone[:, None], columns
        expected, by_landmark, by_pose = expect(self.mean[:, None, POSE], self._maps.means[chosen])
        noises = sightings.covariances + propagate(by_landmark, self._maps.covariances[chosen])
        residuals = innovation(sightings.polar, expected)
        weighted = np.swapaxes(by_pose, -1, -2) @ inverse_2x2(noises)
        informations, pulls = weighted @ by_pose, (weighted @ residuals[..., None])[..., 0]
        prior, used = self.covariance[:, POSE, POSE], columns != NONE
        for attempt in range(_MOST_OUTLIERS + 1):
            information = np.einsum("pm,pmij->pij", used, informations)
            pull = np.einsum("pm,pmi->pi", used, pulls)[..., None]
            shrink = np.linalg.inv(np.eye(3) + information @ prior)
            posterior = prior @ shrink
            # Each match, tested against the pose that all the others give.
            left = residuals - (by_pose @ (posterior @ pull)[:, None])[..., 0]
            misfits = squared_distance(
                left, noises - used[..., None, None] * propagate(by_pose, posterior[:, None])
            )
            misfits = np.where(used, misfits, 0)
            if attempt == _MOST_OUTLIERS or misfits.max() < GATE:
                break
            used[everyone, misfits.argmax(axis=1)] &= misfits.max(axis=1) < GATE

        widening = np.log(determinant(noises) / determinant(sightings.covariances))
        surprise = np.where(used, squared_distance(residuals, noises) + widening, GATE).sum(axis=1)
        surprise -= np.sum(pull * (posterior @ pull), axis=(1, 2)) + np.log(np.linalg.det(shrink))
        gain = self.covariance[..., POSE] @ shrink
        self.covariance -= gain @ information @ self.covariance[:, POSE]
        self._correct((gain @ pull)[..., 0], surprise)
        return np.where(used, columns, NONE)

    def _draw_poses(self) -> None:
        """What was drawn tells how far the vehicle went, and so is a measurement of its velocity."""
        root = np.linalg.cholesky(self.covariance[:, POSE, POSE] + _JITTER)
        coupling = np.swapaxes(np.linalg.solve(root, self.covariance[:, POSE, VELOCITY]), 1, 2)
        draws = self._random.normal(size=(len(root), 3, 1))
        draws -= np.tensordot(self._weights(), draws, axes=1)  # Chance alone shall not move the estimate.
        self.mean += (np.concatenate([root, coupling], axis=1) @ draws)[..., 0]
        remaining = self.covariance[:, VELOCITY, VELOCITY] - coupling @ np.swapaxes(coupling, 1, 2)
        self.covariance[:] = 0
        self.covariance[:, VELOCITY, VELOCITY] = (remaining + np.swapaxes(remaining, 1, 2)) / 2

    def _refine_landmarks(self, sightings: Sightings, columns: Array) -> None:
        """A Kalman update of each landmark seen, in range and bearing, as `locate` explains."""
        particles, rows = np.nonzero(columns != NONE)
        maps, seen = self._maps, (particles, columns[particles, rows])
        poses = self.mean[particles, POSE]
        expected, by_landmark, _ = expect(poses, maps.means[seen])
        spreads = propagate(by_landmark, maps.covariances[seen])
        gains = spreads @ inverse_2x2(spreads + sightings.covariances[rows])
        polar = expected + (gains @ innovation(sightings.polar[rows], expected)[..., None])[..., 0]
        maps.means[seen], by_polar, _ = locate(poses, polar)
        spreads -= gains @ spreads
        maps.covariances[seen] = propagate(by_polar, (spreads + np.swapaxes(spreads, 1, 2)) / 2)
        maps.hits[seen] += 1
        maps.last_seen[seen] = self._updates

    def _add_landmarks(self, sightings: Sightings, is_new: Array) -> None:
        rows = self._admit(is_new.max(axis=0), self._maps.hits.shape[1])
        if not len(rows):
            return
        means, by_polar, _ = locate(self.mean[:, None, POSE], sightings.polar[rows])
        hits = is_new[:, rows]
        added = means, propagate(by_polar, sightings.covariances[rows]), hits, hits * self._updates
        pairs = zip(vars(self._maps).values(), added, strict=True)
        self._maps = _Maps(*(np.concatenate(pair, axis=1) for pair in pairs))

    def _resample(self) -> None:
        """Systematic, and only once the weights have grown uneven."""
        weights = self._weights()
        count = len(weights)
        if 1 / np.sum(weights**2) >= _RESAMPLE_BELOW * count:
            return
        parents = np.searchsorted(np.cumsum(weights[:-1]), (self._random.random() + np.arange(count)) / count)
        self.mean, self.covariance = self.mean[parents], self.covariance[parents]
        self._maps = self._maps.select(parents)
        self._surprise = np.zeros(count)

    def _forget(self) -> None:
        maps = self._maps
        maps.hits[(maps.hits < CONFIRMED) & (self._updates - maps.last_seen > PATIENCE)] = 0
        if not (kept := maps.hits.sum(axis=0) > 0).all():
            self._maps = maps.select((slice(None), kept))
