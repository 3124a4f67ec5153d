"""A wall goes on from one beam to the next; speckle and interference do not."""

import numpy as np

from auv_slam_common.arrays import Array

_BEAMS_EACH_WAY = 3
_SIDES = np.array([[-1], [1]])
_LINK_COST = 1.0  # so that the links which chance makes add nothing
_TIGHT = 2.0  # bins within which a peak meets both of its neighbours, if it is plainly no clutter
_NEARBY = 0.03  # of the beam's length
_ALIKE = 0.4  # least ratio between the contrasts of one wall in neighbouring beams


def continuity(beams: Array, centres: Array, contrasts: Array, shape: tuple[int, ...]) -> Array:
    """For each peak, −log of the chance that clutter alone would line up with it as its neighbours do.

    The peaks are in order of beam and then of range, and come from a sweep of `shape` (beams, bins).
    """
    count, stride = len(beams), 2.0 * shape[1]
    keys = beams * stride + centres
    # Row 0 of each array looks at the beam before, and row 1 at the beam after.
    neighbours = ((keys[1:] + keys[:-1]) / 2).searchsorted(keys + stride * _SIDES)
    onward = neighbours + np.array([[0], [count]])  # the same, as flat indices into their own row
    steps, ratios = centres[neighbours] - centres, contrasts[neighbours] / contrasts
    linked = (beams[neighbours] == beams + _SIDES) & (neighbours[::-1].take(onward) == np.arange(count))
    linked &= (ratios > _ALIKE) & (ratios < 1 / _ALIKE)
    # On an oblique wall the range changes fast, but steadily.
    misses = np.minimum(np.abs(steps), 2 * np.abs(steps - steps.take(onward)))
    misses[~linked] = stride
    density = _clutter_density(centres, contrasts, np.maximum(*misses) > _TIGHT, shape)

    chains = gains = np.maximum(-_LINK_COST - np.log((misses + 1) * (2 * density)), 0) * linked
    goes_on = gains > 0
    for _ in range(_BEAMS_EACH_WAY - 1):
        chains = gains + goes_on * chains.take(onward)
    total: Array = chains[0] + chains[1]
    return total


def _clutter_density(centres: Array, contrasts: Array, loose: Array, shape: tuple[int, ...]) -> Array:
    """Peaks to a bin: of those about as strong anywhere, or of the loose ones at about the same range."""
    as_strong = len(centres) - np.sort(contrasts).searchsorted(_ALIKE * contrasts)
    reach = _NEARBY * shape[1]
    before, beyond = np.sort(centres[loose]).searchsorted(centres + reach * _SIDES)
    density: Array = np.maximum(as_strong / shape[1], (beyond - before) / (2 * reach)) / shape[0]
    return density
