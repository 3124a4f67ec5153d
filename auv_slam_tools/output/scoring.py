"""The horizontal error of a trajectory against a reference."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_tools.recordings.base import Reference


@dataclass(frozen=True, eq=False)
class Score:
    """Errors at each of the reference's times.

    `anchored` only shifts the trajectory so that the two start together: it is what the vehicle suffers.
    `fitted` is after the best rotation and shift: it judges the shape alone.
    """

    times: Array  # (n,)
    anchored: Array  # (n,)
    fitted: Array  # (n,)
    shift: Array  # (2,) added to the reference, it starts where the trajectory does

    def figures(self) -> dict[str, float]:
        return {
            "seconds": float(self.times[-1] - self.times[0]),
            "anchored_mean": float(self.anchored.mean()),
            "anchored_max": float(self.anchored.max()),
            "fitted_mean": float(self.fitted.mean()),
            "fitted_max": float(self.fitted.max()),
        }

    def __str__(self) -> str:
        return "  ".join(f"{name} {value:.2f}" for name, value in self.figures().items())


def score(times: Array, positions: Array, reference: Reference) -> Score | None:
    """`positions` (n, 2 or more) start with east and north. None if the two share no stretch of time."""
    if not len(times):
        return None
    shared = (reference.times >= times[0]) & (reference.times <= min(times[-1], reference.until))
    if shared.sum() < 2:
        return None
    # As complex numbers, a rotation is a product.
    truth = reference.positions[shared, 0] + 1j * reference.positions[shared, 1]
    track = np.interp(reference.times[shared], times, positions[:, 0] + 1j * positions[:, 1])
    shift = track[0] - truth[0]
    centred_track, centred_truth = track - track.mean(), truth - truth.mean()
    turn = np.exp(1j * np.angle(np.sum(centred_truth * centred_track.conj())))
    return Score(
        reference.times[shared],
        np.abs(track - truth - shift),
        np.abs(turn * centred_track - centred_truth),
        np.array([shift.real, shift.imag]),
    )
