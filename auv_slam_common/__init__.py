"""What every other package shares: geometry, records, parameters and errors."""

from auv_slam_common.compatibility import importer

importer.install()
