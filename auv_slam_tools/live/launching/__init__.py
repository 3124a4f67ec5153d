"""The logic of the launch files. Only `actions` imports the launch system, so the rest is tested without."""
