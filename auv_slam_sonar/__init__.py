"""From sonar beams to scans, features and matches."""

from auv_slam_common.compatibility import importer

importer.install()
