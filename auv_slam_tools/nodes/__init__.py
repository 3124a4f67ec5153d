"""The ROS node recorder, and the program that holds every node in one process."""
