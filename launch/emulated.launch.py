"""A dive on the desk: emulated devices, and all that vehicle.launch.py starts on top of them."""

from auv_slam_tools.live.launching import actions, arguments


def generate_launch_description():
    return actions.description(arguments.EMULATED, actions.emulated)
