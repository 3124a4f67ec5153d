"""How long the transducer rings after its ping, measured from the sweep."""

from auv_slam_common.arrays import Array

_SAMPLED_BEAMS = 12
_BRIGHT = 1 / 3  # of the brightest bin
_RUNG_DOWN = 0.25  # of its peak; what is left beyond that is background like any other


def ring_down_bins(intensities: Array, first_bin: float) -> int:
    """How long most beams stay bright after the ping. An echo in there is most likely the vehicle's own.

    Ring-down is told from a wall all round by beginning at the sonar: it is longer than it is far away.
    """
    sample = intensities[:: max(1, len(intensities) // _SAMPLED_BEAMS)]
    brightest = int(sample.max())
    sample = sample[:, : sample.shape[1] // 2].T.copy()
    sample.sort()
    profile = sample[:, sample.shape[1] // 3]
    start = int((profile > _BRIGHT * brightest).argmax())
    if profile[start] <= _BRIGHT * brightest:
        return 0
    # Where it has halved gives the scale on which to look for the level that it sinks to.
    peak = start + int(profile[start : 2 * start + 4].argmax())
    halved = peak + int((profile[peak:] < profile[peak] / 2).argmax())
    if halved - start < first_bin + start:
        return 0
    decay = profile[peak : 2 * halved + 1]
    decay = decay - decay.min()
    return peak + int((decay <= _RUNG_DOWN * decay[0]).argmax())
