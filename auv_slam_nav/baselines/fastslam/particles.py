"""Auxiliary FastSLAM: sampled poses, each with a Kalman filter for the velocity and one for every landmark.

Between observations a particle is a Gaussian over pose and velocity. The pose is drawn only once the
observations have narrowed it (the FastSLAM 2.0 proposal), and the velocity is then conditioned on the draw
(the marginalised particle filter of Schön, Gustafsson and Nordlund).
"""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, inverse_2x2, outer, propagate
from auv_slam_nav.baselines.fastslam.inertial import POSE, VELOCITY
from auv_slam_nav.baselines.fastslam.observations import (
    GATE,
    NONE,
    Observations,
    associate,
    determinant,
    innovation,
    inverse_observation_model,
    observation_model,
    squared_mahalanobis,
)
from auv_slam_nav.baselines.fastslam.point_filter import CONFIRMED, PATIENCE, PointFilter

_RESAMPLE_BELOW = 0.5  # share of the particles that are effective
_MOST_OUTLIERS = 3  # that a particle sets aside in one update
_MARGIN = 10.0  # m beyond the furthest observation within which landmarks are considered
_JITTER = 1e-12 * np.eye(3)


@dataclass
class _Maps:
    """Every particle's landmarks. A column is made from one observation, so it is alike in all."""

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
        self._costs = np.zeros(particles)  # −2 log weight
        self._maps = _Maps(*(np.zeros((particles, 0, *shape)) for shape in ((2,), (2, 2), (), ())))
        self._updates = 0

    def update_landmarks(self, sightings: Observations) -> int:
        self._updates += 1
        columns, is_new = self._associate(sightings)
        if np.any(columns != NONE):
            columns = self._propose(sightings, columns)
        self._draw_poses()
        self._refine_landmarks(sightings, columns)
        self._add_landmarks(sightings, is_new)
        matched = np.count_nonzero(columns[self._costs.argmin()] != NONE)
        self._resample()
        self._forget()
        return int(matched)

    def pose(self) -> tuple[Array, Array]:
        weights, poses = self._weights(), self.mean[:, POSE]
        mean = weights @ poses
        return mean, np.tensordot(weights, self.covariance[:, POSE, POSE] + outer(poses - mean), axes=1)

    def landmarks(self) -> Array:
        best = self._costs.argmin()
        return np.array(self._maps.means[best, self._maps.hits[best] >= CONFIRMED])

    def _correct(self, change: Array, cost: Array) -> None:
        self.mean += change
        self._costs += cost

    def _weights(self) -> Array:
        weights = np.exp((self._costs.min() - self._costs) / 2)
        return np.asarray(weights / weights.sum())

    def _associate(self, observations: Observations) -> tuple[Array, Array]:
        """Per-particle data association, among the landmarks that are in range of any particle."""
        poses, maps = self.mean[:, None, POSE], self._maps
        max_range = observations.polar[:, 0].max() + _MARGIN
        squared_ranges = np.sum((maps.means - poses[..., :2]) ** 2, axis=-1)
        near = np.flatnonzero(np.any(squared_ranges < max_range**2, axis=0))
        expected, by_landmark, by_pose = observation_model(poses, maps.means[:, near])
        covariances = propagate(by_landmark, maps.covariances[:, near])
        covariances += propagate(by_pose, self.covariance[:, None, POSE, POSE])
        choices, is_new = associate(observations, expected, covariances, maps.hits[:, near] > 0)
        return np.append(near, NONE)[choices], is_new

    def _propose(self, observations: Observations, columns: Array) -> Array:
        """The FastSLAM 2.0 proposal: updates each particle's Gaussian and weight. Gives the matches used.

        In information form, with Q = R + Hₗ Σ Hₗᵀ the noise of a match and H its Jacobian by the pose:
        Λ = Σ Hᵀ Q⁻¹ H,  η = Σ Hᵀ Q⁻¹ r,  P⁺ = P (I + Λ P)⁻¹,  x⁺ = x + P⁺ η.
        """
        particles = np.arange(len(columns))
        chosen = particles[:, None], columns
        expected, by_landmark, by_pose = observation_model(self.mean[:, None, POSE], self._maps.means[chosen])
        noises = observations.covariances + propagate(by_landmark, self._maps.covariances[chosen])
        residuals = innovation(observations.polar, expected)
        weighted = np.swapaxes(by_pose, -1, -2) @ inverse_2x2(noises)
        matrix_terms, vector_terms = weighted @ by_pose, (weighted @ residuals[..., None])[..., 0]

        # Each particle drops its worst match until all pass a leave-one-out test.
        prior, used = self.covariance[:, POSE, POSE], columns != NONE
        for attempt in range(_MOST_OUTLIERS + 1):
            information = np.einsum("pm,pmij->pij", used, matrix_terms)
            information_vector = np.einsum("pm,pmi->pi", used, vector_terms)[..., None]
            contraction = np.linalg.inv(np.eye(3) + information @ prior)
            posterior = prior @ contraction
            pose_change = posterior @ information_vector
            post_fit = residuals - (by_pose @ pose_change[:, None])[..., 0]
            post_fit_covariances = noises - used[..., None, None] * propagate(by_pose, posterior[:, None])
            chi_squares = np.where(used, squared_mahalanobis(post_fit, post_fit_covariances), 0)
            if attempt == _MOST_OUTLIERS or chi_squares.max() < GATE:
                break
            used[particles, chi_squares.argmax(axis=1)] &= chi_squares.max(axis=1) < GATE

        # The importance weight, as −2 log likelihood. An observation without a match costs the gate.
        log_determinants = np.log(determinant(noises) / determinant(observations.covariances))
        cost = np.where(used, squared_mahalanobis(residuals, noises) + log_determinants, GATE).sum(axis=1)
        cost -= np.sum(information_vector * pose_change, axis=(1, 2)) + np.log(np.linalg.det(contraction))

        gain = self.covariance[..., POSE] @ contraction
        self.covariance -= gain @ information @ self.covariance[:, POSE]
        self._correct((gain @ information_vector)[..., 0], cost)
        return np.where(used, columns, NONE)

    def _draw_poses(self) -> None:
        """Samples each pose, and conditions the velocity on the sample.

        With L Lᵀ = P_pose, C = P_velocity,pose L⁻ᵀ and ε ~ N(0, I):
        pose += L ε,  velocity += C ε,  P_velocity −= C Cᵀ.
        """
        cholesky = np.linalg.cholesky(self.covariance[:, POSE, POSE] + _JITTER)
        coupling = np.swapaxes(np.linalg.solve(cholesky, self.covariance[:, POSE, VELOCITY]), 1, 2)
        draws = self._random.normal(size=(len(cholesky), 3, 1))
        draws -= np.tensordot(self._weights(), draws, axes=1)  # Chance alone shall not move the estimate.
        self.mean += (np.concatenate([cholesky, coupling], axis=1) @ draws)[..., 0]
        remaining = self.covariance[:, VELOCITY, VELOCITY] - coupling @ np.swapaxes(coupling, 1, 2)
        self.covariance[:] = 0
        self.covariance[:, VELOCITY, VELOCITY] = (remaining + np.swapaxes(remaining, 1, 2)) / 2

    def _refine_landmarks(self, observations: Observations, columns: Array) -> None:
        """A Kalman update of each landmark seen, in range and bearing (see `inverse_observation_model`)."""
        particles, rows = np.nonzero(columns != NONE)
        maps, seen = self._maps, (particles, columns[particles, rows])
        poses = self.mean[particles, POSE]
        expected, by_landmark, _ = observation_model(poses, maps.means[seen])
        covariances = propagate(by_landmark, maps.covariances[seen])
        gains = covariances @ inverse_2x2(covariances + observations.covariances[rows])
        polar = expected + (gains @ innovation(observations.polar[rows], expected)[..., None])[..., 0]
        maps.means[seen], by_polar, _ = inverse_observation_model(poses, polar)
        covariances -= gains @ covariances
        maps.covariances[seen] = propagate(by_polar, (covariances + np.swapaxes(covariances, 1, 2)) / 2)
        maps.hits[seen] += 1
        maps.last_seen[seen] = self._updates

    def _add_landmarks(self, observations: Observations, is_new: Array) -> None:
        rows = self._admit(is_new.max(axis=0), self._maps.hits.shape[1])
        if not len(rows):
            return
        means, by_polar, _ = inverse_observation_model(self.mean[:, None, POSE], observations.polar[rows])
        hits = is_new[:, rows]
        added = means, propagate(by_polar, observations.covariances[rows]), hits, hits * self._updates
        pairs = zip(vars(self._maps).values(), added, strict=True)
        self._maps = _Maps(*(np.concatenate(pair, axis=1) for pair in pairs))

    def _resample(self) -> None:
        """Systematic resampling, once the effective sample size 1 / Σ w² has fallen."""
        weights = self._weights()
        count = len(weights)
        if 1 / np.sum(weights**2) >= _RESAMPLE_BELOW * count:
            return
        parents = np.searchsorted(np.cumsum(weights[:-1]), (self._random.random() + np.arange(count)) / count)
        self.mean, self.covariance = self.mean[parents], self.covariance[parents]
        self._maps = self._maps.select(parents)
        self._costs = np.zeros(count)

    def _forget(self) -> None:
        maps = self._maps
        maps.hits[(maps.hits < CONFIRMED) & (self._updates - maps.last_seen > PATIENCE)] = 0
        if not (kept := maps.hits.sum(axis=0) > 0).all():
            self._maps = maps.select((slice(None), kept))
