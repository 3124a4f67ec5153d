"""A wall goes on from one beam to the next; speckle and interference do not."""

import numpy as np

from auv_slam_common.arrays import Array

_BEAMS_EACH_WAY = 3
_LINK_COST = 1.0  # so that the links which chance makes add nothing
_TIGHT = 2.0  # bins within which a peak meets both of its neighbours, if it is plainly no clutter
_NEARBY = 0.03  # of the beam's length
_ALIKE = 0.4  # least ratio between the contrasts of one wall in neighbouring beams


def continuity(beams: Array, centres: Array, contrasts: Array, shape: tuple[int, ...]) -> Array:
    """For each peak, −log of the chance that clutter alone would line up with it as its neighbours do.

    The peaks are in order of beam and then of range, and come from a sweep of `shape` (beams, bins).
    """
    keys = beams * 2.0 * shape[1] + centres
    before, after = (_nearest(keys, keys + side * 2.0 * shape[1]) for side in (-1, 1))
    misses = []
    for side, ahead, behind in (-1, before, after), (1, after, before):
        step, ratio = centres[ahead] - centres, contrasts[ahead] / contrasts
        linked = (beams[ahead] == beams + side) & (behind[ahead] == np.arange(len(beams)))
        linked &= (ratio > _ALIKE) & (ratio < 1 / _ALIKE)
        # On an oblique wall the range changes fast, but steadily.
        miss = np.minimum(np.abs(step), 2 * np.abs(step - step[ahead]))
        misses.append(np.where(linked, miss, np.inf))
    density = _clutter_density(centres, contrasts, np.maximum(*misses) > _TIGHT, shape)

    total = np.zeros(len(beams))
    for ahead, miss in zip((before, after), misses, strict=True):
        chain = gain = np.maximum(-np.log(2 * (miss + 1) * density) - _LINK_COST, 0)
        for _ in range(_BEAMS_EACH_WAY - 1):
            chain = gain + (gain > 0) * chain[ahead]
        total += chain
    return total


def _clutter_density(centres: Array, contrasts: Array, loose: Array, shape: tuple[int, ...]) -> Array:
    """Peaks to a bin: of those about as strong anywhere, or of the loose ones at about the same range."""
    as_strong = len(centres) - np.searchsorted(np.sort(contrasts), _ALIKE * contrasts)
    by_range, reach = np.sort(centres[loose]), _NEARBY * shape[1]
    nearby = np.searchsorted(by_range, centres + reach) - np.searchsorted(by_range, centres - reach)
    density: Array = np.maximum(as_strong / shape[1], nearby / (2 * reach)) / shape[0]
    return density


def _nearest(ascending: Array, wanted: Array) -> Array:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)
