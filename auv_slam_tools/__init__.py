"""The auv-slam command: recordings, simulation, scoring and reports."""

from auv_slam_common.compatibility import importer

importer.install()
