"""The topics, and the conversion between ROS messages and records. Nothing here imports ROS."""
