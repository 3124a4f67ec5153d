"""The files that a BlueROV2's pilot has after a dive: Ping Viewer logs and a telemetry log."""
