"""Dead reckoning, SLAM estimators and maps."""

from auv_slam_common.compatibility import importer

importer.install()
