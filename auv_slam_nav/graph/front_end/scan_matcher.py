"""Registers a scan from the predicted pose, and from others if the prediction may be too far off."""

from collections.abc import Iterator

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end.registration import Registration, register
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import Surfels

MIN_OVERLAP = 0.15
BASIN = 0.05  # of the sonar's range: from so far off, ICP converges
TURN_BASIN, MAX_TURNS = np.radians(8.0), 4  # likewise; and so many headings are tried on either side
POOR_FIT = 0.75  # of the usual fit
MISFIT = 0.5  # likewise
BETTER = 1.1, 3.0  # times the support, and so much more
OVERRULING = 1.3, 14.0  # the same, for a pose that dead reckoning rules out
RULED_OUT = 4.0  # σ
# The true pose loses support while the velocity is unknown, so a rival need not come very close.
RIVAL_MARGIN = 25.0  # of support
RIVAL_SHARES = 0.5, 0.7  # of the best support: below the first it never counts, above the second always
REVERSING = 0.05  # m/s
WRONG_VELOCITY = np.array([0.2, 0.2, 0.008])  # m/s and rad/s; the σ of a dead reckoning that lies
WRONG_HEADING = 0.5  # rad; likewise, where neither a gyro nor a compass follows the turns


class ScanMatcher:
    def __init__(self) -> None:
        self._usual_fit = 0.7
        self.misfit = False  # whether the last scan fitted much worse than scans do here
        self.is_ambiguous = False  # whether it fitted about as well somewhere else that the prior allows

    def match(
        self,
        scan: Surfels,
        local_map: LocalMap,
        prior: tuple[Array, Array],
        shared: Array,
        reach: float,
        interval: float,
        knows_heading: bool = True,
    ) -> Registration | None:
        """`prior` is the predicted node and its covariance, `interval` seconds after the last scan."""
        best = register(scan, local_map, *prior, shared)
        self.is_ambiguous = False
        if starts := _sigma_points(*prior, BASIN * reach):
            # A good fit proves little here: among like berths, the nearest copy fits as well as the true one.
            matches = [best, *(register(scan, local_map, *start, shared) for start in starts)]
            best = self._likeliest([each for each in matches if each], prior[0], BASIN * reach, interval)
        for start in _other_starts(*prior, BASIN * reach, interval, knows_heading):
            if self.is_ambiguous or (best and best.fit >= POOR_FIT * self._usual_fit):
                break
            rival = register(scan, local_map, *start, shared)
            if rival and self._is_better(rival, best, *prior):
                best = rival
        if best and best.overlap < MIN_OVERLAP:
            best = None
        fit = best.fit if best else 0.0
        self.misfit = fit < MISFIT * self._usual_fit
        self._usual_fit += (0.3 if fit > self._usual_fit else 0.1) * (fit - self._usual_fit)
        return best

    def _likeliest(
        self, matches: list[Registration], mean: Array, basin: float, interval: float
    ) -> Registration | None:
        """The first, unless another is clearly better. Of places that fit alike, one ahead is preferred."""
        if not matches:
            return None
        best = max(matches, key=lambda match: match.support)
        if best.support <= BETTER[0] * matches[0].support + BETTER[1]:
            best = matches[0]
        least = np.clip(best.support - RIVAL_MARGIN, *np.multiply(RIVAL_SHARES, best.support))
        rivals = [
            match
            for match in matches
            if match.support > least and np.hypot(*(match.node - best.node)[:2]) > 2 * basin
        ]
        self.is_ambiguous = bool(rivals) and best.fit >= POOR_FIT * self._usual_fit
        if not self.is_ambiguous:
            return best
        ahead = [
            match
            for match in (best, *rivals)
            if se2.between(mean[v.POSE], match.node[v.POSE])[0] > -REVERSING * interval
        ]
        return max(ahead, key=lambda match: match.support, default=best)

    def _is_better(
        self, rival: Registration, best: Registration | None, mean: Array, covariance: Array
    ) -> bool:
        times, more = BETTER
        miss = se2.difference(rival.node[v.POSE], mean[v.POSE])
        if miss.dot(np.linalg.solve(covariance[:3, :3], miss)) > RULED_OUT**2:
            # Sliding along a bare wall gains support just by overlapping more, and is no evidence.
            seen = np.linalg.eigh(rival.likelihood()[0][:2, :2])
            unseen = seen[1][:, seen[0] * miss[:2].dot(miss[:2]) < RULED_OUT**2]
            slide = unseen.dot(unseen.T.dot(miss[:2]))
            if (
                rival.fit < POOR_FIT * self._usual_fit
                or slide.dot(np.linalg.solve(covariance[:2, :2], slide)) > 4
            ):
                return False
            times, more = OVERRULING
        return rival.support > times * (best.support if best else 0.0) + more


def _other_starts(
    mean: Array, covariance: Array, basin: float, interval: float, knows_heading: bool
) -> Iterator[tuple[Array, Array]]:
    """Priors that allow for a velocity that lies."""
    rates = WRONG_VELOCITY**2
    covariance = covariance + np.diag(np.append(rates * min(interval, 30.0) ** 2, rates / 4))
    yield mean, covariance
    covariance[2, 2] += 0.0 if knows_heading else WRONG_HEADING**2
    yield from _sigma_points(mean, covariance, basin)


def _sigma_points(mean: Array, covariance: Array, basin: float) -> list[tuple[Array, Array]]:
    """Narrower priors around the mean, along each axis in which the position is too uncertain for ICP."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    narrower = covariance.copy()
    narrower[:2] /= 2
    narrower[:, :2] /= 2
    starts = [
        (mean + np.append(sign * 1.3 * np.sqrt(variance) * axis, np.zeros(4)), narrower)
        for variance, axis in zip(variances[::-1], axes.T[::-1], strict=True)
        if variance > (1.5 * basin) ** 2
        for sign in (1, -1)
    ]
    if (sigma := np.sqrt(covariance[2, 2])) > 1.5 * TURN_BASIN:
        narrower = covariance.copy()
        narrower[2] *= TURN_BASIN / sigma
        narrower[:, 2] *= TURN_BASIN / sigma
        turns = np.arange(1, min(round(sigma / TURN_BASIN), MAX_TURNS) + 1) * 2 * TURN_BASIN
        starts += [(mean + sign * turn * np.eye(v.WIDTH)[2], narrower) for turn in turns for sign in (1, -1)]
    return starts


def measured_motion(match: Registration, previous: Array, bias_covariance: Array) -> tuple[Array, Array]:
    """The scan's pose seen from the previous node, and its covariance, with no help from dead reckoning."""
    hessian, gradient = match.likelihood()
    vague = np.diag([1e-4, 1e-4, 1.0, 0, 0, 0])
    vague[v.BIAS, v.BIAS] = np.linalg.inv(bias_covariance)
    covariance = np.linalg.inv(hessian + vague)
    pose = (match.node - covariance.dot(gradient))[v.POSE]
    to_previous = np.eye(3)
    to_previous[:2, :2] = se2.rotation(-previous[2])
    return se2.between(previous[v.POSE], pose), to_previous.dot(covariance[:3, :3]).dot(to_previous.T)
