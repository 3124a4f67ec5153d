"""Learns how large and how lasting some errors are, by multiple-model adaptive estimation (Magill, 1965)."""

import numpy as np

from auv_slam_common.arrays import Array

MEMORY = 40  # measurements


class FilterBank:
    """For each of some independent quantities, one scalar Kalman filter for each hypothesis about it.

    A hypothesis says that the quantity is a Gauss-Markov process with a certain variance and correlation
    time. Its probability follows from how well its filter has predicted the measurements so far.
    """

    def __init__(self, variances: Array, times: Array, prior: Array, switching: float) -> None:
        """`variances` (quantities, hypotheses) ascend. `switching` is the chance of a change in one step."""
        self.variances, self.times = variances, times
        self._prior, self._switching = prior / prior.sum(axis=-1, keepdims=True), switching
        self.probabilities = np.broadcast_to(self._prior, variances.shape)
        self._means, self._covariances = np.zeros(variances.shape), variances.copy()

    def update(self, measured: Array, noise: Array, interval: float) -> None:
        """A measurement of each quantity, with its variance."""
        kept = np.exp(-interval / self.times)
        means = kept * self._means
        covariances = kept**2 * self._covariances + (1 - kept**2) * self.variances
        innovations, spreads = measured[:, None] - means, covariances + noise[:, None]
        self._means = means + covariances / spreads * innovations
        self._covariances = covariances * (1 - covariances / spreads)

        costs = (innovations**2 / spreads + np.log(spreads)) / 2
        before = self.probabilities + self._switching * (self._prior - self.probabilities)
        after = before * np.exp(costs.min(axis=1, keepdims=True) - costs)
        self.probabilities = after / after.sum(axis=1, keepdims=True)
        # What has held for much of the dive is likely to hold again.
        self._prior = self._prior + (self.probabilities - self._prior) / MEMORY

    def quantile(self, share: float) -> tuple[Array, Array]:
        """For each quantity, the variance and the time of the hypothesis at this quantile of the belief."""
        chosen = np.argmax(np.cumsum(self.probabilities, axis=1) >= share, axis=1)
        return self.variances[np.arange(len(chosen)), chosen], self.times[chosen]

    def mean_variances(self) -> Array:
        return np.asarray((self.probabilities * self.variances).sum(axis=1))
