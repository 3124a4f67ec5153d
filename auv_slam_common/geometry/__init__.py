"""Planar poses, rotations in space, and positions on Earth."""
