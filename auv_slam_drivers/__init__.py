"""Device drivers and their emulators."""

from auv_slam_common.compatibility import importer

importer.install()
