"""Limits on how long the sonar may be blind, from before the verdict went by the stated uncertainty."""

LONG_BLIND = 140.0  # m without the sonar
MOSTLY_BLIND = 0.5, 30.0  # or this share of the way, if it is at least so many metres
LONG_COAST = 30.0  # m without any measurement of the speed
