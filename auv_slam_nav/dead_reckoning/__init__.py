"""The navigation filter, which turns attitude, velocity and depth into odometry."""
