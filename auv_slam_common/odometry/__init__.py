"""The recent history of odometry, which can be asked for the pose at any time."""
