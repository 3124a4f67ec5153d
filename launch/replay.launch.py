"""A recording through the SLAM nodes, on simulated time. Without RViz, the launch ends when it has."""

from auv_slam_tools.live.launching import actions, arguments


def generate_launch_description():
    return actions.description(arguments.REPLAY, actions.replay)
