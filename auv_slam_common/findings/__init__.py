"""What was found wrong with a dive, as typed records. Every sentence about one is made in this folder."""

from auv_slam_common.findings.finding import Aspect, Finding, FindingKind, Remark, Severity
from auv_slam_common.findings.in_check import Setup
from auv_slam_common.findings.in_estimator import Estimation
from auv_slam_common.findings.on_entry import Entry, Files

__all__ = ["Aspect", "Entry", "Estimation", "Files", "Finding", "FindingKind", "Remark", "Setup", "Severity"]
