"""Which keyframes may lie near the vehicle, given the uncertainty of the graph."""

from collections.abc import Sequence

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.loops.search import GATE
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.solver.smoother import Smoother

NEAR = 0.5  # share of the sonar's reach
VISIT = 40  # nodes further apart than this passed a place at different times, and may disagree about it
PLACES = 4  # so many separate places are considered at once


def likeliest_place(
    smoother: Smoother,
    keyframes: Keyframes,
    node: int,
    candidates: Array,
    sigma: float,
    nearest: bool = False,
) -> tuple[int, Array] | None:
    """A keyframe that may be near, and the node's covariance relative to it. `sigma` is the node's own.

    Of several, it is one of the least certain, since there a closure tells most, or else the `nearest`.
    """
    nodes, near = smoother.nodes, NEAR * keyframes.reach
    # A place is near only if the vehicle's own uncertainty, or as much again of the place's, reaches it.
    limit = near + 2 * GATE * sigma
    candidates = within(nodes, candidates, nodes[node], limit)
    if not len(candidates):
        return None
    distances = np.linalg.norm(keyframes.separations(node, nodes[node, v.POSE], candidates), axis=1)
    remaining, positions = distances.copy(), nodes[candidates, :2]
    chosen: list[int] = []
    while len(chosen) < PLACES and remaining.min() < limit:
        chosen.append(int(np.argmin(remaining)))
        same_visit = np.abs(candidates - candidates[chosen[-1]]) < VISIT
        remaining[same_visit & (np.hypot(*(positions - positions[chosen[-1]]).T) < near)] = np.inf
    if not chosen:
        return None
    covariances = relative_covariances(smoother, node, candidates[chosen].tolist())
    sigmas = largest_sigma(covariances)
    in_reach = distances[chosen] < near + GATE * sigmas
    if not in_reach.any():
        return None
    first = int(np.argmax(in_reach & (nearest | (sigmas >= sigmas[in_reach].max() / 2))))
    return int(candidates[chosen[first]]), covariances[first]


def relative_covariances(smoother: Smoother, node: int, anchors: Sequence[int]) -> Array:
    """(k, 3, 3) of the node's pose, in the map's axes, were each anchor's in turn exact.

    The error that an anchor does not explain is δx − A δa, where A is the derivative of x = a ⊕ r by a.
    """
    poses, count = smoother.nodes[list(anchors), v.POSE], len(anchors)
    by_anchor, _ = se2.compose_jacobians(poses, se2.between(poses, smoother.nodes[node, v.POSE]))
    jacobian = np.zeros((count, 3, (count + 1) * v.WIDTH + v.SHARED))
    jacobian[:, :, v.POSE] = np.eye(3)
    for index in range(count):
        jacobian[index, :, (index + 1) * v.WIDTH :][:, v.POSE] = -by_anchor[index]
    joint = smoother.covariance([node, *anchors], jacobian.reshape(3 * count, -1))
    return np.asarray(np.einsum("kikj->kij", joint.reshape(count, 3, count, 3)))


def largest_sigma(covariances: Array) -> Array:
    """The longer half-axis of each position's ellipse."""
    return np.asarray(np.sqrt(np.linalg.eigvalsh(covariances[..., :2, :2])[..., 1].clip(0)))


def within(nodes: Array, candidates: Array, pose: Array, distance: float) -> Array:
    return np.asarray(candidates[np.hypot(*(nodes[candidates, :2] - pose[:2]).T) < distance])


def spread_out(nodes: Array, candidates: Array, spacing: float) -> Array:
    """One of the candidates for each square of that size and each eighth of the compass."""
    squares = np.floor(nodes[candidates, v.POSE] / (spacing, spacing, np.pi / 4))
    squares[:, 2] %= 8
    return np.asarray(candidates[np.sort(np.unique(squares, axis=0, return_index=True)[1])])
