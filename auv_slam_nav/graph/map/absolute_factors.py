"""Hands the GPS and compass factors of a pruned node to a node that stays, so that none is lost."""

from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.solver.factors import WORLD, Factors

AGREEMENT = 0.5  # share of its χ² threshold within which a factor takes in another measurement


def moved_to_anchor(
    factors: Factors, node_values: Array, anchor: int, anchor_pose: Array, covariance: Array
) -> Factors:
    """Rewrites factors on a node's absolute pose as factors on its anchor's.

    The node's pose is x = a ⊕ r, where a is the anchor's and r has the given covariance Σ. To first order,
    δx = A δa + R δr. Substituting this in a factor of information Λ and marginalising δr gives
    Λ' = Aᵀ (Λ − Λ R (Rᵀ Λ R + Σ⁻¹)⁻¹ Rᵀ Λ) A.
    """
    pose = node_values[v.POSE]
    by_anchor, by_relative = se2.compose_jacobians(anchor_pose, se2.between(anchor_pose, pose))
    information, points = factors.information, factors.linearization_points.copy()

    coupling = information[:, :, v.RELATIVE] @ by_relative
    relative_information = by_relative.T @ coupling[:, v.RELATIVE] + np.linalg.inv(covariance)
    information = information - coupling @ np.linalg.solve(relative_information, coupling.swapaxes(1, 2))

    substitution = np.tile(np.eye(v.SIZE + 1), (len(factors), 1, 1))
    substitution[:, v.RELATIVE, v.RELATIVE] = by_anchor
    substitution[:, v.SECOND_BIAS] = 0  # The node's bias goes with it, at its estimate.
    substitution[:, v.SECOND_BIAS, -1] = node_values[v.BIAS] - points[:, v.SECOND_BIAS]

    # The new linearisation point is the anchor's pose at which the node would be as measured.
    is_measured = np.einsum("fii->fi", factors.information)[:, v.RELATIVE] > 0
    residuals = se2.difference(pose, points[:, v.RELATIVE]) * is_measured
    points[:, v.RELATIVE] = anchor_pose - np.linalg.solve(by_anchor, residuals.T).T
    return replace(
        factors,
        keys=np.tile([WORLD, anchor], (len(factors), 1)),
        linearization_points=points,
        information=substitution.swapaxes(1, 2) @ information @ substitution,
    )


def merged(factors: Factors) -> Factors:
    """Sums those of a node's factors that are of one kind and agree, so that they do not grow with time.

    One that disagrees stays apart, so that the robust kernel can still reject it alone.
    """
    points = factors.linearization_points
    information, thresholds = factors.information.copy(), factors.chi2_thresholds.copy()
    kept: list[int] = []
    for index in range(len(factors)):
        for target in kept:
            if factors.kinds[target] != factors.kinds[index]:
                continue
            offset = np.append(points[index] - points[target], 1)
            offset[2] = se2.wrap(offset[2])
            if offset @ information[target] @ offset <= AGREEMENT * thresholds[target]:
                shift = np.eye(v.SIZE + 1)
                shift[:-1, -1] = -offset[:-1]
                information[target] += shift.T @ information[index] @ shift
                thresholds[target] += thresholds[index]
                break
        else:
            kept.append(index)
    return replace(factors, information=information, chi2_thresholds=thresholds)[np.array(kept, int)]
