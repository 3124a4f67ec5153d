"""The dive: the drivers that the vehicle file names, the SLAM nodes, and a recording on request."""

from auv_slam_tools.live.launching import actions, arguments


def generate_launch_description():
    return actions.description(arguments.VEHICLE, actions.vehicle)
