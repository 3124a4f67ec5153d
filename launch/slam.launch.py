"""The three SLAM nodes, and RViz on request."""

from auv_slam_tools.live.launching import actions, arguments


def generate_launch_description():
    return actions.description(arguments.SLAM, actions.slam)
