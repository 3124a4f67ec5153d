"""An ArduPilot autopilot, such as the BlueROV2's ArduSub, over MAVLink."""
